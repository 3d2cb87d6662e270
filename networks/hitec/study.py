"""The paper's five simulations, by the equations and in spikes."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from spikeport.core.claims import Claim, Discrepancy, Findings, Lab, Simulate
from spikeport.core.experiment import Experiment
from spikeport.networks.hitec import claims, figures, simulation
from spikeport.networks.hitec.design import Group
from spikeport.networks.hitec.design_file import load_design
from spikeport.networks.hitec.network import CYCLE
from spikeport.networks.hitec.paper import (
    ACTION_EFFECT,
    EFFECTS,
    GROUPS,
    RESPONSE_EFFECT,
    SIMON,
    Measured,
)
from spikeport.networks.hitec.responses import Response
from spikeport.networks.hitec.session import DEADLINE, Session

_SIMON = ("simon", "all")


def experiment(seed: int = 0) -> Experiment:
    """One trial of the Simon task in each condition. The seed picks the tones and the neurons."""
    design = load_design("simon")
    session = Session(design, trials=_one_per_condition(design.group(), seed), seed=seed)
    return replace(session.experiment(), name="hitec")


def _one_per_condition(group: Group, turn: int) -> list[int]:
    """Trial numbers. Stimuli take turns, over conditions and over values of `turn`."""
    numbers: dict[str, list[int]] = {}
    for number, trial in enumerate(group.trials):
        numbers.setdefault(trial.condition, []).append(number)
    return [own[(turn + i) % len(own)] for i, own in enumerate(numbers.values())]


@dataclass(frozen=True)
class Participant:
    neurons: int
    trials: list[int]
    responses: list[Response]
    courses: np.ndarray


def run_participants(simulate: Simulate, seed: int) -> list[Participant]:
    """One spiking participant for each group of each simulation, all with their own neurons."""
    results = []
    for index, (name, group) in enumerate(GROUPS):
        design, own_seed = load_design(name), seed * len(GROUPS) + index
        trials = _one_per_condition(design.group(group), seed)
        session = Session(design, group, trials=trials, seed=own_seed)
        with simulate(session.network, seed=own_seed) as sim:
            sim.run(session.seconds)
        responses = session.responses(sim.trange(), sim.data)
        courses = np.array(session.courses(sim.trange(), sim.data), dtype=np.float32)
        results.append(Participant(session.network.n_neurons, trials, list(responses), courses))
    return results


def run_equations() -> dict[tuple[str, str], simulation.GroupResult]:
    """Every group of every simulation, with the paper's 20 participants."""
    return {
        (name, group): result
        for name in dict.fromkeys(name for name, _ in GROUPS)
        for group, result in simulation.simulate(load_design(name)).items()
    }


def reproduce(lab: Lab) -> Findings:
    """All five simulations, with one set of parameters."""
    exact = run_equations()
    jobs = [{"seed": seed} for seed in lab.seeds(full=10, quick=2)]
    runs = [dict(zip(GROUPS, r, strict=True)) for r in lab.map(run_participants, jobs)]
    equations = {key: result.responses for key, result in exact.items()}
    spikes = {key: [r for run in runs for r in run[key].responses] for key in GROUPS}

    sizes = [group.neurons for group in runs[0].values()]
    notes = [
        f"Simulation 2's effect in spikes is {claims.effect_size(RESPONSE_EFFECT, spikes)} pairs "
        "of networks. An effect of one cycle is reported, not judged.",
        "Every parameter is as printed in Table 1. The wiring is a reading of the text that was "
        "chosen for its fit: Key, Sound and Light inhibit each other, and simulations 3 to 5 have "
        "an object code for the stimulus.",
        f"A spiking network has {min(sizes):,} to {max(sizes):,} neurons and holds the weights "
        f"that the equations learned. A cycle is {1000 * CYCLE:g} ms, and its times include the "
        "two cycles by which its read-out lags. It settles a conflict sooner than the equations.",
    ]
    shown = runs[0][_SIMON]
    courses = dict(zip(shown.trials, shown.courses, strict=True))
    drawn = [
        figures.times_figure({"equations": equations, "spikes": spikes}),
        figures.weights_figure(exact[GROUPS[0]]),
        figures.courses_figure(
            exact[_SIMON], load_design("simon").group().trials, courses, DEADLINE
        ),
    ]
    return Findings(_claims(equations, spikes), _discrepancies(equations), drawn, notes)


def _claims(equations: Measured, spikes: Measured) -> list[Claim]:
    orders, times = [], []
    for effect in EFFECTS:
        exact = claims.order_claim(effect, equations, "equations")
        if effect is RESPONSE_EFFECT:
            orders.append(replace(exact, criterion=f"{exact.criterion}. For spikes, see the notes"))
        else:
            orders += [exact, claims.order_claim(effect, spikes, "spikes")]
        if effect.simulation >= SIMON.simulation:
            times += claims.time_claims(effect, equations, "times by the equations")
    return orders + times


def _discrepancies(equations: Measured) -> list[Discrepancy]:
    quicker, slower = ACTION_EFFECT.cells[0], RESPONSE_EFFECT.cells[1]
    literal = simulation.simulate(load_design("simon").without("Sound"))["all"]
    time, share = literal.cycles["incompatible"], literal.accuracy["incompatible"]
    return [
        Discrepancy(
            "Simulation 1, non-reversal group (cycles)",
            quicker.paper,
            claims.mean_time(quicker, equations),
            "The time depends on how strongly the tones are learned, and so on the wiring during "
            "learning, which the paper gives only in Fig. 3. This reading rests on the text.",
        ),
        Discrepancy(
            "Simulation 2, inconsistent group (cycles)",
            slower.paper,
            claims.mean_time(slower, equations),
            "The effect is one cycle, not two: the Key code drives both groups' actions nearly "
            "alike, and times are whole cycles.",
        ),
        Discrepancy(
            "Simulation 3, incompatible, with only the codes that the text lists (cycles)",
            SIMON.cells[-1].paper,
            "no correct response" if math.isnan(time) else f"{time:.1f}, {share:.0%} correct",
            "Without a Sound code to inhibit it, Key lifts the wrong action over the threshold. "
            "The claims use the Sound code of simulation 1 here too.",
        ),
    ]
