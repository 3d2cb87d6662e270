"""Runs a model on the reference and the targets, and puts the verdicts together."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from spikeport.calibration.comparison import Comparison
from spikeport.calibration.diagnosis.search import diagnose
from spikeport.calibration.families import FEW_COPIES, MANY_COPIES, Families, copy_job, first_copies
from spikeport.calibration.judge.run import Run, needs_more_runs
from spikeport.calibration.records import (
    ERROR,
    MATCH,
    MISMATCH,
    NO_SIGNAL,
    ReferenceResult,
    Result,
    TargetResult,
    raster_key,
    trace_key,
    vocabulary_key,
    worst,
)
from spikeport.calibration.request import Request
from spikeport.calibration.runs import if_small, read_outcomes, run_job, survey_model
from spikeport.core.copies import redraw
from spikeport.core.errors import InputError, SeveralModelsError
from spikeport.core.jobs.job import Failure, Job, Outcome
from spikeport.core.jobs.sweep import Sweep
from spikeport.core.labels import listed
from spikeport.core.memory import require_memory
from spikeport.core.probes import probe_names
from spikeport.core.recording import Recording
from spikeport.core.source import Source
from spikeport.core.stimulus_timing import LOOK_AHEAD
from spikeport.core.survey import Survey
from spikeport.targets.registry import REFERENCE, ability, find_playback, slow_modules

_REDRAWN = "reference, redrawn"
_COPIES_KEPT = 3
_RUNS_FOR_STATISTICS = 12

_Runs = list[Run] | Failure


def run_comparison(request: Request, sweep: Sweep) -> Comparison:
    start = time.perf_counter()
    request.check_targets()
    recording = _read_recording(request.recording, request, sweep) if request.recording else None
    if recording and request.source.seconds is None:
        request.source = replace(request.source, seconds=recording.steps * recording.dt)
    # The reference takes longest, so it starts beside the survey, and the copies beside it.
    source, early = request.source, if_small(_job(request, REFERENCE, 0), request.max_memory)
    sweep.expect([early])
    model = survey_whole_stimulus(request, sweep)
    choices = request.choices([probe.name for probe in model.probes])
    if recording:
        _require_same_experiment(recording, request, model)
        recording.outcomes = _outcomes_of(recording, request.source, sweep)
    copies, started = first_copies(request.source, model), [early] * (request.source is source)
    sweep.expect([*started, *copies])
    runs = _run_all(request, model, sweep, *started)
    references = runs.pop(REFERENCE)
    if isinstance(references, Failure):
        raise references.error()
    if recording:
        runs[f"{recording.target} (recorded)"] = [Run(recording)]
    if not runs:  # With nothing else to compare, the model is compared with itself.
        runs[_REDRAWN] = [_further_copy(request.source, model, sweep)]

    families = Families(request.source, model, references, choices, sweep, copies)
    targets = {
        name: _judged(name, result, request, model, families, sweep)
        for name, result in runs.items()
    }
    seconds, first = model.steps * model.dt, references[0]
    kept = [*references, *families.copies(_COPIES_KEPT)]
    sweep.expect([])
    result = Result(
        verdict=worst(target.verdict for target in targets.values()),
        model=model.name,
        neurons=model.neurons,
        seconds=seconds,
        dt=model.dt,
        seed=request.source.seed,
        network_seed=model.network_seed,
        seeds=request.seeds,
        copies=len(kept),
        command=request.command(seconds),
        versions=first.recording.versions,
        elapsed=time.perf_counter() - start,
        notices=[*model.notices, *_idle_notice(model, targets), *request.notices],
        probes=[
            replace(probe, pointers=list(getattr(first.pointers.get(probe.name), "names", ())))
            for probe in model.probes
        ],
        rasters=list(first.rasters),
        reference=ReferenceResult(
            first.recording.device, first.recording.timings, first.recording.outcomes
        ),
        targets=targets,
        yardstick=dict(families.counts()),
    )
    return Comparison(result, _arrays(result, {REFERENCE: kept, **runs}))


def survey_whole_stimulus(request: Request, sweep: Sweep) -> Survey:
    """Where the model states no duration, the run is made long enough for its stimulus."""
    model = survey_model(sweep, request.source)
    if model.alternatives and not request.source.may_choose:
        error = SeveralModelsError(f"{request.source.argument} holds several models.", "Pick one.")
        error.models = model.alternatives
        raise error
    if not model.late_inputs:
        return model
    seconds, names = max(model.late_inputs.values()), listed(list(map(repr, model.late_inputs)))
    request.notices.append(
        f"The model states no duration, and there is more to come from {names} after "
        f"{model.steps * model.dt:g} s, so it ran for {seconds:g} s."
        + " Even that is not the end of it." * (seconds > LOOK_AHEAD)
        + " --time sets the duration."
    )
    request.source = replace(request.source, seconds=seconds)
    return survey_model(sweep, request.source)


def _run_all(
    request: Request, model: Survey, sweep: Sweep, early: Job | None = None
) -> dict[str, _Runs]:
    names = [REFERENCE, *request.targets]
    kept = 2 * (len(names) * request.seeds + FEW_COPIES) * model.recorded_bytes
    require_memory(model.job_bytes + kept, request.max_memory)
    draws = range(request.seeds)
    jobs = [_job(request, name, draw, model.job_bytes) for name in names for draw in draws]
    first, *others = sweep.run([early or jobs[0], *jobs[1:]], "Running")
    if not (first.value or first.failure):
        (first,) = sweep.run(jobs[:1], "Running")
    outcomes = iter([first, *others])
    return {name: _gathered([next(outcomes) for _ in draws]) for name in names}


def _job(request: Request, target: str, draw: int, memory: int = 0) -> Job:
    options = request.options.get(target, {})
    is_unmoved = ability(target, "ignores_passive_probes") or (lambda _: True)
    rasters = draw == 0 and is_unmoved(options)
    return run_job(request.source, target, options, draw, rasters=rasters, memory=memory)


def _gathered(outcomes: Sequence[Outcome]) -> _Runs:
    failure = next((outcome.failure for outcome in outcomes if outcome.failure), None)
    return failure or [outcome.value for outcome in outcomes]


def _further_copy(source: Source, model: Survey, sweep: Sweep) -> Run:
    """One that is no part of the yardstick. Single neurons are read from a jittered one."""
    per_neuron = [probe.name for probe in model.probes if probe.per_neuron]
    kinds = (True, False) if per_neuron else (True,)
    jobs = [copy_job(source, MANY_COPIES, redrawn, engine=REFERENCE) for redrawn in kinds]
    runs: list[Run] = [outcome.unwrap() for outcome in sweep.run(jobs, "Running")]
    runs[0].recording.data |= {name: runs[-1].recording.data[name] for name in per_neuron}
    return runs[0]


def _judged(
    name: str, runs: _Runs, request: Request, model: Survey, families: Families, sweep: Sweep
) -> TargetResult:
    if isinstance(runs, Failure):
        return TargetResult(ERROR, str(runs), failure=runs)
    recordings = [run.recording for run in runs]
    judged, is_runnable = families.judge(recordings), name in request.targets
    if (
        is_runnable
        and judged.verdict == MATCH
        and any(map(needs_more_runs, judged.probes.values()))
    ):
        options, numbers = request.options.get(name, {}), range(1, _RUNS_FOR_STATISTICS)
        sources = (request.source.edited(redraw, number=MANY_COPIES + n) for n in numbers)
        jobs = [run_job(source, name, options, memory=model.job_bytes) for source in sources]
        others = _gathered(sweep.run(jobs, f"Running more seeds on {name}"))
        if isinstance(others, Failure):
            return TargetResult(ERROR, str(others), failure=others)
        judged = families.judge(recordings, [run.recording for run in others])
    shown = recordings[judged.shown_seed]
    estimate = ability(shown.target, "estimate")
    wants_cause = is_runnable and request.diagnose and judged.verdict == MISMATCH
    return TargetResult(
        **vars(judged),
        device=shown.device,
        timings=shown.timings,
        details=shown.details,
        estimates=estimate and estimate(shown.details, shown.steps, request.profile),
        diagnosis=diagnose(request, name, judged, model, sweep) if wants_cause else None,
    )


def _arrays(result: Result, runs: Mapping[str, _Runs]) -> dict[str, np.ndarray]:
    arrays = {}
    for target, each in runs.items():
        for seed, run in enumerate([] if isinstance(each, Failure) else each):
            for index, probe in enumerate(result.probes):
                if probe.name in run.recording.data:
                    arrays[trace_key(target, seed, index)] = run.recording.data[probe.name]
                if target == REFERENCE and not seed and probe.pointers:
                    arrays[vocabulary_key(index)] = run.pointers[probe.name].vectors
            for index, name in enumerate(result.rasters):
                if name in run.rasters:
                    arrays[raster_key(target, index)] = run.rasters[name]
    return arrays


def _idle_notice(model: Survey, targets: Mapping[str, TargetResult]) -> list[str]:
    if not model.is_idle:
        return []
    verdicts = {probe.verdict for target in targets.values() for probe in target.probes.values()}
    cause = "Every input is constantly zero" if model.has_inputs else "The model has no input"
    effect = (
        "there is little to judge" if verdicts <= {NO_SIGNAL} else "only its own activity is judged"
    )
    return [
        f"{cause}, so {effect}. Drive it with --stimulate, "
        "or with a recorded signal through --input NODE=FILE."
    ]


def _read_recording(path: Path, request: Request, sweep: Sweep) -> Recording:
    if (found := find_playback(path)) is None:
        return Recording.load(path)
    target, playback = found
    source = replace(request.source, seconds=playback.seconds, seed=playback.seed)
    job = run_job(source, target, {**request.options.get(target, {}), **playback.options})
    return sweep.run([job], "Reading")[0].unwrap().recording


def _require_same_experiment(recording: Recording, request: Request, model: Survey) -> None:
    facts = {
        "probes": (sorted(recording.data), sorted(probe.name for probe in model.probes)),
        "dt": (recording.dt, model.dt),
        "steps": (recording.steps, model.steps),
        "seed": (recording.seed, request.source.seed),
        "draw": (recording.draw, 0),
    }
    for fact, (theirs, ours) in facts.items():
        if theirs != ours:
            raise InputError(
                f"{request.recording} was recorded with {fact} {theirs}, not {ours}.",
                "Give the same model, --time and --seed as when it was made.",
            )


def _outcomes_of(recording: Recording, source: Source, sweep: Sweep) -> dict[str, str]:
    job = Job(_read_outcomes, {"source": source, "data": recording.data}, "the recording")
    return sweep.run([replace(job, preload=slow_modules(REFERENCE))], "Reading")[0].unwrap()


def _read_outcomes(source: Source, data: dict[str, np.ndarray]) -> dict[str, str]:
    experiment = source.load()
    names = probe_names(experiment.network)
    return read_outcomes(experiment, {probe: data[name] for probe, name in names.items()})
