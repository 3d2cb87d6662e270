"""Finds the first population at which a target leaves the reference, and why."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from spikeport.calibration.causes import Suspect, trials
from spikeport.calibration.judging import COPIES
from spikeport.calibration.populations import watch_job
from spikeport.calibration.request import REFERENCE, Request
from spikeport.calibration.verdicts import LEAST_TOLERANCE, MISMATCH, ProbeKind, Yardstick
from spikeport.core.jobs.sweep import Sweep
from spikeport.core.topology import reachable

# A diagnosis decides no verdict, so for larger models `native` may stand in for the reference.
_MOST_REFERENCE_NEURONS = 3000


def stand_in(target: str, model: Mapping[str, Any]) -> str:
    return (
        "native" if model["neurons"] > _MOST_REFERENCE_NEURONS and target != "native" else REFERENCE
    )


def diagnose(
    request: Request, target: str, judged: Mapping[str, Any], model: Mapping[str, Any], sweep: Sweep
) -> dict[str, Any]:
    """JSON facts, with a `summary` in words."""
    source, options, draw = request.source, request.options.get(target, {}), judged["shown_seed"]
    yardstick_target = stand_in(target, model)
    jobs = [watch_job(source, target, options, draw)]
    jobs += [watch_job(source, yardstick_target, {}, draw + k, not k) for k in range(COPIES + 1)]
    outcomes = sweep.run(jobs, f"Diagnosing {target}")
    found: dict[str, Any] = dict.fromkeys(("population", "onset", "cause", "remedy"))
    found |= {"populations": {}, "links": [], "experiments": []}
    if failure := next((outcome.failure for outcome in outcomes if outcome.failure), None):
        return {**found, "summary": f"The populations could not be watched. {failure.cause}"}
    on_target, on_reference, *copies = (outcome.value for outcome in outcomes)

    # Where the user asks for more than the default, so does the search.
    asked = [p["tolerance"] for p in judged["probes"].values() if p["verdict"] == MISMATCH]
    strict = min((t for t in asked if t and t < LEAST_TOLERANCE), default=None)
    populations = {}
    for name, reference in on_reference["decoded"].items():
        others = [copy["decoded"][name] for copy in copies]
        verdict = Yardstick(ProbeKind(model["dt"]), reference, others, strict).judge(
            on_target["decoded"][name]
        )
        populations[name] = {
            key: verdict[key] for key in ("verdict", "error", "tolerance", "gain", "delay")
        }
        populations[name]["onset"] = _onset(on_target["decoded"][name], reference, model["dt"])
    links = on_reference["links"]
    for name, depth in _depths(list(populations), links).items():
        populations[name]["depth"] = depth
    found |= {"populations": populations, "links": links}

    first = _first_to_leave(populations, links)
    if first is None:
        remedy = "Look at the functions, transforms, nodes and synapses between them and the probe."
        summary = f"Every population agrees, so the difference arises on the way out. {remedy}"
        return {**found, "remedy": remedy, "summary": summary}
    facts = populations[first]
    suspect = Suspect(
        first, source, target, yardstick_target, options, draw, model["dt"], on_target, on_reference
    )
    found |= {"population": first, "onset": facts["onset"], **_find_cause(suspect, facts, sweep)}
    size = (
        f"error {facts['error']:.2f}, gain {facts['gain']:.2f}"
        if facts["error"]
        else "no common signal"
    )
    cause = (
        f"The cause is {found['cause']}." if found["cause"] else "No experiment found the cause."
    )
    where = f"It first leaves the reference at {first!r}, from {facts['onset']:.2f} s ({size})."
    return {**found, "summary": f"{where} {cause} {found['remedy']}"}


def _first_to_leave(populations: Mapping[str, Any], links: list[Any]) -> str | None:
    """One that no other departure can have caused; within a loop, the earliest."""
    following = _following(links)
    departed = [name for name, facts in populations.items() if facts["verdict"] == MISMATCH]
    affects = {name: reachable([name], following) for name in departed}
    roots = [
        name
        for name in departed
        if all(other in affects[name] for other in departed if name in affects[other])
    ]
    return min(
        roots, key=lambda n: (populations[n]["onset"], populations[n]["depth"]), default=None
    )


def _find_cause(suspect: Suspect, facts: Mapping[str, Any], sweep: Sweep) -> dict[str, Any]:
    planned = list(trials(suspect))
    jobs = [job for trial in planned for job in (trial.target_job, trial.reference_job) if job]
    outcomes = iter(sweep.run(jobs, "Looking for the cause"))
    explained = max(facts["tolerance"] or LEAST_TOLERANCE, 0.4 * min(facts["error"] or 1.0, 1.0))
    experiments, culprits = [], []
    for trial in planned:
        runs = [
            next(outcomes).value if job else usual
            for job, usual in (
                (trial.target_job, suspect.on_target),
                (trial.reference_job, suspect.on_reference),
            )
        ]
        if all(runs):
            trace, reference = (run["decoded"][suspect.name].astype(float) for run in runs)
            error = trial.error(trace, reference, suspect.dt)
            experiments.append({"cause": trial.cause, "method": trial.method, "error": error})
            if error <= min(explained, 0.7 * (facts["error"] or 1.0)):
                culprits.append(trial)
    if culprits:
        return {
            "cause": culprits[0].cause,
            "remedy": culprits[0].remedy,
            "experiments": experiments,
        }
    if suspect.on_target["overflows"][suspect.name]:
        return {"cause": "overflow", "remedy": "Scale its input down.", "experiments": experiments}
    remedy = "Check the connections into it, and what the target's notices say."
    return {"cause": None, "remedy": remedy, "experiments": experiments}


def _onset(trace: np.ndarray, reference: np.ndarray, dt: float) -> float:
    """When the distance first reaches a third of its largest."""
    distance = np.linalg.norm(np.nan_to_num(trace - reference, nan=1e3), axis=1)
    return float(np.argmax(distance >= distance.max() / 3) + 1) * dt


def _depths(names: list[str], links: list[Any]) -> dict[str, int]:
    """The fewest links from a population that no other feeds, or from the first of a loop."""
    following, fed = _following(links), {post for pre, post in links if pre != post}
    depths = dict.fromkeys((name for name in names if name not in fed), 0)
    for start in [None, *names]:
        if start is None or start not in depths:
            depths.update({} if start is None else {start: 0})
            for name in reachable(depths if start is None else [start], following):
                for after in following[name]:
                    depths.setdefault(after, depths[name] + 1)
    return depths


def _following(links: list[Any]) -> dict[str, list[str]]:
    following = defaultdict(list)
    for pre, post in links:
        following[pre].append(post)
    return following
