"""A store that keeps any vector for as long as it runs, in neurons that are either on or off."""

from __future__ import annotations

import nengo
import numpy as np
from nengo.dists import Choice, Uniform

from spikeport.networks._area import part_radius, split_dimensions

SYNAPSE = 0.01
NEURON = nengo.LIF(tau_ref=0.008)
"""The long refractory time sets a latched neuron's rate, whatever else it hears."""
HOLDING_CURRENT = 6.0
"""What a latched neuron gives itself while it charges, in multiples of its threshold."""
ERASING_CURRENT = -24.0
ERASING_TIME = 0.02
WIDTH = 8


class Latches(nengo.Network):
    """`output` keeps the furthest that each value of `input` has gone, until `erase` rises.

    An integrator's decoding errors add up, and it loses its vector within seconds. Here each value
    has `levels` neurons of either sign, with evenly spaced thresholds. One that starts to fire
    keeps itself firing, so the value is the count of those that fire, and cannot drift.
    `holding=False` leaves out that self-excitation.
    """

    def __init__(
        self, dimensions: int, levels: int, magnitude: float, holding: bool, label: str
    ) -> None:
        super().__init__(label=label)
        step = magnitude * part_radius(1, dimensions) / levels
        rate = NEURON.rates(HOLDING_CURRENT, np.ones(1), np.zeros(1)).item()
        weight = HOLDING_CURRENT / _mean_while_charging(1 / rate)
        with self:
            self.input = nengo.Node(size_in=dimensions, label="input")
            self.output = nengo.Node(size_in=dimensions, label="output")
            self.erase = nengo.Node(size_in=1, label="erase")
            erasing = _pulse_on_rise(self.erase)
            for index, part in enumerate(split_dimensions(dimensions, WIDTH)):
                size = part.stop - part.start
                axes = np.repeat(np.vstack([np.eye(size), -np.eye(size)]), levels, axis=0)
                gain = np.tile(levels / (np.arange(levels) + 0.5), 2 * size)
                ensemble = nengo.Ensemble(
                    len(axes),
                    size,
                    radius=step * levels,
                    encoders=axes,
                    gain=gain,
                    bias=np.zeros_like(gain),
                    neuron_type=NEURON,
                    label=f"part{index}",
                )
                neurons = ensemble.neurons
                # Nengo multiplies whatever reaches a neuron by its gain.
                if holding:
                    nengo.Connection(neurons, neurons, transform=weight / gain, synapse=SYNAPSE)
                nengo.Connection(
                    erasing, neurons, transform=ERASING_CURRENT / gain[:, None], synapse=SYNAPSE
                )
                nengo.Connection(self.input[part], ensemble, synapse=SYNAPSE)
                nengo.Connection(
                    neurons, self.output[part], transform=axes.T * step / rate, synapse=None
                )


def _mean_while_charging(period: float) -> float:
    """The mean of a neuron's own filtered spikes, outside its refractory time."""
    left = np.exp(-np.array([NEURON.tau_ref, period]) / SYNAPSE)
    return float((left[0] - left[1]) / (1 - left[1]) / (period - NEURON.tau_ref))


def _pulse_on_rise(signal: nengo.Node) -> nengo.Node:
    """A node that is 1 for about 30 ms after `signal` goes from 0 to 1, and otherwise exactly 0."""
    onset = nengo.Ensemble(
        30,
        1,
        encoders=Choice([[1]]),
        intercepts=Uniform(0.15, 0.3),
        eval_points=Uniform(0.3, 1.0),
        label="onset",
    )
    nengo.Connection(signal, onset, synapse=None)
    nengo.Connection(signal, onset, transform=-1, synapse=ERASING_TIME)
    pulse = nengo.Node(size_in=1, label="erasing")
    nengo.Connection(onset, pulse, function=np.ones_like, synapse=None)
    return pulse
