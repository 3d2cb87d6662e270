"""Tunes a compiled model on some stimuli, and judges the result on others."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from spikeport.calibration import tuning
from spikeport.calibration.comparing import survey_model
from spikeport.calibration.diagnosis import stand_in
from spikeport.calibration.judging import COPIES, Judge, probe_kind
from spikeport.calibration.metrics import deviation
from spikeport.calibration.populations import watch_job
from spikeport.calibration.report import text
from spikeport.calibration.request import REFERENCE, Request
from spikeport.calibration.runs import Run, run_job
from spikeport.calibration.verdicts import severity
from spikeport.core.archives import plain
from spikeport.core.errors import InputError
from spikeport.core.files import write_text
from spikeport.core.fingerprint import fingerprint
from spikeport.core.jobs.job import Job
from spikeport.core.jobs.sweep import Sweep
from spikeport.core.source import Source
from spikeport.core.stimuli import vary_inputs
from spikeport.core.survey import require_memory
from spikeport.targets.loihi.corrections import FILE_NAME, calibration_document
from spikeport.targets.registry import slow_modules

_TARGET = "loihi"
# The pace and scale of the stimuli to tune on. The model's own is kept for the verdict.
_STIMULI = ((0.7, 0.85), (0.85, 1.1))
_ROUNDS = 2
_LEAST_IMPROVEMENT = 0.02


class Calibration:
    """Print it for the errors before and after."""

    def __init__(self, document: dict[str, Any]) -> None:
        self._document = plain(document)

    @property
    def verdict(self) -> str:
        """After calibration, on the stimulus that was not tuned on."""
        return str(self._document["after"]["verdict"])

    def to_dict(self) -> dict[str, Any]:
        return dict(json.loads(json.dumps(self._document)))

    def save(self, path: str | os.PathLike[str]) -> Path:
        """To a .json file, or to calibration.json in a folder. Gives the file."""
        file = Path(path) if Path(path).suffix == ".json" else Path(path, FILE_NAME)
        write_text(file, json.dumps(self._document, indent=1) + "\n")
        return file

    def __repr__(self) -> str:
        document = self._document
        table = [["probe", "before", "after", "tolerance", "verdict"]]
        for name, after in document["after"]["probes"].items():
            errors = (
                document["before"]["probes"][name]["error"],
                after["error"],
                after["tolerance"],
            )
            table.append([name, *map(text.number, errors), after["verdict"]])
        lines = [f"{text.printable(document['model'])}, on a stimulus that was not tuned on:", ""]
        lines += [*text.aligned(table), "", *map(text.printable, document["notices"])]
        return "\n".join(
            [*lines, f"Verdict: {self.verdict} (before: {document['before']['verdict']})"]
        )


def run_calibration(request: Request, sweep: Sweep) -> Calibration:
    source, options = request.source, request.options.get(_TARGET, {})
    model = survey_model(sweep, source)
    require_memory(model["job_bytes"] + 32 * model["recorded_bytes"], request.max_memory)
    (digest,) = _values(
        sweep, [Job(_digest, {"source": source}, "the script", slow_modules(REFERENCE))]
    )

    def document(corrections: tuning.Corrections) -> dict[str, Any]:
        entries = [{"population": name, **entry} for name, entry in corrections.items()]
        return calibration_document(digest, model["network_seed"], entries)

    def calibrated(corrections: tuning.Corrections) -> dict[str, Any]:
        return {**options, "calibration": document(corrections)} if corrections else dict(options)

    def held_out(corrections: tuning.Corrections) -> dict[str, Any]:
        jobs = [run_job(source, _TARGET, calibrated(corrections), d) for d in range(request.seeds)]
        return judge.judge([run.recording for run in _runs(sweep, jobs, "Judging")])

    draws = range(max(request.seeds, COPIES + 1))
    references = _runs(sweep, [run_job(source, REFERENCE, draw=d) for d in draws], "Running")
    judge = Judge(model, references, request.tolerances_of([p["name"] for p in model["probes"]]))
    after = before = held_out({})
    # Only which probes are informative carries over from this stimulus, not their traces.
    probes = [p for p in model["probes"] if _is_scored(before["probes"][p["name"]])]
    if not probes:
        raise InputError("No probe holds a signal to calibrate on.", "Try --stimulate or --input.")
    corrections = _Tuner(source, model, probes, sweep, calibrated).tune()
    notice = "No correction helped on the calibration stimuli, so the calibration changes nothing."
    if corrections:
        after = held_out(corrections)
        kinds = [k for k in tuning.KINDS if any(c[k] != (k != "lag") for c in corrections.values())]
        notice = f"Corrected {' and '.join(kinds)} in {len(corrections)} population(s)."
        if _is_worse(after, before):
            corrections, after = {}, before
            notice = (
                "The corrections did worse on this stimulus, so the calibration changes nothing."
            )
    return Calibration(
        {
            **document(corrections),
            "model": model["name"],
            "verdict": after["verdict"],
            "tuned_on": [{"pace": pace, "scale": scale} for pace, scale in _STIMULI],
            "before": {**before, "error": _mean_error(before)},
            "after": {**after, "error": _mean_error(after)},
            "notices": [*model["notices"], notice],
        }
    )


class _Tuner:
    def __init__(
        self,
        source: Source,
        model: Mapping[str, Any],
        probes: Sequence[Mapping[str, Any]],
        sweep: Sweep,
        calibrated: Any,
    ) -> None:
        self._stimuli = [source.edited(vary_inputs, pace=p, scale=s) for p, s in _STIMULI]
        self._kinds = {probe["name"]: probe_kind(probe, model["dt"]) for probe in probes}
        self._sweep, self._calibrated = sweep, calibrated
        self._reference = stand_in(_TARGET, model)
        self._wanted = _runs(sweep, [run_job(s, self._reference) for s in self._stimuli], "Tuning")

    def tune(self) -> tuning.Corrections:
        best: tuning.Corrections = {}
        lowest, on_chip = self._error(best), None
        on_reference = self._watch(self._reference, {})
        for _ in range(_ROUNDS):
            start = lowest
            for kind in tuning.KINDS:
                if on_chip is None and kind != "range":
                    on_chip = self._watch(_TARGET, self._calibrated(best))
                proposal = tuning.propose(kind, best, on_chip or (), on_reference)
                error = lowest if proposal == best else self._error(proposal)
                if error < lowest * (1 - _LEAST_IMPROVEMENT):
                    best, lowest, on_chip = proposal, error, None
            if lowest == start:
                break
        return best

    def _watch(self, target: str, options: Mapping[str, Any]) -> list[Any]:
        jobs = [watch_job(stimulus, target, options, inputs=True) for stimulus in self._stimuli]
        return _values(self._sweep, jobs, "Measuring")

    def _error(self, corrections: tuning.Corrections) -> float:
        jobs = [run_job(s, _TARGET, self._calibrated(corrections)) for s in self._stimuli]
        errors = []
        for outcome, wanted in zip(self._sweep.run(jobs, "Tuning"), self._wanted, strict=True):
            if outcome.failure and corrections:  # They may ask for more than a core holds.
                return np.inf
            for name, kind in self._kinds.items():
                traces = (
                    run.recording.data[name] for run in (Run.from_job(outcome.unwrap()), wanted)
                )
                trace, reference = map(kind.prepared, traces)
                errors.append(min(deviation(trace, reference, kind.period).error, 2.0))
        return float(np.mean(errors))


def _is_scored(probe: Mapping[str, Any]) -> bool:
    return bool(probe["counts"] and probe["error"] is not None)


def _mean_error(judged: Mapping[str, Any]) -> float:
    probes = [probe for seed in judged["seeds"] for probe in seed["probes"].values()]
    return float(np.mean([probe["error"] for probe in probes if _is_scored(probe)] or [np.inf]))


def _is_worse(after: Mapping[str, Any], before: Mapping[str, Any]) -> bool:
    """On the mean, in the worst probe, or in any probe's verdict."""
    pairs = [(after["probes"][name], probe) for name, probe in before["probes"].items()]
    worst = [
        max((p["error"] for p in side if _is_scored(p)), default=np.inf)
        for side in zip(*pairs, strict=True)
    ]
    verdicts = any(
        severity(a["verdict"]) < severity(b["verdict"]) for a, b in [(after, before), *pairs]
    )
    return verdicts or worst[0] > worst[1] or _mean_error(after) > _mean_error(before)


def _digest(source: Source) -> str:
    experiment = source.load()
    return fingerprint(experiment.network, experiment.dt)


def _values(sweep: Sweep, jobs: Sequence[Job], title: str = "Loading") -> list[Any]:
    return [outcome.unwrap() for outcome in sweep.run(jobs, title)]


def _runs(sweep: Sweep, jobs: Sequence[Job], title: str) -> list[Run]:
    return [Run.from_job(value) for value in _values(sweep, jobs, title)]
