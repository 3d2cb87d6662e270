"""Functions of vectors of doubles, good to a few units in the last place."""

from __future__ import annotations

import math

from spikeport.targets.native.kernels.simd import (
    Vector,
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
def _cubic(x: Vector, square: Vector, terms: tuple[float, ...]) -> Vector:
    return (terms[0] + x * terms[1]) + square * (terms[2] + x * terms[3])


@inlined
def exp(x: Vector) -> Vector:
    x = where(x > 700, 700, where(x > -700, x, -700))
    whole = floor(x * (1 / _LOG_2) + 0.5)
    rest = x - whole * _LOG_2
    square = rest * rest
    fourth = square * square
    series = _cubic(rest, square, _EXP[8:12]) + fourth * (_EXP[12] + rest * _EXP[13])
    series = _cubic(rest, square, _EXP[4:8]) + fourth * series
    return (_cubic(rest, square, _EXP[0:4]) + fourth * series) * power_of_two(whole)


@inlined
def log_ratio(upper: Vector, under: Vector) -> Vector:
    """log(upper / under) of positive numbers, with one division."""
    whole = octaves(upper, under)
    near = under * power_of_two(whole)
    ratio = (upper - near) / (upper + near)
    square = ratio * ratio
    fourth = square * square
    eighth = fourth * fourth
    series = _cubic(square, fourth, _ATANH[4:8]) + eighth * (_ATANH[8] + square * _ATANH[9])
    return whole * _LOG_2 + ratio * (_cubic(square, fourth, _ATANH[0:4]) + eighth * series)


@inlined
def lif_rate(current: Vector, tau_rc: float, tau_ref: float, amplitude: float) -> Vector:
    fires = current > 1
    current = where(fires, current, 2)
    return where(fires, amplitude / (tau_ref + tau_rc * log_ratio(current, current - 1)), 0)
