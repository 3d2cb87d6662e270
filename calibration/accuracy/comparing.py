"""A comparison whose verdict rests on accuracy."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from spikeport.calibration.accuracy.batches import SHARES
from spikeport.calibration.accuracy.examining import Candidate, Examiner, Sheet
from spikeport.calibration.accuracy.layers import diagnose, layer_rates
from spikeport.calibration.accuracy.verdict import DEFAULT_MAX_LOSS, judge, measure
from spikeport.calibration.comparison import Comparison
from spikeport.calibration.records import (
    ERROR,
    LABELS_KEY,
    MATCH,
    PICTURED_KEY,
    PICTURES_KEY,
    ExampleFacts,
    ReferenceResult,
    Result,
    TargetResult,
    answers_key,
    layer_key,
    severity,
    worst,
)
from spikeport.calibration.request import Request
from spikeport.core.jobs.sweep import Sweep
from spikeport.targets.registry import REFERENCE

_AGAIN = "reference, in another order"
_MOST_PICTURED = 16  # for each target
_PICTURE_BYTES = 2**22


def compare_accuracy(request: Request, sweep: Sweep) -> Comparison:
    start = time.perf_counter()
    request.check_targets()
    examiner = Examiner(request, sweep)
    task, data, order = examiner.task, examiner.data, examiner.data.order
    entrants = {name: Candidate(name, request.options.get(name, {})) for name in request.targets}
    if not entrants:
        name = "nengo.Simulator" if task.source_name else _AGAIN
        entrants[name] = Candidate(REFERENCE, backwards=True)
    draws = [
        examiner.examine(
            {
                n: replace(c, draw=draw)
                for n, c in {REFERENCE: examiner.reference, **entrants}.items()
            },
            order,
        )
        for draw in range(request.seeds)
    ]
    targets, shown = {}, {REFERENCE: draws[0][REFERENCE]}
    for name in entrants:
        results = [judged(request, examiner, order, each[REFERENCE], each[name]) for each in draws]
        seed = min(range(len(results)), key=lambda seed: _badness(results[seed]))
        targets[name], shown[name] = replace(results[seed], shown_seed=seed), draws[seed][name]
    reference, seconds = shown[REFERENCE], task.steps * task.dt
    device = reference.facts.device if reference.facts else str(task.source_name)
    result = Result(
        verdict=worst(target.verdict for target in targets.values()),
        model=task.name,
        neurons=task.neurons,
        seconds=seconds * len(order),
        dt=task.dt,
        seed=request.source.seed,
        network_seed=task.network_seed,
        seeds=request.seeds,
        copies=0,
        command=request.command(seconds),
        versions=task.versions,
        elapsed=time.perf_counter() - start,
        notices=[*task.notices, *request.notices],
        probes=[],
        rasters=[],
        reference=ReferenceResult(device, dict(reference.timings), {}),
        targets=targets,
        examples=ExampleFacts(
            count=len(order),
            classes=task.classes,
            times=(seconds * SHARES).round(9).tolist(),
            by_time=(reference.answers == data.labels[order, None]).mean(axis=0).tolist(),
            layers=list(reference.layers),
            source=task.source_name,
        ),
    )
    return Comparison(result, _arrays(examiner, shown))


def judged(
    request: Request, examiner: Examiner, indices: np.ndarray, reference: Sheet, sheet: Sheet
) -> TargetResult:
    if reference.failure:
        raise reference.failure.error()
    if sheet.failure or not sheet.facts:
        return TargetResult(ERROR, str(sheet.failure), failure=sheet.failure)
    labels = examiner.data.labels[indices]
    limit = DEFAULT_MAX_LOSS if request.max_loss is None else request.max_loss
    accuracy = replace(
        measure(labels, reference.answers[:, -1], sheet.answers, limit / 100),
        energy_joules=sheet.an_example("joules"),
        layers=layer_rates(reference.layers, sheet.layers),
        detailed=sheet.reported,
    )
    verdict, reason = judge(accuracy, labels)
    wants_cause = request.diagnose and verdict != MATCH and accuracy.lost > accuracy.limit
    seconds = examiner.task.steps * examiner.task.dt
    return TargetResult(
        verdict,
        reason,
        device=sheet.facts.device,
        timings=dict(sheet.timings),
        details={**sheet.facts.details, "notices": list(sheet.notices.values())},
        estimates=sheet.estimates,
        diagnosis=diagnose(accuracy, seconds) if wants_cause else None,
        accuracy=accuracy,
    )


def _badness(result: TargetResult) -> tuple[int, float]:
    return severity(result.verdict), -result.accuracy.lost if result.accuracy else 0.0


def _arrays(examiner: Examiner, sheets: dict[str, Sheet]) -> dict[str, np.ndarray]:
    """Labels and answers are in the order of the file."""
    data, back = examiner.data, np.argsort(examiner.data.order)
    arrays, differing = {LABELS_KEY: data.labels}, []
    for name, sheet in sheets.items():
        if not sheet.failure:
            answers = arrays[answers_key(name)] = sheet.answers[back, -1]
            differing += [
                *np.flatnonzero(answers != arrays[answers_key(REFERENCE)])[:_MOST_PICTURED]
            ]
            for index, layer in enumerate(sheets[REFERENCE].layers):
                if layer in sheet.layers:
                    arrays[layer_key(name, index)] = sheet.layers[layer].astype(np.float32)
    pictured = np.unique(np.array(differing, int))[: 2 * _PICTURE_BYTES // data.extremes.nbytes]
    return {**arrays, PICTURED_KEY: pictured, PICTURES_KEY: data.take(pictured)}
