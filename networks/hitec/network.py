"""The circuit in spiking neurons.

In continuous time, equation 1 is a lowpass filter whose leak is the decay:

    (cycle / decay) dA/dt = -A + (gain / decay) (excitation - A load)

where the load is excitation plus inhibition. So a unit is an ensemble that holds A behind a
synapse of that time constant, and a second that multiplies A by the load. A sensory code has a
third, for its voltage-dependent input.
"""

from __future__ import annotations

from functools import partial

import nengo
import numpy as np

from spikeport.networks.hitec.circuit import Circuit
from spikeport.networks.hitec.equations import output, receptiveness
from spikeport.networks.hitec.links import UPDATE_CYCLES, Links
from spikeport.networks.hitec.parameters import Parameters
from spikeport.networks.hitec.populations import (
    FAST,
    PRODUCT_ENCODERS,
    bank,
    connect,
    gating,
    positive,
)

CYCLE = 0.01
"""Seconds that stand for one cycle of the equations, unless a session says otherwise."""

NEURONS = 60
LEARNING_NEURONS = 240
"""Simulation 1's tones pass the learning threshold by 0.02, so activations must be that exact."""

_SILENCE = -10.0


class HiTEC(nengo.Network):
    """`circuit` with the weights `learned[action, feature]`, or else with `links` that learn.

    `input` takes each code's external input, the mean noise included. `reset` at 1 shunts every
    unit to zero. `activations` gives those of the codes.
    """

    def __init__(
        self,
        circuit: Circuit,
        learned: np.ndarray | None,
        neurons: int,
        seed: int,
        cycle: float = CYCLE,
    ) -> None:
        super().__init__(label="hitec", seed=seed)
        rng = np.random.default_rng(seed)
        p, size = circuit.parameters, len(circuit.codes)
        fixed = (
            np.zeros((len(circuit.motor), len(circuit.features))) if learned is None else learned
        )

        # Units are the codes, then their inhibitory partners.
        labels = [*map(str, circuit.codes), *(f"{code} inhibitor" for code in circuit.codes)]
        none, units = np.zeros((size, size)), np.eye(2 * size)
        excitation = np.block(
            [[circuit.excitation(fixed), none], [p.to_inhibitory * np.eye(size), none]]
        )
        load = excitation + np.block([[none, circuit.inhibition], [none, none]])
        decay = np.concatenate([circuit.decay, np.full(size, p.decay)])
        feedback = np.hstack([circuit.feedback, none])[circuit.sensory]
        sensory = units[circuit.sensory]

        # Loads and feedback are represented as shares of the most that each unit can expect.
        loudest = float(output(np.array(1 - p.decay), p))
        most_load = loudest * load.sum(axis=1)
        most_load[:size] += circuit.most_external
        if learned is None:  # While it learns, an action is driven from outside and by its effects.
            most_load[circuit.motor] += p.external_input + 2 * loudest
        most_load = np.maximum(most_load + p.noise_mean, loudest)
        most_feedback = loudest * np.maximum(feedback.sum(axis=1), 1)

        # Which of two objects is learned turns on differences of a thousandth in their inputs.
        coded = partial(bank, seed=seed if learned is None else None)

        with self:
            self.input = nengo.Node(size_in=size, label="input")
            self.reset = nengo.Node(size_in=1, label="reset")
            drive = nengo.Node(size_in=2 * size, label="drive")
            values = partial(positive, neurons, np.ones((1, 1)), rng)
            state_in, state, self._units = coded("units", labels, values, partial(_state, p))
            pairs = partial(positive, neurons, PRODUCT_ENCODERS, rng)
            shunt_in, shunt, _ = coded("shunts", labels, pairs, np.prod)
            gated = [labels[unit] for unit in circuit.sensory]
            gates = partial(gating, neurons, p, rng)
            gate_in, gate, _ = coded("gates", gated, gates, partial(_top_down, p))
            activation, sent = state[::2], state[1::2]
            self.activations = nengo.Node(size_in=size, label="activations")
            connect(state[: 2 * size : 2], self.activations)

            connect(sent, drive, excitation)
            connect(self.input, drive[:size])
            connect(shunt, drive, -most_load)
            connect(gate, drive, sensory.T * most_feedback)
            for rate in np.unique(decay):
                alike = np.flatnonzero(decay == rate).tolist()
                connect(drive[alike], state_in[alike], p.gain / rate, cycle / rate)

            connect(activation, shunt_in[::2], synapse=FAST)
            connect(sent, shunt_in[1::2], load / most_load[:, None], FAST)
            connect(self.input, shunt_in[1 : 2 * size : 2], 1 / most_load[:size], FAST)
            connect(self.reset, shunt_in[1::2], np.ones((2 * size, 1)), FAST)

            connect(activation, gate_in[::2], sensory, FAST)
            connect(sent, gate_in[1::2], feedback / most_feedback[:, None], FAST)

            if learned is None:
                self.links = Links(circuit, neurons // 2, UPDATE_CYCLES * cycle, rng)
                to_motor = units[:, circuit.motor]
                connect(self.activations, self.links.activations)
                connect(state[1 : 2 * size : 2], self.links.sent)
                connect(self.links.output, drive, to_motor)
                connect(self.links.output, shunt_in[1::2], to_motor / most_load[:, None], FAST)

    def silence(self, codes: np.ndarray, signal: object) -> None:
        """Keep these codes' neurons from firing while `signal` is 1."""
        for code in codes:
            neurons = self._units[code].neurons
            connect(signal, neurons, np.full((neurons.size_in, 1), _SILENCE), FAST)


def _state(p: Parameters, x: np.ndarray) -> np.ndarray:
    return np.concatenate([x, output(x, p)])


def _top_down(p: Parameters, x: np.ndarray) -> float:
    return x[1] * receptiveness(x[0], p) * (1 - x[0])
