"""A test signal for networks that take spikes."""

from __future__ import annotations

import nengo
import numpy as np

from spikeport.core.experiment import Experiment
from spikeport.core.stimuli import input_nodes

_HIGHEST_CHANCE = 0.2  # of a spike in a step
_STEPS_PER_PATTERN = 250


def play_spikes(experiment: Experiment, seed: int, keep: tuple[str, ...]) -> None:
    """Random spike trains on every input but those in `keep`. Most channels are slow."""
    rng, kept = np.random.default_rng([seed, 4]), {name.casefold() for name in keep}
    pattern = np.arange(experiment.steps) // _STEPS_PER_PATTERN
    for node in input_nodes(experiment.network):
        if node.label.casefold() not in kept:
            chances = _HIGHEST_CHANCE * rng.random((pattern[-1] + 1, node.size_out)) ** 3
            spikes = rng.random((experiment.steps, node.size_out)) < chances[pattern]
            node.output = nengo.processes.PresentInput(spikes, experiment.dt)
            experiment.notices.append(f"The stimulus of {node.label!r} is random spike trains.")
