"""Gives one population of a model a limit that chips have, or frees it of one."""

from __future__ import annotations

from typing import Any

import nengo
import numpy as np

from spikeport.calibration.diagnosis.populations import HIGHEST_INTERCEPT
from spikeport.calibration.diagnosis.wiring import Wiring, find_populations, time_constant
from spikeport.core.experiment import Experiment


class _Capped(nengo.dists.Distribution):
    base = nengo.dists.DistributionParam("base")

    def __init__(self, base: nengo.dists.Distribution) -> None:
        super().__init__()
        self.base = base

    def sample(self, n: int, d: int | None = None, rng: Any = np.random) -> np.ndarray:
        return np.minimum(self.base.sample(n, d, rng), HIGHEST_INTERCEPT)


def cap_intercepts(experiment: Experiment, name: str) -> None:
    for ensemble in find_populations(experiment.network)[name]:
        drawn = isinstance(ensemble.intercepts, nengo.dists.Distribution)
        if ensemble.gain is None:
            given = ensemble.intercepts
            ensemble.intercepts = _Capped(given) if drawn else np.minimum(given, HIGHEST_INTERCEPT)


def clip_inputs(experiment: Experiment, name: str, host_only: bool) -> None:
    network, wiring = experiment.network, Wiring(experiment.network)
    radius = max(ensemble.radius for ensemble in wiring.populations[name])
    for entry in wiring.entries(name):
        post = entry.post
        is_current = entry.solver.weights or isinstance(entry.post_obj, nengo.ensemble.Neurons)
        if is_current or entry.learning_rule_type or (host_only and not wiring.is_from_host(entry)):
            continue
        with network:
            clip = nengo.Node(lambda t, x: np.clip(x, -radius, radius), size_in=post.size_in)
            # Host values are clipped before the synapse. Spikes have a value only after one.
            is_before = wiring.is_from_host(entry)
            nengo.Connection(clip, post, synapse=entry.synapse if is_before else None)
        nengo.Connection.post.data[entry] = clip
        if is_before:
            entry.synapse = None


def merge_synapses(experiment: Experiment, name: str, tau: float) -> None:
    for entry in Wiring(experiment.network).entries(name):
        if time_constant(entry):
            entry.synapse = nengo.Lowpass(tau)


def widen(experiment: Experiment, name: str, factor: float) -> None:
    for ensemble in find_populations(experiment.network)[name]:
        ensemble.radius *= factor
