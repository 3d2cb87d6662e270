"""Compartments and the weights between them, in the chip's units but not yet on cores."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack

from spikeport.targets.graph.algebra import widened
from spikeport.targets.graph.graph import Stencil

COMPARTMENT = np.dtype(
    [
        ("current_decay", np.int32),  # of 4096 parts a step; the chip adds one
        ("voltage_decay", np.int32),
        ("refractory", np.int32),
        ("threshold", np.int32),
        ("bias", np.float64),
        ("core_kind", np.int32),
        ("bank", np.int32),  # compartments that were added together
        ("starts_unit", bool),  # the compartments of one relay must share a core
        ("stand_in", np.int32),  # how many places on the compartment is that fires most like it
        ("stand_in_share", np.float32),  # how many of that one's spikes are worth one of its own
    ]
)


@dataclass(frozen=True)
class CoreKind:
    """Settings that a core has once. Compartments share a core only if they agree in all."""

    signed_voltage: bool = False
    noise_exponent: int | None = None
    learning: Any = None
    refractory: int | None = None
    """Where the host reads spikes, it tells them by the one refractory time of their core."""
    is_input: bool = False
    """Not a core at all: the channels on which the host sends spikes."""


@dataclass
class Part:
    """Compartments with one purpose, for reports."""

    label: str
    kind: str
    compartments: np.ndarray


@dataclass(frozen=True, eq=False)
class SharedWeights:
    """A convolution between compartments, which are given by place and channel."""

    stencil: Stencil
    sources: np.ndarray
    targets: np.ndarray

    @functools.cached_property
    def used(self) -> np.ndarray:
        """Whether a channel reaches a filter at all. In pooling, each reaches one."""
        return np.any(self.stencil.kernel, axis=0)


@dataclass
class Netlist:
    """Grows as passes add to it. Each takes a `copy` first."""

    size: int = 0
    parts: list[Part] = field(default_factory=list)
    kinds: dict[CoreKind, int] = field(default_factory=dict)
    shared: list[SharedWeights] = field(default_factory=list)
    _banks: list[np.ndarray] = field(default_factory=list)
    _weights: list[tuple[np.ndarray, csr_array]] = field(default_factory=list)

    def copy(self) -> Netlist:
        public = list(self.parts), dict(self.kinds), list(self.shared)
        return Netlist(self.size, *public, list(self._banks), list(self._weights))

    def add(self, count: int, kind: CoreKind | None = None) -> tuple[np.ndarray, np.ndarray]:
        """New compartments: their numbers, and their settings for the caller to fill in."""
        settings = np.zeros(count, COMPARTMENT)
        settings["core_kind"], settings["starts_unit"] = self.kind(kind or CoreKind()), True
        settings["bank"] = len(self._banks)
        self._banks.append(settings)
        self.size += count
        return np.arange(self.size - count, self.size), settings

    def kind(self, kind: CoreKind) -> int:
        return self.kinds.setdefault(kind, len(self.kinds))

    def connect(self, targets: np.ndarray, weights: csr_array) -> None:
        """Give `targets`, which have none yet, their weights from every compartment."""
        self._weights.append((targets, weights.astype(np.float32)))

    def stack(self, matrices: list[csr_array]) -> csr_array:
        """Rows of weights on compartments, made at different times, as one matrix."""
        empty = csr_array((0, self.size), dtype=np.float32)
        return vstack([empty, *(widened(matrix, self.size) for matrix in matrices)], format="csr")

    def settings(self) -> np.ndarray:
        return np.concatenate(self._banks)

    def weights_into(self, order: np.ndarray) -> csr_array:
        """A row for each compartment in `order`, written in place since the weights are large."""
        place, counts = np.full(self.size, -1), np.zeros(len(order) + 1, np.int64)
        place[order] = np.arange(len(order))
        for targets, weights in self._weights:
            counts[place[targets] + 1] = np.diff(weights.indptr)
        starts = np.cumsum(counts).astype(np.int32 if counts.sum() < 2**31 else np.int64)
        values, sources = np.empty(starts[-1], np.float32), np.empty(starts[-1], starts.dtype)
        for targets, weights in self._weights:
            shift = np.repeat(starts[place[targets]] - weights.indptr[:-1], np.diff(weights.indptr))
            shift += np.arange(weights.nnz, dtype=shift.dtype)
            values[shift], sources[shift] = weights.data, weights.indices
        return csr_array((values, sources, starts), (len(order), self.size))

    def connected(self) -> Iterator[tuple[np.ndarray, csr_array]]:
        return iter(self._weights)

    def name_of(self, compartment: int | np.integer) -> str:
        labels = (repr(part.label) for part in self.parts if compartment in part.compartments)
        return next(labels, "the host's input")
