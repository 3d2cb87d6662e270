"""Runs the operators that have no kernel through Nengo's own code, on the kernels' memory."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from nengo.builder import Model, Signal
from nengo.builder.neurons import SimNeurons
from nengo.builder.signal import SignalDict

from spikeport.targets.native.machine import STEP, Machine
from spikeport.targets.native.memory import Layout
from spikeport.targets.native.usage import is_real


class NeuronGroup:
    """Ensembles of one neuron type, advanced by one call."""

    def __init__(self, members: Sequence[SimNeurons], layout: Layout) -> None:
        def gather(signals: Iterable[Signal]) -> np.ndarray:
            return np.concatenate([layout.cells(signal) for signal in signals])

        self.neurons = members[0].neurons
        self._current = gather(member.J for member in members)
        self._output = gather(member.output for member in members)
        self._state = {
            name: gather(member.state[name] for member in members) for name in members[0].state
        }

    def bind(self, values: np.ndarray, dt: float) -> Callable[[], None]:
        def step() -> None:
            output = values[self._output]
            state = {name: values[cells] for name, cells in self._state.items()}
            self.neurons.step(dt, values[self._current], output, **state)
            values[self._output] = output
            for name, cells in self._state.items():
                values[cells] = state[name]

        return step


def group_neurons(operators: Sequence[SimNeurons], layout: Layout) -> list[Any]:
    """Join operators that are ready together and have equal neuron types."""
    groups: dict[Any, list[SimNeurons]] = {}
    for operator in operators:
        # Only Nengo's own types, and those that say so, are known to treat each neuron by itself.
        kind = type(operator.neurons)
        joinable = (
            (kind.__module__ == "nengo.neurons" or vars(kind).get("treats_each_neuron_alone"))
            and not operator.state_extra
            and all(is_real(signal) and signal.ndim == 1 for signal in operator.all_signals)
        )
        key = (operator.neurons, tuple(operator.state)) if joinable else operator
        groups.setdefault(key, []).append(operator)
    return [
        members[0] if len(members) == 1 else NeuronGroup(members, layout)
        for members in groups.values()
    ]


def share_signals(
    model: Model, operators: Sequence[Any], layout: Layout, machine: Machine
) -> SignalDict:
    """Nengo's table of live values, in which whatever kernels touch is a view of their memory."""
    signals = SignalDict()
    dict.__setitem__(signals, model.step, machine.control[STEP : STEP + 1].reshape(()))
    for operator in operators:
        for signal in operator.all_signals:
            if signal in layout:
                dict.__setitem__(signals, signal, layout.view(signal, machine.signals))
    for operator in operators:
        operator.init_signals(signals)
    return signals
