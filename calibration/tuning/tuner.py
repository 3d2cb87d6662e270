"""Tries corrections on variations of a model's stimulus, and keeps those that help."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np

from spikeport.calibration.diagnosis.populations import Scope, Watched, watch_job
from spikeport.calibration.judge.metrics import amplitude, deviation
from spikeport.calibration.judge.setting import Setting
from spikeport.calibration.request import Request
from spikeport.calibration.runs import run_job
from spikeport.calibration.tuning.loops import Misses, find_knobs, fit_knobs
from spikeport.calibration.tuning.proposals import Corrections, propose
from spikeport.core.fingerprint import fingerprint
from spikeport.core.jobs.job import Job, Outcome
from spikeport.core.jobs.sweep import Sweep
from spikeport.core.source import Source
from spikeport.core.stimuli import vary_inputs
from spikeport.core.survey import ProbeFacts, Survey
from spikeport.targets.corrections import calibration_document
from spikeport.targets.protocol import Details, Options
from spikeport.targets.registry import REFERENCE, slow_modules

STIMULI = ((0.7, 0.85), (0.85, 1.1))
"""The pace and scale of the stimuli to tune on. The model's own is kept for the verdict."""
_ROUNDS = 2
_RUNS_KEPT = 8
_LEAST_IMPROVEMENT = 0.02
# Tuning decides no verdict, so for larger models `native` may stand in for the reference.
_MOST_REFERENCE_NEURONS = 3000
_SCOPE = Scope(most_members=16, inputs=True)


def digest_of(source: Source, sweep: Sweep) -> str:
    job = Job(_digest, {"source": source}, "the script", slow_modules(REFERENCE))
    return str(sweep.run([job], "Loading")[0].unwrap())


def _digest(source: Source) -> str:
    experiment = source.load()
    return fingerprint(experiment.network, experiment.dt)


class Tuner:
    """`digest` is the model's fingerprint, and `probes` are those whose error is to fall.

    `stimuli` replace the variations of the model's own. `by_neuron` lets each neuron of a layer
    have a range of its own.
    """

    def __init__(
        self,
        request: Request,
        model: Survey,
        digest: str,
        probes: Sequence[ProbeFacts],
        sweep: Sweep,
        stimuli: Sequence[Source] = (),
        by_neuron: bool = True,
    ) -> None:
        self._target, self._sweep, self._digest = request.targets[0], sweep, digest
        self._options, self._seed = request.options.get(self._target, {}), model.network_seed
        varied = (request.source.edited(vary_inputs, pace=p, scale=s) for p, s in STIMULI)
        self._stimuli = list(stimuli or varied)
        self._settings = [Setting(probe, model.dt) for probe in probes]
        reference = "native" if model.neurons > _MOST_REFERENCE_NEURONS else REFERENCE
        outcomes = sweep.run([run_job(each, reference) for each in self._stimuli], "Tuning")
        self._wanted = self._prepared(outcomes)
        self._recent: dict[str, list[np.ndarray]] = {}
        self._on_reference = self._watch(reference, {}, replace(_SCOPE, currents=True))
        if not by_neuron:
            self._on_reference = [replace(run, drives={}) for run in self._on_reference]

    @property
    def populations(self) -> list[str]:
        return list(self._on_reference[0].populations)

    @property
    def layers(self) -> list[str]:
        populations = self._on_reference[0].populations
        return [name for name, each in populations.items() if each.facts.per_neuron]

    def tune(self) -> Corrections:
        best: Corrections = {}
        lowest, on_chip = self._error(best), None
        knobs, fitted = find_knobs(self._on_reference[0].populations), None
        for _ in range(_ROUNDS):
            start = lowest
            for kind in ("range", "rate", "loops", "gain", "lag"):
                if on_chip is None and kind in ("gain", "lag"):
                    on_chip = self._watch(self._target, self.options(best))
                if kind == "loops":
                    is_done = fitted == best
                    proposal = fitted = best if is_done else fit_knobs(best, knobs, self._misses)
                else:
                    proposal = propose(kind, best, on_chip or (), self._on_reference)
                error = lowest if proposal == best else self._error(proposal)
                if error < lowest * (1 - _LEAST_IMPROVEMENT):
                    best, lowest, on_chip = proposal, error, None
            if lowest == start:
                break
        return best

    def document(self, corrections: Corrections) -> Details:
        populations = self._on_reference[0].populations
        entries = [
            {"population": name, "ensembles": populations[name].ensembles, **asdict(correction)}
            for name, correction in corrections.items()
        ]
        return calibration_document(self._target, self._digest, self._seed, entries)

    def options(self, corrections: Corrections) -> Options:
        """The target's, with the corrections loaded."""
        loaded = {"calibration": self.document(corrections)} if corrections else {}
        return {**self._options, **loaded}

    def _watch(self, target: str, options: Options, scope: Scope = _SCOPE) -> list[Watched]:
        jobs = [watch_job(stimulus, target, options, scope) for stimulus in self._stimuli]
        return [outcome.unwrap() for outcome in self._sweep.run(jobs, "Measuring")]

    def _error(self, corrections: Corrections) -> float:
        if (traces := self._traces(corrections)) is None:
            return np.inf
        pairs = zip(traces, self._wanted, self._settings * len(self._stimuli), strict=True)
        return float(np.mean([min(deviation(x, y, s.period).error, 2.0) for x, y, s in pairs]))

    def _misses(self, corrections: Corrections) -> Misses | None:
        if (traces := self._traces(corrections)) is None:
            return None
        return [(x - y) / (amplitude(y) or 1.0) for x, y in zip(traces, self._wanted, strict=True)]

    def _traces(self, corrections: Corrections) -> list[np.ndarray] | None:
        """For each stimulus and probe. None if the corrections ask for more than a core holds."""
        if (key := repr(sorted(corrections.items()))) not in self._recent:
            options = self.options(corrections)
            jobs = [run_job(stimulus, self._target, options) for stimulus in self._stimuli]
            outcomes = self._sweep.run(jobs, "Tuning")
            if corrections and any(outcome.failure for outcome in outcomes):
                return None
            self._recent = dict(list(self._recent.items())[-_RUNS_KEPT:])
            self._recent[key] = self._prepared(outcomes)
        return self._recent[key]

    def _prepared(self, outcomes: Sequence[Outcome]) -> list[np.ndarray]:
        return [
            setting.prepared(outcome.unwrap().recording.data[setting.facts.name])
            for outcome in outcomes
            for setting in self._settings
        ]
