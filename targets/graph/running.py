"""Runs a `Graph` in floating point, which tells a fault of the front end from one of a chip."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import nengo
import numpy as np
from scipy.sparse import csr_array

from spikeport.targets.graph.graph import Graph, Kind, Port
from spikeport.targets.graph.host import HostNetwork
from spikeport.targets.graph.placement import owner
from spikeport.targets.native.builder import build_model
from spikeport.targets.native.simulation import NativeSimulation
from spikeport.targets.protocol import Details


class GraphSimulation(NativeSimulation):
    """`data` is keyed by the user's own probes."""

    device = "the chip-neutral graph, in floating point"

    def __init__(self, graph: Graph, seed: int | None) -> None:
        host = as_network(graph)
        super().__init__(build_model(host.network, graph.dt, graph.reference.seeds), seed)
        self.data: Any = _Renamed(self.data, host.stand_ins)

    def details(self) -> Details:
        return {"notices": []}


def as_network(graph: Graph) -> HostNetwork:
    """The host's part, with the populations and links added as Nengo objects."""
    host = graph.host.copy()
    built = {each.ensemble: each.built for each in graph.populations}
    twins = {ensemble: host.adopt(_twin(graph, ensemble, built[ensemble])) for ensemble in built}
    ends: dict[Port, Any] = {}
    for population in graph.populations:
        if len(population.decoded):
            port = Kind.DECODED, (population.ensemble, population.neurons[0])
            ends[port] = host.junction(len(population.decoded))
            neurons = twins[population.ensemble].neurons[population.neurons.tolist()]
            host.connect(neurons, ends[port], population.decoders)
    for convolution in graph.convolutions:
        transform = convolution.connection.transform
        into, out = host.junction(transform.size_in), host.junction(transform.size_out)
        host.connect(into, out, _with_kernel(transform, convolution.kernel))
        ends[Kind.CONVOLUTION_INPUT, convolution] = into
        ends[Kind.CONVOLUTION_OUTPUT, convolution] = out
    for (kind, item), signals in graph.ports.items():
        if kind in (Kind.SPIKES, Kind.NEURON_INPUT, Kind.STATE_INPUT):
            ends[kind, item] = twins[item] if kind is Kind.STATE_INPUT else twins[item].neurons
        elif kind in (Kind.HOST_INPUT, Kind.HOST_OUTPUT):
            ends[kind, item] = item
        elif kind is Kind.JUNCTION and len(signals):
            ends[kind, item] = host.junction(len(signals))
    _add_links(graph, host, ends)
    for learned in graph.learned:
        pre = twins[owner(learned.connection.pre_obj)].neurons
        if not isinstance(learned.connection.pre_obj, nengo.Ensemble):
            pre = pre[learned.connection.pre_slice]
        start = np.zeros((learned.output.size_in, pre.size_out))
        link = host.connect(pre, learned.output, start, rule=learned.rule)
        host.connect(learned.error, link.learning_rule)
    for probe in graph.neuron_probes:
        neurons = twins[probe.obj.ensemble].neurons
        host.probe(probe, neurons if probe.slice is None else neurons[probe.slice], probe.attr)
    return host


def _add_links(graph: Graph, host: HostNetwork, ends: dict[Port, Any]) -> None:
    ports = list(graph.ports.items())
    for chain, weights in graph.links.items():
        entries, pairs = weights.tocoo(), defaultdict(list)
        numbers = graph.port_numbers[[entries.row, entries.col]]
        for entry, pair in enumerate(zip(*numbers.tolist(), strict=True)):
            pairs[pair].append(entry)
        for (sink, source), own in pairs.items():
            (post, rows), (pre, columns) = ports[sink], ports[source]
            places = entries.row[own] - rows[0], entries.col[own] - columns[0]
            block = csr_array((entries.data[own], places), (len(rows), len(columns)))
            host.link(ends[pre], ends[post], block, chain)


def _twin(graph: Graph, ensemble: nengo.Ensemble, built: Any) -> nengo.Ensemble:
    """The same neurons, with the same starting voltages."""
    is_sent = any(node.output is ensemble.noise for node in graph.host.network.nodes)
    with nengo.Network(add_to_container=False):  # Keeps the user's defaults out.
        return nengo.Ensemble(
            ensemble.n_neurons,
            ensemble.dimensions,
            ensemble.radius,
            encoders=built.encoders,
            normalize_encoders=False,
            eval_points=np.zeros((1, ensemble.dimensions)),
            neuron_type=ensemble.neuron_type,
            gain=built.gain,
            bias=built.bias,
            noise=None if is_sent else ensemble.noise,
            seed=int(graph.reference.seeds[ensemble]),
        )


def _with_kernel(transform: Any, kernel: np.ndarray) -> Any:
    same = object.__new__(type(transform))
    same.__setstate__({**transform.__getstate__(), "init": kernel})
    return same


class _Renamed:
    def __init__(self, data: Any, stand_ins: dict[nengo.Probe, nengo.Probe]) -> None:
        self._data, self._stand_ins, self.detach = data, stand_ins, data.detach

    def __getitem__(self, key: Any) -> Any:
        return self._data[self._stand_ins.get(key, key)]
