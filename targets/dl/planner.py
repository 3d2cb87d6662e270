"""Groups operators into the batches that become TensorFlow operations.

nengo-dl's default planner searches a tree, which is slow on large models, and its greedy one
orders operators by their addresses, so that sums round differently from one build to the next.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import nengo
from nengo.exceptions import BuildError
from nengo.utils.simulator import operator_dependency_graph

from spikeport.targets.dl.upstream import nengo_dl


def plan(operators: Sequence[Any]) -> list[tuple[Any, ...]]:
    """Groups in running order. Next is always the kind with the largest share of it ready."""
    position = {operator: index for index, operator in enumerate(operators)}
    successors = operator_dependency_graph(operators)
    waiting_for = Counter(later for each in operators for later in successors[each])
    kind = _kinds(operators)
    remaining = Counter(kind.values())
    ready = defaultdict(list)
    for operator in operators:
        if not waiting_for[operator]:
            ready[kind[operator]].append(operator)

    groups = []
    while ready:
        chosen = max(ready, key=lambda each: (len(ready[each]) / remaining[each], -each))
        group = sorted(ready.pop(chosen), key=position.__getitem__)
        remaining[chosen] -= len(group)
        groups.append(tuple(group))
        for operator in group:
            for later in successors[operator]:
                waiting_for[later] -= 1
                if not waiting_for[later]:
                    ready[kind[later]].append(later)
    if remaining.total():
        raise BuildError("The network has a loop without a synapse. Give one connection a synapse.")
    return groups


def _kinds(operators: Sequence[Any]) -> dict[Any, int]:
    """For each operator, a number that it shares with those that it may be merged with."""
    examples: dict[tuple[Any, ...], list[tuple[int, Any]]] = defaultdict(list)
    kind = {}
    for index, operator in enumerate(operators):
        candidates = examples[_must_agree(operator)]
        for number, example in candidates:
            if nengo_dl.graph_optimizer.mergeable(operator, (example,)):
                kind[operator] = number
                break
        else:
            kind[operator] = index
            candidates.append((index, operator))
    return kind


def _must_agree(operator: Any) -> tuple[Any, ...]:
    # Merged, nengo-dl takes learning rates within 1e-8 of each other for equal (BCM's default is
    # 1e-9), and fails on filters that have the same order but different forms.
    process = getattr(operator, "process", None)
    return (
        type(operator),
        getattr(operator, "learning_rate", None),
        None if type(process) is nengo.Lowpass else process,
    )
