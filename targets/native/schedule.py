"""Orders operators into batches of one kind whose members do not depend on each other."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from nengo.utils.graphs import toposort
from nengo.utils.simulator import operator_dependency_graph

from spikeport.targets.native.usage import Usage

Batches = list[tuple[int, list[Any]]]


def schedule(kinds: Mapping[Any, int], usage: Usage) -> Batches:
    """Batch the keys of `kinds`. Lower kinds go first, so that higher ones form large batches."""
    batches = _batch(_whole_signal_graph(kinds, usage), kinds)
    if batches is None:
        # One part of a signal may feed another. Nengo's graph sees that, in quadratic time.
        graph = operator_dependency_graph(list(kinds))
        toposort(graph)  # Raises Nengo's own error if the loop is real.
        batches = _batch(graph, kinds)
    assert batches is not None
    return batches


def _whole_signal_graph(kinds: Mapping[Any, int], usage: Usage) -> dict[Any, list[Any]]:
    graph: dict[Any, list[Any]] = {operator: [] for operator in kinds}
    for base in {**usage.sets, **usage.incs, **usage.updates}:
        phases = [[each for each in phase if each in kinds] for phase in usage.of(base)]
        for earlier, later in pairwise(filter(None, phases)):
            if len(earlier) > 1 and len(later) > 1:  # A junction keeps the edges linear in number.
                junction = object()
                graph[junction], later = later, [junction]
            for operator in earlier:
                graph[operator].extend(later)
    return graph


def _batch(graph: Mapping[Any, Any], kinds: Mapping[Any, int]) -> Batches | None:
    junction_kind = -1
    waiting = dict.fromkeys(graph, 0)
    for successors in graph.values():
        for successor in successors:
            waiting[successor] += 1
    ready: dict[int, list[Any]] = {}
    for operator, count in waiting.items():
        if count == 0:
            ready.setdefault(kinds[operator], []).append(operator)

    batches = []
    while ready:
        kind = min(ready)
        batch = ready.pop(kind)
        if kind != junction_kind:
            batches.append((kind, batch))
        for operator in batch:
            for successor in graph[operator]:
                waiting[successor] -= 1
                if waiting[successor] == 0:
                    ready.setdefault(kinds.get(successor, junction_kind), []).append(successor)
    return None if any(waiting.values()) else batches
