"""The circuit in spiking neurons.

In continuous time, equation 1 is a lowpass filter whose leak is the decay:

    (cycle / decay) dA/dt = -A + (gain / decay) (excitation - A load)

where the load is excitation plus inhibition. So a unit is an ensemble that holds A behind a
synapse of that time constant, and a second that multiplies A by the load. A sensory code has a
third, for its voltage-dependent input.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import nengo
import numpy as np

from spikeport.networks.hitec.circuit import Circuit
from spikeport.networks.hitec.equations import output, receptiveness
from spikeport.networks.hitec.parameters import Parameters

CYCLE = 0.01
"""Seconds that stand for one cycle of the equations."""

_FAST = 0.003
_REGULARISATION = 0.02
_EVAL_POINTS = 300
_LOWEST = -0.05
_LAST_INTERCEPT = 0.85

# A product is the difference of two squares, (a + b)^2 and (a - b)^2.
_PRODUCT_ENCODERS = np.array([[1, 1], [1, 1], [1, -1], [-1, 1]]) / np.sqrt(2)


class HiTEC(nengo.Network):
    """`circuit` with the weights `learned[action, feature]` loaded.

    `input` takes each code's external input, the mean noise included. `reset` at 1 shunts every
    unit to zero. `activations` gives those of the codes.
    """

    def __init__(self, circuit: Circuit, learned: np.ndarray, neurons: int, seed: int) -> None:
        super().__init__(label="hitec", seed=seed)
        self._neurons, self._rng = neurons, np.random.default_rng(seed)
        p, size = circuit.parameters, len(circuit.codes)

        # Units are the codes, then their inhibitory partners.
        labels = [*map(str, circuit.codes), *(f"{code} inhibitor" for code in circuit.codes)]
        none, units = np.zeros((size, size)), np.eye(2 * size)
        excitation = np.block(
            [[circuit.excitation(learned), none], [p.to_inhibitory * np.eye(size), none]]
        )
        load = excitation + np.block([[none, circuit.inhibition], [none, none]])
        decay = np.concatenate([circuit.decay, np.full(size, p.decay)])
        feedback = np.hstack([circuit.feedback, none])[circuit.sensory]
        sensory = units[circuit.sensory]

        # Loads and feedback are represented as shares of the most that each unit can expect.
        loudest = float(output(np.array(1 - p.decay), p))
        most_load = loudest * load.sum(axis=1) + p.external_input * sensory.sum(axis=0)
        most_load = np.maximum(most_load + p.noise_mean, loudest)
        most_feedback = loudest * np.maximum(feedback.sum(axis=1), 1)

        with self:
            self.input = nengo.Node(size_in=size, label="input")
            self.reset = nengo.Node(size_in=1, label="reset")
            drive = nengo.Node(size_in=2 * size, label="drive")
            state_in, state = self._bank("units", labels, np.ones((1, 1)), partial(_state, p))
            shunt_in, shunt = self._bank("shunts", labels, _PRODUCT_ENCODERS, np.prod)
            gated = [labels[unit] for unit in circuit.sensory]
            gate_in, gate = self._bank("gates", gated, _PRODUCT_ENCODERS, partial(_top_down, p))
            activation, sent = state[::2], state[1::2]
            self.activations = nengo.Node(size_in=size, label="activations")
            _connect(state[: 2 * size : 2], self.activations)

            _connect(sent, drive, excitation)
            _connect(self.input, drive[:size])
            _connect(shunt, drive, -most_load)
            _connect(gate, drive, sensory.T * most_feedback)
            for rate in np.unique(decay):
                alike = np.flatnonzero(decay == rate).tolist()
                _connect(drive[alike], state_in[alike], p.gain / rate, CYCLE / rate)

            _connect(activation, shunt_in[::2], synapse=_FAST)
            _connect(sent, shunt_in[1::2], load / most_load[:, None], _FAST)
            _connect(self.input, shunt_in[1 : 2 * size : 2], 1 / most_load[:size], _FAST)
            _connect(self.reset, shunt_in[1::2], np.ones((2 * size, 1)), _FAST)

            _connect(activation, gate_in[::2], sensory, _FAST)
            _connect(sent, gate_in[1::2], feedback / most_feedback[:, None], _FAST)

    def _bank(
        self, label: str, labels: Sequence[str], directions: np.ndarray, function: Callable
    ) -> tuple[nengo.Node, nengo.Node]:
        """One ensemble per label, for values from 0 to 1. Returns their inputs and `function`s."""
        width = directions.shape[1]
        outputs = np.size(function(np.zeros(width)))
        radius = np.sqrt(width)
        encoders = np.resize(directions, (self._neurons, width))
        # Nearly all neurons are silent at zero, where spike noise would do the most harm.
        reach = np.maximum(encoders, 0).sum(axis=1) / radius
        intercepts = reach * np.linspace(_LOWEST, _LAST_INTERCEPT, self._neurons)
        solver = nengo.solvers.LstsqL2(reg=_REGULARISATION)
        with nengo.Network(label=label):
            given = nengo.Node(size_in=width * len(labels), label="input")
            decoded = nengo.Node(size_in=outputs * len(labels), label="output")
            for i, name in enumerate(labels):
                ensemble = nengo.Ensemble(
                    self._neurons,
                    width,
                    radius=radius,
                    encoders=encoders,
                    intercepts=intercepts,
                    eval_points=self._rng.uniform(_LOWEST, 1, (_EVAL_POINTS, width)) / radius,
                    label=name,
                )
                _connect(given[width * i : width * (i + 1)], ensemble)
                post = decoded[outputs * i : outputs * (i + 1)]
                nengo.Connection(ensemble, post, function=function, solver=solver, synapse=None)
        return given, decoded


def _connect(
    pre: object, post: object, transform: np.ndarray | float = 1.0, synapse: float | None = None
) -> None:
    nengo.Connection(pre, post, transform=transform, synapse=synapse)


def _state(p: Parameters, x: np.ndarray) -> np.ndarray:
    return np.concatenate([x, output(x, p)])


def _top_down(p: Parameters, x: np.ndarray) -> float:
    return x[1] * receptiveness(x[0], p) * (1 - x[0])
