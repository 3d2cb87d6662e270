"""The chip's way out to the host, and the host's own connections."""

from __future__ import annotations

from typing import Any

import nengo
import numpy as np
from scipy.sparse import csr_array, diags_array

from spikeport.targets.loihi.lowering import algebra
from spikeport.targets.loihi.lowering.circuit import (
    MAX_STEP_INPUT,
    MAX_THRESHOLD,
    Circuit,
    CoreKind,
    Part,
)
from spikeport.targets.loihi.lowering.form import Form
from spikeport.targets.loihi.lowering.neurons import spike_amplitude
from spikeport.targets.loihi.lowering.signals import Kind
from spikeport.targets.loihi.lowering.synapses import hastened


def add_readouts(circuit: Circuit, weights: csr_array, learning: Any = None) -> np.ndarray:
    """Compartments that never spike, and whose voltage is one step's weighted sum of spikes."""
    compartments, settings = circuit.add(
        weights.shape[0], CoreKind(signed_voltage=True, learning=learning)
    )
    settings["current_decay"] = settings["voltage_decay"] = 4095
    settings["threshold"] = MAX_THRESHOLD
    circuit.connect(compartments, weights)
    return compartments


def connect_outputs(form: Form) -> list[str]:
    """Read decoded values as voltages that cannot clip; the host applies synapses and sampling."""
    graph, border = form.graph, form.border
    for (kind, sink), signals in graph.signals.items():
        if kind is Kind.HOST_INPUT:
            rows = slice(signals[0], signals[-1] + 1)
            border.demands += [(sink, c, w[rows]) for c, w in form.paths.items() if w[rows].nnz]
    wanted = np.zeros(graph.size, bool)
    for _, _, weights in border.demands:
        wanted[weights.indices] = True

    # (host object, its signals, their scale, the steps by which they are late)
    sources = [
        (item, signals, np.ones(len(signals)), 0)
        for (kind, item), signals in graph.signals.items()
        if kind is Kind.HOST_OUTPUT
    ]
    changes = []
    if len(decoded := np.flatnonzero(wanted & graph.mask(Kind.DECODED))):
        sources.append((*_read_decoded(form, decoded), 1))
        changes.append(f"{len(decoded)} decoded values are read as voltages")
    if len(single := np.flatnonzero(wanted & graph.mask(Kind.SPIKES))):
        spikes = form.spikes[single]
        sources.append((border.read(form.host, "spiked", spikes.indices), single, spikes.data, 1))
        changes.append(f"{len(single)} neurons' spikes are read")

    probed = {probe.obj for probe in form.host.stand_ins.values() if probe.obj in form.host}
    for sink, chain, weights in border.demands:
        enters_chip = isinstance(getattr(sink, "output", None), nengo.Process) and sink in form.host
        for item, signals, scale, late in sources:
            if np.isin(signals, weights.indices).any():
                part = algebra.scale_columns(weights[:, signals], scale)
                late = 0 if sink in probed else late + enters_chip
                form.host.link(item, sink, part, hastened(chain, late, form.dt) if late else chain)
    for probe in form.neuron_probes:
        _read_neurons(form, probe)
    return changes


def _read_decoded(form: Form, signals: np.ndarray) -> tuple[nengo.Node, np.ndarray, np.ndarray]:
    weights = form.spikes[signals]
    # Not even a volley of every neuron of one sign overflows.
    volley = (abs(weights).sum(axis=1) + np.abs(weights.sum(axis=1))) / 2
    scale = 0.95 * MAX_STEP_INPUT / np.maximum(volley, 1e-30)
    compartments = add_readouts(form.circuit, algebra.scale_rows(weights, scale))
    for group in form.groups:
        if len(own := compartments[np.isin(signals, group.decoded)]):
            form.circuit.parts.append(Part(group.label, "readout", own))
    return form.border.read(form.host, "voltage", compartments), signals, 1 / scale


def _read_neurons(form: Form, probe: nengo.Probe) -> None:
    """The chip's spikes, voltages as shares of the threshold, and currents in Nengo's units."""
    groups = [group for group in form.groups if group.ensemble is probe.obj.ensemble]
    part = slice(None) if probe.slice is None else probe.slice
    compartments = np.concatenate([group.compartments for group in groups])[part]
    node = form.host.probe_junction(probe, len(compartments))
    if probe.attr == "output":
        kind = probe.obj.ensemble.neuron_type
        # Rate neurons have no spikes to show, so theirs are as tall as keeps the mean.
        heights = [
            g.tuning.spike_worth
            for g in groups
            if g.tuning.spike_worth is not None and not kind.spiking
        ]
        height = np.concatenate(heights)[part] if heights else spike_amplitude(kind)
        state, scale = "spiked", np.ones(len(compartments)) * height / form.dt
    elif probe.attr == "voltage":
        state, scale = "voltage", 1 / form.circuit.settings()["threshold"][compartments]
    else:
        built, unit = groups[0].built, groups[0].tuning.drive_unit
        per_drive = np.concatenate([group.units_per_drive for group in groups])
        constant = np.concatenate([np.broadcast_to(g.constant_drive, g.size) for g in groups])
        state, scale = "current", (unit * built.gain / np.where(per_drive == 0, 1, per_drive))[part]
        resting = (built.bias + unit * built.gain * constant)[part]
        form.host.connect(form.host.node(resting, 0, None), node)
    form.host.link(
        form.border.read(form.host, state, compartments), node, csr_array(diags_array(scale))
    )
