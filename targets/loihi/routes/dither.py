"""Keeps neurons from firing in step.

A Loihi neuron's period is a whole number of steps, so many neurons of a group have exactly the
same one. Once they start together they stay together, and their volleys make a decoded value
ripple far more than the reference's. A few clock neurons with unrelated periods, heard through
random weights that average to nothing, jostle each neuron on its own.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spikeport.targets.graph.passes import Log
from spikeport.targets.loihi.routes.stage import Group, Routes
from spikeport.targets.loihi.units import current_decay, lost_share

CLOCK_PERIODS = np.array([7, 11, 13, 17])
# Of the drive between a neuron's threshold and the radius.
_STRENGTH = 0.015
_LONGEST_LAG = 20
_MEMBRANE_LAG = 4  # A bare tick moves the voltage as far as one through such a filter would.


def dither_neurons(routes: Routes, log: Log) -> Routes:
    """Jostle neurons, which would otherwise fire in volleys as their periods are whole steps."""

    def dithered(group: Group) -> Group:
        # A long filter would smooth the ticks away, and noise jostles by itself.
        if group.lag >= _LONGEST_LAG or group.ensemble.noise is not None:
            return group
        gain = np.maximum(np.abs(group.tuning.gain), 1e-9)
        above = (gain + group.tuning.bias - (group.tuning.leak > 0)) / gain
        log.changed(f"{group.label!r} hears the clocks")
        return replace(group, dither=_STRENGTH * np.clip(above, 0, 2))

    return routes.with_groups(map(dithered, routes.groups))


def dither_weights(group: Group) -> np.ndarray:
    """The drive that each neuron gets from a tick of each clock. Their mean is zero."""
    assert group.dither is not None
    lost = lost_share(current_decay(_MEMBRANE_LAG if group.holds else group.lag))
    # The variance of a filtered train of ticks, by the sum of its squares over one period.
    kept = (1 - lost) ** CLOCK_PERIODS
    mean = 1 / (lost * CLOCK_PERIODS)
    variance = (1 + kept) / (1 - kept) / (1 - (1 - lost) ** 2) / CLOCK_PERIODS - mean**2
    rng = np.random.default_rng(group.built.encoders[group.neurons].view(np.uint32).ravel()[:8])
    directions = rng.normal(size=(group.size, len(CLOCK_PERIODS)))
    biasing = mean / np.sqrt(variance)
    directions -= np.outer(directions @ biasing, biasing) / (biasing @ biasing)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return group.dither[:, None] * directions / np.sqrt(variance) / (lost if group.holds else 1)
