"""Picks the convolutions whose weights the chip can share."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import nengo
import numpy as np
from scipy.sparse import diags_array

from spikeport.targets.graph.algebra import scale_columns
from spikeport.targets.graph.convolutions import stencils_into
from spikeport.targets.graph.graph import Graph, Kind, Population, Port, StencilLink
from spikeport.targets.graph.passes import Log
from spikeport.targets.graph.synapses import lags, mean_delay
from spikeport.targets.loihi.routes.host_spikes import spike_signals

_MOST_CHANNELS = 1024  # that a shared axon can tell apart


def share_convolutions(graph: Graph, log: Log) -> Graph:
    """Keep a convolution from spikes to neurons as one kernel, where every place can use it."""
    if not graph.convolutions:
        return graph
    parts: dict[nengo.Ensemble, list[Population]] = defaultdict(list)
    for population in graph.populations:
        parts[population.ensemble].append(population)
    shared, heard, taken = {}, dict[Port, np.ndarray](), np.zeros(graph.size)
    for ensemble, own in parts.items():
        port = Kind.NEURON_INPUT, ensemble
        links = stencils_into(graph, port) if port in graph.ports else None
        if links and _can_hear(graph, own, links) and _can_send(graph, parts, links, heard):
            shared[ensemble], taken[graph.ports[port]] = tuple(links), 1
            heard |= {link.source: link.sources for link in links}
            log.changed(f"{own[0].label!r} shares the weights of {len(links)} convolution(s)")
    outputs = graph.mask(Kind.CONVOLUTION_OUTPUT)
    rest = {c: w - diags_array(taken) @ scale_columns(w, outputs) for c, w in graph.links.items()}
    graph = replace(graph, links=rest, stencils=shared)
    populations = (_whole(own) if e in graph.convolved else own for e, own in parts.items())
    return replace(graph, populations=tuple(each for own in populations for each in own))


def _whole(parts: list[Population]) -> list[Population]:
    """Only decoding needs an ensemble in parts, and a layer's neurons must be tuned as one."""
    if len(parts) == 1:
        return parts
    size = parts[0].ensemble.n_neurons
    return [replace(parts[0], neurons=np.arange(size), decoders=np.zeros((0, size)))]


def _can_be_whole(parts: list[Population]) -> bool:
    return len(parts) == 1 or not len(parts[0].decoded)


def _can_hear(graph: Graph, parts: list[Population], links: list[StencilLink]) -> bool:
    """Each filter's neurons are alike, and their one input filter can be the convolutions'."""
    ensemble, built, first = parts[0].ensemble, parts[0].built, links[0]
    kind = getattr(ensemble.neuron_type, "base_type", ensemble.neuron_type)
    filters = lags(first.chain, graph.dt)
    if filters is None or len(filters) > 1 or not _can_be_whole(parts):
        return False
    on_chip = spike_signals(graph) | graph.mask(Kind.DECODED, Kind.CONVOLUTION_OUTPUT)
    inputs = (graph.ports.get((k, ensemble)) for k in (Kind.NEURON_INPUT, Kind.STATE_INPUT))
    delays = [
        mean_delay(chain, graph.dt)
        for signals in inputs
        if signals is not None
        for chain, weights in graph.reaching(signals).items()
        if on_chip[weights.indices].any()
    ]
    return (
        isinstance(kind, nengo.LIFRate | nengo.RectifiedLinear)
        and ensemble.noise is None
        and not any(np.ptp(each[first.targets], axis=0).any() for each in (built.gain, built.bias))
        and all(k.chain == first.chain and np.array_equal(k.targets, first.targets) for k in links)
        and all(link.stencil.shape == first.stencil.shape for link in links)
        and sum(delay < mean_delay(first.chain, graph.dt) for delay in delays) == 0
    )


def _can_send(
    graph: Graph,
    parts: dict[nengo.Ensemble, list[Population]],
    links: list[StencilLink],
    heard: dict[Port, np.ndarray],
) -> bool:
    """The sources are spikes, and a neuron belongs to one place only, whoever hears it."""
    spikes, heard = spike_signals(graph), dict(heard)
    return all(
        spikes[graph.ports[link.source]].all()
        and link.sources.shape[1] <= _MOST_CHANNELS
        and np.array_equal(heard.setdefault(link.source, link.sources), link.sources)
        and (link.source[0] is not Kind.SPIKES or _can_be_whole(parts[link.source[1]]))
        for link in links
    )
