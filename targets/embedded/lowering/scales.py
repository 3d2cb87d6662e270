"""The integer scales that suit one population."""

from __future__ import annotations

import math
from dataclasses import dataclass

import nengo
import numpy as np

from spikeport.targets.embedded.lowering.somas import (
    MOST_CURRENT,
    Soma,
    leak,
    rates_at,
    soma_of,
    white_noise,
)
from spikeport.targets.embedded.program import LIMIT, UNIT
from spikeport.targets.graph.graph import Population

_ROOM, _LEAST_ROOM = 64, 8
"""How many times its expected size a neuron's drive may be. Steep neurons leave less room."""
_FINEST = 2.0**-14
"""The resolution that room may not cost, as a share of the threshold or of a usual rate."""
_MOST_INHIBITION = 2**16
"""In radii. Sums with this range still resolve `_FINEST`."""
_STEEPEST = 2**16
"""A LIF neuron with this gain goes from silence to saturation within a thousandth of the radius."""
_DEEPEST_VOLTAGE = 2**11
"""In thresholds, for neurons whose voltage neither leaks nor has a floor."""


@dataclass(frozen=True, eq=False)
class Scales:
    """Each step is what the last bit of an integer is worth."""

    soma: Soma
    gain: np.ndarray
    bias: np.ndarray
    drive_step: float
    """Of the sums that the neurons hear: in radii, and before the gain."""
    shift: int
    """The sums hold 2 to this power times as much as one neuron's drive."""
    current_step: float
    rate_step: float
    bits: int
    """A rate of 2 to this power is a spike a step."""
    event_step: float
    usual_output: float

    @property
    def spike(self) -> int:
        return min(UNIT, 2**self.bits)


def choose_scales(population: Population, dt: float, reach: float, direct: float) -> Scales:
    """For inputs of `reach` radii, and of about `direct` to single neurons."""
    soma = soma_of(population.ensemble.neuron_type, dt)
    assert soma, "placement leaves all other types to the host"
    gain, bias = _eased(soma, population, dt, reach)
    sizes = np.abs(gain[gain != 0]) if gain.any() else np.ones(1)
    weak, steepest = float(np.quantile(sizes, 0.1)), float(sizes.max())
    usual_current = float(np.median(np.abs(bias + np.abs(gain) * max(reach, direct)))) or weak

    span, resolution = _wishes(soma, dt, reach, direct, weak, usual_current)
    span = max(_LEAST_ROOM * reach, min(span, resolution * MOST_CURRENT / steepest / 2))
    widest = max(LIMIT / UNIT * reach, min(_ROOM * direct, _MOST_INHIBITION * reach))
    shift = max(0, math.ceil(math.log2(widest / span)))
    _, least, width = white_noise(population.ensemble.noise, dt) or ("", 0, 0)
    most = 1.01 * (float(np.abs(bias).max()) + steepest * span + abs(least) + width + 2)

    current_step, peak = _current_step(soma, dt, most), _peak_rate(soma, dt, most)
    usual, rate_step, bits = peak / 2, _power_above(peak / 2**24), 20
    if soma.timing:
        bits = int(np.clip(math.floor(math.log2(MOST_CURRENT / (peak * dt))), 1, 24))
        rate_step = max(1 / (dt * 2**bits), peak / MOST_CURRENT)
    if soma.is_linear:
        current_step = rate_step / soma.rate_gain if soma.timing else current_step
        rate_step, usual = current_step * soma.rate_gain, usual_current * soma.rate_gain
    event_step = rate_step
    if soma.is_binary or soma.timing:
        event_step = soma.amplitude / dt / min(UNIT, 2**bits)
        usual = soma.amplitude * float(np.clip(usual, 1 / dt / 64, 4 / dt))
    steps = current_step, rate_step, bits, event_step
    return Scales(soma, gain, bias, span * 2**shift / LIMIT, shift, *steps, usual)


def _eased(
    soma: Soma, population: Population, dt: float, reach: float
) -> tuple[np.ndarray, np.ndarray]:
    """One neuron's huge gain would cost all the others their resolution. It keeps its intercept."""
    gain, bias = population.built.gain, population.built.bias
    if soma.is_stepped or not isinstance(soma.core, nengo.LIFRate):
        return gain, bias
    # With a slow leak, it takes a larger current to fire as fast.
    steepness = np.abs(gain) * reach * min(1, leak(soma.core, dt) / leak(nengo.LIF(), 0.001))
    ease = 1 / np.maximum(1, steepness / _STEEPEST)
    return gain * ease, np.where(ease < 1, 1 + (bias - 1) * ease, bias)


def _wishes(
    soma: Soma, dt: float, reach: float, direct: float, weak_gain: float, usual_current: float
) -> tuple[float, float]:
    """The range of a neuron's drive, and the step of its current."""
    core = soma.core
    if soma.is_linear and not soma.timing:
        return LIMIT / UNIT * max(reach, direct), usual_current * _FINEST
    if soma.is_linear:
        each_step = 1 / (dt * soma.rate_gain)  # The current of a spike a step.
        drive = np.clip(direct, each_step / weak_gain, 256 * each_step / weak_gain)
        return max(_ROOM * reach, 16 * drive), each_step * _FINEST / 4
    if soma.is_stepped:
        each_step = 1 / np.min(core.current_leak(dt) * (core.leak(dt) if core.leaks else dt))
        return _ROOM * max(reach, direct, each_step / weak_gain), _FINEST / 4 / (
            1 if core.leaks else dt
        )
    half_saturated = 1 + core.tau_rc / max(core.tau_ref, dt) if hasattr(core, "tau_rc") else 1.0
    resolution = _FINEST / leak(core, dt) if soma.is_lif else _FINEST
    return _ROOM * max(reach, half_saturated / weak_gain), resolution


def _current_step(soma: Soma, dt: float, most: float) -> float:
    """Where there is a voltage, a current is kept as what it adds to that."""
    if soma.is_lif:
        lowest = min(-soma.core.min_voltage, most / _LEAST_ROOM)
        highest = max(leak(soma.core, dt) * most, lowest, 2)
        return _power_above(highest / MOST_CURRENT) / leak(soma.core, dt)
    if soma.is_stepped and not soma.core.leaks:
        return _power_above(max(most * dt, _DEEPEST_VOLTAGE) / MOST_CURRENT) / dt
    return _power_above(most / MOST_CURRENT)


def _peak_rate(soma: Soma, dt: float, current: float) -> float:
    if soma.is_binary:
        return 1 / max(soma.core.tau_ref, dt)
    return float(rates_at(soma, np.array([current]))[0])


def _power_above(value: float) -> float:
    return 2.0 ** math.ceil(math.log2(value))
