"""Solves decoders for Loihi's neurons, and measures the range of what they decode."""

from __future__ import annotations

from collections.abc import Callable

import nengo
import numpy as np
import scipy.linalg
from nengo.dists import Distribution
from scipy.sparse import csr_array

from spikeport.targets.loihi.lowering.algebra import placed
from spikeport.targets.loihi.lowering.circuit import current_decay, lost_share
from spikeport.targets.loihi.lowering.form import Form, Group, Link, Ranges
from spikeport.targets.loihi.lowering.rates import loihi_rates, steps_to_threshold
from spikeport.targets.loihi.lowering.signals import Kind

# Of the highest rate: the noise against which a change of decoders is weighed.
_REGULARISATION = 0.04
_LOOP_REGULARISATION = 0.01
_DITHER_FELT = 0.7  # The membrane smooths the rest away.
_LOOP_POINTS = 6000
_SEEN_WEIGHT = 3.0


def refit_decoders(form: Form) -> list[str]:
    """Decode what the reference's neurons decode, saturation and distortion included."""
    form.ranges = Ranges(*np.zeros((4, form.graph.size)))
    lengths = np.zeros(form.graph.size)
    for group in form.groups:
        lengths[group.decoded] = np.linalg.norm(group.decoders, axis=1)
    lengths[form.graph.mask(Kind.SPIKES)] = 1
    changes = []
    for group in form.groups:
        spikes = form.graph.signals.get((Kind.SPIKES, group.ensemble))
        if spikes is None and not len(group.decoded):
            continue
        points, weights = sample_points(group)
        drive = (points @ group.built.encoders[group.neurons].T).astype(np.float32)
        rates = loihi_rates(group.tuning, drive, _drive_noise(group, lengths, form.dt), form.dt)
        chance = np.mean(rates * form.dt * (1 - rates * form.dt), axis=0)
        if len(group.decoded):
            _solve(group, points, _reference_rates(group, drive, form.dt), rates, weights)
            jitter = np.sqrt(group.decoders**2 @ chance) / form.dt
            _record(form.ranges, group.decoded, rates @ group.decoders.T.astype(np.float32), jitter)
            changes.append(f"{group.label!r} has decoders solved on Loihi's rates")
        if spikes is not None:
            worth = 1.0 if group.tuning.spike_worth is None else group.tuning.spike_worth
            jitter = np.sqrt(chance) * worth / form.dt
            _record(form.ranges, spikes[group.neurons], rates * worth, jitter)
    return changes


def decode_also(
    form: Form, group: Group, link: Link, function: Callable[[np.ndarray], np.ndarray]
) -> csr_array:
    """Have the group's ensemble decode a function of its state, as a mix for the link's ports."""
    size, parts = group.ensemble.dimensions, groups_of(form, group)
    signals = []
    for part in parts:
        if function not in part.added:
            part.decoded = np.concatenate([part.decoded, part.spare[len(part.added)]])
            part.decoders = np.vstack([part.decoders, np.zeros((size, part.size))])
            part.added.append(function)
        signals.append(part.spare[part.added.index(function)])
    if link.dimensions is None:
        ports = np.linalg.lstsq(link.encoders.toarray(), group.built.encoders[group.neurons])[0]
    else:
        ports = np.eye(size)[link.dimensions]
    return placed(csr_array(np.tile(ports, len(parts))), np.concatenate(signals), form.graph.size)


def state(points: np.ndarray) -> np.ndarray:
    return points


def groups_of(form: Form, group: Group) -> list[Group]:
    return [part for part in form.groups if part.ensemble is group.ensemble]


def few_points(group: Group) -> np.ndarray:
    points = group.built.eval_points / group.ensemble.radius
    return points[:: len(points) // 300 + 1]


def reference_mix(mix: csr_array, groups: list[Group], points: np.ndarray) -> np.ndarray:
    """What the reference's neurons in `groups` add to each port of `mix`, a row for each point."""
    added = np.zeros((len(points), mix.shape[0]))
    for group in groups:
        built, neurons = group.built, group.neurons
        rates = group.ensemble.neuron_type.rates(
            points @ built.encoders[neurons].T, built.gain[neurons], built.bias[neurons]
        )
        added += (mix[:, group.decoded] @ (group.decoders @ rates.T)).T
    return added


def sample_points(group: Group) -> tuple[np.ndarray, np.ndarray]:
    """The ensemble's own points in radii, and some beyond them; and how much each counts."""
    points = group.built.eval_points / group.ensemble.radius
    rng = np.random.RandomState(0)
    if points.shape[1] == 1 and len(points) >= 100:
        # Evenly spread points resolve the rates' steps better than random ones.
        points = np.quantile(points[:, 0], np.linspace(0, 1, max(400, 3 * group.size)))[:, None]
    elif group.loop is not None and isinstance(drawn := group.ensemble.eval_points, Distribution):
        # A loop piles up even the small errors that a fit to few points leaves between them.
        points = drawn.sample(_LOOP_POINTS, points.shape[1], rng)
    beyond = points[::4] * (1 + rng.uniform(0, 1, (len(points[::4]), 1)) ** 2)
    weights = np.concatenate([np.ones(len(points)), np.full(len(beyond), 0.6)])
    # Where a calibration saw the input go, more points decide the fit.
    seen = points[: 0 if group.input_range == 1 else None] * group.input_range
    weights = np.concatenate([weights, np.full(len(seen), _SEEN_WEIGHT)])
    return np.concatenate([points, beyond, seen]), weights.astype(np.float32)


def _drive_noise(group: Group, decoder_lengths: np.ndarray, dt: float) -> np.ndarray:
    """The spike noise in the group's drive, or the gap between its points if that is larger."""
    ripple = sum((link.mix.power(2) @ decoder_lengths**2).mean() for link in group.links) ** 0.5
    # Half the neurons are active; a regular spike train, filtered, is a sawtooth.
    noise = ripple * 0.2 / dt * min(lost_share(current_decay(group.lag)), 0.25)
    noise = np.hypot(noise, {1: 0.002, 2: 0.008}.get(group.ensemble.dimensions, 0.08))
    return np.hypot(noise, 0 if group.dither is None else _DITHER_FELT * group.dither).astype(
        np.float32
    )


def _reference_rates(group: Group, drive: np.ndarray, dt: float) -> np.ndarray:
    kind, drive = group.ensemble.neuron_type, drive * np.float32(group.tuning.drive_unit)
    gain, bias = group.built.gain[group.neurons], group.built.bias[group.neurons]
    if type(kind) not in (nengo.LIF, nengo.LIFRate):
        return kind.rates(drive, gain, bias)
    # The same curve in single precision, which is several times quicker.
    current = gain.astype(np.float32) * drive + bias.astype(np.float32)
    rise = steps_to_threshold(current, dt / kind.tau_rc, dt)
    return float(kind.amplitude) / (float(kind.tau_ref) + dt * rise)


def _solve(
    group: Group, points: np.ndarray, reference: np.ndarray, rates: np.ndarray, weights: np.ndarray
) -> None:
    worth = group.tuning.spike_worth
    start = group.decoders * (0.0 if worth is None else worth)
    residual = reference @ group.decoders.T.astype(np.float32) - rates @ start.T.astype(np.float32)
    loop = group.loop is not None
    if group.added:
        added = np.hstack([function(points) for function in group.added])
        residual[:, -added.shape[1] :] = added * group.size / group.ensemble.n_neurons
    activity = rates * weights[:, None]
    gram = activity.T.astype(float) @ activity if loop else (activity.T @ activity).astype(float)
    # A loop's long filter takes out spike noise, while static errors pile up.
    noise = (_LOOP_REGULARISATION if loop else _REGULARISATION) * max(rates.max(), 1)
    gram[np.diag_indices_from(gram)] += len(rates) * noise**2
    factor = scipy.linalg.cho_factor(gram, overwrite_a=True, check_finite=False)
    projected = activity.T @ (residual * weights[:, None]).astype(np.float32)
    solved = scipy.linalg.cho_solve(factor, projected, check_finite=False).T
    group.decoders = start + solved


def _record(ranges: Ranges, signals: np.ndarray, values: np.ndarray, jitter: np.ndarray) -> None:
    ranges.mean[signals], ranges.spread[signals] = values.mean(axis=0), values.std(axis=0)
    ranges.peak[signals], ranges.jitter[signals] = np.abs(values).max(axis=0), jitter
