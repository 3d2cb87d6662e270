"""Which synapses are linear, and the delay of a chain of them, in steps."""

from __future__ import annotations

import functools
import math

import nengo
import numpy as np

Chain = tuple[nengo.synapses.Synapse, ...]
"""The synapses along a path. Being linear, they commute, so they are kept sorted."""

_LINEAR = (nengo.LinearFilter, nengo.synapses.Triangle)


def is_linear(synapse: nengo.synapses.Synapse | None) -> bool:
    """Whether it is one of Nengo's filters, or a subclass that only chooses the coefficients."""
    if synapse is None:
        return True
    base = next((kind for kind in _LINEAR if isinstance(synapse, kind)), None)
    working = ("make_step", "make_state", "_get_ss")
    return base is not None and all(
        getattr(type(synapse), name, None) is getattr(base, name, None) for name in working
    )


def lag_of(tau: float, dt: float) -> float:
    """The mean delay, in steps, of a lowpass filter."""
    return 1 / math.expm1(dt / tau) if tau > dt / 50 else 0.0


def tau_of(lag: float, dt: float) -> float:
    return dt / math.log1p(1 / lag) if lag > 0 else 0.0


@functools.lru_cache(maxsize=1024)
def lags(chain: Chain, dt: float) -> tuple[float, ...] | None:
    """The lags of the lowpass filters that make up `chain`, longest first; None if none do."""
    found: list[float] = []
    for synapse in chain:
        if not isinstance(synapse, nengo.LinearFilter) or not synapse.analog:
            return None
        numerator, denominator = np.trim_zeros(synapse.num, "f"), np.trim_zeros(synapse.den, "f")
        poles = np.roots(denominator)
        if len(numerator) != 1 or not math.isclose(numerator[0], denominator[-1]):
            return None
        if np.any(poles.real >= 0) or np.any(np.abs(poles.imag) > 0.01 * np.abs(poles)):
            return None
        found += [lag_of(-1 / pole, dt) for pole in poles.real]
        if len(poles) > 1:
            # Nengo discretises the whole filter at once, which loses no half step per pole.
            found[-1] += (len(poles) - 1) / 2
    return tuple(sorted(found, reverse=True))


def mean_delay(chain: Chain, dt: float) -> float:
    """Of a chain of lowpass filters on the reference, where each synapse also takes a step."""
    return sum(lags(chain, dt) or ()) + len(chain)


def delay_variance(chain: Chain, dt: float) -> float:
    return sum(lag * (lag + 1) for lag in lags(chain, dt) or ())


def lag_with(variance: float) -> float:
    """That of the lowpass filter whose delay has this variance."""
    return math.sqrt(max(variance, 0) + 0.25) - 0.5


def hastened(chain: Chain, steps: int, dt: float) -> Chain:
    """`chain` with `steps` less delay, if it has a lowpass filter that can spare as much."""
    for index, synapse in enumerate(chain):
        if type(synapse) is nengo.Lowpass and (lag := lag_of(synapse.tau, dt)) >= 3 * steps:
            return (*chain[:index], nengo.Lowpass(tau_of(lag - steps, dt)), *chain[index + 1 :])
    return chain
