"""How large each group's input can get, which decides how finely the chip can hold it."""

from __future__ import annotations

import nengo
import numpy as np
from scipy.sparse import csr_array, eye_array

from spikeport.targets.graph import algebra
from spikeport.targets.graph.graph import Graph, Kind, StencilLink
from spikeport.targets.graph.synapses import lags
from spikeport.targets.loihi import units
from spikeport.targets.loihi.circuit.stage import HostRange
from spikeport.targets.loihi.circuit.starting import STARTING_SHARE
from spikeport.targets.loihi.circuit.wiring import reach
from spikeport.targets.loihi.routes.stage import HOST_DRIVE, Group, HostLink, Link, Ranges, Route

_LEVELS, _MOST_LEVELS = 7, 9  # A weight has nine exponents.
_MOST_CHANNELS = 3000  # that one neuron hears
_USUAL_STEP = 1.5
_SURELY = 1.15  # thresholds, which still reach one after the code and the weights have rounded
_FEWEST_WEIGHT_STEPS = 8  # that a typical weight keeps, whatever the worst case asks for


def known_peaks(graph: Graph) -> np.ndarray:
    """How far the host's signals go, where the model spells their values out; 0 elsewhere."""
    peaks = np.zeros(graph.size)
    for (kind, node), signals in graph.ports.items():
        output = getattr(node, "output", None) if kind is Kind.HOST_OUTPUT else None
        if isinstance(output, nengo.processes.PresentInput):
            peaks[signals] = np.abs(output.inputs).reshape(len(output.inputs), -1).max(axis=0)
        elif isinstance(output, nengo.processes.Piecewise):
            values = [np.abs(value) for value in output.data.values() if not callable(value)]
            peaks[signals] = np.max(values, axis=0) if values else 0
        elif isinstance(output, np.ndarray):
            peaks[signals] = np.abs(output)
    return peaks


def input_room(
    group: Group, graph: Graph, ranges: Ranges, heights: np.ndarray, peaks: np.ndarray
) -> tuple[np.ndarray, dict[HostLink, HostRange]]:
    """The drive that must fit each neuron's current, and the ranges in which the host may send.

    `heights` is the value of one spike, for the signals that are spike trains.
    """
    lost = units.lost_share(units.current_decay(group.lag))
    steady, in_a_step = np.zeros((2, group.size))
    for link in group.links:
        likely, sudden = _room_for(link, group, ranges, heights, lost)
        steady, in_a_step = steady + likely, in_a_step + lost * sudden
    for each in graph.stencils.get(group.ensemble, ()):
        likely, sudden = _room_for(_one_place(each, group, graph), group, ranges, heights, lost)
        steady[each.targets] += likely
        in_a_step[each.targets] += lost * sudden
    # What opposes the host's input on the chip is room that it may need too.
    opposed = float(steady.max() + np.abs(group.constant_drive).max())
    sent = {link: _host_range(link, group, graph, opposed, peaks) for link in group.host_links}
    heard = {link: _strengths(link) if link.drives_neurons else 1.0 for link in sent}
    in_a_step += 1.2 * sum(each.largest_step * heard[link] for link, each in sent.items())
    steady = 1.5 * steady + 2 + sum(each.limit * heard[link] for link, each in sent.items())
    room = units.MAX_STEP_INPUT * (1 - STARTING_SHARE)
    return np.maximum(steady, in_a_step * units.MAX_CURRENT / room), sent


def _room_for(
    link: Link, group: Group, ranges: Ranges, heights: np.ndarray, lost: float
) -> tuple[np.ndarray, np.ndarray]:
    """The drive that a link may give each neuron: steadily, and unfiltered in one step."""
    span, jitter = reach(link.mix, ranges)
    squares = link.encoders.power(2)
    likely = np.full(squares.shape[0], np.sqrt((squares @ span**2).max()))
    sudden = 2 * likely + 4 * np.sqrt((squares @ jitter**2).max())
    if group.points_one_way and link.route is Route.DIRECT:
        sudden = 2 * sudden  # Gates set each other off in volleys, which no relay spreads out.
    if heights[link.mix.indices].any():
        return _with_volleys(link, ranges, heights, lost, likely, sudden)
    return likely, sudden


def _one_place(link: StencilLink, group: Group, graph: Graph) -> Link:
    """What the filters hear at the place that the most taps reach."""
    reads = link.stencil.reads[np.argmax((link.stencil.reads >= 0).sum(axis=1))]
    kernel = link.stencil.kernel[reads >= 0] / group.tuning.drive_unit
    signals = graph.ports[link.source][link.sources[reads[reads >= 0]]].ravel()
    mix = algebra.placed(csr_array(kernel.reshape(len(signals), -1).T), signals, graph.size)
    mix.sum_duplicates()
    return Link(link.chain, csr_array(eye_array(mix.shape[0])), mix)


def _with_volleys(
    link: Link,
    ranges: Ranges,
    heights: np.ndarray,
    lost: float,
    likely: np.ndarray,
    sudden: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Single neurons follow no radius, so allow for all of one sign at once, as far as the
    weights can spare the precision."""
    weights = link.encoders @ link.mix
    spikes = algebra.scale_columns(weights, heights)
    typical = lost * np.sqrt(spikes.power(2).sum(axis=1) / np.diff(spikes.indptr).clip(1))
    spare = typical / (_FEWEST_WEIGHT_STEPS * units.WEIGHT_STEP)
    steady = np.minimum(
        algebra.one_sign_sums(algebra.scale_columns(weights, ranges.peak)),
        spare * units.MAX_CURRENT,
    )
    volley = np.minimum(algebra.one_sign_sums(spikes), spare * units.MAX_STEP_INPUT / lost)
    return np.maximum(likely, steady), np.maximum(sudden, 1.05 * volley)


def _host_range(
    link: HostLink, group: Group, graph: Graph, opposed: float, peaks: np.ndarray
) -> HostRange:
    lost = units.lost_share(units.current_decay(group.lag))
    heard = sum(np.diff(each.encoders.indptr).max() for each in group.host_links)
    each, reached = _saturating_drives(group, graph.dt), _strengths(link)
    # A neuron that hears a port faintly needs more of it. The faintest would cost all precision.
    needed = np.append(each[reached > 0] / reached[reached > 0], 0.0)
    levels, saturation = _LEVELS, float(max(each.max(), np.quantile(needed, 0.75)))
    limit = max(HOST_DRIVE, 1.25 * group.input_range, 1.25 * group.reach)
    if link.drives_neurons:
        limit = max(limit, saturation)
    else:
        known = sum(_reach_of(mix, peaks) for mix in link.mixes.values())
        limit = max(limit, known)
    largest_step = max(_USUAL_STEP, (limit + opposed) * lost)
    if not link.drives_neurons:
        largest_step = max(largest_step, limit * _USUAL_STEP / HOST_DRIVE)
        levels = min(levels + round(np.log2(limit / HOST_DRIVE)), _MOST_LEVELS)
        # One neuron's onset shows a step of the code that a population's sum would hide.
        if group.holds and group.ensemble in graph.used_singly and link.encoders.shape[1] == 1:
            levels = _MOST_LEVELS
    limit += opposed
    is_single = np.diff(link.encoders.indptr).max() == 1
    if link.drives_neurons and (Kind.STATE_INPUT, group.ensemble) not in graph.ports:
        # Such input may be a spike train, which must arrive as fast as its synapse passes it.
        # Each further level halves the precision of the weights.
        lag = min(max(lags(chain, graph.dt) or (0.0,)) for chain in link.mixes)
        share = min((1 + is_single) / (1 + lag), 1.0)
        levels = max(_MOST_LEVELS + round(np.log2(share)), _LEVELS)
        largest_step = max(largest_step, share * saturation)
    most = int(np.clip(_MOST_CHANNELS // (2 * heard), 1, levels))
    # With few levels, ports are many and each is small.
    shrink = max(1, np.sqrt(link.encoders.shape[1]) / 3) if most < _LEVELS else 1
    saturates = bool(is_single and limit >= needed.max() + opposed and len(group.host_links) == 1)
    return HostRange(limit, largest_step, most, largest_step / shrink / (2**most - 1), saturates)


def _reach_of(mix: csr_array, peaks: np.ndarray) -> float:
    """Terms of a sum are taken as independent, unless they are few."""
    likely = 2 * np.sqrt(mix.power(2) @ peaks**2)
    return float(np.minimum(abs(mix) @ peaks, likely).max())


def _strengths(link: HostLink) -> np.ndarray:
    return np.sqrt(link.encoders.power(2).sum(axis=1))


def _saturating_drives(group: Group, dt: float) -> np.ndarray:
    """That which takes each neuron from rest to its threshold, or back, within one step."""
    tuning = group.tuning
    gain, full = np.abs(tuning.gain), _SURELY / (tuning.leak / 4096 or dt)
    return (full + np.abs(tuning.bias)) / np.where(gain > 1e-6 * gain.max(), gain, np.inf)
