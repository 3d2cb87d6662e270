"""Reads a NIR file into one flat graph, and trusts nothing in it.

`nir.read` loads every array whatever its size, follows links to other files, stops at a type check
that older files fail, and names no node. So the file is walked here, and `nir` makes each node.
"""

from __future__ import annotations

import contextlib
import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import nir
import numpy as np

from spikeport.core.errors import InputError, SpikeportError
from spikeport.core.jobs.machine import available_memory
from spikeport.core.labels import listed

NEURONS = ("IF", "LIF", "CubaLIF", "Threshold")
INTEGRATORS = ("I", "LI", "CubaLI")
WINDOWS = ("Conv1d", "Conv2d", "SumPool2d", "AvgPool2d")
_OTHERS = ("Affine", "Linear", "Scale", "Delay", "Flatten", "Input", "Output")
_KINDS = (*NEURONS, *INTEGRATORS, *WINDOWS, *_OTHERS)
_MOST_NODES, _MOST_EDGES, _DEEPEST = 5_000, 50_000, 20
_BYTES_PER_VALUE = 64  # A value is held as float64, by the network, its build and their copies.
_REWRITE = "Write the file again from the trained network."


@dataclass
class FlatGraph:
    """Nested graphs' nodes have dotted names, and their inputs and outputs only pass values on."""

    path: Path
    nodes: dict[str, Any] = field(default_factory=dict)
    edges: list[tuple[str, str]] = field(default_factory=list)
    inputs: list[str] = field(default_factory=list)
    outputs: list[str] = field(default_factory=list)
    shapes: dict[str, tuple[int, ...]] = field(default_factory=dict)
    """Of what each node gives, once the graph is wired."""
    stated_dt: float | None = None
    notices: list[str] = field(default_factory=list)
    values: int = 0

    def refusal(self, name: str, problem: str, remedy: str = _REWRITE) -> InputError:
        subject = f"the node {name!r}" if name else "the graph"
        return InputError(f"In {self.path.name}, {subject} {problem}.", remedy)

    def reserve(self, name: str, count: int) -> None:
        """Refuse, before it is made, what would not fit in memory."""
        self.values += count
        if self.values * _BYTES_PER_VALUE > available_memory():
            problem = f"needs {count:,} values, which is more than the free memory has room for"
            raise self.refusal(name, problem, "Use a smaller network, or a larger machine.")

    @contextlib.contextmanager
    def blaming(self, name: str) -> Iterator[None]:
        try:
            yield
        except SpikeportError:
            raise
        except Exception as error:  # h5py and nir raise nearly every kind.
            cause = str(error).strip(". \n") or type(error).__name__
            raise self.refusal(name, f"is damaged: {cause}") from error


def kind_of(node: Any) -> str:
    return type(node).__name__


def read_graph(path: Path) -> FlatGraph:
    graph = FlatGraph(path)
    try:
        file = h5py.File(path, "r")
    except OSError as error:
        cause = "cannot be read" if error.errno else "is cut short, or is no NIR file"
        raise InputError(f"{path} {cause}.", "Give a file that `nir.write` wrote.") from error
    with file, graph.blaming(""):
        if "node" not in file:
            raise InputError(f"{path} holds no NIR graph.", "Give a file that `nir.write` wrote.")
        top = _member(graph, "", file, "node")
        if _kind(graph, "", top) == "NIRGraph":
            graph.inputs, graph.outputs = _read_nested(graph, "", top, 0)
        else:
            _read_node(graph, "node", top)
        if "metadata" in top and "dt" in (metadata := _member(graph, "", top, "metadata")):
            with contextlib.suppress(SpikeportError, TypeError, ValueError):
                graph.stated_dt = float(_value(graph, "", metadata, "dt"))
    graph.edges = list(dict.fromkeys(graph.edges))
    if not graph.nodes:
        raise graph.refusal("", "has no nodes")
    return graph


def _read_nested(
    graph: FlatGraph, name: str, group: Any, depth: int
) -> tuple[list[str], list[str]]:
    """Gives its inputs and outputs."""
    nodes, prefix = _member(graph, name, group, "nodes"), f"{name}." * bool(name)
    if depth > _DEEPEST or len(graph.nodes) + len(nodes) > _MOST_NODES:
        problem = f"has over {_MOST_NODES:,} nodes, or graphs nested over {_DEEPEST} deep"
        raise graph.refusal(name, problem, "Join its nodes into fewer.")
    own: dict[str, list[str]] = {"Input": [], "Output": []}
    nested = {}
    for key in nodes:
        with graph.blaming(prefix + key):
            member = _member(graph, prefix + key, nodes, key)
            if (kind := _kind(graph, prefix + key, member)) == "NIRGraph":
                nested[prefix + key] = _read_nested(graph, prefix + key, member, depth + 1)
            else:
                _read_node(graph, prefix + key, member)
                own.get(kind, []).append(prefix + key)
    if len(graph.edges) + math.prod(_member(graph, name, group, "edges").shape) / 2 > _MOST_EDGES:
        raise graph.refusal(name, f"has over {_MOST_EDGES:,} edges", "Join its nodes into fewer.")

    def end(key: bytes, side: int) -> str:
        full = prefix + key.decode()
        if full not in nested and full not in graph.nodes:
            raise graph.refusal(full, "is named by an edge, but does not exist")
        ends = nested[full][side] if full in nested else [full]
        if len(ends) != 1:
            word = ("input", "output")[side]
            problem = (
                f"is a graph with {len(ends)} {word}s, and an edge does not say which it means"
            )
            raise graph.refusal(full, problem, f"Name one in the edge, as in '{full}.{word}'.")
        return ends[0]

    graph.edges += [(end(a, 1), end(b, 0)) for a, b in _value(graph, name, group, "edges")]
    return own["Input"], own["Output"]


def _kind(graph: FlatGraph, name: str, group: Any) -> str:
    kind = str(_value(graph, name, group, "type"))
    if kind not in (*_KINDS, "NIRGraph"):
        problem = f"is of the type {kind[:40]!r}, which NIR 1.0 does not have"
        raise graph.refusal(name, problem, f"Use only these: {listed(sorted(_KINDS), 20)}.")
    return kind


def _read_node(graph: FlatGraph, name: str, group: Any) -> None:
    kind = _kind(graph, name, group)
    if name in graph.nodes:
        raise graph.refusal(name, "has the name of a nested graph's node", "Rename one of them.")
    fields = [each for each in dataclasses.fields(getattr(nir, kind)) if each.init]
    names = [each.name for each in fields if each.name != "metadata"]
    names = ["shape"] if kind in ("Input", "Output") else names
    values = {key: _value(graph, name, group, key) for key in names if key in group}
    for key, value in values.items():
        is_word = key == "padding" and isinstance(value, str)
        if not is_word and np.asarray(value).dtype.kind not in "biuf":
            raise graph.refusal(name, f"has {key} values that are not real numbers")
        if not is_word and not np.isfinite(value).all():
            raise graph.refusal(name, f"has {key} values that are not finite")
    optional = {"v_reset", "w_in", "input_shape", "input_type", "start_dim", "end_dim"}
    if kind.startswith(
        "Conv"
    ):  # Its shapes follow from the graph, and nir's own are not all right.
        values = {"bias": np.zeros(1), **values, "input_shape": values.get("input_shape")}
    if missing := sorted(set(names) - set(values) - optional):
        raise graph.refusal(name, f"({kind}) lacks its {missing[0]}")
    if kind in (*NEURONS, *INTEGRATORS, "Scale", "Delay"):
        # Older files give some parameters as one number.
        shape = np.broadcast_shapes(*map(np.shape, values.values()))
        graph.reserve(name, math.prod(shape))
        values = {key: np.broadcast_to(value, shape).astype(float) for key, value in values.items()}
    if kind in ("Input", "Output"):
        values["shape"] = np.atleast_1d(values["shape"])
    graph.nodes[name] = nir.dict2NIRNode({"type": kind, **values})


def _member(graph: FlatGraph, name: str, group: Any, key: str) -> Any:
    link = group.get(key, getlink=True)
    if link is None:
        raise graph.refusal(name, f"lacks its {key}")
    member = group[key] if isinstance(link, h5py.HardLink) else None
    if member is None or (
        isinstance(member, h5py.Dataset) and (member.external or member.is_virtual)
    ):
        raise graph.refusal(name, f"has its {key} in another place or file, which is not followed")
    return member


def _value(graph: FlatGraph, name: str, group: Any, key: str) -> Any:
    dataset = _member(graph, name, group, key)
    count = max(math.prod(dataset.shape), math.prod(dataset.chunks or ()))
    graph.reserve(name, count * -(-dataset.dtype.itemsize // 8))
    value = dataset[()]
    return value.decode() if isinstance(value, bytes) else value
