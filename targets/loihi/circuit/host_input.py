"""The host's way into the chip: spikes as they are, and values on channels whose weights double."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack

from spikeport.targets.graph import algebra
from spikeport.targets.graph.describing import port_name
from spikeport.targets.graph.graph import Graph
from spikeport.targets.graph.synapses import Chain
from spikeport.targets.loihi import units
from spikeport.targets.loihi.circuit.coders import InputCoder, SpikeCoder
from spikeport.targets.loihi.circuit.netlist import CoreKind, Netlist
from spikeport.targets.loihi.circuit.stage import Border, Circuit, HostRange, Layer
from spikeport.targets.loihi.routes.host_spikes import spike_trains
from spikeport.targets.loihi.routes.stage import HostLink
from spikeport.targets.loihi.upstream import HostSendNode


@dataclass(frozen=True, eq=False)
class Channels:
    """The input channels of one host link: for each port, a pair for each level."""

    numbers: np.ndarray
    """By port, level and sign."""
    quantum: float
    """The drive that a spike of the lowest level adds."""

    def weights(self, link: HostLink, layer: Layer, size: int) -> csr_array:
        """Each level's are exactly twice the last's, so what spikes add is known to the host."""
        lowest = algebra.scale_rows(link.encoders, self.quantum * layer.units_per_drive)
        lowest.data = units.WEIGHT_STEP * np.round(lowest.data / units.WEIGHT_STEP)
        ports, levels, _ = self.numbers.shape
        worth = np.tile(np.outer(2.0 ** np.arange(levels), [1, -1]).ravel(), ports)
        starts = np.arange(ports + 1) * 2 * levels
        return lowest @ csr_array((worth, self.numbers.ravel(), starts), (ports, size))


def add_spike_channels(
    graph: Graph, heard: np.ndarray, netlist: Netlist, border: Border
) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """For the host's spike trains among the `heard` signals: their worth, signals and channels."""
    entries = []
    for port, train in spike_trains(graph).items():
        if len(used := np.flatnonzero(heard[graph.ports[port]])):
            coder = SpikeCoder(len(used), train.height)
            node = border.host.node(coder, len(used), len(used))
            picked = csr_array((np.ones(len(used)), used, np.arange(len(used) + 1)))
            border.host.link(port[1], node, algebra.widened(picked, len(graph.ports[port])))
            border.coders[coder] = [port_name(graph, port)] * len(used)
            channels = _send(node, netlist, border)
            entries.append((np.full(len(used), train.height), graph.ports[port][used], channels))
    return entries


def carry_host_links(circuit: Circuit) -> dict[HostLink, Channels]:
    """Links that would be sent the same spikes share their channels."""
    shared: dict[int, dict[Any, list[tuple[HostLink, Layer]]]] = defaultdict(dict)
    for layer in circuit.layers:
        for link, sent in layer.host_ranges.items():
            content = tuple(
                (c, m.indptr.tobytes(), m.indices.tobytes(), m.data.tobytes())
                for c, m in link.mixes.items()
            )
            key = sent, units.current_decay(layer.group.lag), _is_vector(link), content
            shared[sent.levels].setdefault(key, []).append((link, layer))
    channels: dict[HostLink, Channels] = {}
    for levels in sorted(shared):
        channels |= _add_coder(circuit, levels, list(shared[levels].values()))
    return channels


def _is_vector(link: HostLink) -> bool:
    """Whether a neuron hears several ports, so that their joint length must be limited."""
    return bool(np.diff(link.encoders.indptr).max() > 1)


def _add_coder(
    circuit: Circuit, levels: int, shared: list[list[tuple[HostLink, Layer]]]
) -> dict[HostLink, Channels]:
    links, layers = zip(*(users[0] for users in shared), strict=True)
    sent: list[HostRange] = [layer.host_ranges[k] for k, layer in zip(links, layers, strict=True)]
    widths = np.array([link.encoders.shape[1] for link in links])
    starts, n_ports = np.cumsum(widths) - widths, int(widths.sum())

    def per_port(values: Any) -> np.ndarray:
        return np.repeat(list(values), widths)

    coder = InputCoder(
        levels=levels,
        quantum=per_port(each.quantum for each in sent),
        kept=per_port(1 - units.lost_share(units.current_decay(k.group.lag)) for k in layers),
        drip=per_port(map(_drip, links, layers)),
        limit=per_port(each.limit for each in sent),
        largest_step=per_port(each.largest_step for each in sent),
        vector=np.where(per_port(map(_is_vector, links)), per_port(starts), np.arange(n_ports)),
    )
    border, size = circuit.border, circuit.graph.size
    node = border.host.node(coder, n_ports, 2 * levels * n_ports)
    numbers = _send(node, circuit.netlist, border).reshape(n_ports, levels, 2)
    # Beyond what saturates the neurons, a limit changes nothing.
    border.coders[coder] = per_port(
        "" if each.saturates else repr(layer.group.label)
        for each, layer in zip(sent, layers, strict=True)
    ).tolist()
    chains: dict[Chain, None] = {chain: None for link in links for chain in link.mixes}
    for chain in chains:
        rows = [link.mixes.get(chain, csr_array((link.encoders.shape[1], size))) for link in links]
        border.demands.append((node, chain, vstack(rows, format="csr")))
    return {
        link: Channels(numbers[start : start + width], each.quantum)
        for users, start, width, each in zip(shared, starts, widths, sent, strict=True)
        for link, _ in users
    }


def _drip(link: HostLink, layer: Layer) -> float:
    """The drive lost in a step as the chip rounds each current toward zero, by half a unit."""
    ports = np.diff(link.encoders.indptr).max()
    # For random encoders, a loss in every neuron is this much along the vector.
    along = 1.0 if ports == 1 else np.sqrt(2 * ports / np.pi)
    return float(0.5 * along / max(np.median(np.abs(layer.units_per_drive)), 1))


def _send(node: Any, netlist: Netlist, border: Border) -> np.ndarray:
    channels, _ = netlist.add(node.size_out, CoreKind(is_input=True))
    sender = border.host.border_node(HostSendNode, node.size_out)
    border.host.connect(node, sender)
    border.spike_senders[sender] = channels
    return channels
