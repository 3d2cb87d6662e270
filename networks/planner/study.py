"""The experiments of Blouw, Eliasmith & Tripp (2016)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import islice
from typing import Any

import nengo
import numpy as np

from spikeport.core.claims import Figure, Findings, Lab, NotAttempted
from spikeport.core.experiment import Experiment
from spikeport.networks.planner import claims, figures, trials
from spikeport.networks.planner.claims import LENGTHS, UPSETS, Subjects
from spikeport.networks.planner.domain_file import load_domain
from spikeport.networks.planner.lesions import NO_PERCEPTION, NO_REPLANNING, NO_STACK, ROOMY_STACK
from spikeport.networks.planner.network import Planner
from spikeport.networks.planner.scaling_claims import add_scaling

_LEAST_CUT = 5
"""Networks for each cut in the dimensions. A single one may blunder into the goal."""

Batch = tuple[Sequence[int], dict[str, Any]]
"""Seeds, and the other arguments of `trials.subject`."""


def experiment(seed: int = 0) -> Experiment:
    """A full kettle that has to be plugged in and switched on."""
    planner = Planner(load_domain("kitchen"), "length_2", seed)
    facts, actions = planner.pointers.facts, planner.pointers.actions
    with planner:
        vocabularies = {
            nengo.Probe(output, synapse=0.03, label=label): lexicon.vocabulary()
            for label, output, lexicon in (
                ("immediate goal", planner.immediate_goal, facts),
                ("planned action", planner.action, actions),
                ("motor", planner.motor, actions),
            )
        }

    def outcomes(times: np.ndarray, data: Mapping[nengo.Probe, np.ndarray]) -> dict[str, str]:
        outcome = planner.outcome(times, data[planner.world_probe])
        return {
            "goal": "reached" if outcome.success else "not reached",
            "actions": ", ".join(outcome.actions) or "none",
        }

    return Experiment(planner, "planner", 0.8, vocabularies=vocabularies, outcomes=outcomes)


def reproduce(lab: Lab) -> Findings:
    seeds = lab.seeds(full=50, quick=1)
    few, some = (seeds[: -(-len(seeds) * tenths // 10)] for tenths in (1, 2))
    some = some if len(some) >= _LEAST_CUT else list(range(_LEAST_CUT))
    actions, objects = (100, 500) if lab.quick else (1000, 5000)
    sizes = (8,) if lab.quick else (8, 16, 32, 64, 128)
    table, longest = list(LENGTHS.values()), [LENGTHS[5]]
    batches: dict[str | int, Batch] = {
        "distributed": (seeds, {"tasks": [*table, *UPSETS]}),
        "localist": (seeds, {"tasks": table, "form": "localist"}),
        NO_STACK: (few, {"tasks": table, "lesion": NO_STACK}),
        NO_REPLANNING: (few, {"tasks": list(UPSETS), "lesion": NO_REPLANNING}),
        NO_PERCEPTION: (few, {"tasks": longest, "lesion": NO_PERCEPTION}),
        ROOMY_STACK: (few, {"tasks": [LENGTHS[4]], "lesion": ROOMY_STACK}),
        "bicycle": (few, {"tasks": ["in_the_shed"], "domain": "bicycle"}),
        "crowded": (few, {"tasks": longest, "actions": actions, "background_objects": objects}),
        **{size: (some, {"tasks": [LENGTHS[2], *longest], "dimensions": size}) for size in sizes},
    }
    runs = _run(lab, batches)
    (plotted,) = lab.map(trials.record, [{"task": LENGTHS[5], "seed": seeds[0]}])

    findings = Findings()
    findings.figures.append(
        Figure(
            "A run (Fig. 2)",
            "The kettle starts plugged in and empty. Each plot shows an area's similarity to known "
            "pointers, above the spikes of some of its neurons. The actions taken were: "
            f"{', '.join(plotted.outcome.actions).replace('_', ' ') or 'none'}.",
            partial(figures.draw_run, panels=plotted.panels),
        )
    )
    findings.extend(claims.table(runs))
    findings.extend(claims.planning(runs))
    findings.extend(claims.dimensions(runs, sizes))
    findings.extend(claims.knowledge(runs, actions, objects))
    add_scaling(findings, lab, seeds[0])
    findings.not_attempted.append(
        NotAttempted(
            "The spiking model with 10,000 actions and 25,000 objects",
            "The paper predicts this from vectors alone, as the claims without neurons do here. "
            "The full study's largest network has 1,000 actions and 5,000 added objects.",
        )
    )
    return findings


def _run(lab: Lab, batches: Mapping[str | int, Batch]) -> dict[str | int, Subjects]:
    jobs = [
        {"form": "distributed", **arguments, "seed": seed}
        for seeds, arguments in batches.values()
        for seed in seeds
    ]
    done = iter(lab.map(trials.subject, jobs))
    return {name: list(islice(done, len(seeds))) for name, (seeds, _) in batches.items()}
