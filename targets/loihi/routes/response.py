"""How the chip's neurons answer a changing input, against how the reference's do.

Decoders make the two agree for an input that holds still. A spiking neuron also leads its rate
curve, by an amount that depends on its pause and on how long it has been silent. A loop feels a
tenth of a step of that, so for an oscillator both kinds of neuron are run around its cycle.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import nengo
import numpy as np
from numba import njit

from spikeport.targets.loihi.routes.rates import loihi_rates
from spikeport.targets.loihi.routes.stage import Group

_AMPLITUDES = (0.55, 0.7, 0.85, 0.95)  # of the evaluation points' reach
_STEPS = 1200  # at each amplitude, rounded up to whole cycles


def steady_lead(group: Group, dt: float) -> float:
    """In steps, for slow changes: a neuron that keeps firing leads by half of its pause."""
    kind, influence = group.ensemble.neuron_type, np.linalg.norm(group.decoders, axis=0) + 1e-30
    # Rounding a period up to a whole step is a pause of half a step.
    ours = np.average(group.tuning.refractory + 0.5, weights=influence)
    return float(ours - (getattr(kind, "tau_ref", 0.0) / dt if kind.spiking else 0.0)) / 2


def cycle_response(
    group: Group, dimensions: np.ndarray, speed: float, dt: float
) -> tuple[float, float]:
    """The chip's gain over the reference's, and its lead in steps, at `speed` radians a step."""
    period = max(round(2 * math.pi / speed), 8)
    turn = np.exp(2j * np.pi * np.arange(period) / period)
    rng, reach = np.random.default_rng(0), min(group.reach, 1.0)
    sums = np.zeros((2, 2), complex)
    for amplitude in _AMPLITUDES:
        plane = np.linalg.qr(rng.normal(size=(len(dimensions), 2)))[0]
        points = np.zeros((period, group.ensemble.dimensions))
        points[:, dimensions] = (
            np.column_stack([turn.real, turn.imag])[:, : plane.shape[1]] @ plane.T
        )
        sides = _both_sides(group, amplitude * reach * points, -(-_STEPS // period), dt)
        for side, pair in enumerate(sides):
            moving, still = (turn.conj() @ rates @ group.decoders.T for rates in pair)
            sums[side] += np.vdot(still, moving), np.vdot(still, still)
    if not sums.all():
        return 1.0, steady_lead(group, dt)
    chip, reference = sums[:, 0] / sums[:, 1]
    return float(abs(chip / reference)), float(np.angle(chip / reference) * period / (2 * np.pi))


def _both_sides(
    group: Group, points: np.ndarray, cycles: int, dt: float
) -> list[tuple[np.ndarray, np.ndarray]]:
    """For the chip and the reference: the rates around the cycle, and what the rate curve says."""
    tuning, kind = group.tuning, group.ensemble.neuron_type
    drive = points @ group.built.encoders[group.neurons].T
    charge, worth = tuning.leak / 4096 or dt, np.asarray(tuning.spike_worth)
    gained = (tuning.gain * drive + tuning.bias) * charge
    pause = tuning.refractory.astype(float)
    chip = _rates(_count_chip_spikes, gained, cycles, 1 - tuning.leak / 4096, pause) / dt
    curve = loihi_rates(tuning, drive.astype(np.float32), 0.02, dt)
    wanted = reference = group.rates(points)
    if isinstance(kind, nengo.LIF):
        current = group.built.gain[group.neurons] * drive + group.built.bias[group.neurons]
        constants = kind.tau_rc / dt, kind.tau_ref / dt, float(kind.min_voltage)
        reference = kind.amplitude * _rates(_count_lif_spikes, current, cycles, *constants) / dt
    return [(chip * worth, curve * worth), (reference, wanted)]


def _rates(
    count: Callable[..., None], drive: np.ndarray, cycles: int, *constants: float | np.ndarray
) -> np.ndarray:
    """Spikes a step at each phase, over whole cycles after a first that lets the neurons settle."""
    drive, size = np.ascontiguousarray(drive, float), drive.shape[1]
    spikes, voltage, waiting = np.zeros(drive.shape), np.linspace(0, 1, size), np.zeros(size)
    count(drive, voltage, waiting, np.zeros(drive.shape), *constants)
    for _ in range(cycles):
        count(drive, voltage, waiting, spikes, *constants)
    return spikes / cycles


@njit(cache=True, error_model="numpy")
def _count_chip_spikes(
    gained: np.ndarray,
    voltage: np.ndarray,
    waiting: np.ndarray,
    spikes: np.ndarray,
    kept: float,
    refractory: np.ndarray,
) -> None:
    for step in range(gained.shape[0]):
        for i in range(gained.shape[1]):
            waiting[i] -= 1
            if waiting[i] < 0:
                voltage[i] = max(voltage[i] * kept + gained[step, i], 0.0)
                if voltage[i] > 1:
                    voltage[i], waiting[i] = 0.0, refractory[i]
                    spikes[step, i] += 1


@njit(cache=True, error_model="numpy")
def _count_lif_spikes(
    current: np.ndarray,
    voltage: np.ndarray,
    waiting: np.ndarray,
    spikes: np.ndarray,
    tau: float,
    pause: float,
    floor: float,
) -> None:
    """LIF neurons whose spikes fall between steps. Times are in steps."""
    for step in range(current.shape[0]):
        for i in range(current.shape[1]):
            drive, free = current[step, i], min(max(1 - waiting[i], 0.0), 1.0)
            waiting[i] -= 1
            voltage[i] = max(drive + (voltage[i] - drive) * math.exp(-free / tau), floor)
            if voltage[i] > 1:
                since = -tau * math.log1p(-(voltage[i] - 1) / (drive - 1))
                voltage[i], waiting[i] = 0.0, pause - since
                spikes[step, i] += 1
