"""Tunes a compiled model on some stimuli, and judges the result on others."""

from __future__ import annotations

import json
import os
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from spikeport.calibration.pipeline import survey_whole_stimulus
from spikeport.calibration.records import MATCH, MISMATCH, Accuracy, Judgement, severity
from spikeport.calibration.report import text
from spikeport.calibration.request import Request
from spikeport.calibration.runs import survey_model
from spikeport.calibration.tuning.on_examples import calibrate_on_examples
from spikeport.calibration.tuning.proposals import NEUTRAL, Corrections
from spikeport.calibration.tuning.saving import Thrift, Trial, cheapest, confirm, descend
from spikeport.calibration.tuning.trials import Trials, errors, mean_error
from spikeport.calibration.tuning.tuner import STIMULI, Tuner, digest_of
from spikeport.core.archives import plain
from spikeport.core.errors import InputError, unknown_name
from spikeport.core.files import write_together
from spikeport.core.jobs.sweep import Sweep
from spikeport.core.memory import require_memory
from spikeport.core.stimuli import vary_inputs
from spikeport.targets.corrections import FILE_NAME

GOALS = ("energy",)
_FEWEST_SEEDS_TO_SAVE = 3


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
        """To a .json file, or to calibration.json in a folder. Gives the file.

        If energy was minimized, the plot goes beside it, as `plot_path` names it.
        """
        file = Path(path) if Path(path).suffix == ".json" else Path(path, FILE_NAME)
        contents = {file: (json.dumps(self._document, indent=1) + "\n").encode()}
        if energy := self._document.get("energy"):
            from spikeport.calibration.pages import png
            from spikeport.calibration.tuning.energy_plot import draw_energy

            contents[plot_path(file)] = png(draw_energy, self._document["model"], energy)
        write_together(contents)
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
        judged_on = "a stimulus that was"
        if "judged_on" in document:
            judged_on = f"{document['judged_on']:,} examples that were"
            table = [["", *text.ACCURACY_COLUMNS[1:]]]
            for when in ("before", "after"):
                accuracy = msgspec.convert(document[when]["accuracy"], Accuracy)
                table.append([when, *text.accuracy_cells(accuracy), document[when]["verdict"]])
        lines = [f"{text.printable(document['model'])}, on {judged_on} not tuned on:", ""]
        lines += [*text.aligned(table), "", *map(text.printable, document["notices"])]
        return "\n".join(
            [*lines, f"Verdict: {self.verdict} (before: {document['before']['verdict']})"]
        )


def plot_path(file: Path) -> Path:
    return file.with_suffix(".energy.png")


def run_calibration(request: Request, sweep: Sweep, minimize: str | None = None) -> Calibration:
    if minimize is not None and minimize not in GOALS:
        raise unknown_name("thing to minimize", str(minimize), GOALS)
    if request.source.data:
        return Calibration(calibrate_on_examples(request, sweep, saves=bool(minimize)))
    model = survey_whole_stimulus(request, sweep)
    require_memory(model.job_bytes + 32 * model.recorded_bytes, request.max_memory)
    digest = digest_of(request.source, sweep)
    seeds = max(request.seeds, _FEWEST_SEEDS_TO_SAVE) if minimize else request.seeds
    held_out = Trials(request, request.source, model, seeds, sweep)
    before = held_out.judge(request.options.get(request.targets[0], {}))
    # Only which probes are informative carries over from this stimulus, not their traces.
    probes = [probe for probe in model.probes if errors([before.probes[probe.name]])]
    if not probes:
        raise InputError("No probe holds a signal to calibrate on.", "Try --stimulate or --input.")
    tuner = Tuner(request, model, digest, probes, sweep)
    corrections: Corrections = {}
    notices, extra = [], {}
    if not minimize or before.verdict != MATCH:
        corrections, notice = _repair(tuner, held_out, before)
        notices.append(notice)
    if minimize:
        corrections, extra["energy"], notice = _save(request, tuner, held_out, corrections, sweep)
        notices.append(notice)
    after = held_out.judge(tuner.options(corrections))
    return Calibration(
        {
            **tuner.document(corrections),
            "model": model.name,
            "verdict": after.verdict,
            "tuned_on": [{"pace": pace, "scale": scale} for pace, scale in STIMULI],
            "before": {**asdict(before), "error": mean_error(before)},
            "after": {**asdict(after), "error": mean_error(after)},
            "notices": [*model.notices, *request.notices, *notices],
            **extra,
        }
    )


def _repair(tuner: Tuner, held_out: Trials, before: Judgement) -> tuple[Corrections, str]:
    if not (corrections := tuner.tune()):
        return {}, "No correction helped on the calibration stimuli, so none is kept."
    if is_worse(held_out.judge(tuner.options(corrections)), before):
        return {}, "The corrections did worse on this stimulus, so none is kept."
    kinds = [
        kind.replace("_", " ")
        for kind, usual in asdict(NEUTRAL).items()
        if any(getattr(each, kind) != usual for each in corrections.values())
        and kind != "neuron_ranges"
    ]
    return corrections, f"Corrected {', '.join(kinds)} in {len(corrections)} population(s)."


def _save(
    request: Request, tuner: Tuner, held_out: Trials, repairs: Corrections, sweep: Sweep
) -> tuple[Corrections, dict[str, Any], str]:
    """The corrections that spend least and still match, the record of the search, and a notice."""

    def on(trials: Trials) -> Callable[[Thrift], Trial]:
        return lambda t: trials.cost(t, tuner.options(t.applied(repairs, tuner.populations)))

    after = before = on(held_out)(Thrift())
    tried, notice = [before], "Only a model that matches can be made to spend less."
    if before.verdict == MATCH:
        notice = "No cheaper setting kept the match."
        # A stimulus on which the default fails cannot tell what a saving costs.
        for pace, scale in reversed(STIMULI):
            source = request.source.edited(vary_inputs, pace=pace, scale=scale)
            tuning = on(Trials(request, source, survey_model(sweep, source), 1, sweep))
            if (start := tuning(Thrift())).verdict == MATCH:
                break
        searched = descend(tuning, start)
        confirmed = confirm(on(held_out), searched, before)
        tried, after = [*searched, *confirmed], cheapest(confirmed)
    if after is not before:
        thrift = after.thrift
        notice = (
            f"With firing rates at {thrift.rate:.0%} and {thrift.kept:.0%} of the neurons"
            f"{', behind smaller relays' * (thrift.relay_step > 1)}, it takes "
            f"{after.synaptic_operations / before.synaptic_operations:.0%} of the synaptic "
            f"operations and {after.energy_joules / before.energy_joules:.0%} of the estimated "
            "energy. Ensembles that learn keep all their neurons, and those whose single spikes "
            "are used keep their rates too."
        )
    record = {"before": asdict(before), "after": asdict(after), "trials": list(map(asdict, tried))}
    return after.thrift.applied(repairs, tuner.populations), record, notice


def is_worse(after: Judgement, before: Judgement) -> bool:
    """In any verdict, in the mean or the largest error, or in the highest score that fails.

    A mismatch that becomes a match is never worse: its error may be of another kind of judgement.
    """
    if after.verdict == MATCH != before.verdict:
        return False
    verdicts = [(after.verdict, before.verdict)]
    verdicts += [(after.probes[name].verdict, was.verdict) for name, was in before.probes.items()]
    return any(severity(now) < severity(was) for now, was in verdicts) or any(
        measure(after) > measure(before) for measure in (mean_error, _worst_error, _worst_score)
    )


def _worst_error(judged: Judgement) -> float:
    return max(errors(list(judged.probes.values())), default=np.inf)


def _worst_score(judged: Judgement) -> float:
    """Scores that pass are left out, since they move with the spikes."""
    failing = [probe for probe in judged.probes.values() if probe.verdict == MISMATCH]
    return max((probe.score or np.inf for probe in failing), default=0.0)
