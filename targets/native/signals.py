"""Makes Nengo's signals without the checks that take most of the time, where they cannot fail."""

from __future__ import annotations

from typing import Any

import numpy as np
from nengo.builder import Signal


def zeros(shape: Any, dtype: Any, name: str) -> Signal:
    return _signal(np.zeros(shape, dtype).view(), name)


def holding(values: Any, name: str, readonly: bool = False) -> Signal:
    if type(values) is np.ndarray and values.flags.c_contiguous and not np.isnan(values).any():
        return _signal(values.view(), name, readonly)
    return Signal(values, name=name, readonly=readonly)


def part(signal: Signal, entries: slice) -> Signal:
    """`signal[entries]`, for entries that lie side by side."""
    if entries == slice(None) or signal.is_view or signal.ndim != 1:
        return signal[entries]
    offset = entries.indices(signal.size)[0] * signal.itemsize
    name = f"{signal.name}[{entries.start}:{entries.stop}]"
    return _signal(signal.initial_value[entries], name, signal.readonly, signal, offset)


def _signal(
    view: np.ndarray, name: str, readonly: bool = False, base: Signal | None = None, offset: int = 0
) -> Signal:
    view.setflags(write=False)
    signal = Signal.__new__(Signal)
    signal._name, signal._initial_value, signal._readonly = name, view, readonly
    signal._base, signal._offset = base, offset
    return signal
