"""A network's linear part as one sparse graph over scalar signals."""

from __future__ import annotations

import enum
from collections import defaultdict
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array

Chain = tuple[Any, ...]
"""The synapses along a path. Being linear, they commute, so they are kept sorted."""


class Kind(enum.IntEnum):
    JUNCTION = 0  # a passthrough node
    DECODED = 1
    SPIKES = 2
    HOST_OUTPUT = 3
    STATE_INPUT = 4
    NEURON_INPUT = 5
    HOST_INPUT = 6


class SignalGraph:
    def __init__(self) -> None:
        self.size = 0
        self.signals: dict[tuple[Kind, Any], np.ndarray] = {}
        self._edges: dict[Any, list[tuple[np.ndarray, ...]]] = defaultdict(list)

    def signal(self, kind: Kind, owner: Any, size: int) -> np.ndarray:
        """The numbers of `owner`'s signals of this kind, which are made on first use."""
        if (kind, owner) not in self.signals:
            self.signals[kind, owner] = np.arange(self.size, self.size + size)
            self.size += size
        return self.signals[kind, owner]

    def connect(self, pre: np.ndarray, post: np.ndarray, weights: Any, synapse: Any) -> None:
        if isinstance(weights, np.ndarray):
            rows, columns = np.nonzero(weights)
            values = weights[rows, columns]
        else:
            entries = weights.tocoo()
            rows, columns, values = entries.row, entries.col, entries.data
        self._edges[synapse].append((values, post[rows], pre[columns]))

    def matrices(self) -> dict[Any, csr_array]:
        """For each synapse (or None), the weights from signal to signal."""
        matrices = {}
        for synapse, edges in self._edges.items():
            values, rows, columns = map(np.concatenate, zip(*edges, strict=True))
            matrices[synapse] = coo_array((values, (rows, columns)), (self.size,) * 2).tocsr()
        return matrices

    def mask(self, *kinds: Kind) -> np.ndarray:
        chosen = np.zeros(self.size, bool)
        for (kind, _), signals in self.signals.items():
            chosen[signals] = kind in kinds
        return chosen
