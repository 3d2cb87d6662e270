"""Connects each layer to its relays, the host's channels and the clocks."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from spikeport.targets.graph import algebra
from spikeport.targets.graph.passes import Log
from spikeport.targets.loihi.circuit.adaptation import add_adaptation
from spikeport.targets.loihi.circuit.host_input import carry_host_links
from spikeport.targets.loihi.circuit.netlist import Netlist, Part
from spikeport.targets.loihi.circuit.stage import Circuit
from spikeport.targets.loihi.circuit.wiring import carry_links
from spikeport.targets.loihi.routes.dither import CLOCK_PERIODS, dither_weights
from spikeport.targets.loihi.units import WEIGHT_STEP, current_decay, lost_share

_CLOCK_THRESHOLD = 2**12
_GROUPS_PER_CLOCK = 200  # as many as the output axons of the clocks' core are sure to reach


def connect_inputs(before: Circuit, log: Log) -> Circuit:
    """Scale relays and host channels to the ranges that they carry, and join them to the groups."""
    circuit = before.draft()
    netlist, carried, sent = circuit.netlist, carry_links(circuit), carry_host_links(circuit)
    clocks: dict[tuple[int, bool], csr_array] = {}
    for index, layer in enumerate(circuit.layers):
        group, clock = layer.group, index // _GROUPS_PER_CLOCK
        lost = lost_share(current_decay(group.lag))
        scale = layer.units_per_drive
        parts = [algebra.scale_rows(k.encoders, lost * scale) @ carried[k] for k in group.links]
        parts += [sent[link].weights(link, layer, netlist.size) for link in group.host_links]
        if group.dither is not None:
            if (clock, group.holds) not in clocks:
                clocks[clock, group.holds] = _add_clocks(netlist, group.label, group.holds)
            ticks = np.round(dither_weights(group) * scale[:, None] / WEIGHT_STEP) * WEIGHT_STEP
            parts.append(csr_array(ticks) @ clocks[clock, group.holds])
        if group.adapts:
            parts.append(add_adaptation(layer, netlist, circuit.graph.dt))
        if parts:
            netlist.connect(
                layer.compartments, sum(algebra.widened(w, netlist.size) for w in parts)
            )
    for part in netlist.parts[len(before.netlist.parts) :]:
        log.changed(f"{part.label!r} has {len(part.compartments)} {part.kind} neurons")
    return circuit


def _add_clocks(netlist: Netlist, label: str, takes_back: bool) -> csr_array:
    """Neurons that fire at fixed periods, as a row of weights for each.

    A current that holds would add the ticks up, so an echo `takes_back` each one a step later.
    """
    rows, count = np.arange(len(CLOCK_PERIODS)), len(CLOCK_PERIODS)
    compartments, settings = netlist.add(count * (1 + takes_back))
    settings["current_decay"], settings["threshold"] = 4095, _CLOCK_THRESHOLD
    settings["bias"][rows] = np.round(_CLOCK_THRESHOLD / (CLOCK_PERIODS - 0.5))
    netlist.parts.append(Part(label, "clock", compartments))
    ticks = csr_array((np.ones(count), (rows, compartments[:count])), (count, netlist.size))
    if not takes_back:
        return ticks
    netlist.connect(compartments[count:], 1.5 * _CLOCK_THRESHOLD * ticks)
    return ticks - csr_array((np.ones(count), (rows, compartments[count:])), ticks.shape)
