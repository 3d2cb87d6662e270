"""The neuron types that the kernels have."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import nengo
import numpy as np

from spikeport.core.stepped_neurons import SteppedLIF

MOST_CURRENT = 2**29
WHOLE_STEP = 2**16
TIMINGS = {
    nengo.RegularSpiking: "SP_REGULAR",
    nengo.StochasticSpiking: "SP_STOCHASTIC",
    nengo.PoissonSpiking: "SP_POISSON",
}
_STATELESS = (nengo.LIFRate, nengo.RectifiedLinear, nengo.Sigmoid, nengo.Tanh)
_OTHERS = (nengo.LIF, nengo.AdaptiveLIF, nengo.AdaptiveLIFRate, nengo.SpikingRectifiedLinear)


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

    @property
    def is_stepped(self) -> bool:
        return isinstance(self.core, SteppedLIF)

    @property
    def is_binary(self) -> bool:
        """Whether every event is one spike."""
        return self.is_lif or self.is_stepped


def soma_of(kind: Any, dt: float) -> Soma | None:
    """None unless it steps as one of Nengo's own types does, within the kernels' ranges."""
    stepping = _stepping(kind, (*_STATELESS, *_OTHERS, *TIMINGS, SteppedLIF))
    if stepping in TIMINGS:
        base = _stepping(kind.base_type, _STATELESS)
        gain, is_linear = getattr(kind.base_type, "amplitude", 1.0), base is nengo.RectifiedLinear
        soma = Soma(
            kind.base_type, False, is_linear, TIMINGS[stepping], False, gain, kind.amplitude
        )
        return base and soma
    is_lif = stepping in (nengo.LIF, nengo.AdaptiveLIF)
    adapts = stepping in (nengo.AdaptiveLIF, nengo.AdaptiveLIFRate)
    if stepping is None or (adapts and (kind.tau_n < dt or kind.amplitude < 0)):
        return None
    if is_lif and lif_waits(kind, dt)[1] >= MOST_CURRENT * leak(kind, dt):
        return None
    amplitude = getattr(kind, "amplitude", 1.0)
    if stepping is nengo.SpikingRectifiedLinear:
        return Soma(kind, False, True, "SP_REGULAR", False, 1.0, amplitude)
    return Soma(kind, is_lif, stepping is nengo.RectifiedLinear, None, adapts, amplitude, amplitude)


def _stepping(kind: Any, known: tuple[Any, ...]) -> Any:
    return next((each for each in known if type(kind).step is each.step), None)


def leak(kind: nengo.LIF, dt: float) -> float:
    return -math.expm1(-dt / kind.tau_rc)


def lif_waits(kind: nengo.LIF, dt: float) -> tuple[float, float]:
    """`wait` and `credit` of `sp_lif`. A unit current raises the voltage by `leak` in a step, and
    the wait is how far below zero that voltage starts, in such steps."""
    growth = math.exp(min(kind.tau_ref / kind.tau_rc, 50))
    return WHOLE_STEP * (growth - 1) / leak(kind, dt), WHOLE_STEP * growth


def white_noise(process: Any, dt: float) -> tuple[str, float, float] | None:
    """The shape, and the least value and the width of a step's noise, if the library makes it."""
    if type(process) is not nengo.processes.WhiteNoise:
        return None
    dist, scale = process.dist, dt**-0.5 if process.scale else 1.0
    if type(dist) is nengo.dists.Gaussian:
        # Four bytes sum to 510 on average, of 1,024, with the variance of four uniform draws.
        width = scale * dist.std * 1024 / math.sqrt(4 * (256**2 - 1) / 12)
        return "bell", scale * dist.mean - width * 510 / 1024, width
    if type(dist) is nengo.dists.Uniform and not dist.integer:
        return "flat", scale * dist.low, scale * (dist.high - dist.low)
    return None


def rates_at(soma: Soma, currents: np.ndarray) -> np.ndarray:
    rates = np.zeros(len(currents))
    step = next(each.step for each in _STATELESS if isinstance(soma.core, each))
    with np.errstate(over="ignore"):
        step(soma.core, 1.0, currents, rates)
    return rates
