"""Runs the paper's conditions and their controls, in the equations and in spikes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import nengo
import numpy as np

from spikeport.core.claims import Lab, Simulate
from spikeport.networks.change_of_mind import settings, world
from spikeport.networks.change_of_mind.description import (
    LONGEST_TRIAL,
    NON_DECISION_TIME,
    SENSORY_DELAY,
)
from spikeport.networks.change_of_mind.equations import run_equations, run_numbered, trace_equations
from spikeport.networks.change_of_mind.network import READOUT_SYNAPSE, ChangeOfMind
from spikeport.networks.change_of_mind.settings import (
    CLOSE,
    EASY,
    FAR,
    INTACT,
    NO_COHERENCE,
    STRONG_TEST,
    TEST,
    WEAK_TEST,
    Key,
    setting,
)
from spikeport.networks.change_of_mind.trials import Trials, from_rows, to_rows
from spikeport.networks.change_of_mind.world import Lane

STANDARD_TRIALS = 30_000
SHOWN_TRIAL = 35_254
"""A clear CoMov, chosen because its course depends little on the set of neurons."""

Runs = Mapping[Key, Trials]

# Rarer effects get more of a network's lanes, and a control as many as its claim.
_LANES = {TEST: 4, WEAK_TEST: 2, STRONG_TEST: 2, FAR: 8, CLOSE: 8, EASY: 2}
_QUICK_LANES = {TEST: 12, WEAK_TEST: 3, STRONG_TEST: 3, FAR: 5, CLOSE: 5, EASY: 3}
_IN_SPIKES = {
    INTACT: tuple(_LANES),
    settings.NO_COHERENCE: (EASY,),
    settings.NO_INTENTION: (TEST,),
    settings.NO_NOISE_CONTROL: (TEST,),
    settings.NO_INTENTION_PATHS: (WEAK_TEST, STRONG_TEST),
    settings.FIXED_COSTS: (FAR, CLOSE),
}
_TRIALS_A_LANE, _QUICK_TRIALS_A_LANE = 100, 40
_SEARCHED_PER_PRONE_TRIAL = 20
_WATCHED_TRIALS, _SHORTEST_VALID_TRIAL = 8, SENSORY_DELAY + NON_DECISION_TIME


class EquationRuns(dict[Key, Trials]):
    """Runs a condition when it is first asked for."""

    def __init__(self, quick: bool, lesion: str = INTACT) -> None:
        self._count, self._lesion = 5_000 if quick else 15_000, lesion

    def __missing__(self, key: Key) -> Trials:
        count = self._count // 5 if key[0] in ("easy", "conflict") else self._count
        if key == TEST and self._lesion in (INTACT, NO_COHERENCE):
            count = STANDARD_TRIALS
        self[key] = run_equations(*setting(key, self._lesion), trials=count)
        return self[key]


@dataclass(frozen=True)
class SpikingRuns:
    runs: dict[str, Runs]
    """By lesion. Where a lesion ran no such trials, the intact ones stand."""
    equations: Trials
    """The same test trials in the equations."""
    neurons: int
    shown_rates: np.ndarray


def run_in_spikes(lab: Lab) -> SpikingRuns:
    """Each seed is a network, and gets trials of its own."""
    seeds = lab.seeds(full=4, quick=2)
    lanes, each = (_QUICK_LANES, _QUICK_TRIALS_A_LANE) if lab.quick else (_LANES, _TRIALS_A_LANE)
    every = np.arange(len(seeds) * max(lanes.values()) * each)
    for_effects = _change_prone(len(seeds) * lanes[FAR] * each) if lab.quick else every
    numbers = {
        key: (every if key in (TEST, EASY) else for_effects)[: len(seeds) * count * each]
        for key, count in lanes.items()
    }
    shares = {key: n.reshape(len(seeds), -1, each).tolist() for key, n in numbers.items()}
    runs: dict[str, Runs] = {}
    for lesion, keys in _IN_SPIKES.items():
        jobs = [
            {"seed": seed, "lesion": lesion, "work": [[*key, shares[key][index]] for key in keys]}
            for index, seed in enumerate(seeds)
        ]
        rows = zip(*lab.map(run_network, jobs), strict=True)
        own = {key: from_rows(np.concatenate(r)) for key, r in zip(keys, rows, strict=True)}
        runs[lesion] = {**runs.get(INTACT, {}), **own}
    (shown,) = lab.map(run_shown_trial, [{"seed": seeds[0]}])
    return SpikingRuns(
        runs, run_numbered(*setting(TEST), numbers[TEST]), shown.neurons, shown.rates
    )


def _change_prone(count: int) -> np.ndarray:
    """Trials whose noise changes the equations' side in the test condition.

    They are chosen without regard to spikes, or to any of the conditions that are compared.
    """
    trials = run_equations(trials=_SEARCHED_PER_PRONE_TRIAL * count)
    return np.flatnonzero(trials.changed_side)[:count]


def run_network(
    simulate: Simulate, seed: int, lesion: str, work: Sequence[Sequence[Any]]
) -> list[np.ndarray]:
    """`work` holds conditions, each with its intention and the trials of each of its lanes."""
    network = ChangeOfMind(
        [
            Lane(trials, *setting((name, strength), lesion))
            for name, strength, own in work
            for trials in own
        ],
        seed=seed,
    )
    with simulate(network, seed=seed) as sim:
        lanes = iter(network.run(sim))
    return [np.concatenate([to_rows(next(lanes)) for _ in own]) for *_, own in work]


@dataclass(frozen=True)
class ShownTrial:
    neurons: int
    rates: np.ndarray


def run_shown_trial(simulate: Simulate, seed: int) -> ShownTrial:
    network = ChangeOfMind([Lane([SHOWN_TRIAL])], seed=seed)
    return ShownTrial(network.n_neurons, _rates(simulate, network, LONGEST_TRIAL))


def watch_spikes(simulate: Simulate, seed: int, lesion: str) -> np.ndarray:
    """Rates [weak or strong intention, trial, step, node], while every trial is still running."""
    lanes = [
        Lane([trial], *setting(key, lesion))
        for key in (WEAK_TEST, STRONG_TEST)
        for trial in range(_WATCHED_TRIALS)
    ]
    rates = _rates(simulate, ChangeOfMind(lanes, seed=seed), _SHORTEST_VALID_TRIAL)
    return np.moveaxis(rates.reshape(len(rates), 2, _WATCHED_TRIALS, -1), 0, 2)


def watch_equations(lesion: str) -> np.ndarray:
    """As `watch_spikes`. A trial that ends early is filled up with NaN."""

    def rates(key: Key, trial: int) -> np.ndarray:
        own = trace_equations(*setting(key, lesion), trial=trial).rates[:_SHORTEST_VALID_TRIAL]
        return np.pad(own, [(0, _SHORTEST_VALID_TRIAL - len(own)), (0, 0)], constant_values=np.nan)

    return np.array(
        [[rates(key, n) for n in range(_WATCHED_TRIALS)] for key in (WEAK_TEST, STRONG_TEST)]
    )


def _rates(simulate: Simulate, network: ChangeOfMind, steps: int) -> np.ndarray:
    with network:
        probe = nengo.Probe(network.rates, synapse=READOUT_SYNAPSE)
    with simulate(network, seed=network.seed) as sim:
        sim.run_steps(world.PAUSE + steps)
    return np.asarray(sim.data[probe])[world.PAUSE :]
