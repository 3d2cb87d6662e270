"""The experiments of Blouw, Eliasmith & Tripp (2016)."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import islice

import nengo
import numpy as np

from spikeport.core.claims import Claim, Figure, Findings, Lab
from spikeport.core.experiment import Experiment
from spikeport.core.intervals import mean_interval, proportion_interval
from spikeport.networks.planner import figures, trials
from spikeport.networks.planner.domain_file import load_domain
from spikeport.networks.planner.network import Planner
from spikeport.networks.planner.scaling_claims import add_scaling

PAPER_SUCCESS = {2: 94.0, 3: 98.0, 4: 94.0, 5: 94.0}
PAPER_SECONDS = {2: 0.52, 3: 0.92, 4: 1.49, 5: 2.05}
"""Over successful trials. Table 1 prints lower means, since it counts a failure as zero."""
PAPER_NEURONS = 341_380

_LOWEST_SUCCESS = min(PAPER_SUCCESS.values())
_SPIKES = "spikes"

Results = Sequence[trials.Attempt]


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
    few = seeds[: -(-len(seeds) // 10)]
    objects = 500 if lab.quick else 5000
    crowded = f"Success at length 5 with {objects:,} objects"
    # Each further experiment: what the paper says, the domain, the task, objects added to memory.
    further = {
        "Recovery when the water is poured away": ("recovers", "kitchen", "spilled", 0),
        crowded: ("no loss", "kitchen", "length_5", objects),
    }
    if not lab.quick:
        further |= {
            "Recovery when the kettle is tidied away": ("recovers", "kitchen", "tidied_away", 0),
            "Success in another domain": ("domain-general", "bicycle", "in_the_shed", 0),
        }
    jobs: dict[int | str, list[dict[str, str | int]]] = {
        length: _jobs(length, seeds, "kitchen", f"length_{length}") for length in PAPER_SUCCESS
    }
    for number, (name, (_, domain, task, added)) in enumerate(further.items(), start=6):
        jobs[name] = _jobs(number, few, domain, task, added)

    (plotted,) = lab.map(trials.record, [jobs[5].pop()])
    done = iter(lab.map(trials.attempt, [job for batch in jobs.values() for job in batch]))
    results = {name: list(islice(done, len(batch))) for name, batch in jobs.items()}
    results[5].append(plotted)

    findings = Findings()
    _add_table(findings, results, plotted)
    for name, (paper, *_) in further.items():
        _add_success(findings, name, paper, results[name])
    findings.notes.append(
        f"The planner has {_size(results[5])}. With {objects:,} more objects in memory, it has "
        f"{_size(results[crowded])}." + " The full study uses 5,000 objects." * lab.quick
    )
    add_scaling(findings, lab, seeds[0])
    return findings


def _jobs(
    number: int, seeds: Sequence[int], domain: str, task: str, objects: int = 0
) -> list[dict[str, str | int]]:
    """Experiments with different numbers never share a seed: each trial is a new subject."""
    added = {"background_objects": objects} if objects else {}
    return [
        {"domain": domain, "task": task, "seed": (16 * seed + number) % 2**31, **added}
        for seed in seeds
    ]


def _add_table(
    findings: Findings, results: Mapping[int | str, Results], plotted: trials.Attempt
) -> None:
    times = {}
    for length, paper in PAPER_SUCCESS.items():
        times[length] = [
            result.outcome.seconds for result in results[length] if result.outcome.success
        ]
        _add_success(findings, f"Success at length {length}", paper, results[length])
        findings.claims.append(_time_claim(f"Time at length {length}", length, times[length]))
    neurons = plotted.neurons
    findings.claims.append(
        Claim(
            "Neurons",
            PAPER_NEURONS,
            neurons,
            neurons <= PAPER_NEURONS,
            "no more than the paper's",
            group=_SPIKES,
        )
    )
    findings.notes.append(
        "Times are means over successful trials. The paper's Table 1 counts failures as zero and "
        "prints 0.48, 0.90, 1.40 and 1.92 s; the values given for it here leave them out."
    )
    findings.figures += [
        Figure(
            "A run (Fig. 2)",
            "The kettle starts plugged in and empty. Each plot shows an area's similarity to known "
            "pointers, above the spikes of some of its neurons. The actions taken were: "
            f"{', '.join(plotted.outcome.actions).replace('_', ' ') or 'none'}.",
            partial(figures.draw_run, panels=plotted.panels),
        ),
        Figure(
            "Time to the goal (Table 1)",
            "Each trial has neurons and pointers of its own.",
            partial(figures.draw_times, times=times, paper=PAPER_SECONDS),
        ),
    ]


def _size(results: Results) -> str:
    size = f"{results[0].neurons:,} neurons"
    if not results[0].cores:
        return size
    cores, chips = max(r.cores for r in results), max(r.chips for r in results)
    return f"{size}, on up to {cores} cores of {chips} chip{'s' * (chips > 1)}"


def _add_success(findings: Findings, name: str, paper: float | str, results: Results) -> None:
    successes, total = sum(result.outcome.success for result in results), len(results)
    needed = paper if isinstance(paper, float) else _LOWEST_SUCCESS
    low, high = proportion_interval(successes, total)
    findings.claims.append(
        Claim(
            name,
            paper,
            measured=100 * successes / total,
            holds=100 * successes >= needed * total,
            criterion=f"at least {needed:g} % of {total} trial(s) reach the goal within 4 s",
            interval=(100 * low, 100 * high),
            unit="%",
            group=_SPIKES,
        )
    )
    failures = Counter(result.outcome.failure for result in results if not result.outcome.success)
    findings.notes += [f"{name}: {count} failed. {why}" for why, count in failures.items()]


def _time_claim(name: str, length: int, seconds: Sequence[float]) -> Claim:
    limit = PAPER_SECONDS[length]
    return Claim(
        name,
        limit,
        measured=float(np.mean(seconds)) if seconds else "no success",
        holds=bool(seconds and np.mean(seconds) <= limit),
        criterion="the mean of successful trials is no longer than the paper's",
        interval=mean_interval(seconds),
        unit="s",
        group=_SPIKES,
    )
