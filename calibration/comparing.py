"""Runs a model on the reference and the targets, and puts the verdicts together."""

from __future__ import annotations

import time
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from spikeport.calibration.comparison import Comparison, raster_key, trace_key, vocabulary_key
from spikeport.calibration.distributions import FEWEST_SEEDS
from spikeport.calibration.judging import COPIES, Judge
from spikeport.calibration.request import REFERENCE, Request
from spikeport.calibration.runs import Run, read_outcomes, run_job
from spikeport.calibration.verdicts import ERROR, MISMATCH, NO_SIGNAL, worst
from spikeport.core.errors import InputError
from spikeport.core.jobs.job import Failure, Job, Outcome
from spikeport.core.jobs.sweep import Sweep
from spikeport.core.probes import probe_names
from spikeport.core.recording import Recording
from spikeport.core.source import Source
from spikeport.core.survey import require_memory, survey
from spikeport.targets.loihi.estimates import HardwareProfile, estimate, read_profile
from spikeport.targets.registry import check_options, slow_modules

_REDRAWN = "reference, redrawn"


def survey_model(sweep: Sweep, source: Source) -> dict[str, Any]:
    job = Job(survey, {"source": source}, "the script", slow_modules(REFERENCE))
    return sweep.run([job], "Loading")[0].unwrap()


def run_comparison(request: Request, sweep: Sweep) -> Comparison:
    start = time.perf_counter()
    for target, options in request.options.items():
        check_options(target, options)
    profile = read_profile(request.profile) if request.profile else None
    recording = Recording.load(request.recording) if request.recording else None
    if recording and request.source.seconds is None:
        request.source = replace(request.source, seconds=recording.steps * recording.dt)
    model = survey_model(sweep, request.source)
    tolerances = request.tolerances_of([probe["name"] for probe in model["probes"]])
    runs: dict[str, list[Run] | Failure] = {}
    if recording:
        _require_same_experiment(recording, request, model)
        recording.outcomes = _outcomes_of(recording, request.source, sweep)
    references, *results = _run_all(request, model, sweep, alone=not (request.targets or recording))
    if isinstance(references, Failure):
        raise references.error()
    runs |= zip(request.targets, results, strict=True)
    if recording:
        runs[f"{recording.target} (recorded)"] = [Run(recording, {}, {})]
    if not runs:
        # With nothing else to compare, the model is compared with itself.
        redrawn = references.pop()
        runs[_REDRAWN] = [replace(redrawn, recording=replace(redrawn.recording, draw=0))]

    judge = Judge(model, references, tolerances)
    targets = {name: _judged(result, judge, profile) for name, result in runs.items()}
    for name in request.targets:
        first = runs[name]
        if isinstance(first, list) and judge.wants_more_seeds(targets[name]):
            draws = range(len(first), FEWEST_SEEDS)
            jobs = [_job(request, model, name, draw) for draw in draws]
            more = _gathered(sweep.run(jobs, "Running more seeds"))
            runs[name] = more if isinstance(more, Failure) else first + more
            targets[name] = _judged(runs[name], judge, profile)
        if request.diagnose and targets[name]["verdict"] == MISMATCH:
            from spikeport.calibration.diagnosis import diagnose

            targets[name]["diagnosis"] = diagnose(request, name, targets[name], model, sweep)
    verdict = worst(target["verdict"] for target in targets.values())
    seconds, reference = model["steps"] * model["dt"], references[0].recording
    document = {
        "verdict": verdict,
        "model": model["name"],
        "neurons": model["neurons"],
        "seconds": seconds,
        "dt": model["dt"],
        "seed": request.source.seed,
        "network_seed": model["network_seed"],
        "seeds": request.seeds,
        "copies": len(references),
        "command": request.command(seconds),
        "versions": reference.versions,
        "elapsed": time.perf_counter() - start,
        "notices": [*model["notices"], *_idle_notice(model, targets), *request.notices],
        "probes": [
            {
                **probe,
                "pointers": list(getattr(references[0].pointers.get(probe["name"]), "names", ())),
            }
            for probe in model["probes"]
        ],
        "rasters": list(references[0].rasters),
        "reference": {name: getattr(reference, name) for name in ("device", "timings", "outcomes")},
        "targets": targets,
    }
    return Comparison(document, _arrays(document, {REFERENCE: references, **runs}))


def _run_all(
    request: Request, model: dict[str, Any], sweep: Sweep, alone: bool
) -> list[list[Run] | Failure]:
    """The reference's runs, then each target's."""
    counts = {REFERENCE: max(request.seeds, COPIES + 1) + alone}
    counts |= dict.fromkeys(request.targets, request.seeds)
    kept = 2 * sum(counts.values()) * model["recorded_bytes"]
    require_memory(model["job_bytes"] + kept, request.max_memory)
    # The targets go early, since they tend to take longest.
    order = sorted(
        ((target, draw) for target, count in counts.items() for draw in range(count)),
        key=lambda run: run[0] == REFERENCE and run[1] > 0,
    )
    jobs = [_job(request, model, target, draw) for target, draw in order]
    outcomes = dict(zip(order, sweep.run(jobs, "Running"), strict=True))
    return [_gathered([outcomes[t, draw] for draw in range(n)]) for t, n in counts.items()]


def _job(request: Request, model: dict[str, Any], target: str, draw: int) -> Job:
    options = request.options.get(target, {})
    # nengo-loihi's own builder compiles a probed ensemble differently.
    rasters = draw == 0 and options.get("lower", True)
    memory = model["job_bytes"]
    return run_job(request.source, target, options, draw, rasters=rasters, memory=memory)


def _gathered(outcomes: list[Outcome]) -> list[Run] | Failure:
    failure = next((outcome.failure for outcome in outcomes if outcome.failure), None)
    return failure or [Run.from_job(outcome.value) for outcome in outcomes]


def _judged(
    result: list[Run] | Failure, judge: Judge, profile: HardwareProfile | None
) -> dict[str, Any]:
    entry: dict[str, Any] = dict.fromkeys(
        ("failure", "device", "timings", "diagnosis", "estimates")
    )
    entry |= {"details": {}, "probes": {}, "outcomes": {}, "seeds": [], "shown_seed": 0}
    if isinstance(result, Failure):
        return {"verdict": ERROR, "reason": str(result), **entry, "failure": asdict(result)}
    judged = judge.judge([run.recording for run in result])
    shown = result[judged["shown_seed"]].recording
    facts = {name: getattr(shown, name) for name in ("device", "timings", "details")}
    if "fit" in shown.details:
        facts["estimates"] = estimate(shown.details, shown.steps, profile)
    return {**entry, **judged, **facts}


def _arrays(document: dict[str, Any], runs: dict[str, Any]) -> dict[str, np.ndarray]:
    arrays = {}
    for target, result in runs.items():
        for seed, run in enumerate([] if isinstance(result, Failure) else result):
            for index, probe in enumerate(document["probes"]):
                if probe["name"] in run.recording.data:
                    arrays[trace_key(target, seed, index)] = run.recording.data[probe["name"]]
                if target == REFERENCE and not seed and probe["pointers"]:
                    arrays[vocabulary_key(index)] = run.pointers[probe["name"]].vectors
            for index, name in enumerate(document["rasters"]):
                if name in run.rasters and target != _REDRAWN:
                    arrays[raster_key(target, index)] = run.rasters[name]
    return arrays


def _idle_notice(model: dict[str, Any], targets: dict[str, Any]) -> list[str]:
    verdicts = {p["verdict"] for target in targets.values() for p in target["probes"].values()}
    if not model["is_idle"] or not (model["has_inputs"] or verdicts <= {NO_SIGNAL}):
        return []
    cause = "Every input is constantly zero" if model["has_inputs"] else "The model has no input"
    return [
        f"{cause}, so there is little to judge. Drive it with --stimulate, "
        "or with a recorded signal through --input NODE=FILE."
    ]


def _require_same_experiment(recording: Recording, request: Request, model: dict[str, Any]) -> None:
    ours = {**model, "seed": request.source.seed, "draw": 0}
    ours["probes"] = sorted(probe["name"] for probe in model["probes"])
    theirs = {**vars(recording), "probes": sorted(recording.data)}
    for fact in ("probes", "dt", "steps", "seed", "draw"):
        if theirs[fact] != ours[fact]:
            raise InputError(
                f"{request.recording} was recorded with {fact} {theirs[fact]}, not {ours[fact]}.",
                "Give the same model, --time and --seed as when it was made.",
            )


def _outcomes_of(recording: Recording, source: Source, sweep: Sweep) -> dict[str, str]:
    job = Job(_read_outcomes, {"source": source, "data": recording.data}, "the recording")
    return sweep.run([replace(job, preload=slow_modules(REFERENCE))], "Reading")[0].unwrap()


def _read_outcomes(source: Source, data: dict[str, np.ndarray]) -> dict[str, str]:
    experiment = source.load()
    names = probe_names(experiment.network)
    return read_outcomes(experiment, {probe: data[name] for probe, name in names.items()})
