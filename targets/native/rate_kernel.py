"""The LIF rate curve, in float64, for solving decoders."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba import carray

from spikeport.targets.native.simd import bits_float, float_bits

_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LOG_2 = math.log(2)


def currents_to_rates(
    currents: Any,
    bias: Any,
    points: int,
    neurons: int,
    tau_rc: float,
    tau_ref: float,
    amplitude: float,
) -> None:
    """In place. The logarithm is spelled out so that the loop vectorises."""
    values = carray(currents, (points, neurons))
    for point in range(points):
        for neuron in range(neurons):
            excess = values[point, neuron] + bias[neuron] - 1
            bits = float_bits(1 + 1 / excess)
            exponent = (bits - _ROOT_HALF_BITS) >> 52
            mantissa = bits_float(bits - (exponent << 52))
            ratio = (mantissa - 1) / (mantissa + 1)
            series = 0.0
            for odd in (17, 15, 13, 11, 9, 7, 5, 3, 1):
                series = series * (ratio * ratio) + 2 / odd
            logarithm = np.int32(exponent) * _LOG_2 + ratio * series
            rate = amplitude / (tau_ref + tau_rc * logarithm)
            values[point, neuron] = rate if excess > 0 else 0.0
