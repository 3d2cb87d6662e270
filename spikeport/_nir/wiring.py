"""The order of a graph's nodes, the edges that close its loops, and the shape of each value."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import nir
import numpy as np

from spikeport._nir.reading import WINDOWS, FlatGraph, kind_of
from spikeport._nir.windows import window_of

Shape = tuple[int, ...]


@dataclass(frozen=True)
class Wiring:
    order: list[str]
    sources: dict[str, list[str]]
    late: set[tuple[str, str]]
    """Edges that close a loop, and so carry the last step's value."""
    takes: dict[str, Shape]
    gives: dict[str, Shape]


def wire(graph: FlatGraph, delays: set[str]) -> Wiring:
    """Completes `graph` with the inputs and outputs that it lacks. `delays` take a step or more."""
    _complete(graph)
    sources: dict[str, list[str]] = {name: [] for name in graph.nodes}
    for source, target in graph.edges:
        sources[target].append(source)
    order, late = _walk(graph)
    if delays:  # A loop that has a delay of its own needs no other.
        late = _walk(graph, without=delays)[1]
    wiring = Wiring(order, sources, late, {}, graph.shapes)
    for name in order:
        with graph.blaming(name):
            _find_shapes(graph, wiring, name)
    for source, target in graph.edges:
        given, taken = wiring.gives[source], wiring.takes[target]
        if math.prod(given) != math.prod(taken):
            raise graph.refusal(target, f"takes the shape {taken}, but {source!r} gives {given}")
    return wiring


def _complete(graph: FlatGraph) -> None:
    sending, fed = {source for source, _ in graph.edges}, {target for _, target in graph.edges}
    for name in [] if graph.inputs else [name for name in graph.nodes if name not in fed]:
        if (shape := _own_shape(graph.nodes[name])) is None:
            raise graph.refusal(name, "has no input, and no shape of its own", "Add an Input node.")
        graph.inputs.append(_added(graph, "input", nir.Input(np.array(shape))))
        graph.edges.append((graph.inputs[-1], name))
    ends = [name for name in graph.nodes if name not in sending and name not in graph.inputs]
    for name in [] if graph.outputs else ends:
        graph.outputs.append(_added(graph, "output", nir.Output(np.array([], int))))
        graph.edges.append((name, graph.outputs[-1]))
    if not graph.outputs:
        raise graph.refusal("", "has no output", "Add an Output node.")
    for name in set(graph.outputs) - {target for _, target in graph.edges}:
        raise graph.refusal(name, "is an output that no edge reaches")


def _added(graph: FlatGraph, name: str, node: Any) -> str:
    while name in graph.nodes:
        name += "_"
    graph.nodes[name] = node
    return name


def _walk(
    graph: FlatGraph, without: set[str] | None = None
) -> tuple[list[str], set[tuple[str, str]]]:
    """Depth first from the inputs. An edge back to a node that is still open closes a loop."""
    following: dict[str, list[str]] = defaultdict(list)
    for source, target in graph.edges:
        following[source] += [target] * (target not in (without or ()))
    is_open: dict[str, bool] = {}
    closed, late = [], set()
    for start in [*graph.inputs, *sorted(without or ()), *graph.nodes]:
        stack = [] if start in is_open else [(start, iter(following[start]))]
        while stack:
            name, onward = stack[-1]
            is_open[name] = True
            if not (target := next(onward, "")):
                is_open[name] = False
                closed.append(stack.pop()[0])
            elif target not in is_open:
                stack.append((target, iter(following[target])))
            elif is_open[target]:
                late.add((name, target))
    return closed[::-1], late


def _own_shape(node: Any) -> Shape | None:
    """What the node takes, if its parameters say."""
    kind = kind_of(node)
    if kind.startswith("Conv") and node.input_shape is not None:
        return (node.weight.shape[1] * int(node.groups), *_whole(node.input_shape))
    stated = node.input_type["input"]
    return None if stated is None or not np.size(stated) else _whole(stated)


def _whole(shape: Any) -> Shape:
    if np.any(np.asarray(shape) < 1) or np.any(np.asarray(shape) % 1):
        raise ValueError(f"it has the shape {np.asarray(shape).tolist()}")
    return tuple(int(each) for each in np.ravel(shape))


def _find_shapes(graph: FlatGraph, wiring: Wiring, name: str) -> None:
    node, kind = graph.nodes[name], kind_of(graph.nodes[name])
    known = [source for source in wiring.sources[name] if source in wiring.gives]
    given, own = wiring.gives[known[0]] if known else None, _own_shape(node)
    if name in graph.inputs:
        takes = _input_shape(graph, name, own)
    elif given is None:
        takes = own or (1,)
    elif kind in ("Input", "Output", "Flatten"):
        # Older files misstate these, and nothing depends on them.
        takes = own if own and math.prod(own) == math.prod(given) else given
        if kind == "Output" and own and math.prod(own) != math.prod(given):
            graph.notices.append(f"The output {name!r} states the shape {own}, but gets {given}.")
    elif (
        own is None
        or (kind not in ("Affine", "Linear", *WINDOWS) and _spreads(own, given))
        or (kind.startswith("Conv") and len(given) == len(own) and given[0] == own[0])
    ):
        takes = given
    else:
        takes = own
    gives = takes
    if kind in ("Affine", "Linear"):
        gives = _whole(node.output_type["output"])
    elif kind == "Flatten":
        # A flat vector is all that Nengo carries, so only a later window needs more than its size.
        start, end = int(node.start_dim) % len(takes), int(node.end_dim) % len(takes) + 1
        gives = (*takes[:start], math.prod(takes[start:end]), *takes[max(start, end) :])
    elif kind in WINDOWS:
        window = window_of(graph, name, takes)
        takes, gives = window.takes, window.gives
    graph.reserve(name, math.prod(takes) + math.prod(gives))
    wiring.takes[name], wiring.gives[name] = takes, gives


def _spreads(own: Shape, given: Shape) -> bool:
    """Whether one parameter serves several neurons, as it may in PyTorch."""
    fits = all(mine in (1, theirs) for mine, theirs in zip(own[::-1], given[::-1], strict=False))
    return math.prod(own) == 1 or (fits and len(own) <= len(given))


def _input_shape(graph: FlatGraph, name: str, stated: Shape | None) -> Shape:
    """Some writers state the shape of a whole batch, or of a whole recording."""
    wanted = [_own_shape(graph.nodes[target]) for source, target in graph.edges if source == name]
    sized = [shape for shape in wanted if shape and math.prod(shape) > 1]
    if not stated or not sized or math.prod(stated) == math.prod(sized[0]):
        return stated or (sized[0] if sized else (1,))
    takers = [kind_of(graph.nodes[target]) for source, target in graph.edges if source == name]
    if stated[-len(sized[0]) :] != sized[0] or not {"Affine", "Linear", *WINDOWS} & set(takers):
        return stated
    graph.notices.append(f"The input {name!r} states the shape {stated}; one step is {sized[0]}.")
    return sized[0]
