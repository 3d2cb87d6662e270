"""One run of one model on one target, as a job."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import nengo
import numpy as np

from spikeport.calibration.meaning import Pointers
from spikeport.core.archives import plain
from spikeport.core.experiment import Experiment
from spikeport.core.host_code import HostCode
from spikeport.core.jobs.installation import numerical_versions
from spikeport.core.jobs.job import Job
from spikeport.core.probes import add_rasters, probe_names
from spikeport.core.recording import Recording
from spikeport.core.source import Source
from spikeport.core.version import VERSION
from spikeport.core.vocabularies import pointers
from spikeport.targets.registry import slow_modules, usable_target

_MOST_POINTERS = 64
_MOST_RASTER_STEPS = 20_000


@dataclass(frozen=True)
class Run:
    recording: Recording
    pointers: dict[str, Pointers]
    """By probe name. They are read after the run, which may create some."""
    rasters: dict[str, np.ndarray]
    """By ensemble, a row of step and neuron for each spike."""

    @classmethod
    def from_job(cls, value: Mapping[str, Any]) -> Run:
        found = {name: Pointers(*entry) for name, entry in value["pointers"].items()}
        return cls(Recording(**value["recording"]), found, value["rasters"])


def run_job(
    source: Source,
    target: str,
    options: Mapping[str, Any] | None = None,
    draw: int = 0,
    *,
    rasters: bool = False,
    memory: int = 0,
) -> Job:
    """A job whose value is for `Run.from_job`."""
    arguments = {"source": source, "target": target, "options": dict(options or {}), "draw": draw}
    label = f"{target} (seed {draw})" if draw else target
    return Job(_record, {**arguments, "rasters": rasters}, label, slow_modules(target), memory)


def simulate(
    experiment: Experiment, target: str, options: Mapping[str, Any], seed: int, draw: int = 0
) -> tuple[Any, dict[str, Any]]:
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
        facts = {"device": simulation.device, "details": plain(simulation.details())}
    return simulation, {**facts, "timings": timings}


def read_outcomes(experiment: Experiment, data: Mapping[nengo.Probe, Any]) -> dict[str, str]:
    times = experiment.dt * np.arange(1, experiment.steps + 1)
    answers = experiment.outcomes(times, data) if experiment.outcomes else {}
    return {str(name): str(answer) for name, answer in answers.items()}


def _record(
    source: Source, target: str, options: dict[str, Any], draw: int, rasters: bool
) -> dict[str, Any]:
    experiment = source.load(draw)
    names = probe_names(experiment.network)
    watch = rasters and experiment.steps <= _MOST_RASTER_STEPS
    watched = add_rasters(experiment.network) if watch else {}
    simulation, facts = simulate(experiment, target, options, source.seed, draw)
    data = {probe: np.asarray(simulation.data[probe], float) for probe in names}
    recording = Recording(
        experiment.name,
        target,
        dt=experiment.dt,
        steps=experiment.steps,
        data={name: data[probe] for probe, name in names.items()},
        seed=source.seed,
        draw=draw,
        outcomes=read_outcomes(experiment, data),
        versions={"spikeport": VERSION, **numerical_versions()},
        **facts,
    )
    return {
        "recording": vars(recording),
        "pointers": {
            names[probe]: _likeliest(vocabulary, data[probe])
            for probe, vocabulary in experiment.vocabularies.items()
            if probe in names
        },
        "rasters": {
            name: np.argwhere(np.asarray(simulation.data[probe]) != 0).astype(np.int32)
            for name, probe in watched.items()
        },
    }


def _likeliest(vocabulary: Any, trace: np.ndarray) -> tuple[list[str], np.ndarray]:
    names, vectors = pointers(vocabulary)
    if len(names) <= _MOST_POINTERS:
        return names, vectors
    strongest = (trace[:: len(trace) // 500 + 1] @ vectors.T).max(axis=0, initial=0.0)
    kept = np.sort(np.argsort(-strongest)[:_MOST_POINTERS])
    return [names[index] for index in kept], vectors[kept]
