"""Collects a program's state, tables and calls, and names them after the user's labels."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from spikeport.core.errors import UnsupportedModelError
from spikeport.targets.embedded.names import Names
from spikeport.targets.embedded.program import (
    MOST_ELEMENTS,
    Call,
    Member,
    Record,
    Section,
    Table,
    Work,
)

_LONGEST_SHIFT = 62


@dataclass(frozen=True, eq=False)
class Vector:
    label: str
    pointer: str
    """In C."""
    steps: np.ndarray
    """What the last bit of each element is worth."""

    def at(self, index: int) -> str:
        return f"{self.pointer} + {index}" if index else self.pointer


@dataclass(frozen=True, eq=False)
class Events:
    label: str
    fired: str
    sizes: str
    """"0" if each is one spike."""
    neurons: int
    step: float
    """What the last bit of a size is worth."""


class Writer:
    def __init__(self) -> None:
        self.members: dict[str, Member] = {}
        self.constants: list[Table | Record] = []
        self.init: list[Call] = []
        self.step: list[Section] = []
        self.parts: dict[str, int] = {}
        self._member_names, self._constant_names = Names("in", "out", "saturations"), Names()
        self._known: dict[Any, str] = {}

    def member(self, label: str, role: str, size: int, dtype: Any = np.int32) -> str:
        name = self._member_names.new(label, role)
        self.members[name] = Member(name, np.dtype(dtype), size)
        return f"m->{name}"

    def vector(self, label: str, role: str, steps: np.ndarray) -> Vector:
        require_indexable(label or role, len(steps))
        return Vector(label or role, self.member(label, role, len(steps)), steps)

    def shared(self, name: str, size: int, dtype: Any = np.int32) -> str:
        """Working space, which each user leaves to the next."""
        size = max(size, self.members[name].size if name in self.members else 0)
        self.members[name] = Member(name, np.dtype(dtype), size, "shared by all populations")
        return f"m->{name}"

    def random(self) -> str:
        return self.shared("random", 1, np.uint32)

    def table(self, label: str, role: str, values: Any, dtype: Any, struct: str = "") -> str:
        rounded = np.rint(values) if struct else np.rint(values).ravel()
        if not np.array_equal(stored := rounded.astype(dtype), rounded):
            raise OverflowError(f"The {role} of {label!r} do not fit {np.dtype(dtype)}.")
        key = stored.dtype.str, struct, stored.tobytes()
        if key not in self._known:
            self._known[key] = self._constant_names.new(label, role)
            self.constants.append(Table(self._known[key], stored, struct))
        return self._known[key]

    def record(self, label: str, role: str, struct: str, **fields: Any) -> str:
        if (key := (label, struct, repr(fields))) not in self._known:
            self._known[key] = self._constant_names.new(label, role)
            self.constants.append(Record(self._known[key], struct, fields))
        return f"&{self._known[key]}"

    def saturations(self, label: str) -> str:
        return f"&m->saturations[{self.parts.setdefault(label, len(self.parts))}]"

    def section(self, label: str, role: str, heading: str) -> None:
        """For the calls that follow."""
        self.step.append(Section(self._constant_names.new(label, role), heading, []))

    def call(self, kernel: str, *arguments: Any, most: Work | None = None, **work: float) -> None:
        self.step[-1].calls.append(Call(kernel, tuple(map(str, arguments)), work, most or {}))

    def at_start(self, kernel: str, *arguments: Any) -> None:
        self.init.append(Call(kernel, tuple(map(str, arguments))))

    def clear(self, pointer: str, size: int) -> None:
        self.call("sp_clear", pointer, size, cleared=size)


def shifts_for(peaks: Any, largest: int, longest: int = _LONGEST_SHIFT) -> np.ndarray:
    """The longest shifts with which weights of these sizes are integers up to `largest`."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.clip(np.floor(np.log2(largest / np.abs(peaks))), 0, longest).astype(int)


def fixed(weights: Any, shifts: Any, largest: int) -> np.ndarray:
    """A weight that is too large even unshifted saturates its sum at the slightest signal."""
    return np.clip(np.rint(np.ldexp(weights, shifts)), -largest, largest)


def factor(weight: float, largest: int = 2**31 - 1) -> tuple[int, int]:
    """One weight's integer and shift."""
    shift = shifts_for(np.float64(weight), largest)
    return int(fixed(weight, shift, largest)), int(shift)


def require_indexable(label: str, size: int) -> None:
    if size > MOST_ELEMENTS:
        raise UnsupportedModelError(
            f"{label!r} has {size:,} elements, and embedded holds {MOST_ELEMENTS:,} in one piece.",
            "Split it.",
        )
