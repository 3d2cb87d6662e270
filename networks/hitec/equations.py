"""Equations 1 to 7 of the paper, batched over participants and trials."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count, islice

import numpy as np

from spikeport.networks.hitec.circuit import Circuit
from spikeport.networks.hitec.design import Design, Group
from spikeport.networks.hitec.parameters import Parameters


def output(activation: np.ndarray, p: Parameters) -> np.ndarray:
    """Equation 4."""
    power = np.maximum(activation, 0) ** p.steepness
    return power / (p.half_output**p.steepness + power)


def receptiveness(activation: np.ndarray, p: Parameters) -> np.ndarray:
    """The share of top-down input that a sensory code lets in (equation 5)."""
    excess = activation * (1 - p.sensory_decay) - p.voltage_threshold
    return np.maximum(excess, 0) / (1 - p.voltage_threshold)


def cycles(
    circuit: Circuit,
    learned: np.ndarray,
    external: np.ndarray,
    rng: np.random.Generator,
    first: int = 0,
) -> Iterator[np.ndarray]:
    """Activations `[participant, trial, code]` after each cycle from `first`, starting at zero.

    `learned` is indexed [participant, action, feature], and `external` [trial, code].
    """
    p = circuit.parameters
    weights = circuit.excitation(learned).swapaxes(1, 2)
    codes = np.zeros((len(learned), *external.shape))
    paired = np.zeros_like(codes)
    for cycle in count(first):
        sent = output(codes, p)
        excitation = (  # Equations 2, 3 and 5.
            sent @ weights
            + sent @ circuit.feedback.T * receptiveness(codes, p)
            + external * circuit.begun(cycle)
            + rng.normal(p.noise_mean, p.noise_sd, codes.shape)
        )
        inhibition = output(paired, p) @ circuit.inhibition.T  # Equation 6.
        codes = _updated(codes, excitation, inhibition, circuit.decay, p)
        paired = _updated(paired, p.to_inhibitory * sent, 0.0, p.decay, p)
        yield codes


def _updated(
    activation: np.ndarray,
    excitation: np.ndarray,
    inhibition: np.ndarray | float,
    decay: np.ndarray | float,
    p: Parameters,
) -> np.ndarray:
    """Equation 1. Only inputs far above those of the paper's simulations meet the bounds."""
    change = excitation * (1 - activation) - inhibition * activation
    return np.clip((1 - decay) * activation + p.gain * change, 0, 1)


def eligibility(activation: np.ndarray, p: Parameters) -> np.ndarray:
    """Equation 7's Act: how far a code is above the learning threshold."""
    return np.maximum(activation - p.learning_threshold, 0) / (1 - p.learning_threshold)


def hebbian(
    learned: np.ndarray, motor: np.ndarray, features: np.ndarray, p: Parameters
) -> np.ndarray:
    """Equation 7: the weights after a trial that ended on these activations."""
    post, pre = eligibility(motor, p), eligibility(features, p)
    return p.weight_kept * learned + post[..., :, None] * pre[..., None, :] * (1 - learned)


def learn(
    design: Design, group: Group, p: Parameters, participants: int, rng: np.random.Generator
) -> np.ndarray:
    """Make each action in turn while sensing its effects.

    Returns the weights `[participant, trial, action, feature]`, before any trial and after each.
    """
    circuit = Circuit(design, list(group.actions), group.practice, p)
    inputs = np.array([circuit.acting(*each) for each in enumerate(group.actions.values())])
    history = [np.zeros((participants, len(circuit.motor), len(circuit.features)))]
    for trial in range(p.learning_trials):
        running = cycles(circuit, history[-1], inputs[[trial % len(inputs)]], rng)
        end = next(islice(running, p.learning_cycles - 1, None))[:, 0]
        history.append(hebbian(history[-1], end[:, circuit.motor], end[:, circuit.features], p))
    return np.stack(history, axis=1)
