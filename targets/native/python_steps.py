"""Runs the operators that have no kernel through Nengo's own code, on the kernels' memory."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from nengo.builder import Model, Signal
from nengo.builder.neurons import SimNeurons
from nengo.builder.operator import SimPyFunc
from nengo.builder.signal import SignalDict
from nengo.utils.functions import function_name

from spikeport.targets.native.machine import STEP, Machine
from spikeport.targets.native.memory import Layout
from spikeport.targets.native.usage import is_real

_QUICKER_SUMMED_IN_PYTHON = 64
_NUMBERS = (float, int)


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


def make_step(operator: Any, signals: SignalDict, dt: float, rng: Any) -> Callable[[], None]:
    """`operator.make_step`, with a quicker check of what a node's function returns."""
    if type(operator) is not SimPyFunc or operator.output is None:
        return operator.make_step(signals, dt, rng)
    function, output = operator.fn, signals[operator.output]
    time = None if operator.t is None else signals[operator.t].item
    value = None if operator.x is None else signals[operator.x].copy
    is_short = output.size <= _QUICKER_SUMMED_IN_PYTHON

    def step() -> None:
        if time is None:
            result = function() if value is None else function(value())
        else:
            result = function(time()) if value is None else function(time(), value())
        try:
            if isinstance(result, _NUMBERS):
                is_finite = math.isfinite(result)
            elif is_short and type(result) is np.ndarray and result.ndim == 1:
                is_finite = result.dtype == float and math.isfinite(sum(result.tolist()))
            else:
                is_finite = np.isfinite(result).all()
            if is_finite:
                output[...] = result
                return
        except (TypeError, ValueError, OverflowError):
            pass
        # Nengo decides on all else, and words the error.
        given: Any = lambda: result  # noqa: E731
        given.__name__ = function_name(function)
        SimPyFunc(operator.output, given, None, None).make_step(signals, dt, rng)()

    return step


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
