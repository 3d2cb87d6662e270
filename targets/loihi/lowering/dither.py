"""Keeps neurons from firing in step.

A Loihi neuron's period is a whole number of steps, so many neurons of a group have exactly the
same one. Once they start together they stay together, and their volleys make a decoded value
ripple far more than the reference's. A few clock neurons with unrelated periods, heard through
random weights that average to nothing, jostle each neuron on its own.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from spikeport.targets.loihi.lowering.circuit import Circuit, Part, current_decay, lost_share
from spikeport.targets.loihi.lowering.form import Form, Group

_PERIODS = np.array([7, 11, 13, 17])
# Of the drive between a neuron's threshold and the radius.
_STRENGTH = 0.04
_LONGEST_LAG = 20
_THRESHOLD = 2**12
GROUPS_PER_CLOCK = 200
"""As many as the output axons of the clocks' core are sure to reach."""


def dither_neurons(form: Form) -> list[str]:
    """Jostle neurons, which would otherwise fire in volleys as their periods are whole steps."""
    changes = []
    for group in form.groups:
        tuning = group.tuning
        # A long filter would smooth the ticks away, and noise jostles by itself.
        if group.lag < _LONGEST_LAG and group.ensemble.noise is None:
            gain = np.maximum(np.abs(tuning.gain), 1e-9)
            above = (gain + tuning.bias - (tuning.leak > 0)) / gain
            group.dither = _STRENGTH * np.clip(above, 0, 2)
            changes.append(f"{group.label!r} hears the clocks")
    return changes


def dither_weights(group: Group) -> tuple[np.ndarray, np.ndarray]:
    """The drive that each neuron gets from a tick of each clock, and the mean of it all."""
    assert group.dither is not None
    lost = lost_share(current_decay(group.lag))
    # The variance of a filtered train of ticks, by the sum of its squares over one period.
    kept = (1 - lost) ** _PERIODS
    mean = 1 / (lost * _PERIODS)
    variance = (1 + kept) / (1 - kept) / (1 - (1 - lost) ** 2) / _PERIODS - mean**2
    rng = np.random.default_rng(group.built.encoders[group.neurons].view(np.uint32).ravel()[:8])
    directions = rng.normal(size=(group.size, len(_PERIODS)))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    weights = group.dither[:, None] * directions / np.sqrt(variance)
    return weights, weights @ mean


def add_clocks(circuit: Circuit, label: str) -> csr_array:
    """Neurons that fire at fixed periods, as a row of weights for each."""
    compartments, settings = circuit.add(len(_PERIODS))
    settings["current_decay"], settings["bias"] = 4095, np.round(_THRESHOLD / (_PERIODS - 0.5))
    settings["threshold"] = _THRESHOLD
    circuit.parts.append(Part(label, "clock", compartments))
    rows = np.arange(len(_PERIODS))
    return csr_array((np.ones(len(rows)), (rows, compartments)), (len(rows), circuit.size))
