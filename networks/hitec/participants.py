"""Takes participants through the paper's simulations, in each form of the model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from spikeport.core.claims import Lab, Simulate
from spikeport.networks.hitec import simulation
from spikeport.networks.hitec.design import Group
from spikeport.networks.hitec.lesions import lesioned
from spikeport.networks.hitec.paper import DESIGNS
from spikeport.networks.hitec.responses import Response
from spikeport.networks.hitec.session import SLOW_CYCLE, Session

DEADLINE = 70


@dataclass(frozen=True)
class Participant:
    trials: list[int]
    responses: list[Response]
    courses: np.ndarray
    """Motor activations: [trial, sample, action], up to the deadline."""
    weights: np.ndarray
    """[learning trials done, action, feature]; empty if they were loaded."""
    neurons: int = 0


Cohorts = Mapping[tuple[str, str], Sequence[Participant]]
"""The participants of each design and group."""


def one_per_condition(group: Group, turn: int) -> list[int]:
    """Trial numbers. Stimuli take turns, over conditions and over values of `turn`."""
    numbers: dict[str, list[int]] = {}
    for number, trial in enumerate(group.trials):
        numbers.setdefault(trial.condition, []).append(number)
    return [own[(turn + i) % len(own)] for i, own in enumerate(numbers.values())]


def by_equations(names: Sequence[str], lesion: str, learning_trials: int | None = None) -> Cohorts:
    """Every group of the named designs, with the paper's 20 participants."""
    cohorts = {}
    for name in names:
        design, parameters = lesioned(name, lesion)
        if learning_trials is not None:
            parameters = replace(parameters, learning_trials=learning_trials)
        for group, result in simulation.simulate(design, parameters, deadline=DEADLINE).items():
            cohorts[name, group] = [
                Participant(
                    list(range(len(courses))),
                    [response for response in result.responses if response.participant == number],
                    courses[..., -len(result.actions) :],
                    result.weights[number],
                )
                for number, courses in enumerate(result.activations)
            ]
    return cohorts


def in_spikes(
    lab: Lab, names: Sequence[str], lesion: str, seeds: Sequence[int], learn: bool
) -> Cohorts:
    """Every group of the named designs, with a network for each seed."""
    jobs = [{"name": n, "seed": s, "learn": learn, "lesion": lesion} for n in names for s in seeds]
    cohorts: dict[tuple[str, str], list[Participant]] = {}
    for job, groups in zip(jobs, lab.map(run_groups, jobs), strict=True):
        for group, participant in groups.items():
            cohorts.setdefault((str(job["name"]), group), []).append(participant)
    return cohorts


def run_groups(
    simulate: Simulate, name: str, seed: int, learn: bool, lesion: str
) -> dict[str, Participant]:
    """The groups of a simulation are copies of one network, as in the paper."""
    design, parameters = lesioned(name, lesion)
    own_seed, results = seed * len(DESIGNS) + DESIGNS.index(name), {}
    for group in design.groups:
        trials = one_per_condition(design.group(group), seed)
        session = Session(
            design,
            group,
            parameters,
            trials=trials,
            deadline=DEADLINE,
            seed=own_seed,
            learn=learn,
            cycle=SLOW_CYCLE,
        )
        with simulate(session.network, seed=own_seed) as sim:
            sim.run(session.seconds)
        run = sim.trange(), sim.data
        results[group] = Participant(
            trials,
            session.responses(*run),
            np.array(session.courses(*run), dtype=np.float32),
            session.learned(*run) if learn else np.empty(0),
            session.network.n_neurons,
        )
    return results
