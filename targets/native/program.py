"""Turns a built model into stretches of instructions, with Python operators between them."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from nengo.builder import Model
from nengo.builder.neurons import SimNeurons
from nengo.builder.operator import Reset, TimeUpdate
from nengo.builder.probe import SimProbe

from spikeport.targets.native.assembler import Assembler, KernelOperator
from spikeport.targets.native.elementwise import is_linear, updates
from spikeport.targets.native.fusion import drop_unread, narrow_neuron_inputs, replace
from spikeport.targets.native.learning import LearnedMatrix, fuse_learning
from spikeport.targets.native.machine import FIRST_SIGNAL, Kernel, Machine
from spikeport.targets.native.memory import Layout
from spikeport.targets.native.populations import Population, fuse_populations
from spikeport.targets.native.processes import Feed, Source, fuse_processes
from spikeport.targets.native.products import fuse_products
from spikeport.targets.native.python_steps import NeuronGroup, group_neurons
from spikeport.targets.native.recorder import Recorder, sampling_period
from spikeport.targets.native.schedule import schedule
from spikeport.targets.native.threads import thread_count
from spikeport.targets.native.usage import Usage, is_real

# When several kinds are ready, the lowest goes first. Above SHARED, the kernels are kinds too.
_LIGHT, _PYTHON, _PYTHON_NEURONS = 0, 1, max(Kernel) + 1
_TAPE_VALUES, _MOST_STEPS = 2**19, 256


@dataclass
class Program:
    machine: Machine
    layout: Layout
    recorder: Recorder
    stages: list[Any]
    """One step: ranges of instructions, and operators that Python runs."""
    sources: list[Source]
    learned: np.ndarray
    """The cells that products with learned matrices write."""
    tape_steps: int
    neurons_in_kernels: int

    @property
    def python_operators(self) -> list[Any]:
        return [stage for stage in self.stages if not isinstance(stage, range)]

    def python_counts(self) -> dict[str, int]:
        """How many calls of each kind a step makes to Python."""
        return dict(
            Counter(
                type(each.neurons if isinstance(each, SimNeurons | NeuronGroup) else each).__name__
                for each in self.python_operators
            )
        )


def compile_model(model: Model, threads: int | None) -> Program:
    operators = _fuse(model.operators, model.dt)
    fused = [each for each in operators if isinstance(each, KernelOperator)]
    usage = Usage(operators)
    layout = Layout(model, (signal for each in fused for signal in each.in_vectors))
    assembler = Assembler(layout, model.dt, _tape_steps(model, fused))

    kinds = {}
    for operator in operators:
        if _clears_a_signal(operator):
            layout.start(operator.dst)  # Placed side by side, to be cleared in one sweep.
        elif not _is_built_in(operator, model):
            kinds[operator] = _kind(operator, usage)
    assembler.add_begin(range(FIRST_SIGNAL, layout.reserve(0).start))

    stages: list[Any] = []
    done = 0
    for kind, batch in schedule(kinds, usage):
        if kind in (_PYTHON, _PYTHON_NEURONS):
            if assembler.seal() > done:
                stages.append(range(done, done := assembler.seal()))
            stages.extend(batch if kind == _PYTHON else group_neurons(batch, layout))
        elif kind == _LIGHT:
            for operator in batch:
                if not isinstance(operator, KernelOperator):
                    assembler.add_updates(updates(operator, layout))
                elif records := list(operator.records(assembler)):
                    assembler.add_batch(operator.kernel, records)
        else:
            records = [record for operator in batch for record in operator.records(assembler)]
            added_to = [signal.base for operator in batch for signal in operator.incs]
            assembler.add_batch(Kernel(kind), records, shared=len(set(added_to)) == len(added_to))

    recorder = Recorder(model, assembler)
    stages.append(range(done, assembler.seal()))
    machine = assembler.finish(thread_count(threads, assembler.shared_work))
    sources = [each for each in fused if isinstance(each, Source)]
    neurons = sum(each.size for each in fused if isinstance(each, Population) and each.is_first)
    products = [
        each.incs[-1] for each in fused if isinstance(each, LearnedMatrix) and each.has_product
    ]
    learned = np.array([cell for signal in products for cell in layout.cells(signal)], dtype=int)
    return Program(
        machine, layout, recorder, stages, sources, learned, assembler.tape_steps, neurons
    )


def _fuse(operators: list[Any], dt: float) -> list[Any]:
    operators = fuse_populations(narrow_neuron_inputs(drop_unread(operators)), dt)
    usage = Usage(operators)
    replaced = fuse_processes(operators, usage, dt) | fuse_learning(operators, usage)
    return replace(operators, replaced | fuse_products(operators, usage, dt))


def _tape_steps(model: Model, fused: list[KernelOperator]) -> int:
    values = sum(each.output.size for each in fused if isinstance(each, Feed))
    for probe in model.probes:
        signal = model.sig[probe]["in"]
        values += 0 if signal.sparse else signal.size / sampling_period(probe, model.dt)
    return max(1, min(int(_TAPE_VALUES / max(values, 1)), _MOST_STEPS))


def _clears_a_signal(operator: Any) -> bool:
    return (
        type(operator) is Reset
        and operator.value == 0
        and not operator.dst.is_view
        and is_real(operator.dst)
    )


def _is_built_in(operator: Any, model: Model) -> bool:
    kind = type(operator)
    return kind is SimProbe or (kind is TimeUpdate and operator.time is model.time)


def _kind(operator: Any, usage: Usage) -> int:
    if isinstance(operator, KernelOperator):
        return operator.kernel if operator.kernel > Kernel.SHARED else _LIGHT
    if type(operator) is SimNeurons:
        return _PYTHON_NEURONS
    return _LIGHT if is_linear(operator, usage) else _PYTHON
