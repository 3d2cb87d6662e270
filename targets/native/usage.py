"""Which operators touch which signals."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
from nengo.builder import Signal


class Usage:
    """For each base signal, the operators that set, increment, read and update any part of it."""

    def __init__(self, operators: Iterable[Any]) -> None:
        self.sets: dict[Signal, list[Any]] = defaultdict(list)
        self.incs: dict[Signal, list[Any]] = defaultdict(list)
        self.reads: dict[Signal, list[Any]] = defaultdict(list)
        self.updates: dict[Signal, list[Any]] = defaultdict(list)
        for operator in operators:
            for signal in operator.sets:
                self.sets[signal.base].append(operator)
            for signal in operator.incs:
                self.incs[signal.base].append(operator)
            for signal in operator.reads:
                self.reads[signal.base].append(operator)
            for signal in operator.updates:
                self.updates[signal.base].append(operator)

    def of(self, signal: Signal) -> tuple[list[Any], list[Any], list[Any], list[Any]]:
        """The four groups, in the order in which they act within a step."""
        base = signal.base
        return (
            self.sets.get(base, []),
            self.incs.get(base, []),
            self.reads.get(base, []),
            self.updates.get(base, []),
        )

    def is_constant(self, signal: Signal) -> bool:
        base = signal.base
        return not (base in self.sets or base in self.incs or base in self.updates)


def is_packed(*signals: Signal) -> bool:
    """Whether each signal is real, and has its elements side by side."""
    return all(is_real(each) and each.initial_value.flags.c_contiguous for each in signals)


def is_real(signal: Signal) -> bool:
    """Whether the signal is a dense array of real numbers, which kernels can hold."""
    value = signal.initial_value
    return isinstance(value, np.ndarray) and value.dtype.kind == "f"
