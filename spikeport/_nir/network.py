"""Builds the Nengo network of a NIR graph.

Values are NIR's own, so a spike is 1 for one step. A value passes the whole graph within a step,
except on an edge that closes a loop.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import nengo
import numpy as np
from scipy.sparse import block_diag

from spikeport._nir.reading import INTEGRATORS, NEURONS, WINDOWS, FlatGraph, kind_of
from spikeport._nir.windows import window_of
from spikeport._nir.wiring import wire
from spikeport.core.labels import listed
from spikeport.core.stepped_neurons import SteppedLIF

_ONE_STEP = nengo.Lowpass(0)


@dataclass(frozen=True)
class _Part:
    """The objects of one NIR node. Its edges bring their values to `input`, through `transform`."""

    input: Any
    output: Any
    transform: Any = None


class DelayLine(nengo.Process):
    """Delays each value by its own number of steps. It needs only Nengo and NumPy."""

    steps = nengo.params.NdarrayParam("steps", shape=("*",), dtype=int)

    def __init__(self, steps: np.ndarray) -> None:
        super().__init__(default_size_in=len(steps), default_size_out=len(steps))
        self.steps = steps

    def make_step(
        self, shape_in: Any, shape_out: Any, dt: float, rng: Any, state: Any
    ) -> Callable[..., np.ndarray]:
        past, columns = np.zeros((self.steps.max() + 1, *shape_in)), np.arange(len(self.steps))

        def step(t: float, values: np.ndarray) -> np.ndarray:
            now = round(float(t) / dt)
            past[now % len(past)] = values
            return past[(now - self.steps) % len(past), columns]

        return step


def add_graph(
    graph: FlatGraph, dt: float, subtracts: bool
) -> tuple[dict[str, nengo.Node], dict[str, nengo.Node]]:
    """To the open network. Gives the nodes that take its inputs and that hold its outputs."""
    builder = _Builder(graph, dt, subtracts)
    wiring, parts = builder.wiring, {}
    for name in wiring.order:
        with graph.blaming(name):
            parts[name] = builder.build(name)
    for source, target in graph.edges:
        is_late = (source, target) in wiring.late or target in builder.delays
        post, synapse = parts[target], _ONE_STEP if is_late else None
        nengo.Connection(parts[source].output, post.input, synapse, transform=post.transform)
    for names, sentence in builder.remarks():
        graph.notices += [sentence.format(listed(list(map(repr, names)), 5))] * bool(names)
    inputs = {name: parts[name].input for name in graph.inputs}
    return inputs, {name: parts[name].output for name in graph.outputs}


class _Builder:
    def __init__(self, graph: FlatGraph, dt: float, subtracts: bool) -> None:
        self._graph, self._dt, self._subtracts = graph, dt, subtracts
        self._steps = {n: graph.nodes[n].delay / dt for n in self._of_kind("Delay")}
        self.delays = {name for name, steps in self._steps.items() if np.all(np.rint(steps) >= 1)}
        self.wiring = wire(graph, self.delays)

    def remarks(self) -> list[tuple[list[str], str]]:
        rounded = [n for n, s in self._steps.items() if np.any(np.abs(s - np.rint(s)) > 0.01)]
        counting = [n for n in self._of_kind("IF") if _counts_steps(self._graph.nodes[n])]
        hosted = self._of_kind(*INTEGRATORS, "Delay")
        return [
            (rounded, "These delays are rounded to whole steps: {}."),
            (counting, "IF nodes with r = 1 add their input once a step, as in Sinabs: {}."),
            (hosted, "These nodes have no spikes, so a chip leaves them to the host: {}."),
        ]

    def build(self, name: str) -> _Part:
        node, kind = self._graph.nodes[name], kind_of(self._graph.nodes[name])
        if kind in NEURONS:
            return self._neurons(name, node, kind)
        if kind in INTEGRATORS:
            return self._integrator(name, node, kind)
        if kind == "Delay":
            return self._delay(name)
        shape = self.wiring.gives[name]
        output = nengo.Node(size_in=math.prod(shape), label=name)
        transforms: list[Any] = [self._spread(name, node.scale) if kind == "Scale" else None]
        if kind in WINDOWS:
            transforms = window_of(self._graph, name, self.wiring.takes[name]).transforms()
        elif kind in ("Affine", "Linear"):
            transforms = [_matrix(node.weight)]
        if np.any(bias := getattr(node, "bias", 0)):
            bias = np.reshape(bias, (-1, *[1] * (len(shape) - 1))) if kind in WINDOWS else bias
            _add_constant(self._spread(name, bias), output, name)
        if len(transforms) == 2:
            padded = nengo.Node(size_in=transforms[1].size_in, label=f"{name} padded")
            nengo.Connection(padded, output, None, transform=transforms[1])
            return _Part(padded, output, transforms[0])
        return _Part(output, output, transforms[0])

    def _of_kind(self, *kinds: str) -> list[str]:
        return [name for name, node in self._graph.nodes.items() if kind_of(node) in kinds]

    def _spread(self, name: str, values: Any) -> np.ndarray:
        """One for each of the node's outputs."""
        shape, values = self.wiring.gives[name], np.asarray(values, float)
        if values.size in (1, math.prod(shape)):
            return np.resize(values, math.prod(shape))
        return np.broadcast_to(values, shape).flatten()

    def _neurons(self, name: str, node: Any, kind: str) -> _Part:
        """Voltages are scaled so that the reset is 0 and the threshold 1."""

        def each(key: str, default: Any = None) -> np.ndarray:
            return self._spread(name, getattr(node, key, default))

        if kind == "Threshold":
            gain, bias, tau = each("", 1.0), 1 - each("threshold"), each("", 0.0)
        else:
            reset = each("v_reset") * (not self._subtracts)
            if np.any((span := each("v_threshold") - reset) <= 0):
                raise self._graph.refusal(name, "has a threshold that is not above its reset")
            gain = each("r") * each("w_in", 1.0) / span
            gain = gain / self._dt if kind == "IF" and _counts_steps(node) else gain
            bias = (each("v_leak", reset) - reset) / span
            tau = each("tau", getattr(node, "tau_mem", np.inf))
        subtracts = self._subtracts and kind != "Threshold"
        rest = {"voltage": bias * (kind != "Threshold"), "current": bias}
        ensemble = nengo.Ensemble(
            len(gain),
            1,
            neuron_type=SteppedLIF(tau, each("tau_syn", 0.0), subtracts, self._dt, rest),
            encoders=np.ones((len(gain), 1)),
            eval_points=np.zeros((1, 1)),
            gain=np.where(gain == 0, 1, np.abs(gain)),
            bias=bias,
            label=name,
        )
        return _Part(ensemble.neurons, ensemble.neurons, None if all(gain > 0) else np.sign(gain))

    def _integrator(self, name: str, node: Any, kind: str) -> _Part:
        gain = self._spread(name, node.r) * self._spread(name, getattr(node, "w_in", 1.0))
        if kind == "I":
            state = self._leaking(name, np.zeros(len(gain)))
            return _Part(state, state, gain * self._dt)
        keys = ("tau_syn", "tau_mem") if kind == "CubaLI" else ("tau",)
        leaks = [self._dt / self._spread(name, getattr(node, k)).clip(self._dt) for k in keys]
        states = [self._leaking(f"{name} {k}", leak) for k, leak in zip(keys, leaks, strict=True)]
        if kind == "CubaLI":
            nengo.Connection(states[0], states[1], None, transform=leaks[1])
        output = nengo.Node(size_in=len(gain), label=name)
        nengo.Connection(states[-1], output, None)
        if np.any(node.v_leak):
            _add_constant(self._spread(name, node.v_leak), output, name)
        return _Part(states[0], output, gain * leaks[0])

    def _leaking(self, label: str, leak: np.ndarray) -> nengo.Node:
        """A synapse would cost a step, and have one time constant for all."""
        state = nengo.Node(size_in=len(leak), label=label)
        nengo.Connection(state, state, _ONE_STEP, transform=1 - leak)
        return state

    def _delay(self, name: str) -> _Part:
        steps = np.rint(self._spread(name, self._steps[name]))
        if np.any(steps < 0):
            raise self._graph.refusal(name, "has a negative delay")
        self._graph.reserve(name, int(steps.max()) * len(steps) // 8)
        steps = steps.astype(int) - (name in self.delays)  # Its edges take the first step.
        line = nengo.Node(DelayLine(steps), len(steps), len(steps), label=name)
        return _Part(line, line)


def _counts_steps(node: Any) -> bool:
    """Sinabs and Norse write IF nodes for a time that is counted in steps."""
    return bool(np.all(node.r == 1))


def _add_constant(values: np.ndarray, target: nengo.Node, name: str) -> None:
    nengo.Connection(nengo.Node(values, label=f"{name} bias"), target, None)


def _matrix(weight: np.ndarray) -> Any:
    """Axes before the last two hold matrices that stand side by side."""
    blocks = weight.reshape(-1, *weight.shape[-2:]).astype(float)
    if len(blocks) == 1:
        return blocks[0]
    entries = block_diag(list(blocks), "coo")
    return nengo.Sparse(entries.shape, np.column_stack(entries.coords), entries.data)
