"""Connects each layer to its relays, the host's channels and the clocks."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from spikeport.targets.graph import algebra
from spikeport.targets.graph.passes import Log
from spikeport.targets.loihi.circuit.host_input import carry_host_links
from spikeport.targets.loihi.circuit.netlist import Netlist, Part
from spikeport.targets.loihi.circuit.stage import Circuit
from spikeport.targets.loihi.circuit.wiring import carry_links
from spikeport.targets.loihi.routes.dither import CLOCK_PERIODS, dither_weights
from spikeport.targets.loihi.units import current_decay, lost_share

_CLOCK_THRESHOLD = 2**12
_GROUPS_PER_CLOCK = 200  # as many as the output axons of the clocks' core are sure to reach


def connect_inputs(before: Circuit, log: Log) -> Circuit:
    """Scale relays and host channels to the ranges that they carry, and join them to the groups."""
    circuit = before.draft()
    netlist, carried, sent = circuit.netlist, carry_links(circuit), carry_host_links(circuit)
    clocks: dict[int, csr_array] = {}
    for index, layer in enumerate(circuit.layers):
        group, clock = layer.group, index // _GROUPS_PER_CLOCK
        lost = lost_share(current_decay(group.lag))
        drives = [lost * link.encoders @ carried[link] for link in group.links]
        drives += [link.encoders @ sent[link] for link in group.host_links]
        if group.dither is not None:
            if clock not in clocks:
                clocks[clock] = _add_clocks(netlist, group.label)
            drives.append(csr_array(dither_weights(group)[0]) @ clocks[clock])
        if drives:
            drive = sum(algebra.widened(each, netlist.size) for each in drives)
            netlist.connect(layer.compartments, algebra.scale_rows(drive, layer.units_per_drive))
    for part in netlist.parts[len(before.netlist.parts) :]:
        log.changed(f"{part.label!r} has {len(part.compartments)} {part.kind} neurons")
    return circuit


def _add_clocks(netlist: Netlist, label: str) -> csr_array:
    """Neurons that fire at fixed periods, as a row of weights for each."""
    compartments, settings = netlist.add(len(CLOCK_PERIODS))
    settings["current_decay"], settings["bias"] = (
        4095,
        np.round(_CLOCK_THRESHOLD / (CLOCK_PERIODS - 0.5)),
    )
    settings["threshold"] = _CLOCK_THRESHOLD
    netlist.parts.append(Part(label, "clock", compartments))
    rows = np.arange(len(CLOCK_PERIODS))
    return csr_array((np.ones(len(rows)), (rows, compartments)), (len(rows), netlist.size))
