"""Tunes a classifier on some examples, and judges its accuracy on the others."""

from __future__ import annotations

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from spikeport.calibration.accuracy.comparing import judged
from spikeport.calibration.accuracy.examining import Candidate, Examiner, Sheet
from spikeport.calibration.records import ERROR, MATCH, TargetResult, severity
from spikeport.calibration.request import Request
from spikeport.calibration.runs import survey_model
from spikeport.calibration.tuning.proposals import NEUTRAL, Corrections
from spikeport.calibration.tuning.saving import (
    Thrift,
    Trial,
    cheapest,
    confirm,
    descend,
    no_estimate,
)
from spikeport.calibration.tuning.tuner import Tuner, digest_of
from spikeport.core.errors import InputError
from spikeport.core.jobs.sweep import Sweep
from spikeport.targets.protocol import Options
from spikeport.targets.registry import REFERENCE

_MOST_WATCHED = 12  # examples in each of two runs, in which every neuron is recorded
_WATCHED_VALUES = 5 * 10**6
_MOST_SEARCHED = 200


class _Part:
    """Some of the examples, on which options are tried."""

    def __init__(self, request: Request, examiner: Examiner, indices: np.ndarray) -> None:
        self._request, self._examiner, self._indices = request, examiner, indices
        self._reference = self._sheet(examiner.reference)
        self._tried: dict[str, tuple[TargetResult, Sheet]] = {}

    def judge(self, options: Options) -> TargetResult:
        if (key := repr(options)) not in self._tried:
            sheet = self._sheet(Candidate(self._request.targets[0], options))
            result = judged(self._request, self._examiner, self._indices, self._reference, sheet)
            self._tried[key] = result, sheet
        return self._tried[key][0]

    def cost(self, thrift: Thrift, options: Options, held_out: bool) -> Trial:
        result, task = self.judge(options), self._examiner.task
        if not result.accuracy:
            return Trial(thrift, held_out, ERROR, np.inf, np.inf, np.inf)
        joules, operations = map(self._tried[repr(options)][1].an_example, ("joules", "operations"))
        if joules is None or operations is None:
            raise no_estimate(self._request.targets[0])
        seconds, error = task.steps * task.dt, 1 - result.accuracy.target
        return Trial(
            thrift, held_out, result.verdict, error, joules / seconds, operations / seconds
        )

    def _sheet(self, candidate: Candidate) -> Sheet:
        return self._examiner.examine({REFERENCE: candidate}, self._indices)[REFERENCE]


def calibrate_on_examples(request: Request, sweep: Sweep, saves: bool) -> dict[str, Any]:
    """The document of a `Calibration`."""
    if request.seeds > 1:
        raise InputError("A classifier is tuned for its own neurons.", "Leave out --seeds.")
    examiner = Examiner(request, sweep)
    task, order = examiner.task, examiner.data.order
    if len(order) < 4:
        raise InputError(
            f"{len(order)} examples are too few to tune on.", "Give a hundred or more."
        )
    affordable = _WATCHED_VALUES // (task.neurons * task.steps)
    watched = 2 * int(np.clip(affordable, 1, min(_MOST_WATCHED, max(len(order) // 8, 1))))
    tuning, others = np.split(order, [min(len(order) // 2, _MOST_SEARCHED) if saves else watched])
    stimuli = [examiner.presenting(x) for x in np.split(examiner.data.take(tuning[:watched]), 2)]
    held_out = _Part(request, examiner, others)
    before = held_out.judge(request.options.get(request.targets[0], {}))
    if before.failure:
        raise before.failure.error()
    model = survey_model(sweep, stimuli[0])
    probes = [probe for probe in model.probes if probe.name == task.output]
    # Ranges for single neurons would keep a convolution from sharing its weights.
    digest, by_neuron = digest_of(stimuli[0], sweep), not task.has_convolutions
    tuner = Tuner(request, model, digest, probes, sweep, stimuli, by_neuron)

    corrections = {} if saves and before.verdict == MATCH else tuner.tune()
    notices, extra = [], {}
    if corrections and _is_worse(held_out.judge(tuner.options(corrections)), before):
        corrections = {}
        notices.append("The corrections did worse on the other examples, so none is kept.")
    elif corrections:
        notices.append(f"Corrected {len(corrections)} population(s).")
    elif not saves:
        notices.append("No correction helped on the examples that were tuned on, so none is kept.")
    if saves:
        searched = _Part(request, examiner, tuning)
        corrections, extra["energy"], notice = _save(tuner, searched, held_out, corrections)
        notices.append(notice)
    after = held_out.judge(tuner.options(corrections))
    return {
        **tuner.document(corrections),
        "model": task.name,
        "verdict": after.verdict,
        "tuned_on": [{"example": index} for index in sorted(tuning.tolist())],
        "judged_on": len(others),
        "before": _record(before),
        "after": _record(after),
        "notices": [*task.notices, *request.notices, *notices],
        **extra,
    }


def _record(result: TargetResult) -> dict[str, Any]:
    assert result.accuracy
    facts = {"verdict": result.verdict, "reason": result.reason, "probes": {}}
    return {**facts, "accuracy": asdict(result.accuracy), "error": 1 - result.accuracy.target}


def _is_worse(after: TargetResult, before: TargetResult) -> bool:
    if not (after.accuracy and before.accuracy):
        return True
    is_lower = after.accuracy.target < before.accuracy.target
    return is_lower or severity(after.verdict) < severity(before.verdict)


def _save(
    tuner: Tuner, searched: _Part, held_out: _Part, repairs: Corrections
) -> tuple[Corrections, dict[str, Any], str]:
    def applied(thrift: Thrift) -> Corrections:
        """A layer's weights cannot be fitted again, so it slows by coding a wider range."""
        corrections = thrift.applied(repairs, tuner.populations)
        for name in tuner.layers:
            entry = repairs.get(name, NEUTRAL)
            corrections[name] = replace(entry, range=entry.range / thrift.rate)
        return {name: entry for name, entry in corrections.items() if entry != NEUTRAL}

    def tried(thrift: Thrift) -> Trial:
        return searched.cost(thrift, tuner.options(applied(thrift)), held_out=False)

    def confirmed(thrift: Thrift) -> Trial:
        return held_out.cost(thrift, tuner.options(applied(thrift)), held_out=True)

    after = before = confirmed(Thrift())
    trials, notice = [before], "Only a model that matches can be made to spend less."
    if before.verdict == MATCH:
        found = descend(tried, tried(Thrift()))
        checked = confirm(confirmed, found, before)
        trials, after = [*found, *checked], cheapest(checked)
        notice = "No cheaper setting kept the match."
    if after is not before:
        notice = (
            f"With firing rates at {after.thrift.rate:.0%}, it takes "
            f"{after.synaptic_operations / before.synaptic_operations:.0%} of the synaptic "
            f"operations and {after.energy_joules / before.energy_joules:.0%} of the estimated "
            "energy."
        )
    record = {"before": asdict(before), "after": asdict(after), "trials": list(map(asdict, trials))}
    return applied(after.thrift), {**record, "error": "share of wrong answers"}, notice
