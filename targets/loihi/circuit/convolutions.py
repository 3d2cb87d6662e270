"""Puts the shared convolutions into the chip's units."""

from __future__ import annotations

from dataclasses import replace

from scipy.sparse import csr_array

from spikeport.targets.graph.graph import Kind, Port
from spikeport.targets.graph.passes import Log
from spikeport.targets.loihi.circuit.netlist import SharedWeights
from spikeport.targets.loihi.circuit.relays import add_repeaters
from spikeport.targets.loihi.circuit.stage import Circuit
from spikeport.targets.loihi.units import current_decay, lost_share


def connect_convolutions(before: Circuit, log: Log) -> Circuit:
    """Scale each kernel to its neurons. The host's spikes enter once, and the chip spreads them."""
    circuit = before.draft()
    graph, netlist, sent = circuit.graph, circuit.netlist, dict[Port, csr_array]()
    for layer in circuit.layers:
        group = layer.group
        scale = (
            layer.units_per_drive * lost_share(current_decay(group.lag)) / group.tuning.drive_unit
        )
        for link in graph.stencils.get(group.ensemble, ()):
            if link.source not in sent:
                spikes = circuit.spikes[graph.ports[link.source][link.sources.ravel()]]
                if link.source[0] is not Kind.SPIKES:
                    spikes = add_repeaters(netlist, spikes, [group.label] * spikes.shape[0])
                sent[link.source] = spikes
            spikes = sent[link.source]
            heights = spikes.data[: link.sources.shape[1], None]
            stencil = replace(
                link.stencil, kernel=link.stencil.kernel * heights * scale[link.targets[0]]
            )
            sources = spikes.indices.reshape(link.sources.shape)
            netlist.shared.append(SharedWeights(stencil, sources, layer.compartments[link.targets]))
            log.changed(f"{group.label!r} has a kernel of {stencil.kernel.size} weights")
    return circuit
