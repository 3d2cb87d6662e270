"""Gives each signal that a kernel touches a place in one float64 array."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from nengo.builder import Model, Signal

from spikeport.targets.native import machine
from spikeport.targets.native.machine import DOUBLES, SINGLES

Cells = range | np.ndarray

_READ_PAST_THE_END = 64
_LINE = 4 * SINGLES


class Layout:
    """Signals are placed in the order in which they are first asked for."""

    def __init__(self, model: Model, in_vectors: Iterable[Signal]) -> None:
        """Kernels may write whole vectors over the ends of the signals `in_vectors`."""
        self._dt, self.in_vectors = model.dt, set(in_vectors)
        self._starts: dict[Signal, int] = {model.time: machine.TIME}
        self.size = machine.FIRST_SIGNAL

    def __contains__(self, signal: Signal) -> bool:
        return signal.base in self._starts

    def reserve(self, size: int, in_vectors: bool = True) -> range:
        start = padded(self.size, DOUBLES) if in_vectors else self.size
        self.size = start + (padded(size, DOUBLES) if in_vectors else size)
        return range(start, start + size)

    def start(self, signal: Signal) -> int:
        base = signal.base
        if base not in self._starts:
            size = base.size
            self._starts[base] = self.reserve(size, size > DOUBLES or base in self.in_vectors).start
        return self._starts[base] + (0 if base is signal else signal.elemoffset)

    def cells(self, signal: Signal) -> Cells:
        """The places of the signal's elements, in row-major order. A range if contiguous."""
        start, value = self.start(signal), signal.initial_value
        if value.flags.c_contiguous:
            return range(start, start + value.size)
        return start + np.tensordot(signal.elemstrides, np.indices(value.shape), 1).ravel()

    def initial_values(self) -> np.ndarray:
        values = aligned_zeros([self.size + _READ_PAST_THE_END], np.float64)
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
    """Collects arrays into one, with each starting on a whole vector."""

    def __init__(self, dtype: type) -> None:
        self._dtype = dtype
        self._parts: list[np.ndarray] = []
        self.size = 0

    def append(self, values: np.ndarray) -> int:
        """Add values, and return where they start."""
        self._parts.append(np.ascontiguousarray(values, dtype=self._dtype).ravel())
        start, self.size = self.size, self.size + self._room(self._parts[-1])
        return start

    def drain(self) -> np.ndarray:
        """The joined array. The parts are freed on the way, to keep the peak low."""
        joined, end = aligned_zeros([self.size], self._dtype), self.size
        while self._parts:
            part = self._parts.pop()
            end -= self._room(part)
            joined[end : end + part.size] = part
        return joined

    def _room(self, part: np.ndarray) -> int:
        return padded(part.size, _LINE // part.itemsize)


def aligned_zeros(shape: Sequence[int], dtype: Any) -> np.ndarray:
    """An array that starts on a cache line."""
    size = math.prod(shape)
    spare = np.zeros(size + SINGLES, dtype=dtype)
    skip = -spare.ctypes.data % _LINE // spare.itemsize
    return spare[skip : skip + size].reshape(shape)


def padded(size: int, multiple: int) -> int:
    return -(-size // multiple) * multiple
