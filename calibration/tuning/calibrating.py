"""Tunes a compiled model on some stimuli, and judges the result on others."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from spikeport.calibration.families import Families
from spikeport.calibration.pipeline import survey_whole_stimulus
from spikeport.calibration.records import MISMATCH, Judgement, ProbeVerdict, severity
from spikeport.calibration.report import text
from spikeport.calibration.request import Request
from spikeport.calibration.runs import run_job
from spikeport.calibration.tuning.proposals import KINDS, NEUTRAL
from spikeport.calibration.tuning.tuner import STIMULI, Tuner
from spikeport.core.archives import plain
from spikeport.core.errors import InputError
from spikeport.core.files import write_text
from spikeport.core.fingerprint import fingerprint
from spikeport.core.jobs.job import Job
from spikeport.core.jobs.sweep import Sweep
from spikeport.core.memory import require_memory
from spikeport.core.source import Source
from spikeport.targets.corrections import FILE_NAME
from spikeport.targets.protocol import Options
from spikeport.targets.registry import REFERENCE, slow_modules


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
    model = survey_whole_stimulus(request, sweep)
    source, target, draws = request.source, request.targets[0], range(request.seeds)
    choices = request.choices([probe.name for probe in model.probes])
    require_memory(model.job_bytes + 32 * model.recorded_bytes, request.max_memory)
    job = Job(_digest, {"source": source}, "the script", slow_modules(REFERENCE))
    (digest,) = _values(sweep, [job], "Loading")
    references = _values(sweep, [run_job(source, REFERENCE, draw=d) for d in draws], "Running")
    families = Families(source, model, references, choices, sweep)

    def held_out(options: Options) -> Judgement:
        runs = _values(sweep, [run_job(source, target, options, d) for d in draws], "Judging")
        return families.judge([run.recording for run in runs])

    after = before = held_out(request.options.get(target, {}))
    # Only which probes are informative carries over from this stimulus, not their traces.
    probes = [probe for probe in model.probes if _errors([before.probes[probe.name]])]
    if not probes:
        raise InputError("No probe holds a signal to calibrate on.", "Try --stimulate or --input.")
    tuner = Tuner(request, model, digest, probes, sweep)
    corrections = tuner.tune()
    notice = "No correction helped on the calibration stimuli, so the calibration changes nothing."
    if corrections:
        after = held_out(tuner.options(corrections))
        kinds = [
            kind
            for kind in KINDS
            if any(getattr(each, kind) != getattr(NEUTRAL, kind) for each in corrections.values())
        ]
        notice = f"Corrected {' and '.join(kinds)} in {len(corrections)} population(s)."
        if is_worse(after, before):
            corrections, after = {}, before
            notice = (
                "The corrections did worse on this stimulus, so the calibration changes nothing."
            )
    return Calibration(
        {
            **tuner.document(corrections),
            "model": model.name,
            "verdict": after.verdict,
            "tuned_on": [{"pace": pace, "scale": scale} for pace, scale in STIMULI],
            "before": {**asdict(before), "error": _mean_error(before)},
            "after": {**asdict(after), "error": _mean_error(after)},
            "notices": [*model.notices, *request.notices, notice],
        }
    )


def is_worse(after: Judgement, before: Judgement) -> bool:
    """In any verdict, in the mean or the largest error, or in the highest score that fails."""
    verdicts = [(after.verdict, before.verdict)]
    verdicts += [(after.probes[name].verdict, was.verdict) for name, was in before.probes.items()]
    return any(severity(now) < severity(was) for now, was in verdicts) or any(
        measure(after) > measure(before) for measure in (_mean_error, _worst_error, _worst_score)
    )


def _errors(probes: Sequence[ProbeVerdict]) -> list[float]:
    return [probe.error for probe in probes if probe.counts and probe.error is not None]


def _mean_error(judged: Judgement) -> float:
    probes = [probe for seed in judged.seeds for probe in seed.probes.values()]
    return float(np.mean(_errors(probes) or [np.inf]))


def _worst_error(judged: Judgement) -> float:
    return max(_errors(list(judged.probes.values())), default=np.inf)


def _worst_score(judged: Judgement) -> float:
    """Scores that pass are left out, since they move with the spikes."""
    failing = [probe for probe in judged.probes.values() if probe.verdict == MISMATCH]
    return max((probe.score or np.inf for probe in failing), default=0.0)


def _digest(source: Source) -> str:
    experiment = source.load()
    return fingerprint(experiment.network, experiment.dt)


def _values(sweep: Sweep, jobs: Sequence[Job], title: str) -> list[Any]:
    return [outcome.unwrap() for outcome in sweep.run(jobs, title)]
