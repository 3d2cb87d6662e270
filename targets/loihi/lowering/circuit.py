"""Compartments and the weights between them, in the chip's units but not yet on cores."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack

from spikeport.targets.loihi.lowering.algebra import widened

MAX_BIAS = 4095 * 2**7
MAX_THRESHOLD = (2**17 - 1) * 2**6
MAX_CURRENT = 2**23
MAX_STEP_INPUT = 2**21
WEIGHT_STEP = 64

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


@dataclass
class Circuit:
    size: int = 0
    parts: list[Part] = field(default_factory=list)
    kinds: dict[CoreKind, int] = field(default_factory=dict)
    _banks: list[np.ndarray] = field(default_factory=list)
    _weights: list[tuple[np.ndarray, csr_array]] = field(default_factory=list)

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

    def take_weights(self, order: np.ndarray) -> csr_array:
        """The weights into the compartments in `order`. They are large, so they are handed over."""
        weights = self.stack([csr_array((1, 0), dtype=np.float32), *(w for _, w in self._weights)])
        rows = np.zeros(self.size, int)
        rows[np.concatenate([order[:0], *(t for t, _ in self._weights)])] = np.arange(
            1, weights.shape[0]
        )
        self._weights.clear()
        return weights[rows[order]]


def current_decay(lag: float) -> int:
    """The setting for an input filter with this mean delay."""
    return int(np.clip(round(4096 / (lag + 1)) - 1, 0, 4095))


def lost_share(decay: Any) -> Any:
    """The share of the current that `decay` takes in a step."""
    return (decay + 1) / 4096
