"""Elementwise float64 instructions over one buffer, rounded exactly as NumPy rounds them."""

from __future__ import annotations

import numpy as np
from numba import njit

# An instruction is a row (code, target, a, b, c) of positions in the buffer.
COPY, ADD, MULTIPLY_ADD, LOWPASS, INTEGRATE_AND_FIRE = range(5)


@njit(cache=True)
def execute(buffer: np.ndarray, instructions: np.ndarray, dt: float) -> None:
    for row in range(len(instructions)):
        code, target, a, b, c = instructions[row]
        if code == COPY:
            buffer[target] = buffer[a]
        elif code == ADD:
            buffer[target] += buffer[a]
        elif code == MULTIPLY_ADD:
            buffer[target] += buffer[a] * buffer[b]
        elif code == LOWPASS:  # a: input; b: decay; c: input gain
            buffer[target] = buffer[target] * buffer[b] + buffer[c] * buffer[a]
        else:  # a: input current; b: voltage; c: height of a spike
            voltage = buffer[b] + np.maximum(buffer[a], 0.0) * dt
            spikes = np.floor(voltage)
            buffer[target] = buffer[c] * spikes
            buffer[b] = voltage - spikes
