"""A PES rule as two calls: one when its neurons have fired, and one when its error is known."""

from __future__ import annotations

import math

import nengo
import numpy as np

from spikeport.targets.embedded.lowering.neurons import Neurons
from spikeport.targets.embedded.lowering.writer import Vector, Writer, factor
from spikeport.targets.embedded.program import LIMIT, UNIT
from spikeport.targets.graph.graph import LearnedConnection

_DECODER_BITS = 32 + 24
"""`sp_pes_decode` drops this many bits from the product of a decoder and an event."""


class Rule:
    """`output` has the steps of the error, too."""

    def __init__(
        self, writer: Writer, learned: LearnedConnection, pre: Neurons, output: Vector, dt: float
    ) -> None:
        self._writer, self._events, self.output = writer, pre.events, output
        label, size, rows = output.label, pre.events.neurons, len(output.steps)
        read, connection = np.arange(size), learned.connection
        read = (
            read if isinstance(connection.pre_obj, nengo.Ensemble) else read[connection.pre_slice]
        )
        uses, tau = np.bincount(read, minlength=size), getattr(learned.rule.pre_synapse, "tau", 0)
        decay = math.exp(-dt / tau) if tau else 0.0
        rate = (
            -learned.rule.learning_rate * dt / len(read) * pre.events.step**2 * 2.0**_DECODER_BITS
        )
        # The traces take as much of the rate as they have room for, so the error keeps its range.
        largest = (
            UNIT if pre.scales.soma.is_binary else 16 * pre.scales.usual_output / pre.events.step
        )
        trace_gain = min(max(abs(rate), 1 / 16), LIMIT / (2 * largest * uses.max()))
        trace_weight, trace_shift = factor((1 - decay) * trace_gain, 2**22)
        error_weight, error_shift = factor(rate / trace_gain)
        self._record = writer.record(
            label,
            "rule",
            "sp_pes",
            uses=0 if np.all(uses == 1) else writer.table(label, "uses", uses, np.uint8),
            decay=min(round(decay * 2**31), 2**31 - 1),
            trace_weight=trace_weight,
            error_weight=error_weight,
            neurons=size,
            rows=rows,
            trace_shift=trace_shift,
            error_shift=error_shift,
        )
        self._decoders = writer.member(label, "decoders", rows * size, np.int64)
        self._traces = writer.member(label, "traces", size)

    def decode(self) -> None:
        events, rows = self._events, len(self.output.steps)
        self._writer.call(
            "sp_pes_decode",
            *(self._record, events.fired, events.sizes, self._decoders, self._traces),
            *(self.output.pointer, self._writer.saturations(self.output.label)),
            most={"traced_event": events.neurons, "learned_event": rows * events.neurons},
            traced=events.neurons,
            decoded=rows,
        )

    def learn(self, error: str) -> None:
        rows, counter = len(self.output.steps), self._writer.saturations(self.output.label)
        arguments = self._record, error, self._traces, self._decoders, counter
        count = rows * self._events.neurons
        self._writer.call(
            "sp_pes_learn", *arguments, most={"clipped": count}, learned=count, decoded=rows
        )
