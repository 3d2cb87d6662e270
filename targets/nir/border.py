"""What the host does around an exported graph: as Nengo objects, and as words for its user."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import nengo
import numpy as np
from scipy.sparse import csr_array, diags_array

from spikeport.core.errors import UnsupportedModelError
from spikeport.core.labels import describe
from spikeport.core.topology import reachable, successors
from spikeport.targets.graph.algebra import scale_columns, used_rows
from spikeport.targets.graph.graph import Graph, Kind
from spikeport.targets.graph.host import HostNetwork
from spikeport.targets.graph.passes import Log
from spikeport.targets.graph.placement import owner
from spikeport.targets.graph.synapses import Chain
from spikeport.targets.nir.filters import filter_of


@dataclass(frozen=True, eq=False)
class Channel:
    """Consecutive columns of the graph's input or output, and the host object that they serve."""

    item: Any
    indices: np.ndarray
    """The object's dimensions."""
    chain: Chain
    """Applied by the host."""


@dataclass(frozen=True, eq=False)
class Border:
    host: HostNetwork
    """With the links among its own objects."""
    inputs: list[Channel]
    outputs: list[Channel]
    sent: np.ndarray
    """The signal of each of the input's columns."""
    read: list[csr_array]
    """For each output channel, its weights on signals."""

    def joined(self) -> tuple[HostNetwork, nengo.Node, nengo.Node]:
        """The host, with a node that holds the graph's input and one that takes its output."""
        host = self.host.copy()
        into, out = (host.junction(max(_width(own), 1)) for own in (self.inputs, self.outputs))
        for channel, start in _with_starts(self.inputs):
            shape = into.size_in, channel.item.size_out
            host.link(channel.item, into, _picking(channel, start, shape), channel.chain)
        for channel, start in _with_starts(self.outputs):
            weights = _picking(channel, start, (out.size_in, channel.item.size_in))
            host.link(out, channel.item, csr_array(weights.T), channel.chain)
        return host, into, out

    def guide(self, graph: Graph, names: Mapping[nengo.Probe, str]) -> dict[str, Any]:
        """`names` are those of the user's probes."""
        probes = {own.obj: probe for probe, own in self.host.stand_ins.items() if probe in names}

        def name(item: Any) -> str:
            return graph.labels.get(owner(item)) or getattr(item, "label", None) or str(item)

        def entry(channel: Channel, start: int, is_output: bool) -> dict[str, Any]:
            chain, end = channel.chain, {"node": name(channel.item)}
            if is_output and channel.item in self.host and (probe := probes.get(channel.item)):
                chain = (*chain, *[probe.synapse] * (probe.synapse is not None))
                end = {"probe": names[probe], "sample_every": probe.sample_every}
            filters = [(repr(each), *filter_of(each, graph.dt)) for each in chain]
            return {
                **end,
                "columns": [start, start + len(channel.indices)],
                "dimensions": channel.indices,
                "scale": 1.0,
                "filters": [dict(zip(("synapse", "b", "a"), f, strict=True)) for f in filters],
            }

        talking = {owner(item) for kind, item in graph.ports if kind is Kind.HOST_OUTPUT}
        constant = {item for (_, item), own in graph.ports.items() if graph.constant[own].any()}
        hosted = [
            name(item)
            for item in [*self.host.network.nodes, *self.host.network.ensembles]
            if (item in graph.labels or item in talking) and item not in constant
        ]
        return {
            "inputs": [entry(*each, False) for each in _with_starts(self.inputs)],
            "outputs": [entry(*each, True) for each in _with_starts(self.outputs)],
            "host": hosted,
        }


def read_spike_probes(graph: Graph, log: Log) -> Graph:
    """Make a probe of spikes one more output."""
    host, ports, pairs = graph.host.copy(), dict(graph.ports), []

    def signals(kind: Kind, item: Any, size: int) -> np.ndarray:
        start = sum(map(len, ports.values()))
        return ports.setdefault((kind, item), np.arange(start, start + size))

    for probe in graph.neuron_probes:
        if probe.attr != "output":
            raise UnsupportedModelError(
                f"A NIR graph cannot give {probe.attr!r} of {describe(probe.obj, graph.labels)}, "
                f"as {describe(probe, graph.labels)} asks.",
                "Remove that probe, or probe a decoded output or spikes.",
            )
        spikes = signals(Kind.SPIKES, probe.obj.ensemble, probe.obj.size_out)
        spikes = spikes if probe.slice is None else spikes[probe.slice]
        node = host.probe_junction(probe, len(spikes))
        pairs.append((signals(Kind.HOST_INPUT, node, len(spikes)), spikes))
        log.changed(f"{describe(probe, graph.labels)} is an output")
    shape = (sum(map(len, ports.values())),) * 2
    links = {chain: weights.copy() for chain, weights in graph.links.items()}
    for weights in links.values():
        weights.resize(shape)
    for places in pairs:
        links[()] = csr_array((np.ones(len(places[0])), places), shape) + links.get((), 0)
    return replace(graph, ports=ports, links=links, host=host, neuron_probes=())


def draw_border(graph: Graph) -> Border:
    """Values cross as they are. The graph holds all weights, and the synapses into neurons."""
    host, from_host = graph.host.copy(), graph.mask(Kind.HOST_OUTPUT)
    sources = {item: own for (kind, item), own in graph.ports.items() if kind is Kind.HOST_OUTPUT}
    outputs, read = [], []
    for (kind, sink), signals in graph.ports.items():
        for chain, weights in graph.reaching(signals).items() if kind is Kind.HOST_INPUT else ():
            for item, own in sources.items():
                host.link(item, sink, weights[:, own], chain)
            if len(rows := used_rows(inner := scale_columns(weights, ~from_host))):
                outputs.append(Channel(sink, rows, chain))
                read.append(inner[rows])
    to_neurons = diags_array(graph.mask(Kind.STATE_INPUT, Kind.NEURON_INPUT).astype(float))
    heard = np.zeros(graph.size, bool)
    for weights in graph.links.values():
        heard[(to_neurons @ weights).tocsr().indices] = True
    heard &= from_host & ~graph.constant
    # What follows from the output can enter only in the next step.
    fed_back = reachable((owner(each.item) for each in outputs), successors(host.network))
    inputs = [
        Channel(item, np.flatnonzero(heard[own]), (nengo.Lowpass(0),) * (owner(item) in fed_back))
        for item, own in sources.items()
        if heard[own].any()
    ]
    return Border(host, inputs, outputs, np.flatnonzero(heard), read)


def _width(channels: list[Channel]) -> int:
    return sum(len(channel.indices) for channel in channels)


def _with_starts(channels: list[Channel]) -> Iterator[tuple[Channel, int]]:
    return ((channel, _width(channels[:place])) for place, channel in enumerate(channels))


def _picking(channel: Channel, start: int, shape: tuple[int, int]) -> csr_array:
    count = len(channel.indices)
    return csr_array((np.ones(count), (start + np.arange(count), channel.indices)), shape)
