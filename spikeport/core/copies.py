"""Copies of a model that differ from it only in what its author left to chance."""

from __future__ import annotations

import copy
import functools
from typing import Any

import nengo
import numpy as np
from nengo.ensemble import Neurons

from spikeport.core.experiment import Experiment
from spikeport.core.topology import neural_ensembles

_LARGEST_SEED = 2**31 - 1
_EVERY_NTH_STARTS_AT_REST = 4


def hand_wired(network: nengo.Network) -> set[nengo.Ensemble]:
    """Ensembles with weights made for their single neurons. Redrawn, they are another model."""
    wired = set()
    for connection in network.all_connections:
        pre, post = connection.pre_obj, connection.post_obj
        if isinstance(pre, Neurons) and not _is_alike_along(connection, axis=1):
            wired.add(pre.ensemble)
        if isinstance(post, Neurons) and not _is_alike_along(connection, axis=0):
            wired.add(post.ensemble)
        if np.any(getattr(connection.solver, "values", None)) and isinstance(pre, nengo.Ensemble):
            wired.add(pre)
    return wired


def redraw(experiment: Experiment, number: int) -> None:
    """Draw other neurons, except those that are wired by hand, and other noise in them."""
    kept = hand_wired(experiment.network)
    for ensemble in neural_ensembles(experiment.network):
        if ensemble not in kept:  # Ensembles that share a seed are twins, and stay so.
            ensemble.seed = _another(ensemble.seed, number)
        _reseed_noise(ensemble, number)


def make_copy(experiment: Experiment, number: int, redrawn: bool) -> None:
    """An edit for a `Source`. Neurons that are not redrawn have their spikes jittered."""
    ensembles = neural_ensembles(experiment.network)
    if redrawn:
        redraw(experiment, number)
    kept = hand_wired(experiment.network) if redrawn else set(ensembles)
    varied: dict[tuple[int, bool], Any] = {}
    originals = [ensemble.neuron_type for ensemble in ensembles]
    for ensemble, kind in zip(ensembles, originals, strict=True):
        key = id(kind), ensemble in kept
        if key not in varied:
            varied[key] = _restarted(_jittered(kind, number) if ensemble in kept else kind, number)
        ensemble.neuron_type = varied[key]
        if not redrawn:
            _reseed_noise(ensemble, number)


class JitteredLIF(nengo.LIF):
    """Each spike makes the next come up to a step early or late. Mean rates stay as they are."""

    treats_each_neuron_alone = True
    salt = 0

    def step(self, dt: float, J: Any, output: Any, voltage: Any, refractory_time: Any) -> None:
        super().step(dt, J, output, voltage, refractory_time)
        spiked = np.flatnonzero(output)
        # The last digits of the spike times are as good as random, and need no generator.
        chance = np.sin(refractory_time[spiked].astype(float) * 1e9 + self.salt) * 1e4 % 1
        refractory_time[spiked] += (2 * chance - 1) * min(dt, self.tau_ref / 2)


def _jittered(kind: Any, number: int) -> Any:
    if type(kind) is not nengo.LIF:
        return kind
    jittered: Any = JitteredLIF(
        kind.tau_rc, kind.tau_ref, kind.min_voltage, kind.amplitude, kind.initial_state
    )
    vars(jittered)["salt"] = number
    return jittered


def _restarted(kind: Any, number: int) -> Any:
    """The same type of neuron, which draws another starting state."""
    other = copy.copy(kind)
    vars(other)["make_state"] = functools.partial(_other_state, kind, number)
    return other


def _other_state(kind: Any, number: int, n_neurons: int, rng: Any, dtype: Any = None) -> Any:
    own = np.random.RandomState(_another(rng.randint(_LARGEST_SEED), number))
    state = kind.make_state(n_neurons, rng=own, dtype=dtype)
    is_drawn = "voltage" not in (kind.initial_state or {})
    if number % _EVERY_NTH_STARTS_AT_REST == 1 and is_drawn and "voltage" in state:
        state["voltage"][:] = 0
    return state


def _reseed_noise(ensemble: nengo.Ensemble, number: int) -> None:
    if ensemble.noise is not None:
        noise = copy.copy(ensemble.noise)
        nengo.Process.seed.data[noise] = _another(noise.seed, number)
        ensemble.noise = noise


def _another(seed: int, number: int) -> int:
    return int(np.random.default_rng([seed, number, 3]).integers(_LARGEST_SEED))


def _is_alike_along(connection: nengo.Connection, axis: int) -> bool:
    """Whether all neurons at one end have the same weights, as when an ensemble is inhibited."""
    weights: Any = getattr(connection.transform, "init", None)
    if not isinstance(connection.transform, nengo.Dense) or np.ndim(weights) != 2:
        return False
    return not np.ptp(np.asarray(weights), axis=axis).any()
