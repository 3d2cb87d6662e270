"""The vector that holds every value which passes between layers."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, vstack

from spikeport.targets.graph.algebra import widened
from spikeport.targets.nir.filters import Filter


class Bus:
    """Grows as slots are added. A value on it is a row of weights on its slots."""

    def __init__(self) -> None:
        self.size = 0
        self.states = np.zeros(0, int)
        """The slots that filters remember in."""
        self._updates: list[csr_array] = []

    def add(self, count: int) -> np.ndarray:
        self.size += count
        return np.arange(self.size - count, self.size)

    def read(self, slots: np.ndarray) -> csr_array:
        entries = np.ones(len(slots)), slots, np.arange(len(slots) + 1)
        return csr_array(entries, (len(slots), self.size))

    def stack(self, values: list[csr_array]) -> csr_array:
        return vstack([csr_array((0, self.size)), *(widened(v, self.size) for v in values)], "csr")

    def filtered(self, values: csr_array, filter_: Filter) -> csr_array:
        """Adds the states of a filter in transposed direct form, which are as large as `values`."""
        order = max(map(len, filter_)) - 1
        numerator, denominator = (np.pad(part, (0, order + 1 - len(part))) for part in filter_)
        slots = [self.add(values.shape[0]) for _ in range(order)]
        values = widened(values, self.size)
        states = [*map(self.read, slots), 0 * values]
        output = numerator[0] * values + states[0]
        for age in range(1, order + 1):
            self._updates.append(numerator[age] * values - denominator[age] * output + states[age])
        self.states = np.concatenate([self.states, *slots])
        return output

    def updates(self) -> csr_array:
        """The next step's `states`."""
        return self.stack(self._updates)
