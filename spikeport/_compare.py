"""`spikeport.compare`: one model on several targets, and a verdict."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from spikeport._sources import Model, source_of
from spikeport.calibration.accuracy.comparing import compare_accuracy
from spikeport.calibration.comparison import Comparison
from spikeport.calibration.pipeline import run_comparison
from spikeport.calibration.request import Request, by_probe, choose_targets
from spikeport.core.dataset import Data
from spikeport.core.jobs.sweep import Sweep
from spikeport.core.source import Source
from spikeport.targets.registry import owners_of, takers


def compare(
    model: Model | Source,
    targets: Sequence[str] | None = None,
    seconds: float | None = None,
    *,
    seeds: int = 1,
    seed: int = 0,
    tolerance: float | None = None,
    tolerances: Mapping[str, float] | None = None,
    judge_as: str | Mapping[str, str] | None = None,
    stimulate: bool = False,
    inputs: Mapping[str, str | os.PathLike[str]] | None = None,
    data: Data | None = None,
    max_loss: float | None = None,
    learn: float | None = None,
    lower: bool | None = None,
    calibration: str | os.PathLike[str] | None = None,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    recording: str | os.PathLike[str] | None = None,
    profile: str | os.PathLike[str] | None = None,
    diagnose: bool = True,
    max_memory: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    fresh: bool = False,
    progress: bool = True,
) -> Comparison:
    """Run `model` on the reference and on `targets`, and judge whether its probes agree.

    `model` is a network, a function that returns one, a script's path or a built-in's name. It
    runs in other processes and is never changed. The keywords are the command's flags;
    `tolerances` is by probe name, as `judge_as` may be, and `options` holds each target's own
    keywords. A target that fails gets the verdict "error". Bad input, or a failure of the
    reference, raises `SpikeportError`.

    `model` may also be a Keras model or its file. With `data`, an NPZ file or the arrays `(x, y)`,
    the verdict rests on accuracy, of which `max_loss` points may be lost, and `seconds` are those
    of one example. With `learn`, the model first learns for so many seconds, and is then frozen.
    """
    names, notices = choose_targets(targets)
    by_target = {target: dict(given) for target, given in (options or {}).items()}
    for name, value in (("lower", lower), ("calibration", calibration)):
        if value is not None:
            for target in takers(owners_of(name), names):
                by_target.setdefault(target, {})[name] = value
    request = Request(
        source_of(model, seconds, seed, stimulate, inputs, data, learn),
        names,
        options=dict(by_target),
        seeds=seeds,
        tolerance=tolerance,
        tolerances=dict(tolerances or {}),
        judge_as=by_probe(judge_as),
        recording=None if recording is None else Path(recording),
        profile=None if profile is None else Path(profile),
        diagnose=diagnose,
        max_loss=max_loss,
        max_memory=max_memory,
        notices=notices,
    )
    with Sweep(workers, scheduler, fresh=fresh, progress=progress) as sweep:
        if request.source.data and not request.recording:
            return compare_accuracy(request, sweep)
        return run_comparison(request, sweep)
