"""Solves decoders for Loihi's neurons, and measures the range of what they decode."""

from __future__ import annotations

import numpy as np
import scipy.linalg

from spikeport.targets.loihi.lowering.form import Form, Group, Ranges, Tuning
from spikeport.targets.loihi.lowering.neurons import steps_to_threshold
from spikeport.targets.loihi.lowering.signals import Kind
import os

# Of the highest rate: the noise against which a change of decoders is weighed.
_REGULARISATION = float(os.environ.get("REG", 0.04))
# Up to this many dimensions the points lie dense enough to fit single steps in the rates.
_MOST_DIMENSIONS_WITH_STEPS = 2
_DRIVE_NOISE = float(os.environ.get("DN", 0.015))


def loihi_rates(tuning: Tuning, drive: np.ndarray, dt: float, stepped: bool) -> np.ndarray:
    """Rates in Hz. With `stepped`, periods are whole steps, blurred by a little input noise."""
    gain, bias = tuning.gain.astype(np.float32), tuning.bias.astype(np.float32)
    refractory = tuning.refractory.astype(np.float32)

    def rates(offset: float) -> np.ndarray:
        rise = steps_to_threshold(gain * (drive + offset) + bias, tuning.leak, dt)
        return 1 / (dt * (refractory + np.maximum(np.ceil(rise) if stepped else rise + 0.5, 1)))

    offsets = (-_DRIVE_NOISE, 0.0, _DRIVE_NOISE) if stepped else (0.0,)
    return sum(map(rates, offsets), np.zeros((), np.float32)) / len(offsets)


def refit_decoders(form: Form) -> list[str]:
    """Decode what the reference's neurons decode, saturation and distortion included."""
    form.ranges = Ranges(*np.zeros((4, form.graph.size)))
    changes = []
    for group in form.groups:
        spikes = form.graph.signals.get((Kind.SPIKES, group.ensemble))
        if spikes is None and not len(group.decoded):
            continue
        drive, weights = _sample_drives(group)
        stepped = group.ensemble.dimensions <= _MOST_DIMENSIONS_WITH_STEPS
        rates = loihi_rates(group.tuning, drive / group.tuning.drive_unit, form.dt, stepped)
        chance = np.mean(rates * form.dt * (1 - rates * form.dt), axis=0)
        if len(group.decoded):
            group.decoders = _solve(group, drive, rates, weights)
            jitter = np.sqrt(group.decoders**2 @ chance) / form.dt
            _record(form.ranges, group.decoded, rates @ group.decoders.T.astype(np.float32), jitter)
            changes.append(f"{group.label!r} has decoders solved on Loihi's rates")
        if spikes is not None:
            worth = 1.0 if group.tuning.spike_worth is None else group.tuning.spike_worth
            jitter = np.sqrt(chance) * worth / form.dt
            _record(form.ranges, spikes[group.neurons], rates * worth, jitter)
    return changes


def _sample_drives(group: Group) -> tuple[np.ndarray, np.ndarray]:
    """Drives at the ensemble's own points, and at some beyond them, which count for less."""
    points = group.built.eval_points / group.ensemble.radius
    if points.shape[1] == 1 and len(points) >= 100:
        # Evenly spread points resolve the steps better than random ones.
        points = np.quantile(points, np.linspace(0, 1, max(400, 2 * group.size)), axis=0)
    beyond = points[::4] * np.random.RandomState(0).uniform(1, 2, (len(points[::4]), 1))
    weights = np.concatenate([np.ones(len(points)), np.full(len(beyond), 0.3)])
    drive = np.concatenate([points, beyond]) @ group.built.encoders[group.neurons].T
    return (drive * group.tuning.drive_unit).astype(np.float32), weights.astype(np.float32)


def _solve(group: Group, drive: np.ndarray, rates: np.ndarray, weights: np.ndarray) -> np.ndarray:
    gain, bias = group.built.gain[group.neurons], group.built.bias[group.neurons]
    wanted = group.ensemble.neuron_type.rates(drive, gain, bias) @ group.decoders.T
    worth = group.tuning.spike_worth
    start = group.decoders * (0.0 if worth is None else worth)
    activity = rates * weights[:, None]
    residual = (wanted - rates @ start.T) * weights[:, None]
    gram = (activity.T @ activity).astype(float)
    gram[np.diag_indices_from(gram)] += len(rates) * (_REGULARISATION * max(rates.max(), 1)) ** 2
    factor = scipy.linalg.cho_factor(gram, overwrite_a=True, check_finite=False)
    return start + scipy.linalg.cho_solve(factor, activity.T @ residual, check_finite=False).T


def _record(ranges: Ranges, signals: np.ndarray, values: np.ndarray, jitter: np.ndarray) -> None:
    ranges.mean[signals], ranges.spread[signals] = values.mean(axis=0), values.std(axis=0)
    ranges.peak[signals], ranges.jitter[signals] = np.abs(values).max(axis=0), jitter
