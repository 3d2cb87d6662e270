"""The last stage: all that a model's C source says, and the host's part around it."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from spikeport.targets.graph.graph import Graph

LIMIT = 2**30 - 1
"""The largest signal."""
UNIT = 2**20
"""A signal of the size that was expected, and a spike. It leaves room for 1,024 times as much."""
MOST_ELEMENTS = 2**16 - 1
"""In a population or a vector, since the kernels index them with 16 bits."""

Work = Mapping[str, float]
"""How often each of `costs.INSTRUCTIONS` is done."""


@dataclass(frozen=True, eq=False)
class Terminal:
    """An input or an output of the library."""

    label: str
    name: str
    node: Any
    bits: np.ndarray
    """For each dimension. Its integer is its value times 2 to this power."""
    used: np.ndarray
    """The dimensions that the library reads or writes."""
    shifted: bool
    """Whether a step of its synapse's delay is left to the loop through the user's program."""
    preset: np.ndarray | None = None
    """What `init` sets an input to, if its node is a constant."""

    @property
    def size(self) -> int:
        return len(self.bits)

    def integers(self, values: np.ndarray) -> np.ndarray:
        """Beyond `LIMIT` if the values are, so that the library counts the saturation."""
        scaled = np.where(np.isin(np.arange(self.size), self.used), np.ldexp(values, self.bits), 0)
        return np.rint(np.clip(scaled, -LIMIT - 1, LIMIT + 1)).astype(np.int32)


@dataclass(frozen=True)
class Member:
    """Of the state struct."""

    name: str
    dtype: np.dtype
    size: int
    remark: str = ""


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    values: np.ndarray
    """A matrix is an array of structs."""
    struct: str = ""


@dataclass(frozen=True)
class Record:
    """A struct that tells a kernel its tables and sizes."""

    name: str
    struct: str
    fields: Mapping[str, object]


@dataclass(frozen=True)
class Call:
    kernel: str
    arguments: tuple[str, ...]
    work: Work = field(default_factory=dict)
    """In every step."""
    most: Work = field(default_factory=dict)
    """On top of that, in the worst step. The host's build tallies how much of it is done."""


@dataclass(frozen=True)
class Section:
    """A function of its own in C."""

    name: str
    heading: str
    calls: list[Call]


@dataclass(frozen=True, eq=False)
class Program:
    graph: Graph
    """Its host runs all that the library does not."""
    inputs: tuple[Terminal, ...]
    outputs: tuple[Terminal, ...]
    parts: tuple[str, ...]
    """The labels of what saturations are counted for."""
    members: tuple[Member, ...]
    constants: tuple[Table | Record, ...]
    init: tuple[Call, ...]
    step: tuple[Section, ...]

    @property
    def calls(self) -> list[Call]:
        return [call for section in self.step for call in section.calls]

    @property
    def neurons(self) -> int:
        return sum(population.size for population in self.graph.populations)

    @property
    def table_bytes(self) -> int:
        return sum(each.values.nbytes for each in self.constants if isinstance(each, Table))

    @property
    def state_bytes(self) -> int:
        """But for padding."""
        words = sum(each.size for each in (*self.inputs, *self.outputs)) + len(self.parts)
        return 4 * words + sum(each.size * each.dtype.itemsize for each in self.members)

    @property
    def interface(self) -> str:
        """A digest of what the integers that go in and out mean."""
        ends = [[(t.name, t.bits.tolist()) for t in side] for side in (self.inputs, self.outputs)]
        return hashlib.sha256(repr((self.graph.dt, ends)).encode()).hexdigest()[:8]
