"""The neuron types that the kernels have, and the integer scales that suit a population."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import nengo
import numpy as np

from spikeport.targets.embedded.program import LIMIT, UNIT
from spikeport.targets.graph.graph import Population

MOST_CURRENT = 2**29
WHOLE_STEP = 2**16
TIMINGS = {
    nengo.RegularSpiking: "SP_REGULAR",
    nengo.StochasticSpiking: "SP_STOCHASTIC",
    nengo.PoissonSpiking: "SP_POISSON",
}
_STATELESS = (nengo.LIFRate, nengo.RectifiedLinear, nengo.Sigmoid, nengo.Tanh)
_OTHERS = (nengo.LIF, nengo.AdaptiveLIF, nengo.AdaptiveLIFRate, nengo.SpikingRectifiedLinear)

_ROOM, _LEAST_ROOM = 64, 8
"""How many times its expected size a neuron's drive may be. Steep neurons leave less room."""
_FINEST = 2.0**-14
"""The resolution that room may not cost, as a share of the threshold or of a usual rate."""
_MOST_INHIBITION = 2**16
"""In radii. Sums with this range still resolve `_FINEST`."""
_STEEPEST = 2**16
"""A LIF neuron with this gain goes from silence to saturation within a thousandth of the radius."""


@dataclass(frozen=True)
class Soma:
    """A neuron type, taken apart."""

    core: Any
    """The type that turns current into rates or spikes."""
    is_lif: bool
    is_linear: bool
    timing: str | None
    """How its rates become spikes, if they do."""
    adapts: bool
    rate_gain: float
    amplitude: float
    """Of a spike."""


def soma_of(kind: Any, dt: float) -> Soma | None:
    """None unless it steps as one of Nengo's own types does, within the kernels' ranges."""
    stepping = _stepping(kind, (*_STATELESS, *_OTHERS, *TIMINGS))
    if stepping in TIMINGS:
        base = _stepping(kind.base_type, _STATELESS)
        gain, is_linear = getattr(kind.base_type, "amplitude", 1.0), base is nengo.RectifiedLinear
        soma = Soma(
            kind.base_type, False, is_linear, TIMINGS[stepping], False, gain, kind.amplitude
        )
        return base and soma
    is_lif = stepping in (nengo.LIF, nengo.AdaptiveLIF)
    adapts = stepping in (nengo.AdaptiveLIF, nengo.AdaptiveLIFRate)
    if stepping is None or (adapts and kind.tau_n < dt):
        return None
    if is_lif and lif_waits(kind, dt)[1] >= MOST_CURRENT * leak(kind, dt):
        return None
    amplitude = getattr(kind, "amplitude", 1.0)
    if stepping is nengo.SpikingRectifiedLinear:
        return Soma(kind, False, True, "SP_REGULAR", False, 1.0, amplitude)
    return Soma(kind, is_lif, stepping is nengo.RectifiedLinear, None, adapts, amplitude, amplitude)


def _stepping(kind: Any, known: tuple[type, ...]) -> Any:
    return next((each for each in known if type(kind).step is getattr(each, "step")), None)  # noqa: B009


def leak(kind: nengo.LIF, dt: float) -> float:
    return -math.expm1(-dt / kind.tau_rc)


def lif_waits(kind: nengo.LIF, dt: float) -> tuple[float, float]:
    """`wait` and `credit` of `sp_lif`. A unit current raises the voltage by `leak` in a step, and
    the wait is how far below zero that voltage starts, in such steps."""
    growth = math.exp(min(kind.tau_ref / kind.tau_rc, 50))
    return WHOLE_STEP * (growth - 1) / leak(kind, dt), WHOLE_STEP * growth


def white_noise(process: Any, dt: float) -> tuple[str, float, float] | None:
    """The kernel, and the least value and the width of a step's noise, if the library makes it."""
    if type(process) is not nengo.processes.WhiteNoise:
        return None
    dist, scale = process.dist, dt**-0.5 if process.scale else 1.0
    if type(dist) is nengo.dists.Gaussian:
        # Four bytes sum to 510 on average, of 1,024, with the variance of four uniform draws.
        width = scale * dist.std * 1024 / math.sqrt(4 * (256**2 - 1) / 12)
        return "sp_add_bell_noise", scale * dist.mean - width * 510 / 1024, width
    if type(dist) is nengo.dists.Uniform and not dist.integer:
        return "sp_add_flat_noise", scale * dist.low, scale * (dist.high - dist.low)
    return None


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
    assert soma
    core, gain, bias = soma.core, population.built.gain, population.built.bias
    if isinstance(core, nengo.LIFRate):
        eased = 1 / np.maximum(1, np.abs(gain) * reach / _STEEPEST * min(1, 20 * leak(core, dt)))
        gain, bias = gain * eased, np.where(eased < 1, 1 + (bias - 1) * eased, bias)
    sizes = np.abs(gain[gain != 0]) if gain.any() else np.ones(1)
    weak, steepest = float(np.quantile(sizes, 0.1)), float(sizes.max())
    usual_current = float(np.median(np.abs(bias + np.abs(gain) * max(reach, direct)))) or weak

    if soma.is_linear and soma.timing:
        each_step = 1 / (dt * soma.rate_gain)  # The current of a spike a step.
        span = max(_ROOM * reach, 16 * min(direct, 256 * each_step / weak), 16 * each_step / weak)
        resolution = each_step * _FINEST / 4
    elif soma.is_linear:
        span, resolution = LIMIT / UNIT * max(reach, direct), usual_current * _FINEST
    else:
        is_leaky = isinstance(core, nengo.LIFRate)
        half_saturated = 1 + core.tau_rc / max(core.tau_ref, dt) if is_leaky else 1.0
        span = _ROOM * max(reach, half_saturated / weak)
        resolution = _FINEST / leak(core, dt) if soma.is_lif else _FINEST
    span = max(_LEAST_ROOM * reach, min(span, resolution * MOST_CURRENT / steepest / 2))
    widest = max(LIMIT / UNIT * reach, min(_ROOM * direct, _MOST_INHIBITION * reach))
    shift = max(0, math.ceil(math.log2(widest / span)))

    _, least, width = white_noise(population.ensemble.noise, dt) or ("", 0, 0)
    most = 1.01 * (float(np.abs(bias).max()) + steepest * span + abs(least) + width + 2)
    current_step = _power_above(most / MOST_CURRENT)
    if soma.is_lif:
        lowest = min(-core.min_voltage, most / _LEAST_ROOM)
        voltage_step = _power_above(max(leak(core, dt) * most, lowest, 2) / MOST_CURRENT)
        current_step = voltage_step / leak(core, dt)

    peak = most * soma.rate_gain if soma.is_linear else _peak_rate(soma, most, dt)
    usual, rate_step, bits = peak / 2, _power_above(peak / 2**24), 20
    if soma.timing:
        bits = int(np.clip(math.floor(math.log2(MOST_CURRENT / (peak * dt))), 1, 24))
        rate_step = max(1 / (dt * 2**bits), peak / MOST_CURRENT)
    if soma.is_linear:
        current_step = rate_step / soma.rate_gain if soma.timing else current_step
        rate_step, usual = current_step * soma.rate_gain, usual_current * soma.rate_gain
    event_step = rate_step
    if soma.is_lif or soma.timing:
        event_step = soma.amplitude / dt / min(UNIT, 2**bits)
        usual = soma.amplitude * float(np.clip(usual, 1 / dt / 64, 4 / dt))
    drive_step = span * 2**shift / LIMIT
    return Scales(
        soma, gain, bias, drive_step, shift, current_step, rate_step, bits, event_step, usual
    )


def rates_at(soma: Soma, currents: np.ndarray) -> np.ndarray:
    rates = np.zeros(len(currents))
    step = nengo.LIFRate.step if isinstance(soma.core, nengo.LIFRate) else type(soma.core).step
    with np.errstate(over="ignore"):
        step(soma.core, 1.0, currents, rates)
    return rates


def _peak_rate(soma: Soma, current: float, dt: float) -> float:
    if soma.is_lif:
        return 1 / max(soma.core.tau_ref, dt)
    return float(rates_at(soma, np.array([current]))[0])


def _power_above(value: float) -> float:
    return 2.0 ** math.ceil(math.log2(value))
