"""The trials of a minibatch: what differs between them, and each one's own Python steps."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import nengo
import numpy as np
from nengo.builder import Model, Signal
from nengo.builder.neurons import SimNeurons
from nengo.builder.operator import SimPyFunc
from nengo.builder.processes import SimProcess

from spikeport.core.errors import InputError
from spikeport.targets.dl.copies import independent_copy

Outputs = Mapping[nengo.Node, Any]

_USAGE = "Give a number of trials, or a list with a {node: output} dictionary for each."


def read_trials(network: nengo.Network, trials: Any) -> list[Outputs]:
    """For each trial, the nodes whose output it replaces."""
    if isinstance(trials, Integral) and not isinstance(trials, bool):
        trials = [{}] * int(trials)
    if not (isinstance(trials, Sequence) and trials):
        raise InputError("trials holds no trial.", _USAGE)
    nodes = set(network.all_nodes)
    for trial in trials:
        if not isinstance(trial, Mapping):
            raise InputError(f"A trial is {trial!r}.", _USAGE)
        for node, output in trial.items():
            if node not in nodes or node.output is None:
                raise InputError(
                    f"A trial cannot replace the output of {node}.",
                    "Name a node of this network that has a constant, a function or a process.",
                )
            if not (callable(output) or isinstance(output, nengo.Process)):
                _check_constant(node, output)
    return [dict(trial) for trial in trials]


def _check_constant(node: nengo.Node, output: Any) -> None:
    try:
        fits = np.isfinite(np.broadcast_to(np.asarray(output, float), node.size_out)).all()
    except (TypeError, ValueError):
        fits = False
    if not fits:
        raise InputError(
            f"A trial gives {node} the output {output!r}.",
            f"Give a function, a process or finite numbers of size {node.size_out}.",
        )


class Trials:
    """Adds to `model` a step for each constant node that a trial replaces."""

    def __init__(self, model: Model, outputs: list[Outputs]) -> None:
        self._model, self._outputs = model, outputs
        signals = {signal: each for each in model.operators for signal in each.sets}
        readers = {each.x: each for each in model.operators if isinstance(each, SimPyFunc)}
        self._operator = {}
        for node in dict.fromkeys(node for trial in outputs for node in trial):
            operator = signals.get(model.sig[node]["out"])
            if isinstance(node.output, np.ndarray):
                operator = self._step_of(node, node.output)
                model.operators.append(operator)
            elif operator is None and node.size_in:
                operator = readers[model.sig[node]["in"]]
            elif operator is None:
                raise InputError(f"{node} has neither input nor output.", "Leave it out of trials.")
            self._operator[node] = operator

    def versions(self, operators: Sequence[Any]) -> list[list[Any]]:
        """For each trial, its own `operators`, which share no state with another's."""
        return [self._versions(operators, outputs) for outputs in self._outputs]

    def _versions(self, operators: Sequence[Any], outputs: Outputs) -> list[Any]:
        replaced = {self._operator[n]: self._step_of(n, output) for n, output in outputs.items()}
        versions = [rewound(replaced.get(operator, operator)) for operator in operators]
        code = [
            (each, name) for each in versions for name in ("fn", "process") if name in vars(each)
        ]
        try:
            # All at once, so that two nodes that share an object share its copy.
            copies = independent_copy([getattr(each, name) for each, name in code])
        except Exception as error:
            raise InputError(
                f"The nodes' state cannot be copied for each trial: {error}.",
                "Keep that state in a nengo.Process's make_step, or run one trial at a time.",
            ) from error
        for (version, name), own in zip(code, copies, strict=True):
            setattr(version, name, own)
        return versions

    def _step_of(self, node: nengo.Node, output: Any) -> Any:
        model = self._model
        given, result = model.sig[node]["in"], model.sig[node]["out"]
        if isinstance(output, nengo.Process):
            initial = output.make_state((node.size_in,), (node.size_out,), model.dt)
            state = {name: Signal(value) for name, value in initial.items()}
            return SimProcess(output, given, result, model.time, state=state)
        function = output if callable(output) else lambda *_: output
        return SimPyFunc(result, function, model.time, given)


def rewound(operator: Any) -> Any:
    """A copy whose random neurons start from the generator as it was built."""
    version = copy.copy(operator)
    if isinstance(operator, SimNeurons):
        version.state_extra = copy.deepcopy(operator.state_extra)
    return version
