"""Where each signal is kept, and the calls that add up and filter what a port hears."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator

import numpy as np

from spikeport.targets.embedded.lowering.filters import Filter, chain_gain
from spikeport.targets.embedded.lowering.weights import add_events, add_signals
from spikeport.targets.embedded.lowering.wiring import Entries, entries_into
from spikeport.targets.embedded.lowering.writer import Events, Vector, Writer, require_indexable
from spikeport.targets.graph.describing import chain_name
from spikeport.targets.graph.graph import Graph
from spikeport.targets.graph.synapses import Chain

Source = Vector | Events
_Terms = list[tuple[Events, Entries]]


class Sums:
    """A synapse filters the signals that go into weights, once for all who hear them. Events are
    weighted first, as only then is the work proportional to their number."""

    def __init__(self, writer: Writer, graph: Graph) -> None:
        self._writer, self._graph = writer, graph
        self._sources: list[Source] = []
        self._numbers, self._places = np.full(graph.size, -1), np.zeros(graph.size, int)
        self._filters: dict[tuple[Vector, Chain], tuple[Filter, np.ndarray]] = {}
        self._after_weights: list[tuple[Vector, _Terms, list[Filter], str]] = []

    def keep(self, signals: np.ndarray, source: Source) -> None:
        self._numbers[signals], self._places[signals] = len(self._sources), np.arange(len(signals))
        self._sources.append(source)

    def add_filters(self) -> None:
        """Once all sources are known. Chains that begin alike share those filters."""
        picks: dict[tuple[Vector, Chain], set[int]] = defaultdict(set)
        for chain, weights in self._graph.links.items():
            signals = np.unique(weights.indices)
            for source, entries in self._by_source(Entries(signals, signals, signals)):
                for length in range(1, len(chain) + 1) if isinstance(source, Vector) else ():
                    picks[source, chain[:length]].update(entries.columns.tolist())  # type: ignore[index]
        for (source, chain), chosen in picks.items():
            places = np.array(sorted(chosen))
            before, pick = self._filtered(source, chain[:-1], places)
            self._filters[source, chain] = (
                Filter(self._writer, chain[-1], self._graph.dt, before, pick),
                places,
            )

    def terms(self, signals: np.ndarray) -> Iterator[tuple[Chain, Source, Entries]]:
        """What these consecutive signals hear. Columns are elements of the source."""
        for chain, entries in entries_into(self._graph, signals):
            yield from ((chain, source, own) for source, own in self._by_source(entries))

    def add(self, signals: np.ndarray, sink: Vector, part: str) -> None:
        """Add to `sink` what `signals` hear. Saturations count for `part`."""
        require_indexable(part, len(signals))
        filtered: dict[Chain, _Terms] = defaultdict(list)
        for chain, source, entries in self.terms(signals):
            if isinstance(source, Vector):
                vector, columns = self._filtered(source, chain, entries.columns)
                add_signals(
                    self._writer,
                    vector,
                    Entries(entries.rows, columns, entries.weights),
                    sink,
                    part,
                )
            elif chain:
                filtered[chain].append((source, entries))
            else:
                add_events(self._writer, source, entries, sink, part)
        for chain, terms in filtered.items():
            rows = np.unique(np.concatenate([entries.rows for _, entries in terms]))
            weighted = Vector(
                sink.label,
                self._writer.shared("values", len(rows)),
                sink.steps[rows] / chain_gain(chain, self._graph.dt),
            )
            vector, every, filters = weighted, np.arange(len(rows)), []
            for synapse in chain:
                filters.append(Filter(self._writer, synapse, self._graph.dt, vector, every))
                vector = filters[-1].output
            terms = [
                (s, Entries(np.searchsorted(rows, e.rows), e.columns, e.weights)) for s, e in terms
            ]
            self._after_weights.append((weighted, terms, filters, part))
            add_signals(self._writer, vector, Entries(rows, every, np.ones(len(rows))), sink, part)

    def update_filters(self, sources: Collection[Vector], *, of_these: bool) -> None:
        """Last first, so that each hears the one before it as that was in this step."""
        for (source, chain), (stage, _) in reversed(self._filters.items()):
            if (source in sources) == of_these:
                heading = f"The synapse on {source.label}: {chain_name(chain)}"
                self._writer.section(stage.output.label, "update", heading)
                stage.update()

    def update_event_filters(self) -> None:
        for weighted, terms, filters, part in self._after_weights:
            self._writer.section(part, "synapse", f"Spikes for {part}, and their synapse")
            self._writer.clear(weighted.pointer, len(weighted.steps))
            for source, entries in terms:
                add_events(self._writer, source, entries, weighted, part)
            for stage in reversed(filters):
                stage.update()
        self._after_weights.clear()

    def _by_source(self, entries: Entries) -> Iterator[tuple[Source, Entries]]:
        numbers = self._numbers[entries.columns]
        for number in np.unique(numbers):
            own = entries[numbers == number]
            yield self._sources[number], Entries(own.rows, self._places[own.columns], own.weights)

    def _filtered(
        self, source: Vector, chain: Chain, places: np.ndarray
    ) -> tuple[Vector, np.ndarray]:
        if not chain:
            return source, places
        stage, kept = self._filters[source, chain]
        return stage.output, np.searchsorted(kept, places)
