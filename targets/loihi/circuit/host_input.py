"""The host's way into the chip: spikes on channels whose weights are powers of three."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack

from spikeport.targets.graph import algebra
from spikeport.targets.graph.synapses import Chain
from spikeport.targets.loihi import units
from spikeport.targets.loihi.circuit.coders import InputCoder
from spikeport.targets.loihi.circuit.netlist import CoreKind
from spikeport.targets.loihi.circuit.stage import Circuit
from spikeport.targets.loihi.routes.stage import HostLink
from spikeport.targets.loihi.upstream import HostSendNode

_DIGITS = 5
_MOST_CHANNELS = 3000  # that one neuron hears


def carry_host_links(circuit: Circuit) -> dict[HostLink, csr_array]:
    """Each host link's ports as weights on input channels: what they add to the current."""
    shared: dict[Any, list[HostLink]] = defaultdict(list)
    for layer in circuit.layers:
        group = layer.group
        heard = sum((link.encoders != 0).sum(axis=1).max() for link in group.host_links)
        for link in group.host_links:
            digits = int(np.clip(_MOST_CHANNELS // (2 * heard), 1, _DIGITS))
            kept = 1 - units.lost_share(units.current_decay(group.lag))
            content = tuple(
                (c, m.indptr.tobytes(), m.indices.tobytes(), m.data.tobytes())
                for c, m in link.mixes.items()
            )
            shared[
                digits, kept, layer.host_limit, layer.host_step, _is_vector(link), content
            ].append(link)

    sent: dict[HostLink, csr_array] = {}
    for digits in sorted({key[0] for key in shared}):
        sent |= _add_coder(circuit, digits, {k: v for k, v in shared.items() if k[0] == digits})
    return sent


def _is_vector(link: HostLink) -> bool:
    """Whether a neuron hears several ports, so that their joint length must be limited."""
    return bool(np.diff(link.encoders.indptr).max() > 1)


def _add_coder(
    circuit: Circuit, digits: int, shared: dict[Any, list[HostLink]]
) -> dict[HostLink, csr_array]:
    leaders = [links[0] for links in shared.values()]
    widths = np.array([link.encoders.shape[1] for link in leaders])
    starts = np.cumsum(widths) - widths
    n_ports = int(widths.sum())

    def per_port(values: list[Any]) -> np.ndarray:
        return np.repeat(values, widths)

    # With few digits, ports are many and each is small.
    shrink = np.where(digits < _DIGITS, np.sqrt(widths) / 3, 1).clip(min=1)
    largest_step = per_port([key[3] for key in shared])
    quantum = largest_step / per_port(list(shrink)) / (3**digits // 2)
    coder = InputCoder(
        digits=digits,
        quantum=quantum,
        kept=per_port([key[1] for key in shared]),
        limit=per_port([key[2] for key in shared]),
        largest_step=largest_step,
        vector=np.where(
            per_port([_is_vector(link) for link in leaders]),
            per_port(list(starts)),
            np.arange(n_ports),
        ),
    )
    node = circuit.border.host.node(coder, n_ports, 2 * digits * n_ports)
    channels, _ = circuit.netlist.add(node.size_out, CoreKind(is_input=True))
    sender = circuit.border.host.border_node(HostSendNode, node.size_out)
    circuit.border.host.connect(node, sender)
    circuit.border.spike_senders[sender] = channels

    chains: dict[Chain, None] = {chain: None for link in leaders for chain in link.mixes}
    for chain in chains:
        rows = [
            link.mixes.get(chain, csr_array((width, circuit.graph.size)))
            for link, width in zip(leaders, widths, strict=True)
        ]
        circuit.border.demands.append((node, chain, vstack(rows, format="csr")))

    worth = np.outer(quantum, coder.channel_worth()).ravel()
    ports = csr_array(
        (worth, channels, np.arange(n_ports + 1) * 2 * digits), (n_ports, circuit.netlist.size)
    )
    return {
        link: algebra.widened(ports[start : start + width], circuit.netlist.size)
        for links, start, width in zip(shared.values(), starts, widths, strict=True)
        for link in links
    }
