"""Finds the first population at which a target leaves the reference, and why."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from spikeport.calibration.diagnosis import wording
from spikeport.calibration.diagnosis.causes import FRONT_END, Explanation, Gauge, as_noise, ranked
from spikeport.calibration.diagnosis.experiments import Rig, Trial, trials
from spikeport.calibration.diagnosis.fits import Fits
from spikeport.calibration.diagnosis.inspection import WAY_OUT, Inspection
from spikeport.calibration.diagnosis.origin import first_to_leave
from spikeport.calibration.diagnosis.populations import Scope
from spikeport.calibration.families import FEW_COPIES
from spikeport.calibration.judge.run import badness
from spikeport.calibration.records import MISMATCH, CauseTrial, Diagnosis, Judgement
from spikeport.calibration.request import Request
from spikeport.core.copies import make_copy
from spikeport.core.jobs.job import Outcome
from spikeport.core.jobs.sweep import Sweep
from spikeport.core.survey import Survey
from spikeport.targets.protocol import Details, TargetExperiments
from spikeport.targets.registry import REFERENCE, ability, find_target


def diagnose(
    request: Request, target: str, judged: Judgement, model: Survey, sweep: Sweep
) -> Diagnosis:
    probes = next((s.probes for s in judged.seeds if s.seed == judged.shown_seed), judged.probes)
    # Where only a task's outcome is wrong, any probe may have led to it.
    failing = [name for name, probe in probes.items() if probe.verdict == MISMATCH] or list(probes)
    if not failing:
        return Diagnosis("The model has no probe from which to search.")
    worst = min(failing, key=lambda name: badness(probes[name]))
    options = request.options.get(target, {})
    rig = Rig(request.source, target, options, REFERENCE, Scope(failing), judged.shown_seed)
    rig, outcomes = _watch(rig, sweep)
    if failure := next((outcome.failure for outcome in outcomes if outcome.failure), None):
        return Diagnosis(f"The populations could not be watched. {failure.cause}")
    runs = [outcome.value for outcome in outcomes]
    shapes = [[x.shape for x in (*run.decoded.values(), run.probes[worst])] for run in runs[:2]]
    if shapes[0] != shapes[1]:
        return Diagnosis("The target's data has another shape, so it cannot be searched.")
    facts = next(probe for probe in model.probes if probe.name == worst)
    seen = Inspection(runs, facts, probes[worst], model.dt)
    if not seen.evidence:
        return Diagnosis(f"{worst!r} holds nothing to search.")
    found = _explain(first_to_leave(seen.evidence), worst, seen, rig, model, sweep)
    if _is_misread(rig, worst, seen, sweep):
        summary = f"{wording.MISREAD} {wording.MISREAD_REMEDY}"
        return replace(found, cause=FRONT_END, summary=summary, remedy=wording.MISREAD_REMEDY)
    return found


def _is_misread(rig: Rig, probe: str, seen: Inspection, sweep: Sweep) -> bool:
    """Whether most of the difference is there before any of the chip's limits applies."""
    hook = ability(rig.target, "front_end")
    if not (options := hook and hook(rig.options)):
        return False
    (outcome,) = sweep.run([replace(rig, options=options).on_target()], "Running the front end")
    if outcome.failure:
        return False
    on_target, read = (run.probes[probe] for run in (seen.on_target, outcome.value))
    wanted = seen.on_reference.probes[probe]
    return bool(np.linalg.norm(read - on_target) < np.linalg.norm(read - wanted) / 3)


def _watch(rig: Rig, sweep: Sweep) -> tuple[Rig, list[Outcome]]:
    """Target, reference, copies. These decide no verdict, so `native` may be the reference."""
    title = f"Diagnosing {rig.target}"
    (on_target,) = sweep.run([rig.on_target()], title)
    can_stand_in = rig.target != "native" and not find_target("native").unavailable()
    outcomes: list[Outcome] = []
    for engine in () if on_target.failure else ("native",) * can_stand_in + (REFERENCE,):
        rig = replace(rig, engine=engine)
        copies = (rig.edited(make_copy, number=n, redrawn=True) for n in range(FEW_COPIES))
        outcomes = sweep.run([rig.on_reference(True), *(c.on_reference() for c in copies)], title)
        if not any(outcome.failure for outcome in outcomes):
            break
    return rig, [on_target, *outcomes]


def _explain(
    name: str, probe: str, seen: Inspection, rig: Rig, model: Survey, sweep: Sweep
) -> Diagnosis:
    populations, details = seen.on_reference.populations, seen.on_target.details
    last = seen.on_reference.probed[probe]
    labels = [] if name == WAY_OUT else populations[name].labels
    hook = ability(rig.target, "experiments")
    offered: TargetExperiments | None = hook and hook(rig.options, details, labels, model.steps)
    admitted = _approximations(details, labels)

    inheritance = seen.inheritance[name]
    noise = float(np.median([np.std(inheritance.own(copy)) for copy in seen.copies]))
    steps = inheritance.steps_in_range(seen.target)
    gauge, trace = Gauge(inheritance.own(seen.target), noise, steps), seen.target[name][:steps]
    arriving = zip(inheritance.terms, inheritance.terms_in(seen.target), strict=True)
    terms = [replace(term, trace=each[:steps]) for term, each in arriving]
    found = list(Fits(gauge, terms, trace - gauge.own, model.dt, name != WAY_OUT))
    found.append(as_noise(gauge, trace, trace - gauge.own, model.dt))
    if name != WAY_OUT:
        planned = list(trials(rig, populations[name], inheritance.terms, offered))
        found += _run_trials(planned, name, seen, gauge, sweep)
    explanations = ranked(found, {each.cause for each in admitted})

    cause, finding = wording.finding(explanations[0], admitted, offered.overflows if offered else 0)
    if name == WAY_OUT:
        all_agree = not any(each.departs for each in seen.evidence.values())
        where, remedy = wording.on_the_way_out(probe, last, all_agree), wording.WAY_OUT_REMEDY
        error = None
    else:
        where, error = wording.at_population(name, seen.verdicts[name]), seen.verdicts[name].error
        remedy = wording.remedy(cause, offered.advice if offered else None)
    return Diagnosis(
        f"{where} {finding} {remedy}",
        population=None if name == WAY_OUT else name,
        onset=seen.evidence[name].onset,
        cause=cause,
        remedy=remedy,
        populations=seen.verdicts,
        links=[[pre, post] for post, each in populations.items() for pre in each.parents],
        experiments=[CauseTrial(e.cause, e.method, e.left * (error or 1.0)) for e in explanations],
    )


def _run_trials(
    planned: Sequence[Trial], name: str, seen: Inspection, gauge: Gauge, sweep: Sweep
) -> Iterator[Explanation]:
    jobs = [job for trial in planned for job in (trial.target_job, trial.reference_job) if job]
    outcomes = iter(sweep.run(jobs, "Looking for the cause") if jobs else ())
    for trial in planned:
        on_target = next(outcomes).value if trial.target_job else seen.on_target
        on_reference = next(outcomes).value if trial.reference_job else seen.on_reference
        if on_target and on_reference:  # An experiment that fails shows nothing.
            target, reference = (
                seen.inheritance[name].own({**traces, name: trial.radius * traces[name]})
                for traces in map(seen.traces, (on_target, on_reference))
            )
            rest = target - reference
            left = gauge.left(rest, trial.radius) if trial.target_job else gauge.left_by(reference)
            yield Explanation(trial.cause, trial.method, left, trial.handicap)


def _approximations(details: Details, labels: Collection[str]) -> list[wording.Approximation]:
    return [
        wording.Approximation(each["population"], each["cause"], each.get("sentence", ""))
        for each in details.get("approximations", ())
        if each.get("population") in labels and "cause" in each
    ]
