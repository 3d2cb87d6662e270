"""Finds the first population at which a target leaves the reference, and why."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from spikeport.calibration.causes import Suspect, Trial, trials
from spikeport.calibration.judging import COPIES
from spikeport.calibration.metrics import amplitude
from spikeport.calibration.populations import watch_job
from spikeport.calibration.request import REFERENCE, Request
from spikeport.calibration.verdicts import LEAST_TOLERANCE, MATCH, MISMATCH, ProbeKind, Yardstick
from spikeport.core.jobs.sweep import Sweep
from spikeport.core.topology import reachable

# A diagnosis decides no verdict, so for larger models `native` may stand in for the reference.
_MOST_REFERENCE_NEURONS = 3000
# The share of the error that may be left once a cause is allowed for.
_WHOLLY, _PARTLY = 0.4, 0.75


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
        verdict = Yardstick(
            ProbeKind(model["dt"], per_neuron=name in on_reference["layers"]),
            reference,
            others,
            strict,
        ).judge(on_target["decoded"][name])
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
    finding = found.pop("finding")
    where = f"It first leaves the reference at {first!r}, from {facts['onset']:.2f} s ({size})."
    return {**found, "summary": f"{where} {finding} {found['remedy']}"}


def _first_to_leave(populations: Mapping[str, Any], links: list[Any]) -> str | None:
    """One that no other departure can have caused; within a loop, the earliest."""
    # A population that agrees has passed no fault on.
    following = _following([link for link in links if populations[link[1]]["verdict"] != MATCH])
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
    distance = amplitude(np.subtract(*_traces(suspect, suspect.on_target, suspect.on_reference)))
    left: list[tuple[float, Trial]] = []
    for trial in planned:
        on_target = next(outcomes).value if trial.target_job else suspect.on_target
        on_reference = next(outcomes).value if trial.reference_job else suspect.on_reference
        if on_target and on_reference:
            trace, reference = _traces(suspect, on_target, on_reference)
            if facts["error"] is None:  # Against silence, only the distance has a size.
                left.append((amplitude(trace - reference) / distance, trial))
            else:
                left.append((trial.error(trace, reference, suspect.dt), trial))
    found = {"experiments": [{"cause": t.cause, "method": t.method, "error": e} for e, t in left]}

    error = min(facts["error"] or 1.0, 1.0)
    helping = [(e, trial) for e, trial in left if e <= _PARTLY * error]
    # Nearly every fault loses gain, so that is the answer only where there is no other.
    helping = [(e, trial) for e, trial in helping if trial.cause != "gain"] or helping
    whole = [(e, t) for e, t in helping if e <= max(facts["tolerance"] or 0, _WHOLLY * error)]
    if helping:
        remaining, trial = whole[0] if whole else min(helping, key=lambda pair: pair[0])
        finding = f"{'The' if whole else 'One'} cause is {trial.cause}"
        finding += f": allowing for it leaves an error of {remaining:.2f}."
        return {**found, "cause": trial.cause, "finding": finding, "remedy": trial.remedy}
    if overflows := suspect.on_target["overflows"][suspect.name]:
        finding = f"The likely cause is overflow, which its current did {overflows} times."
        return {**found, "cause": "overflow", "finding": finding, "remedy": "Scale its input down."}
    remedy = "Check the connections into it, and what the target's notices say."
    return {**found, "cause": None, "finding": "No experiment found the cause.", "remedy": remedy}


def _traces(suspect: Suspect, *runs: Mapping[str, Any]) -> list[np.ndarray]:
    return [run["decoded"][suspect.name].astype(float) for run in runs]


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
