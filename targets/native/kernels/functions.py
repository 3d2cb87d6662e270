"""Functions of vectors of doubles, good to a few units in the last place."""

from __future__ import annotations

import math

from spikeport.targets.native.kernels.simd import (
    Vector,
    doubles,
    floor,
    octaves,
    power_of_two,
    where,
)
from spikeport.targets.native.kernels.subroutines import inlined

_LOG_2 = math.log(2)
_EXP = tuple(1 / math.factorial(power) for power in range(14))
_ATANH = tuple(2 / odd for odd in range(1, 21, 2))


@inlined
def exp(x: Vector) -> Vector:
    x = where(x > 700, 700, where(x > -700, x, -700))
    whole = floor(x * (1 / _LOG_2) + 0.5)
    rest = x - whole * _LOG_2
    square, even, odd = rest * rest, doubles(_EXP[12]), doubles(_EXP[13])
    for power in range(10, -1, -2):
        even, odd = even * square + _EXP[power], odd * square + _EXP[power + 1]
    return (even + rest * odd) * power_of_two(whole)


@inlined
def log_ratio(upper: Vector, under: Vector) -> Vector:
    """log(upper / under) of positive numbers, with one division."""
    whole = octaves(upper, under)
    near = under * power_of_two(whole)
    ratio = (upper - near) / (upper + near)
    square = ratio * ratio
    fourth, even, odd = square * square, doubles(_ATANH[8]), doubles(_ATANH[9])
    for term in range(6, -1, -2):
        even, odd = even * fourth + _ATANH[term], odd * fourth + _ATANH[term + 1]
    return whole * _LOG_2 + ratio * (even + square * odd)


@inlined
def lif_rate(current: Vector, tau_rc: float, tau_ref: float, amplitude: float) -> Vector:
    fires = current > 1
    current = where(fires, current, 2)
    return where(fires, amplitude / (tau_ref + tau_rc * log_ratio(current, current - 1)), 0)
