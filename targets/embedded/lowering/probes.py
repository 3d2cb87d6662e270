"""The passes that make a `Graph` ready for the library."""

from __future__ import annotations

from dataclasses import dataclass, replace

import nengo
import numpy as np
from scipy.sparse import coo_array, csr_array

from spikeport.core.errors import UnsupportedModelError
from spikeport.core.labels import describe
from spikeport.targets.graph.algebra import scale_columns, scale_rows
from spikeport.targets.graph.graph import Graph, Kind, Port
from spikeport.targets.graph.passes import Log
from spikeport.targets.graph.synapses import Chain, is_linear

_READABLE = ("output", "input", "voltage", "adaptation", "rate_out", "current")


@dataclass(frozen=True)
class Tap:
    """Owns a port of the kind `SPIKES`, which holds one variable of an ensemble's neurons."""

    ensemble: nengo.Ensemble
    variable: str


def correct_gains(graph: Graph, log: Log) -> Graph:
    """Scale all weights from an ensemble by the gain that a calibration found missing."""
    gains = np.ones(graph.size)
    for each in graph.populations:
        if (correction := graph.corrections.get(each.ensemble)) and correction.gain != 1:
            gains[each.decoded] = correction.gain
            gains[graph.ports.get((Kind.SPIKES, each.ensemble), [])] = correction.gain
            log.changed(f"{each.label!r} has its weights scaled by {correction.gain:.3f}")
    return replace(graph, links={c: scale_columns(w, gains) for c, w in graph.links.items()})


def tap_neurons(graph: Graph, log: Log) -> Graph:
    """Make each probe of single neurons a link to the host, like every other probe."""
    host, ports, size = graph.host.copy(), dict(graph.ports), graph.size
    pairs = []

    def signals(port: Port, count: int) -> np.ndarray:
        nonlocal size
        if port not in ports:
            ports[port], size = np.arange(size, size + count), size + count
        return ports[port]

    for probe in graph.neuron_probes:
        if probe.attr not in _READABLE:
            raise UnsupportedModelError(
                f"embedded does not keep {probe.attr!r}, for which "
                f"{describe(probe, graph.labels)} asks.",
                f"Probe one of {', '.join(_READABLE)}.",
            )
        tapped = signals((Kind.SPIKES, Tap(probe.obj.ensemble, probe.attr)), probe.obj.size_out)
        tapped = tapped if probe.slice is None else tapped[probe.slice]
        sink = signals((Kind.HOST_INPUT, host.probe_junction(probe, len(tapped))), len(tapped))
        pairs.append([sink, tapped])
    links = {chain: _enlarged(weights, size) for chain, weights in graph.links.items()}
    if pairs:
        rows, columns = np.hstack(pairs)
        _add(links, (), coo_array((np.ones(len(rows)), (rows, columns)), (size, size)).tocsr())
    return replace(graph, ports=ports, links=links, host=host, neuron_probes=())


def filter_probes(graph: Graph, log: Log) -> Graph:
    """Move the probes' synapses into the library, so that its outputs are what was probed."""
    host = graph.host.copy()
    moved: dict[nengo.synapses.Synapse, np.ndarray] = {}
    read = {connection.pre_obj for connection in host.network.connections}
    for original, probe in graph.host.stand_ins.items():
        port = Kind.HOST_INPUT, probe.obj
        is_own = probe.obj in host and probe.obj not in read and port in graph.ports
        is_learning = any(probe.obj is each.error for each in graph.learned)
        if is_own and not is_learning and probe.synapse is not None and is_linear(probe.synapse):
            moved.setdefault(probe.synapse, np.zeros(graph.size))[graph.ports[port]] = 1
            plain = nengo.Probe(
                probe.target, None, probe.sample_every, None, add_to_container=False
            )
            host.network.probes[host.network.probes.index(probe)] = host.stand_ins[original] = plain
            log.changed(f"the library filters {describe(original, graph.labels)}")
    links: dict[Chain, csr_array] = {}
    for chain, weights in graph.links.items():
        _add(links, chain, scale_rows(weights, np.ones(graph.size) - sum(moved.values())))
        for synapse, rows in moved.items():
            _add(links, (*chain, synapse), scale_rows(weights, rows))
    return replace(graph, links=links, host=host)


def _enlarged(weights: csr_array, size: int) -> csr_array:
    weights = weights.copy()
    weights.resize((size, size))
    return weights


def _add(links: dict[Chain, csr_array], chain: Chain, weights: csr_array) -> None:
    if weights.nnz:
        links[chain] = links[chain] + weights if chain in links else weights
