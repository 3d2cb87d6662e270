"""A `Graph` as text, in the user's labels."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import nengo
import numpy as np
from scipy.sparse import csr_array

from spikeport.core.labels import describe, listed
from spikeport.targets.graph.graph import Convolution, Graph, Kind, Port
from spikeport.targets.graph.synapses import Chain

_FORMS = {
    Kind.SPIKES: "spikes of {}",
    Kind.NEURON_INPUT: "neurons of {}",
    Kind.HOST_OUTPUT: "{} (host)",
    Kind.HOST_INPUT: "{} (host)",
}


def describe_graph(graph: Graph) -> Iterator[str]:
    yield "Populations"
    for each in graph.populations:
        kind, ensemble = type(each.ensemble.neuron_type).__name__, each.ensemble
        yield (
            f"  {each.label}: {each.size} {kind} neurons, {ensemble.dimensions} dimension(s), "
            f"{len(each.decoded)} decoded"
        )
    yield "Links"
    for chain, weights in graph.links.items():
        for port, signals in graph.ports.items():
            if len(signals) and (into := weights[signals[0] : signals[-1] + 1]).nnz:
                yield (
                    f"  {source_names(graph, into)} -> {port_name(graph, port)}: "
                    f"{into.nnz} weight(s), {chain_name(chain)}"
                )
    for convolution in graph.convolutions:
        shape = " x ".join(map(str, convolution.kernel.shape))
        yield f"  {_name(graph, convolution)}: a kernel of {shape}"
    for learned in graph.learned:
        yield f"  {describe(learned.connection, graph.labels)} learns by PES"
    yield "On the host"
    for item in [*graph.host.network.nodes, *graph.host.network.ensembles]:
        if item in graph.labels:
            yield f"  {graph.labels[item]}: {item.size_in} in, {item.size_out} out"
    for connection in graph.host.network.connections:
        yield f"  {_name(graph, connection.pre_obj)} -> {_name(graph, connection.post_obj)}"
    yield "Probes"
    yield from (f"  {graph.labels[p]}" for p in [*graph.host.stand_ins, *graph.neuron_probes])


def port_name(graph: Graph, port: Port) -> str:
    kind, owner = port
    return _FORMS.get(kind, "{}").format(_name(graph, owner[0] if kind is Kind.DECODED else owner))


def source_names(graph: Graph, weights: csr_array) -> str:
    """The ports that the columns of `weights` read."""
    heard = np.unique(graph.port_numbers[weights.indices])
    ports = list(graph.ports)
    return listed(list(dict.fromkeys(port_name(graph, ports[number]) for number in heard)), 3)


def chain_name(chain: Chain) -> str:
    names = (
        f"{type(synapse).__name__} {1000 * synapse.tau:g} ms"
        if hasattr(synapse, "tau")
        else type(synapse).__name__
        for synapse in chain
    )
    return " then ".join(names) or "no synapse"


def _name(graph: Graph, item: Any) -> str:
    if isinstance(item, Convolution):
        return f"convolution into {_name(graph, item.connection.post_obj)}"
    if isinstance(item, nengo.ensemble.Neurons):
        return f"neurons of {_name(graph, item.ensemble)}"
    return graph.labels.get(item) or getattr(item, "label", None) or type(item).__name__
