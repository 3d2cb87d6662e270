"""Runs the paper's conditions, in the equations and in spikes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import nengo
import numpy as np

from spikeport.core.claims import Lab, Simulate
from spikeport.networks.change_of_mind import world
from spikeport.networks.change_of_mind.description import (
    LONGEST_TRIAL,
    PUBLISHED,
    Layout,
    Parameters,
    in_condition,
)
from spikeport.networks.change_of_mind.equations import run_equations, run_numbered
from spikeport.networks.change_of_mind.measures import Measure, reaction_time
from spikeport.networks.change_of_mind.network import READOUT_SYNAPSE, ChangeOfMind
from spikeport.networks.change_of_mind.trials import Trials, from_rows, to_rows
from spikeport.networks.change_of_mind.world import Lane

STANDARD_TRIALS = 30_000
STRENGTHS = (10.0, 30.0, PUBLISHED.intention, 70.0)
WEAK, STRONG = STRENGTHS[0], STRENGTHS[-1]
SHOWN_TRIAL = 35_254
"""A clear CoMov, chosen because its course depends little on the set of neurons."""

SETTINGS: dict[str, tuple[Parameters, Layout]] = {
    "test": in_condition(PUBLISHED, "test"),
    "weak": in_condition(replace(PUBLISHED, intention=WEAK), "test"),
    "strong": in_condition(replace(PUBLISHED, intention=STRONG), "test"),
    "far": in_condition(PUBLISHED, "far"),
    "close": in_condition(PUBLISHED, "close"),
}
# Rarer effects get more of a network's lanes.
_LANES = {"test": 4, "weak": 2, "strong": 2, "far": 8, "close": 8}
_QUICK_LANES = {"test": 12, "weak": 3, "strong": 3, "far": 5, "close": 5}
_TRIALS_A_LANE, _QUICK_TRIALS_A_LANE = 100, 40
_SEARCHED_PER_PRONE_TRIAL = 20


@dataclass(frozen=True)
class EquationRuns:
    trials: dict[str, Trials]
    """For each of `SETTINGS`."""
    by_strength: dict[float, Trials]
    conflict_costs: dict[float, Measure]


@dataclass(frozen=True)
class SpikingRuns:
    trials: dict[str, Trials]
    equations: dict[str, Trials]
    """The same trials in the equations."""
    neurons: int
    shown_rates: np.ndarray


def run_in_equations(quick: bool) -> EquationRuns:
    count = 5_000 if quick else 15_000
    test = run_equations(trials=STANDARD_TRIALS)
    by_strength, costs = {}, {}
    for strength in STRENGTHS:
        parameters = replace(PUBLISHED, intention=strength)
        by_strength[strength] = run_equations(parameters, trials=count)
        conflict, easy = (
            reaction_time(run_equations(*in_condition(parameters, name), trials=count // 5))
            for name in ("conflict", "easy")
        )
        costs[strength] = conflict - easy
    trials = {"test": test, "weak": by_strength[WEAK], "strong": by_strength[STRONG]}
    trials |= {name: run_equations(*SETTINGS[name], trials=count) for name in ("far", "close")}
    return EquationRuns(trials, by_strength, costs)


def run_in_spikes(lab: Lab) -> SpikingRuns:
    """Each seed is a network, and gets trials of its own."""
    seeds = lab.seeds(full=4, quick=2)
    lanes, each = (_QUICK_LANES, _QUICK_TRIALS_A_LANE) if lab.quick else (_LANES, _TRIALS_A_LANE)
    every = np.arange(len(seeds) * max(lanes.values()) * each)
    for_effects = _change_prone(len(seeds) * lanes["far"] * each) if lab.quick else every
    numbers = {
        name: (every if name == "test" else for_effects)[: len(seeds) * count * each]
        for name, count in lanes.items()
    }
    shares = {name: n.reshape(len(seeds), -1, each).tolist() for name, n in numbers.items()}
    jobs = [
        {"seed": seed, "numbers": {name: shares[name][index] for name in shares}}
        for index, seed in enumerate(seeds)
    ]
    results = lab.map(run_network, jobs)
    (shown,) = lab.map(run_shown_trial, [{"seed": seeds[0]}])
    return SpikingRuns(
        {name: from_rows(np.concatenate([result[name] for result in results])) for name in numbers},
        {name: run_numbered(*SETTINGS[name], numbers[name]) for name in numbers},
        shown.neurons,
        shown.rates,
    )


def _change_prone(count: int) -> np.ndarray:
    """Trials whose noise changes the equations' side in the test condition.

    They are chosen without regard to spikes, or to any of the conditions that are compared.
    """
    trials = run_equations(trials=_SEARCHED_PER_PRONE_TRIAL * count)
    return np.flatnonzero(np.isin(trials.kind, ("CoMov", "CoMov+Int")))[:count]


def run_network(
    simulate: Simulate, seed: int, numbers: Mapping[str, list[list[int]]]
) -> dict[str, np.ndarray]:
    """`numbers` holds, for each setting, the trials of each of its lanes."""
    network = ChangeOfMind(
        [Lane(trials, *SETTINGS[name]) for name in numbers for trials in numbers[name]], seed=seed
    )
    with simulate(network, seed=seed) as sim:
        lanes = iter(network.run(sim))
    return {name: np.concatenate([to_rows(next(lanes)) for _ in numbers[name]]) for name in numbers}


@dataclass(frozen=True)
class ShownTrial:
    neurons: int
    rates: np.ndarray


def run_shown_trial(simulate: Simulate, seed: int) -> ShownTrial:
    network = ChangeOfMind([Lane([SHOWN_TRIAL])], seed=seed)
    with network:
        rates = nengo.Probe(network.rates, synapse=READOUT_SYNAPSE)
    with simulate(network, seed=seed) as sim:
        sim.run_steps(world.PAUSE + LONGEST_TRIAL)
    return ShownTrial(network.n_neurons, np.asarray(sim.data[rates])[world.PAUSE :])
