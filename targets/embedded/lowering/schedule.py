"""Puts a step's calls in order: inputs, neurons, outputs, learning and synapses."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from spikeport.targets.embedded.lowering.border import End
from spikeport.targets.embedded.lowering.convolutions import convolve
from spikeport.targets.embedded.lowering.learning import Rule
from spikeport.targets.embedded.lowering.neurons import Neurons
from spikeport.targets.embedded.lowering.probes import Tap
from spikeport.targets.embedded.lowering.ranges import Ranges
from spikeport.targets.embedded.lowering.sums import Sums
from spikeport.targets.embedded.lowering.weights import is_diagonal
from spikeport.targets.embedded.lowering.wiring import entries_into, in_order, port
from spikeport.targets.embedded.lowering.writer import Events, Vector, Writer, require_indexable
from spikeport.targets.embedded.names import Names
from spikeport.targets.embedded.program import Program, Terminal
from spikeport.targets.graph.graph import Convolution, Kind, Population
from spikeport.targets.graph.passes import Log
from spikeport.targets.graph.placement import owner


def write_calls(ranges: Ranges, log: Log) -> Program:
    """Round the weights, choose a kernel for each, and run every part after those that it hears."""
    return _Schedule(ranges).program()


class _Schedule:
    def __init__(self, ranges: Ranges) -> None:
        self._border, self._steps = ranges.border, ranges.steps
        self._graph = graph = ranges.border.graph
        self._writer = writer = Writer()
        self._sums = Sums(writer, graph)
        self._is_heard = np.zeros(graph.size, bool)
        for weights in graph.links.values():
            weights.sort_indices()
            self._is_heard[weights.indices] = True
        self._neurons: dict[Any, Neurons] = {}
        for each in graph.populations:
            spikes = port(graph, Kind.SPIKES, each.ensemble)
            neurons = Neurons(
                writer, graph, each, ranges.scales[each.ensemble], self._is_heard[spikes].any()
            )
            self._neurons[each.ensemble] = neurons
            self._sums.keep(spikes, neurons.events)
        self._convolved: dict[Convolution, Vector] = {}
        self._rules: dict[Any, dict[Any, Rule]] = defaultdict(dict)
        self._keep_decoded()
        self._keep_others()

    def program(self) -> Program:
        writer, sums, border = self._writer, self._sums, self._border
        inputs, outputs = self._terminals(border.inputs), self._terminals(border.outputs)
        writer.section("", "take_inputs", "Inputs are clipped to their range.")
        vectors = [self._take_input(*pair) for pair in zip(border.inputs, inputs, strict=True)]
        late = [vector for vector, end in zip(vectors, inputs, strict=True) if end.shifted]
        sums.add_filters()
        sums.update_filters(late, of_these=True)
        for part in in_order(self._graph, at_once=True):
            if isinstance(part, Population):
                self._run_population(part)
            else:
                self._run_convolution(part)
        self._give_outputs(outputs, early=False)
        for error, rule in (pair for rules in self._rules.values() for pair in rules.items()):
            writer.section(rule.output.label, "learn", f"The error of {rule.output.label}")
            rule.learn(self._summed(port(self._graph, Kind.HOST_INPUT, error), rule.output))
        sums.update_filters(late, of_these=False)
        self._give_early_outputs(outputs)
        # Widest first, which leaves no padding between them.
        members = sorted(writer.members.values(), key=lambda member: -member.dtype.itemsize)
        return Program(
            self._graph,
            tuple(inputs),
            tuple(outputs),
            tuple(writer.parts),
            tuple(members),
            tuple(writer.constants),
            tuple(writer.init),
            tuple(section for section in writer.step if section.calls),
        )

    def _keep_decoded(self) -> None:
        self._decoded_rows: dict[Population, tuple[np.ndarray, int]] = {}
        signals: list[int] = []
        steps: list[float] = []
        for each in self._graph.populations:
            if len(rows := np.flatnonzero(self._is_heard[each.decoded])):
                self._decoded_rows[each] = rows, len(signals)
                signals.extend(each.decoded[rows])
                steps.extend(self._neurons[each.ensemble].decoders(rows)[2])
        if signals:
            self._decoded = self._writer.vector("", "decoded", np.array(steps))
            self._sums.keep(np.array(signals), self._decoded)

    def _keep_others(self) -> None:
        graph, writer, keep = self._graph, self._writer, self._sums.keep
        if constants := self._border.constants:
            signals = np.concatenate([end.signals for end in constants])
            values = np.concatenate([end.node.output for end in constants]) / self._steps[signals]
            require_indexable("constants", len(signals))
            table = writer.table("", "constants", values, np.int32)
            keep(signals, Vector("constants", table, self._steps[signals]))
        for (kind, item), signals in graph.ports.items():
            if isinstance(item, Tap):
                keep(signals, self._neurons[item.ensemble].tap(item.variable))
            elif kind is Kind.CONVOLUTION_OUTPUT:
                label = f"convolution into {self._name(item.connection.post_obj)}"
                self._convolved[item] = writer.vector(label, "output", self._steps[signals])
                keep(signals, self._convolved[item])
        for each in graph.learned:
            signals, pre = (
                port(graph, Kind.HOST_OUTPUT, each.output),
                owner(each.connection.pre_obj),
            )
            label = f"learning from {self._name(pre)} to {self._name(each.connection.post_obj)}"
            keep(signals, output := writer.vector(label, "output", self._steps[signals]))
            self._rules[pre][each.error] = Rule(writer, each, self._neurons[pre], output, graph.dt)

    def _name(self, item: Any) -> str:
        return self._graph.labels.get(owner(item), "a learning rule")

    def _terminals(self, ends: tuple[End, ...]) -> list[Terminal]:
        names, terminals = Names(), []
        for end in ends:
            bits = -np.log2(self._steps[end.signals]).round().astype(int)
            terminal = Terminal(
                end.label, names.new(end.label), end.node, bits, end.used, end.shifted
            )
            if self._graph.constant[end.signals].all():
                terminal = replace(terminal, preset=terminal.integers(end.node.output))
            terminals.append(terminal)
        return terminals

    def _take_input(self, end: End, terminal: Terminal) -> Vector:
        writer, size = self._writer, terminal.size
        require_indexable(end.label, size)
        vector = Vector(end.label, f"m->in.{terminal.name}", self._steps[end.signals])
        self._sums.keep(end.signals, vector)
        if terminal.preset is not None and terminal.preset.any():
            table = writer.table(end.label, "preset", terminal.preset, np.int32)
            writer.at_start("sp_copy", table, vector.pointer, size)
        writer.call("sp_limit", vector.pointer, size, writer.saturations(end.label), limited=size)
        return vector

    def _summed(self, signals: np.ndarray, like: Vector, name: str = "heard") -> str:
        size = len(like.steps)
        sink = Vector(like.label, self._writer.shared(name, size), like.steps)
        self._writer.clear(sink.pointer, size)
        self._sums.add(signals, sink, like.label)
        return sink.pointer

    def _run_population(self, population: Population) -> None:
        graph, writer, ensemble, label = (
            self._graph,
            self._writer,
            population.ensemble,
            population.label,
        )
        neurons, kind = self._neurons[ensemble], type(ensemble.neuron_type).__name__
        writer.section(label, "run", f"{label}: {population.size} {kind} neurons")
        state, direct = (port(graph, k, ensemble) for k in (Kind.STATE_INPUT, Kind.NEURON_INPUT))
        way, room = self._direct_way(direct), max(len(state), 1)
        room = len(state) + 1 if way or len(state) > 1 else room
        heard = Vector(label, writer.shared("heard", room), self._steps[state])
        writer.clear(heard.pointer, room)
        self._sums.add(state, heard, label)
        if way == "shared":
            self._sums.add(
                direct[:1], Vector(label, heard.at(len(state)), self._steps[direct]), label
            )
        elif way:
            writer.clear(neurons.currents, population.size)
            self._sums.add(direct, Vector(label, neurons.currents, self._steps[direct]), label)
        neurons.run(heard.pointer, len(state), way)
        if population in self._decoded_rows:
            rows, place = self._decoded_rows[population]
            neurons.decode(rows, self._decoded.at(place))
        for rule in self._rules[ensemble].values():
            rule.decode()

    def _direct_way(self, signals: np.ndarray) -> str:
        """A gate gives all neurons the same, which is then summed once."""
        way = ""
        for _, entries in entries_into(self._graph, signals):
            if np.ptp(np.bincount(entries.rows, minlength=len(signals))):
                return "own"
            by_row = (each.reshape(len(signals), -1) for each in (entries.columns, entries.weights))
            if not all(np.allclose(each, each[0], rtol=1e-9, atol=0) for each in by_row):
                return "own"
            way = "shared"
        return way

    def _run_convolution(self, convolution: Convolution) -> None:
        writer, output = self._writer, self._convolved[convolution]
        signals = port(self._graph, Kind.CONVOLUTION_INPUT, convolution)
        writer.section(output.label, "run", f"The {output.label}")
        terms, size = list(self._sums.terms(signals)), len(signals)
        match terms:
            case [((), Events() as source, entries)] if source.neurons == size == len(
                entries
            ) and is_diagonal(entries):
                events = replace(source, step=source.step * entries.weights[0])
            case _:
                values = self._summed(
                    signals, replace(output, steps=self._steps[signals]), "values"
                )
                fired = writer.shared("fired", size + 1, np.uint16)
                writer.call(
                    "sp_pack", values, fired, size, most={"packed_event": size}, packed=size
                )
                events = Events(output.label, fired, values, size, self._steps[signals[0]])
        convolve(writer, convolution, events, output)

    def _give_outputs(self, outputs: list[Terminal], *, early: bool) -> None:
        for end, terminal in zip(self._border.outputs, outputs, strict=True):
            if end.shifted == early:
                self._writer.section(end.label, "output", f"Output: {end.label}")
                sink = Vector(end.label, f"m->out.{terminal.name}", self._steps[end.signals])
                self._writer.clear(sink.pointer, terminal.size)
                self._sums.add(end.signals, sink, end.label)

    def _give_early_outputs(self, outputs: list[Terminal]) -> None:
        """They read their synapses after the update, and so hold the next step's values."""
        step, self._writer.step = self._writer.step, []
        self._give_outputs(outputs, early=True)
        reading, self._writer.step = self._writer.step, step
        self._sums.update_event_filters()
        self._writer.step += reading
