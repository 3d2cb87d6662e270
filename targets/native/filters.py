"""Discretises linear synapses, each kind once."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import nengo
import numpy as np


class StateSpace(NamedTuple):
    a: np.ndarray
    b: np.ndarray
    c: np.ndarray
    d: float


def is_linear_filter(process: Any) -> bool:
    """Whether this is one of Nengo's own linear filters. A subclass may do anything."""
    return type(process) in (nengo.Lowpass, nengo.Alpha, nengo.LinearFilter)


def state_space(synapse: nengo.LinearFilter, dt: float) -> StateSpace:
    """The matrices with which Nengo steps `synapse`."""
    return _discretise(
        tuple(synapse.num.tolist()), tuple(synapse.den.tolist()), synapse.analog, synapse.method, dt
    )


@lru_cache(maxsize=1024)
def _discretise(
    num: tuple[float, ...], den: tuple[float, ...], analog: bool, method: str, dt: float
) -> StateSpace:
    a, b, c, d = nengo.LinearFilter(num, den, analog=analog, method=method)._get_ss(dt)
    return StateSpace(a, b.ravel(), c.ravel(), float(d.item()))


def first_order(process: Any, dt: float) -> tuple[float, float] | None:
    """The two factors, if the process is `output = keep * output + gain * input`."""
    if not is_linear_filter(process):
        return None
    a, b, c, d = state_space(process, dt)
    if len(a) == 0:
        return 0.0, d
    return (a.item(), b.item() * c.item()) if len(a) == 1 and d == 0 else None
