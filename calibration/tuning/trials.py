"""Runs a target on one stimulus and several seeds, and gives the verdict and the cost."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spikeport.calibration.families import Families
from spikeport.calibration.records import ERROR, Judgement, ProbeVerdict
from spikeport.calibration.request import Request
from spikeport.calibration.runs import run_job
from spikeport.calibration.tuning.saving import Thrift, Trial, no_estimate
from spikeport.core.errors import SpikeportError
from spikeport.core.jobs.sweep import Sweep
from spikeport.core.recording import Recording
from spikeport.core.source import Source
from spikeport.core.survey import Survey
from spikeport.targets.protocol import Options
from spikeport.targets.registry import REFERENCE, ability


@dataclass(frozen=True)
class Judged:
    judgement: Judgement
    recordings: list[Recording]


class Trials:
    """`model` is the survey of `source`, which may be the request's with another stimulus."""

    def __init__(
        self, request: Request, source: Source, model: Survey, seeds: int, sweep: Sweep
    ) -> None:
        self._source, self._sweep, self._draws = source, sweep, range(seeds)
        self._target, self._held_out = request.targets[0], source is request.source
        choices = request.choices([probe.name for probe in model.probes])
        jobs = [run_job(source, REFERENCE, draw=draw) for draw in self._draws]
        references = [outcome.unwrap() for outcome in sweep.run(jobs, "Running")]
        self._families = Families(source, model, references, choices, sweep)
        self._judged: dict[str, Judged] = {}

    def judge(self, options: Options) -> Judgement:
        return self._run(options).judgement

    def cost(self, thrift: Thrift, options: Options) -> Trial:
        """`options` load the `thrift`."""
        try:
            judged = self._run(options)
        except SpikeportError:
            if thrift == Thrift():
                raise
            return Trial(thrift, self._held_out, ERROR, np.inf, np.inf, np.inf)
        energy, operations = np.mean(list(map(_spent, judged.recordings)), axis=0).tolist()
        verdict, error = judged.judgement.verdict, mean_error(judged.judgement)
        return Trial(thrift, self._held_out, verdict, error, energy, operations)

    def _run(self, options: Options) -> Judged:
        if (key := repr(options)) not in self._judged:
            jobs = [run_job(self._source, self._target, options, draw) for draw in self._draws]
            recordings = [each.unwrap().recording for each in self._sweep.run(jobs, "Judging")]
            self._judged[key] = Judged(self._families.judge(recordings), recordings)
        return self._judged[key]


def _spent(recording: Recording) -> tuple[float, float]:
    """Joules and synaptic operations, for a second of the model's time."""
    estimate = ability(recording.target, "estimate")
    found = estimate and estimate(recording.details, recording.steps, None)
    if not found or "energy_joules" not in found:
        raise no_estimate(recording.target)
    seconds = recording.steps * recording.dt
    operations = found.get("events", {}).get("synaptic_operation", np.nan)
    return found["energy_joules"] / seconds, operations / seconds


def errors(probes: Sequence[ProbeVerdict]) -> list[float]:
    return [probe.error for probe in probes if probe.counts and probe.error is not None]


def mean_error(judged: Judgement) -> float:
    probes = [probe for seed in judged.seeds for probe in seed.probes.values()]
    return float(np.mean(errors(probes) or [np.inf]))
