"""The passes from a Nengo network to a `Graph`, and the rules that every `Graph` obeys."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from spikeport.targets.graph.algebra import used_rows
from spikeport.targets.graph.describing import port_name
from spikeport.targets.graph.folding import fold_passthroughs
from spikeport.targets.graph.graph import SOURCES, Graph, Kind
from spikeport.targets.graph.passes import Pass, Rule
from spikeport.targets.graph.placement import place
from spikeport.targets.graph.reading import read_network
from spikeport.targets.graph.synapses import is_linear

PASSES: list[Pass] = [place, read_network, fold_passthroughs]


def links_start_at_outputs(graph: Graph) -> Iterator[str]:
    may_send = graph.mask(*SOURCES, Kind.JUNCTION)
    for weights in graph.links.values():
        yield from _ports_of(graph, weights.indices[~may_send[weights.indices]])


def links_end_at_inputs(graph: Graph) -> Iterator[str]:
    is_output = graph.mask(*SOURCES)
    for rows in map(used_rows, graph.links.values()):
        yield from _ports_of(graph, rows[is_output[rows]])


def links_have_only_linear_synapses(graph: Graph) -> Iterator[str]:
    yield from (repr(each) for chain in graph.links for each in chain if not is_linear(each))


def each_decoder_has_a_signal(graph: Graph) -> Iterator[str]:
    for population in graph.populations:
        if population.decoders.shape != (len(population.decoded), population.size):
            yield repr(population.label)


def _ports_of(graph: Graph, signals: np.ndarray) -> Iterator[str]:
    for signal in signals[:1]:
        yield from (port_name(graph, port) for port, own in graph.ports.items() if signal in own)


RULES: list[Rule] = [
    links_start_at_outputs,
    links_end_at_inputs,
    links_have_only_linear_synapses,
    each_decoder_has_a_signal,
]
