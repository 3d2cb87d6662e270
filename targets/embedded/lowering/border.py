"""Decides which of the host's nodes are the library's inputs and outputs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import nengo
import numpy as np

from spikeport.core.labels import listed
from spikeport.core.probes import probe_names
from spikeport.core.topology import reachable
from spikeport.targets.graph.algebra import scale_rows, used_rows
from spikeport.targets.graph.graph import Graph, Kind
from spikeport.targets.graph.passes import Log


@dataclass(frozen=True, eq=False)
class End:
    label: str
    node: Any
    signals: np.ndarray
    used: np.ndarray
    """The dimensions that have a link."""
    shifted: bool = False
    """An input that comes a step late, or an output that leaves a step early."""


@dataclass(frozen=True, eq=False)
class Border:
    graph: Graph
    """Its links are the library's alone."""
    inputs: tuple[End, ...]
    outputs: tuple[End, ...]
    constants: tuple[End, ...]


def draw_border(graph: Graph, log: Log) -> Border:
    """Give the library every sum that neurons add to or hear, and leave the rest to the host."""
    learned = {node for each in graph.learned for node in (each.error, each.output)}
    graph = _without_host_links(graph, learned)
    heard, fed, direct = (np.zeros(graph.size, bool) for _ in range(3))
    feeds_more_than_neurons = np.zeros(graph.size, bool)
    for chain, weights in graph.links.items():
        heard[weights.indices], fed[used_rows(weights)] = True, True
        feeds_more_than_neurons[scale_rows(weights, ~graph.mask(Kind.NEURON_INPUT)).indices] = True
        if not chain:
            direct[weights.indices], direct[used_rows(weights)] = True, True
    labels, network = _labels(graph), graph.host.network
    needed = {link.pre_obj for link in network.connections} | {p.obj for p in network.probes}
    inputs: list[End] = []
    outputs: list[End] = []
    constants: list[End] = []
    for (kind, node), signals in graph.ports.items():
        if kind is Kind.HOST_OUTPUT and node not in learned and heard[signals].any():
            end = End(labels[node], node, signals, np.flatnonzero(heard[signals]))
            # A constant that the user wrote at the top may stand for a sensor, unless it is a bias.
            is_fixed = graph.constant[signals].all() and (
                node not in graph.reference.toplevel.nodes
                or (node.output.any() and not feeds_more_than_neurons[signals].any())
            )
            (constants if is_fixed else inputs).append(end)
        elif kind is Kind.HOST_INPUT and fed[signals].any() and node not in learned - needed:
            outputs.append(End(labels[node], node, signals, np.flatnonzero(fed[signals])))
    inputs, outputs = _with_loops_opened(graph, inputs, outputs, direct, log)
    return Border(graph, tuple(inputs), tuple(outputs), tuple(constants))


def _without_host_links(graph: Graph, learned: set[nengo.Node]) -> Graph:
    """Links between Python nodes that only pass a junction have nothing to do with the library."""
    outside = np.array([k is Kind.HOST_OUTPUT and n not in learned for k, n in graph.ports], bool)
    reached = np.array([k is not Kind.HOST_INPUT or n in learned for k, n in graph.ports], bool)
    for weights in graph.links.values():
        entries = weights.tocoo()
        reached[graph.port_numbers[entries.row[~outside[graph.port_numbers[entries.col]]]]] = True
    host, ports = graph.host.copy(), list(graph.ports.items())
    for number in np.flatnonzero(~reached):
        (_, post), rows = ports[number]
        for chain, weights in graph.reaching(rows).items():
            for source in np.unique(graph.port_numbers[weights.indices]):
                (_, pre), columns = ports[source]
                host.link(pre, post, weights[:, columns], chain)
    links = {c: scale_rows(w, reached[graph.port_numbers]) for c, w in graph.links.items()}
    return replace(graph, host=host, links={c: w for c, w in links.items() if w.nnz})


def _with_loops_opened(
    graph: Graph, inputs: list[End], outputs: list[End], direct: np.ndarray, log: Log
) -> tuple[list[End], list[End]]:
    """An output can reach an input only in the next step. A synapse on either side has that step
    of delay to spare."""
    following = defaultdict(list)
    for link in graph.host.network.connections:
        if link.synapse is None:
            following[link.pre_obj].append(link.post_obj)
    for ensemble in graph.host.network.ensembles:
        following[ensemble].append(ensemble.neurons)
        following[ensemble.neurons].append(ensemble)
    sources, late, opened = {end.node for end in inputs}, set(), []
    for end in outputs:
        reached = sources & {end.node, *reachable([end.node], following)}
        is_early = bool(reached) and not direct[end.signals].any()
        late |= set() if is_early else reached
        opened.append(replace(end, shifted=is_early))
    if slowed := [repr(e.label) for e in inputs if e.node in late and direct[e.signals].any()]:
        log.notice(
            f"The neurons hear {listed(slowed)} one step late, as no synapse lies on the way out "
            "of the library and back."
        )
    return [replace(end, shifted=end.node in late) for end in inputs], opened


def _labels(graph: Graph) -> Mapping[Any, str]:
    def label(item: Any) -> str:
        if isinstance(item, nengo.ensemble.Neurons):
            return f"neurons of {label(item.ensemble)}"
        return graph.labels.get(item) or getattr(item, "label", None) or type(item).__name__

    ends: Iterable[Any] = (n for k, n in graph.ports if k in (Kind.HOST_INPUT, Kind.HOST_OUTPUT))
    labels = {node: label(node) for node in ends}
    for link in graph.host.network.connections:
        if link.function is not None and link.post_obj in graph.host:
            labels[link.post_obj] = f"function of {label(link.pre_obj)}"
    names = probe_names(graph.reference.toplevel)
    for original, probe in graph.host.stand_ins.items():
        if probe.obj in graph.host:
            labels[probe.obj] = names.get(original) or label(original)
    return labels
