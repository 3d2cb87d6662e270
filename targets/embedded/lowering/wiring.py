"""Which populations and convolutions hear which, and the links into a port as plain arrays."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from spikeport.core.errors import UnsupportedModelError
from spikeport.targets.embedded.lowering.probes import Tap
from spikeport.targets.graph.graph import Convolution, Graph, Kind, Population
from spikeport.targets.graph.placement import owner
from spikeport.targets.graph.synapses import Chain

Part = Population | Convolution
_NONE = np.zeros(0, int)


@dataclass(frozen=True, eq=False)
class Entries:
    """Of a matrix, row by row."""

    rows: np.ndarray
    columns: np.ndarray
    weights: np.ndarray

    def __getitem__(self, mask: np.ndarray) -> Entries:
        return Entries(self.rows[mask], self.columns[mask], self.weights[mask])

    def __len__(self) -> int:
        return len(self.rows)


def entries_into(graph: Graph, signals: np.ndarray) -> Iterator[tuple[Chain, Entries]]:
    """Rows count from the first of these consecutive signals, and columns are signals."""
    for chain, weights in graph.links.items() if len(signals) else ():
        starts = weights.indptr[signals[0] : signals[-1] + 2]
        if starts[-1] > starts[0]:
            rows, own = np.repeat(np.arange(len(signals)), np.diff(starts)), slice(*starts[[0, -1]])
            yield chain, Entries(rows, weights.indices[own], weights.data[own])


def port(graph: Graph, kind: Kind, item: object) -> np.ndarray:
    return graph.ports.get((kind, item), _NONE)


def in_order(graph: Graph, *, at_once: bool) -> list[Part]:
    """Each after those that it hears, as far as loops allow. `at_once` skips what is filtered."""
    parts: list[Part] = [*graph.populations, *graph.convolutions]
    numbers = {getattr(part, "ensemble", part): number for number, part in enumerate(parts)}
    numbers |= {each.output: numbers[owner(each.connection.pre_obj)] for each in graph.learned}
    makers = np.full(graph.size, -1)
    for (kind, item), signals in graph.ports.items():
        item = item[0] if kind is Kind.DECODED else item.ensemble if isinstance(item, Tap) else item
        makers[signals] = numbers.get(item, -1)

    def heard(part: Part) -> Iterable[int]:
        kinds = (Kind.STATE_INPUT, Kind.NEURON_INPUT, Kind.CONVOLUTION_INPUT)
        for kind in kinds:
            for chain, entries in entries_into(
                graph, port(graph, kind, getattr(part, "ensemble", part))
            ):
                if not (chain and at_once):
                    yield from (n for n in np.unique(makers[entries.columns]).tolist() if n >= 0)

    done: dict[int, None] = {}
    for first in range(len(parts)):
        path = {} if first in done else {first: iter(heard(parts[first]))}
        while path:
            last = next(reversed(path))
            if (number := next(path[last], None)) is None:
                done[path.popitem()[0]] = None
            elif number in path and at_once:
                raise UnsupportedModelError(
                    f"The loop through {getattr(parts[number], 'label', 'a convolution')!r} has no "
                    "synapse.",
                    "Give one of its connections a synapse.",
                )
            elif number not in done and number not in path:
                path[number] = iter(heard(parts[number]))
    return [parts[number] for number in done]
