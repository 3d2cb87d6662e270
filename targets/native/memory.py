"""Gives each signal that a kernel touches a place in one float64 array."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from nengo.builder import Model, Signal

from spikeport.targets.native import machine
from spikeport.targets.native.machine import LANES

Cells = range | np.ndarray


class Layout:
    """Signals are placed in the order in which they are first asked for."""

    def __init__(self, model: Model) -> None:
        self._dt = model.dt
        self._starts: dict[Signal, int] = {model.time: machine.TIME}
        self.size = machine.FIRST_SIGNAL

    def __contains__(self, signal: Signal) -> bool:
        return signal.base in self._starts

    def reserve(self, size: int) -> range:
        self.size += size
        return range(self.size - size, self.size)

    def start(self, signal: Signal) -> int:
        base = signal.base
        if base not in self._starts:
            self._starts[base] = self.reserve(base.size).start
        return self._starts[base] + (0 if base is signal else signal.elemoffset)

    def cells(self, signal: Signal) -> Cells:
        """The places of the signal's elements, in row-major order. A range if contiguous."""
        start, value = self.start(signal), signal.initial_value
        if value.flags.c_contiguous:
            return range(start, start + value.size)
        return start + np.tensordot(signal.elemstrides, np.indices(value.shape), 1).ravel()

    def initial_values(self) -> np.ndarray:
        values = np.zeros(self.size + LANES)
        for base, start in self._starts.items():
            initial = base.initial_value
            values[start : start + initial.size] = initial.ravel()
        values[machine.DT], values[machine.ONE] = self._dt, 1
        return values

    def view(self, signal: Signal, values: np.ndarray) -> np.ndarray:
        """The part of `values` that holds `signal`, in its shape."""
        return np.ndarray(
            signal.shape,
            buffer=values,
            offset=self.start(signal) * values.itemsize,
            strides=[stride * values.itemsize for stride in signal.elemstrides],
        )


class VectorPool:
    """Collects float32 arrays into one, with each starting on a whole vector."""

    def __init__(self) -> None:
        self._parts: list[np.ndarray] = []
        self.size = 0

    def append(self, values: np.ndarray) -> int:
        """Add values that fill whole vectors, and return where they start."""
        self._parts.append(np.ascontiguousarray(values, dtype=np.float32).ravel())
        self.size += values.size
        return self.size - values.size

    def drain(self) -> np.ndarray:
        """The joined array. The parts are freed on the way, to keep the peak low."""
        joined, end = aligned_zeros([self.size]), self.size
        while self._parts:
            part = self._parts.pop()
            joined[end - part.size : end] = part
            end -= part.size
        return joined


def aligned_zeros(shape: Sequence[int]) -> np.ndarray:
    """A float32 array that starts on a cache line."""
    size = int(np.prod(shape))
    spare = np.zeros(size + 16, dtype=np.float32)
    skip = -spare.ctypes.data % 64 // 4
    return spare[skip : skip + size].reshape(shape)


def padded(size: int, multiple: int = LANES) -> int:
    return -(-size // multiple) * multiple
