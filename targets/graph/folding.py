"""Removes passthrough nodes by multiplying out the paths through them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array

from spikeport.core.labels import describe
from spikeport.targets.graph import algebra
from spikeport.targets.graph.graph import SOURCES, Convolution, Graph, Kind
from spikeport.targets.graph.passes import Log
from spikeport.targets.graph.synapses import Chain
from spikeport.targets.graph.transforms import convolution_matrix

_OF_A_CONVOLUTION = (Kind.CONVOLUTION_INPUT, Kind.CONVOLUTION_OUTPUT)


def fold_passthroughs(graph: Graph, log: Log) -> Graph:
    """Multiply out every path from a source to a sink, keeping the synapses along it."""
    for kind, node in graph.ports:
        if kind is Kind.JUNCTION:
            log.changed(f"{describe(node, graph.labels)} is folded into its connections")
    return _folded(graph)


def expand_convolutions(graph: Graph, log: Log) -> Graph:
    """Write each convolution that is still heard out as plain weights."""
    if not graph.convolutions:
        return graph
    links = dict(graph.links)
    for convolution in _heard(graph):
        into, out = (graph.ports[kind, convolution] for kind in _OF_A_CONVOLUTION)
        entries = convolution_matrix(convolution.connection.transform, convolution.kernel)
        places = out[entries.row], into[entries.col]
        _accumulate(links, (), coo_array((entries.data, places), (graph.size,) * 2).tocsr())
        log.changed(f"{describe(convolution.connection, graph.labels)} has {entries.nnz} weights")
    ports = {
        (Kind.JUNCTION, port) if port[0] in _OF_A_CONVOLUTION else port: signals
        for port, signals in graph.ports.items()
    }
    return _folded(replace(graph, ports=ports, links=links, convolutions=()))


def _heard(graph: Graph) -> list[Convolution]:
    """Those whose output reaches anything but the input of one that is not heard."""
    listening, heard = ~graph.mask(Kind.CONVOLUTION_INPUT), list[Convolution]()
    while True:
        reads = sum((listening @ abs(w) for w in graph.links.values()), np.zeros(graph.size))
        outputs = ((c, graph.ports[Kind.CONVOLUTION_OUTPUT, c]) for c in graph.convolutions)
        before, heard = heard, [c for c, signals in outputs if reads[signals].any()]
        if heard == before:
            return heard
        for convolution in heard:
            listening[graph.ports[Kind.CONVOLUTION_INPUT, convolution]] = True


def _folded(graph: Graph) -> Graph:
    synapses = dict.fromkeys(synapse for chain in graph.links for synapse in chain)
    order = {synapse: index for index, synapse in enumerate(synapses)}
    junctions = graph.mask(Kind.JUNCTION)
    paths: dict[Chain, csr_array] = {}
    frontier = {(): csr_array(diags_array(graph.mask(*SOURCES).astype(float)))}
    while frontier:
        reached: dict[Chain, csr_array] = {}
        for chain, weights in frontier.items():
            for more, step in graph.links.items():
                longer = tuple(sorted((*chain, *more), key=order.__getitem__))
                product = step @ weights
                _accumulate(paths, longer, algebra.scale_rows(product, ~junctions))
                _accumulate(reached, longer, algebra.scale_rows(product, junctions))
        frontier = reached
    return replace(graph, links=paths)


def _accumulate(paths: dict[Chain, csr_array], chain: Chain, weights: csr_array) -> None:
    if weights.nnz:
        # Fourier transforms leave rounding dust, which would cost synapses.
        floor = 1e-10 * np.repeat(algebra.row_peaks(weights), np.diff(weights.indptr))
        weights.data[np.abs(weights.data) < floor] = 0
        weights.eliminate_zeros()
        paths[chain] = paths[chain] + weights if chain in paths else weights
