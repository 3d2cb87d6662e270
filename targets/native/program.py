"""Turns a built model into stretches of instructions, with Python operators between them."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from nengo.builder import Model
from nengo.builder.neurons import SimNeurons
from nengo.builder.operator import DotInc, Reset, TimeUpdate
from nengo.builder.probe import SimProbe

from spikeport.targets.native.assembler import Assembler
from spikeport.targets.native.elementwise import is_linear, updates
from spikeport.targets.native.fusion import (
    Population,
    drop_unread,
    fuse_populations,
    narrow_neuron_inputs,
)
from spikeport.targets.native.machine import FIRST_SIGNAL, Machine
from spikeport.targets.native.memory import Layout
from spikeport.targets.native.python_steps import NeuronGroup, group_neurons
from spikeport.targets.native.recorder import Recorder
from spikeport.targets.native.schedule import schedule
from spikeport.targets.native.threads import thread_count
from spikeport.targets.native.usage import Usage, is_real

# In the order of preference when several kinds are ready.
_LINEAR, _PYTHON, _MATRIX, _POPULATION, _PYTHON_NEURONS = range(5)


@dataclass
class Program:
    machine: Machine
    layout: Layout
    recorder: Recorder
    stages: list[Any]
    """One step: ranges of instructions, and operators that Python runs."""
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
    operators = fuse_populations(narrow_neuron_inputs(drop_unread(model.operators)), model.dt)
    usage = Usage(operators)
    layout = Layout(model)
    assembler = Assembler(layout, model.dt)

    kinds = {}
    for operator in operators:
        if _clears_a_signal(operator):
            layout.start(operator.dst)  # Placed side by side, to be cleared in one sweep.
        elif not _is_built_in(operator, model):
            kinds[operator] = _kind(operator, usage)
    assembler.add_begin(range(FIRST_SIGNAL, layout.size))

    stages: list[Any] = []
    done = 0
    for kind, batch in schedule(kinds, usage):
        if kind == _LINEAR:
            for operator in batch:
                assembler.add_updates(updates(operator, layout, model.dt))
        elif kind == _MATRIX:
            assembler.add_matrices(batch)
        elif kind == _POPULATION:
            assembler.add_populations(batch)
        else:
            if assembler.seal() > done:
                stages.append(range(done, done := assembler.seal()))
            stages.extend(batch if kind == _PYTHON else group_neurons(batch, layout))

    recorder = Recorder(model, layout, assembler)
    stages.append(range(done, assembler.seal()))
    machine = assembler.finish(recorder.tape_size, thread_count(threads, assembler.shared_work))
    fused = sum(each.neurons.J.size for each in operators if isinstance(each, Population))
    return Program(machine, layout, recorder, stages, fused)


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
    if isinstance(operator, Population):
        return _POPULATION
    if type(operator) is SimNeurons:
        return _PYTHON_NEURONS
    if not is_linear(operator, usage):
        return _PYTHON
    return _MATRIX if type(operator) is DotInc and _is_dense(operator) else _LINEAR


def _is_dense(product: DotInc) -> bool:
    matrix = product.A.initial_value
    return (
        matrix.size >= 48
        and matrix.shape[1] >= 4
        and 8 * np.count_nonzero(matrix) > matrix.size
        and product.X.initial_value.flags.c_contiguous
        and product.Y.initial_value.flags.c_contiguous
    )
