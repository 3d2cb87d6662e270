"""The chip's way out to the host, and the host's own connections."""

from __future__ import annotations

from typing import Any

import nengo
import numpy as np
from scipy.sparse import csr_array, vstack

from spikeport.core.errors import UnsupportedModelError
from spikeport.core.labels import describe
from spikeport.core.passive import is_passive
from spikeport.targets.graph import algebra
from spikeport.targets.graph.graph import Kind
from spikeport.targets.graph.passes import Log
from spikeport.targets.graph.synapses import Chain, hastened
from spikeport.targets.loihi.circuit.netlist import CoreKind, Netlist, Part
from spikeport.targets.loihi.circuit.stage import Circuit
from spikeport.targets.loihi.routes.neurons import spike_amplitude
from spikeport.targets.loihi.units import MAX_STEP_INPUT, MAX_THRESHOLD

_MOST_TERMS = 1000  # of one readout; with more, each weight would keep too few bits


def add_readouts(netlist: Netlist, weights: csr_array, learning: Any = None) -> np.ndarray:
    """Compartments that never spike, and whose voltage is one step's weighted sum of spikes."""
    compartments, settings = netlist.add(
        weights.shape[0], CoreKind(signed_voltage=True, learning=learning)
    )
    settings["current_decay"] = settings["voltage_decay"] = 4095
    settings["threshold"] = MAX_THRESHOLD
    netlist.connect(compartments, weights)
    return compartments


def connect_outputs(before: Circuit, log: Log) -> Circuit:
    """Read decoded values as voltages that cannot clip; the host applies synapses and sampling."""
    circuit = before.draft()
    graph, border = circuit.graph, circuit.border
    for (kind, sink), signals in graph.ports.items():
        if kind is Kind.HOST_INPUT:
            border.demands += [(sink, *link) for link in graph.reaching(signals).items()]
    border.demands = [_with_sums_on_chip(circuit, *demand, log) for demand in border.demands]
    wanted = np.zeros(graph.size, bool)
    for _, _, weights in border.demands:
        wanted[weights.indices] = True

    # (host object, its signals, their scale, the steps by which they are late)
    sources = [
        (item, signals, np.ones(len(signals)), 0)
        for (kind, item), signals in graph.ports.items()
        if kind is Kind.HOST_OUTPUT
    ]
    if len(decoded := np.flatnonzero(wanted & graph.mask(Kind.DECODED))):
        sources.append((*_read_decoded(circuit, decoded), 1))
        log.changed(f"{len(decoded)} decoded values are read as voltages")
    if len(single := np.flatnonzero(wanted & graph.mask(Kind.SPIKES))):
        spikes = circuit.spikes[single]
        sources.append((border.read("spiked", spikes.indices), single, spikes.data, 1))
        log.changed(f"{len(single)} neurons' spikes are read")

    for sink, chain, weights in border.demands:
        for item, signals, scale, late in sources:
            if np.isin(signals, weights.indices).any():
                part = algebra.scale_columns(weights[:, signals], scale)
                _hand_over(circuit, item, sink, part, chain, late)
    for probe in circuit.graph.neuron_probes:
        _read_neurons(circuit, probe)
    return circuit


def _hand_over(
    circuit: Circuit, source: Any, sink: Any, weights: csr_array, chain: Chain, late: int
) -> None:
    """Link on the host, through a synapse that makes up for the steps spent crossing the border."""
    host = circuit.border.host
    if sink in host and any(probe.obj is sink for probe in host.stand_ins.values()):
        late = 0
    elif sink in host and isinstance(getattr(sink, "output", None), nengo.Process):
        late += 1  # It goes on into the chip.
    host.link(source, sink, weights, hastened(chain, late, circuit.graph.dt) if late else chain)


def _with_sums_on_chip(
    circuit: Circuit, sink: Any, chain: Chain, weights: csr_array, log: Log
) -> tuple[Any, Chain, csr_array]:
    """Weigh single neurons on the chip where their sums are fewer than they are, as in a
    classifier's last layer. Gives what is left for the host."""
    graph = circuit.graph
    single = algebra.scale_columns(weights, graph.mask(Kind.SPIKES))
    rows, signals = algebra.used_rows(single), np.unique(single.indices)
    pieces = np.array_split(signals, len(signals) // _MOST_TERMS + 1)
    if len(rows) * len(pieces) >= len(signals):
        return sink, chain, weights
    sums = vstack([single[rows][:, piece] @ circuit.spikes[piece] for piece in pieces], "csr")
    compartments, unit = _add_sums(circuit.netlist, sums)
    source = list(graph.ports)[graph.port_numbers[signals[0]]][1]
    circuit.netlist.parts.append(Part(graph.labels[source], "readout", compartments))
    places = np.tile(rows, len(pieces)), np.arange(len(unit))
    joining = csr_array((unit, places), (weights.shape[0], len(unit)))
    _hand_over(circuit, circuit.border.read("voltage", compartments), sink, joining, chain, 1)
    log.changed(f"{len(signals)} neurons' spikes are read as {len(unit)} sums")
    return sink, chain, algebra.scale_columns(weights, ~graph.mask(Kind.SPIKES))


def _add_sums(netlist: Netlist, weights: csr_array) -> tuple[np.ndarray, np.ndarray]:
    """Readouts that not even a volley of all neurons of one sign overflows, and their units."""
    scale = 0.95 * MAX_STEP_INPUT / np.maximum(algebra.one_sign_sums(weights), 1e-30)
    return add_readouts(netlist, algebra.scale_rows(weights, scale)), 1 / scale


def _read_decoded(
    circuit: Circuit, signals: np.ndarray
) -> tuple[nengo.Node, np.ndarray, np.ndarray]:
    compartments, unit = _add_sums(circuit.netlist, circuit.spikes[signals])
    for group in circuit.routes.groups:
        if len(own := compartments[np.isin(signals, group.decoded)]):
            circuit.netlist.parts.append(Part(group.label, "readout", own))
    return circuit.border.read("voltage", compartments), signals, unit


def _read_neurons(circuit: Circuit, probe: nengo.Probe) -> None:
    """The chip's spikes, voltages as shares of the threshold, and currents in Nengo's units."""
    border, layers = circuit.border, circuit.layers_of(probe.obj.ensemble)
    groups = [layer.group for layer in layers]
    part = np.arange(probe.obj.size_out)[slice(None) if probe.slice is None else probe.slice]
    node = border.host.probe_junction(probe, len(part))
    # A calibration may have dropped some neurons, which read as silent.
    loaded, places = np.unique(np.concatenate([g.neurons for g in groups]), return_index=True)
    rows = np.flatnonzero(np.isin(part, loaded))
    part = places[np.searchsorted(loaded, part[rows])]
    compartments = np.concatenate([layer.compartments for layer in layers])[part]
    if probe.attr == "output":
        kind = probe.obj.ensemble.neuron_type
        # Rate neurons have no spikes to show, so theirs are as tall as keeps the mean.
        heights = [
            g.tuning.spike_worth
            for g in groups
            if g.tuning.spike_worth is not None and not kind.spiking
        ]
        height = np.concatenate(heights)[part] if heights else spike_amplitude(kind)
        state, scale = "spiked", np.ones(len(compartments)) * height / circuit.graph.dt
    elif probe.attr == "voltage":
        state, scale = "voltage", 1 / circuit.netlist.settings()["threshold"][compartments]
    elif probe.attr != "input":
        raise UnsupportedModelError(
            f"Loihi cannot report {probe.attr!r} of {describe(probe.obj, circuit.graph.labels)}, "
            f"as {describe(probe, circuit.graph.labels)} asks.",
            "Remove that probe, or probe a decoded output, spikes or voltages.",
        )
    else:
        built, unit = groups[0].built, groups[0].tuning.drive_unit
        per_drive = np.concatenate([layer.units_per_drive for layer in layers])
        constant = np.concatenate([np.broadcast_to(g.constant_drive, g.size) for g in groups])
        state, scale = "current", (unit * built.gain / np.where(per_drive == 0, 1, per_drive))[part]
        resting = (built.bias + unit * built.gain * constant)[part]
        border.host.connect(border.host.node(resting, 0, None), node)
    receiver = border.read(state, compartments)
    border.passive |= {receiver} if is_passive(probe) else set()
    border.host.link(
        receiver, node, csr_array((scale, (rows, np.arange(len(rows)))), (node.size_in, len(rows)))
    )
