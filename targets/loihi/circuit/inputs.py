"""Connects each layer to its relays, the host's channels and the starter."""

from __future__ import annotations

from spikeport.targets.graph import algebra
from spikeport.targets.graph.passes import Log
from spikeport.targets.loihi.circuit.adaptation import add_adaptation
from spikeport.targets.loihi.circuit.host_input import carry_host_links
from spikeport.targets.loihi.circuit.stage import Circuit
from spikeport.targets.loihi.circuit.starting import add_starter, starting_weights
from spikeport.targets.loihi.circuit.wiring import carry_links
from spikeport.targets.loihi.units import current_decay, lost_share

_GROUPS_PER_STARTER = 200  # as many as the output axons of its core are sure to reach


def connect_inputs(before: Circuit, log: Log) -> Circuit:
    """Scale relays and host channels to the ranges that they carry, and join them to the groups."""
    circuit = before.draft()
    netlist, carried, sent = circuit.netlist, carry_links(circuit), carry_host_links(circuit)
    thresholds = netlist.settings()["threshold"]
    for index, layer in enumerate(circuit.layers):
        group = layer.group
        lost = lost_share(current_decay(group.lag))
        scale = layer.units_per_drive
        parts = [algebra.scale_rows(k.encoders, lost * scale) @ carried[k] for k in group.links]
        parts += [sent[link].weights(link, layer, netlist.size) for link in group.host_links]
        if index % _GROUPS_PER_STARTER == 0:
            starter = add_starter(netlist, group.label)
        own = thresholds[layer.compartments]
        parts.append(starting_weights(circuit.graph, layer, own, starter, netlist.size))
        if group.adapts:
            parts.append(add_adaptation(layer, netlist, circuit.graph.dt))
        netlist.connect(layer.compartments, sum(algebra.widened(w, netlist.size) for w in parts))
    for part in netlist.parts[len(before.netlist.parts) :]:
        log.changed(f"{part.label!r} has {len(part.compartments)} {part.kind} neurons")
    return circuit
