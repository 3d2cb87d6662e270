"""Solves decoders for Loihi's neurons, and measures the range of what they decode."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import nengo
import numpy as np
import scipy.linalg
from nengo.dists import Distribution
from scipy.sparse import csr_array

from spikeport.targets.graph.algebra import placed
from spikeport.targets.graph.graph import Kind
from spikeport.targets.graph.passes import Log
from spikeport.targets.graph.synapses import mean_delay
from spikeport.targets.loihi.routes.host_spikes import spike_trains
from spikeport.targets.loihi.routes.rates import loihi_rates, steps_to_threshold
from spikeport.targets.loihi.routes.routing import FEW_DIMENSIONS
from spikeport.targets.loihi.routes.stage import FittedRoutes, Group, Link, Ranges, Routes

# Of the highest rate: the noise against which a change of decoders is weighed.
_REGULARISATION = 0.04
_LOOP_REGULARISATION = 0.01
_LOOP_POINTS, _FEW_POINTS = 6000, 60
_ALIKE = 0.7  # the cosine between two rate curves, from which one halves the other's error
_SEEN_WEIGHT = 3.0
_BLUR = 0.02  # radii by which an input misses a point, as noise makes it

Function = Callable[[np.ndarray], np.ndarray]


def refit_decoders(routes: Routes, log: Log) -> FittedRoutes:
    """Decode what the reference's neurons decode, saturation and distortion included."""
    graph, dt = routes.graph, routes.graph.dt
    ranges, lengths = Ranges(*np.zeros((4, graph.size))), np.zeros(graph.size)
    for group in routes.groups:
        lengths[group.decoded] = np.linalg.norm(group.decoders, axis=1)
    lengths[graph.mask(Kind.SPIKES)] = 1
    for port, train in spike_trains(graph).items():
        _record_spikes(ranges, graph.ports[port], train.height, train.fastest)
        lengths[graph.ports[port]] = train.height * dt

    def refit(group: Group) -> Group:
        spikes = graph.ports.get((Kind.SPIKES, group.ensemble))
        if spikes is None and not len(group.decoded):
            return group
        points, weights = sample_points(group)
        if not len(group.decoded):  # Their rates' range is all that is wanted.
            points = points[:: len(points) // _FEW_POINTS + 1]
        drive = np.dot(
            *(each.astype(np.float32) for each in (points, group.built.encoders[group.neurons].T))
        )
        noise = _drive_noise(group, lengths, dt)
        if (Kind.STATE_INPUT, group.ensemble) not in graph.ports and group.links:
            noise = 1.0  # The points say nothing of where on its steps each neuron will be.
        rates = loihi_rates(group.tuning, drive, noise, dt)
        chance = (rates.sum(axis=0) - dt * np.einsum("ij,ij->j", rates, rates)) * dt / len(rates)
        if len(group.decoded):
            group = _solve(group, points, _reference_rates(group, drive, dt), rates, weights)
            decoders, jitter = group.decoders, np.sqrt(group.decoders**2 @ chance) / dt
            _record(ranges, group.decoded, rates @ decoders.T.astype(np.float32), jitter)
            log.changed(f"{group.label!r} has decoders solved on Loihi's rates")
        if spikes is not None:
            worth = 1.0 if group.tuning.spike_worth is None else group.tuning.spike_worth
            _record(ranges, spikes[group.neurons], rates * worth, np.sqrt(chance) * worth / dt)
            if (Kind.NEURON_INPUT, group.ensemble) in graph.ports:  # No radius limits them.
                fastest = worth / dt / (group.tuning.refractory + 1)
                ranges.peak[spikes[group.neurons]] = fastest
        return group

    return FittedRoutes(graph, tuple(map(refit, routes.groups)), ranges)


def also_decoding(parts: Sequence[Group], function: Function) -> list[Group]:
    """One ensemble's groups, which decode a function of its state besides what they did."""
    if function in parts[0].added:
        return list(parts)
    return [
        replace(
            part,
            decoded=np.concatenate([part.decoded, part.spare[len(part.added)]]),
            decoders=np.vstack([part.decoders, np.zeros((part.ensemble.dimensions, part.size))]),
            added=(*part.added, function),
        )
        for part in parts
    ]


def mix_of(parts: Sequence[Group], function: Function, group: Group, link: Link) -> csr_array:
    """A function that `parts` also decode, as a mix for the ports of the group's link."""
    signals = [part.spare[part.added.index(function)] for part in parts]
    if link.dimensions is None:
        ports = np.linalg.lstsq(link.encoders.toarray(), group.built.encoders[group.neurons])[0]
    else:
        ports = np.eye(group.ensemble.dimensions)[link.dimensions]
    return placed(csr_array(np.tile(ports, len(parts))), np.concatenate(signals), link.mix.shape[1])


def state(points: np.ndarray) -> np.ndarray:
    return points


def by_ensemble(routes: Routes) -> dict[nengo.Ensemble, list[Group]]:
    parts = defaultdict(list)
    for group in routes.groups:
        parts[group.ensemble].append(group)
    return parts


def sample_points(group: Group) -> tuple[np.ndarray, np.ndarray]:
    """The ensemble's own points in radii, and some beyond them; and how much each counts."""
    points = group.built.eval_points / group.ensemble.radius
    rng = np.random.RandomState(0)
    if points.shape[1] == 1 and len(points) >= 100:
        # Evenly spread points resolve the rates' steps better than random ones.
        places = np.linspace(
            0, len(points) - 1, max(400, 3 * group.size * bool(len(group.decoded)))
        )
        points = np.interp(places, np.arange(len(points)), np.sort(points[:, 0]))[:, None]
    elif group.loop is not None and isinstance(drawn := group.ensemble.eval_points, Distribution):
        # A loop piles up even the small errors that a fit to few points leaves between them.
        points = drawn.sample(_LOOP_POINTS, points.shape[1], rng)
    beyond = points[::4] * (1 + rng.uniform(0, 1, (len(points[::4]), 1)) ** 2)
    weights = np.concatenate([np.ones(len(points)), np.full(len(beyond), 0.6)])
    # Where a calibration saw the input go, more points decide the fit.
    seen = points[: 0 if group.input_range == 1 else None] * group.input_range
    weights = np.concatenate([weights, np.full(len(seen), _SEEN_WEIGHT)])
    # A connection's own points are where its decoders were meant to be used.
    own = np.repeat(group.own_points, -(-len(points) // max(len(group.own_points), 1)), axis=0)
    own = own + _BLUR * rng.standard_normal(own.shape)
    weights = np.concatenate([weights, np.full(len(own), _SEEN_WEIGHT)])
    points, weights = np.concatenate([points, beyond, seen, own]), weights.astype(np.float32)
    if (mirrors := group.mirrors) is not None:
        return np.concatenate([points, points * mirrors[1]]), np.tile(weights, 2)
    return points, weights


def _drive_noise(group: Group, decoder_lengths: np.ndarray, dt: float) -> float:
    """The spike noise in the group's drive, or the gap between its points if that is larger."""
    noise = 0.0
    for link in group.links:
        ripple = (link.mix.power(2) @ decoder_lengths**2).mean() ** 0.5
        # Half the neurons are active; a regular spike train, filtered, is a sawtooth.
        noise = np.hypot(
            noise, ripple * 0.2 / dt * min(1 / max(mean_delay(link.chain, dt), 1), 0.25)
        )
    return float(np.hypot(noise, {1: 0.002, 2: 0.008}.get(group.ensemble.dimensions, 0.08)))


def _reference_rates(group: Group, drive: np.ndarray, dt: float) -> np.ndarray:
    kind, drive = group.ensemble.neuron_type, drive * np.float32(group.tuning.drive_unit)
    gain, bias = group.built.gain[group.neurons], group.built.bias[group.neurons]
    if type(kind) not in (nengo.LIF, nengo.LIFRate):
        return kind.rates(drive, gain, bias)
    # The same curve in single precision, which is several times quicker.
    current = gain.astype(np.float32) * drive + bias.astype(np.float32)
    rise = steps_to_threshold(current, dt / kind.tau_rc, dt)
    return float(kind.amplitude) / (float(kind.tau_ref) + dt * rise)


def ridge(group: Group, rates: np.ndarray) -> float:
    return len(rates) * (_noise_share(group) * max(float(rates.max()), 1)) ** 2


def _noise_share(group: Group) -> float:
    """A loop's long filter takes out spike noise, as twins do, while static errors pile up."""
    if group.loop is not None:
        return _LOOP_REGULARISATION
    twins = max(group.size // group.ensemble.n_neurons, 1)
    return max(_REGULARISATION / twins, _LOOP_REGULARISATION)


def _solve(
    group: Group, points: np.ndarray, reference: np.ndarray, rates: np.ndarray, weights: np.ndarray
) -> Group:
    worth = group.tuning.spike_worth
    start = group.decoders * (0.0 if worth is None else worth)
    residual = reference @ group.decoders.T.astype(np.float32) - rates @ start.T.astype(np.float32)
    if group.added:
        added = np.hstack([function(points) for function in group.added])
        residual[:, -added.shape[1] :] = added * min(1, group.size / group.ensemble.n_neurons)
    penalty = ridge(group, rates)
    # Under a light penalty, single precision would leave errors that a loop piles up.
    precision = np.float32 if _noise_share(group) == _REGULARISATION else np.float64
    activity = (rates * weights[:, None]).astype(precision, copy=False)
    gram = activity.T @ activity
    stand_ins = _stand_ins(gram) if group.ensemble.dimensions <= FEW_DIMENSIONS else None
    gram.flat[:: len(gram) + 1] += penalty
    projected = activity.T @ (residual * weights[:, None]).astype(precision)
    solve = scipy.linalg.get_lapack_funcs("posv", (gram,))
    solved = solve(gram.T, projected, lower=True, overwrite_a=True)[1].T
    return replace(group, decoders=start + solved, stand_ins=stand_ins)


def _stand_ins(gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each neuron, the later one whose rate predicts its own best, and by what factor."""
    lengths = np.sqrt(np.maximum(gram.diagonal(), 1e-18))
    along = np.triu(gram / lengths, 1)
    own, other = np.arange(len(gram)), along.argmax(axis=1)
    helps = along[own, other] > _ALIKE * lengths
    return (other - own) * helps, along[own, other] / lengths[other] * helps


def _record(ranges: Ranges, signals: np.ndarray, values: np.ndarray, jitter: np.ndarray) -> None:
    ranges.mean[signals], ranges.spread[signals] = values.mean(axis=0), values.std(axis=0)
    ranges.peak[signals], ranges.jitter[signals] = np.abs(values).max(axis=0), jitter


def _record_spikes(ranges: Ranges, signals: np.ndarray, height: float, fastest: float) -> None:
    """Of a neuron whose input is unknown: any rate up to its fastest is as likely."""
    ranges.peak[signals], ranges.mean[signals] = height * fastest, height * fastest / 2
    ranges.spread[signals], ranges.jitter[signals] = height * fastest / 12**0.5, height / 2
