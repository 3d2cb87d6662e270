"""PES on the chip's own learning engine."""

from __future__ import annotations

import math
from dataclasses import dataclass

import nengo
import numpy as np
from scipy.sparse import csr_array

from spikeport.core.labels import describe
from spikeport.targets.graph import algebra
from spikeport.targets.graph.graph import Kind, LearnedConnection
from spikeport.targets.graph.passes import Log
from spikeport.targets.graph.placement import owner
from spikeport.targets.loihi.circuit.coders import ErrorCoder
from spikeport.targets.loihi.circuit.headroom import known_peaks
from spikeport.targets.loihi.circuit.host_output import add_readouts
from spikeport.targets.loihi.circuit.netlist import Part
from spikeport.targets.loihi.circuit.stage import Circuit
from spikeport.targets.loihi.cores.accounting import ERRORS_PER_CORE
from spikeport.targets.loihi.upstream import HostSendNode

# The outputs that each bank of weights is meant for.
_BANKS = np.array([0.25, 2.0, 16.0, 128.0, 1024.0])
_HEADROOM = 2.0
_MANTISSA_UNITS = 128  # of current, at weight exponent 0
_LEAST_INCREMENT = 3  # Below it, a slow learner's errors are so large that they take a coarse bank.
_MOST_ROWS = 1000
_MOST_WEIGHTS = 90_000


@dataclass(frozen=True, eq=False)
class LearningCore:
    """The settings of one learning synapse, and the host node that sends its errors."""

    trace_steps: int
    trace_increment: float
    sender: nengo.Node


def add_learning(before: Circuit, log: Log) -> Circuit:
    """Learn in banks of weights of growing scale, so that errors and targets need not be small."""
    circuit = before.draft()
    for learned in circuit.graph.learned:
        _add_rule(circuit, learned)
        log.changed(f"{describe(learned.connection, circuit.graph.labels)} learns on the chip")
        log.notice("PES learns on the chip; its error and its output pass through the host.")
    return circuit


def _banks(circuit: Circuit, learned: LearnedConnection) -> np.ndarray:
    """Every spike reaches every bank, so one must do where the output's size is known: where the
    error is that output less a target whose values the model spells out."""
    graph = circuit.graph
    own = graph.ports.get((Kind.HOST_OUTPUT, learned.output))
    errors = graph.ports.get((Kind.HOST_INPUT, learned.error))
    if own is not None and errors is not None and (links := graph.reaching(errors)):
        terms, peaks = csr_array(sum(links.values())), known_peaks(graph)
        gain, others = terms[:, own].diagonal(), np.setdiff1d(terms.indices, own)
        is_known = (peaks[others] > 0) | graph.constant[others]
        is_plain = gain.min() > 0 and terms[:, own].nnz == len(own)
        if is_plain and is_known.all() and (largest := np.max(abs(terms) @ peaks / gain)):
            return np.array([_HEADROOM * largest])
    return _BANKS * learned.scale


def _add_rule(circuit: Circuit, learned: LearnedConnection) -> None:
    connection, host, dt = learned.connection, circuit.border.host, circuit.graph.dt
    layers = circuit.layers_of(owner(connection.pre_obj))
    groups = [layer.group for layer in layers]
    part = slice(None) if isinstance(connection.pre_obj, nengo.Ensemble) else connection.pre_slice
    sources = np.concatenate([layer.compartments for layer in layers])[part]
    worth = np.concatenate([np.asarray(group.tuning.spike_worth) for group in groups])[part]
    size = learned.error.size_in

    # Nengo adds -rate * dt / n * error * activity to a decoder each step. Once in an epoch, the
    # chip adds trace * error / 1024 to a mantissa, where trace = `trace_per_step` * spike chance.
    banks = _banks(circuit, learned)
    decoder_step = banks * 0.3 * dt / len(sources)
    strength = learned.rule.learning_rate * dt / len(sources) * np.mean(worth**2)
    product = ErrorCoder.EPOCH * 1024 * strength / dt / decoder_step
    tau = 0.0 if learned.rule.pre_synapse is None else learned.rule.pre_synapse.tau
    trace_steps = max(round(tau / dt), 1)
    per_increment = 2 / -math.expm1(-2 / trace_steps)
    # Errors of twice a bank's output should fill 8 bits, unless the trace would then overflow.
    trace_per_step = product[0] * 2 * banks[0] / min(learned.scale, 1) / ErrorCoder.LARGEST
    most = min(200 / per_increment, 40)
    increment = min(max(trace_per_step / per_increment, _LEAST_INCREMENT), most)
    increment = math.ceil(128 * increment) / 128
    coder = ErrorCoder(size, product / (increment * per_increment), banks)
    circuit.border.coders[coder] = [describe(connection, circuit.graph.labels)] * size
    errors = host.node(coder, 2 * size, size * len(banks))
    host.connect(learned.error, errors[:size])
    host.connect(learned.output, errors[size:])

    for rows in np.array_split(sources, -(-len(sources) // _MOST_ROWS)):
        per_core = max(min(_MOST_WEIGHTS // len(rows) // 2, ERRORS_PER_CORE) // len(banks), 1)
        for start in range(0, size, per_core):
            dimensions = np.arange(start, min(start + per_core, size))
            width = len(dimensions) * len(banks)
            sender = host.border_node(HostSendNode, width)
            host.connect(errors[start * len(banks) : start * len(banks) + width], sender)
            # The chip learns each weight twice, with opposite signs.
            placeholder = algebra.placed(
                csr_array(np.full((2 * width, len(rows)), _MANTISSA_UNITS)),
                rows,
                circuit.netlist.size,
            )
            core = LearningCore(trace_steps, increment, sender)
            compartments = add_readouts(circuit.netlist, placeholder, core)
            circuit.netlist.parts.append(Part(groups[0].label, "learning", compartments))
            half = np.tile(decoder_step, len(dimensions)) / dt / _MANTISSA_UNITS / 2
            entries = (
                np.concatenate([half, -half]),
                (np.tile(np.repeat(dimensions, len(banks)), 2), np.arange(2 * width)),
            )
            host.link(
                circuit.border.read("voltage", compartments),
                learned.output,
                csr_array(entries, (size, 2 * width)),
            )
