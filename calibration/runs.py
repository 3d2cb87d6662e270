"""One run of one model on one target, as a job."""

from __future__ import annotations

import contextlib
import functools
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import nengo
import numpy as np

from spikeport.calibration.judge.meaning import Pointers
from spikeport.calibration.judge.metrics import amplitude
from spikeport.calibration.judge.run import Run
from spikeport.core.archives import plain
from spikeport.core.experiment import Experiment
from spikeport.core.host_code import HostCode
from spikeport.core.jobs.installation import numerical_versions
from spikeport.core.jobs.job import Job
from spikeport.core.jobs.sweep import Sweep
from spikeport.core.memory import job_bytes, memory_limit
from spikeport.core.probes import add_rasters, probe_names, watch_terms
from spikeport.core.recording import Recording
from spikeport.core.source import Source
from spikeport.core.survey import Survey, survey
from spikeport.core.version import VERSION
from spikeport.core.vocabularies import pointers
from spikeport.targets.protocol import Details, Options, Simulation
from spikeport.targets.registry import REFERENCE, slow_modules, usable_target

_MOST_POINTERS = 64
_MOST_RASTER_STEPS = 20_000
_SMALL_SHARE = 0.1  # of the memory: little enough for the other jobs to ignore


@dataclass(frozen=True)
class Facts:
    """What is known of a run besides its data."""

    device: str
    timings: dict[str, float]
    details: Details


_modules = functools.cache(slow_modules)  # Each look-up reads every package's entry points.


def survey_model(sweep: Sweep, source: Source) -> Survey:
    job = Job(survey, {"source": source}, "the script", slow_modules(REFERENCE))
    return sweep.run([replace(job, prepare=source.preparation())], "Loading")[0].unwrap()


def run_job(
    source: Source,
    target: str,
    options: Options | None = None,
    draw: int = 0,
    *,
    rasters: bool = False,
    terms: bool = False,
    memory: int = 0,
) -> Job:
    """A job whose value is a `Run`, with `rasters` and `terms` on request."""
    arguments = {"source": source, "target": target, "options": dict(options or {}), "draw": draw}
    arguments |= {"rasters": rasters, "terms": terms}
    label = f"{target} (seed {draw})" if draw else target
    return Job(_record, arguments, label, _modules(target), memory, source.preparation())


def if_small(job: Job, gigabytes: float | None) -> Job:
    """A `run_job` that may start before its model's size is known. A large model gives None."""
    arguments = {**job.arguments, "gigabytes": gigabytes}
    return replace(job, function=_record_if_small, arguments=arguments)


def simulate(
    experiment: Experiment, target: str, options: Options, seed: int, draw: int = 0
) -> tuple[Simulation, Facts]:
    """Build and run a loaded experiment. Gives the closed simulation and a recording's facts."""
    network, provider = experiment.network, usable_target(target)
    host = HostCode(network, experiment.dt, seed)
    with host.running():
        start = time.perf_counter()
        noise_seed = (network.seed + 1 + draw) % 2**31
        simulation = provider.build(network, dt=experiment.dt, seed=noise_seed, **options)
        built = time.perf_counter()
    with contextlib.closing(simulation), host.running():
        simulation.run_steps(experiment.steps)
        timings = {"build": built - start, "run": time.perf_counter() - built}
        return simulation, Facts(simulation.device, timings, plain(simulation.details()))


def read_outcomes(experiment: Experiment, data: Mapping[nengo.Probe, Any]) -> dict[str, str]:
    times = experiment.dt * np.arange(1, experiment.steps + 1)
    answers = experiment.outcomes(times, data) if experiment.outcomes else {}
    return {str(name): str(answer) for name, answer in answers.items()}


def _record(source: Source, draw: int, **how: Any) -> Run:
    return _recorded(source.load(draw), source.seed, draw, **how)


def _record_if_small(source: Source, draw: int, gigabytes: float | None, **how: Any) -> Run | None:
    experiment = source.load(draw)
    is_small = job_bytes(experiment) <= _SMALL_SHARE * memory_limit(gigabytes)
    return _recorded(experiment, source.seed, draw, **how) if is_small else None


def _recorded(
    experiment: Experiment,
    seed: int,
    draw: int,
    target: str,
    options: Options,
    rasters: bool,
    terms: bool,
) -> Run:
    names = probe_names(experiment.network)
    watch = rasters and experiment.steps <= _MOST_RASTER_STEPS
    watched = add_rasters(experiment.network) if watch else {}
    summed = {name: watch_terms(experiment.network, p) for p, name in names.items() if terms}
    simulation, facts = simulate(experiment, target, options, seed, draw)
    data = {probe: np.asarray(simulation.data[probe], float) for probe in names}
    recording = Recording(
        experiment.name,
        target,
        dt=experiment.dt,
        steps=experiment.steps,
        data={name: data[probe] for probe, name in names.items()},
        seed=seed,
        draw=draw,
        outcomes=read_outcomes(experiment, data),
        versions={"spikeport": VERSION, **numerical_versions()},
        **vars(facts),
    )
    return Run(
        recording,
        pointers={
            names[probe]: _likeliest(vocabulary, data[probe])
            for probe, vocabulary in experiment.vocabularies.items()
            if probe in names
        },
        rasters={
            name: np.argwhere(np.asarray(simulation.data[probe]) != 0).astype(np.int32)
            for name, probe in watched.items()
        },
        terms={
            name: max(amplitude(np.asarray(simulation.data[probe], float)) for probe in probes)
            for name, probes in summed.items()
            if probes
        },
    )


def _likeliest(vocabulary: Any, trace: np.ndarray) -> Pointers:
    names, vectors = pointers(vocabulary)
    if len(names) <= _MOST_POINTERS:
        return Pointers(names, vectors)
    strongest = (trace[:: len(trace) // 500 + 1] @ vectors.T).max(axis=0, initial=0.0)
    kept = np.sort(np.argsort(-strongest)[:_MOST_POINTERS])
    return Pointers([names[index] for index in kept], vectors[kept])
