"""`spikeport.calibrate`: corrections for what the default lowering leaves off."""

from __future__ import annotations

import os
from collections.abc import Mapping

from spikeport._sources import Model, source_of
from spikeport.calibration.request import Request, by_probe
from spikeport.calibration.tuning.calibrating import Calibration, run_calibration
from spikeport.core.dataset import Data
from spikeport.core.jobs.sweep import Sweep
from spikeport.core.source import Source
from spikeport.targets.protocol import Calibrates, Options
from spikeport.targets.registry import DEFAULT_CHIP, able_target


def calibrate(
    model: Model | Source,
    target: str = DEFAULT_CHIP,
    seconds: float | None = None,
    *,
    minimize: str | None = None,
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
    on_host: bool = False,
    options: Options | None = None,
    max_memory: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    fresh: bool = False,
    progress: bool = True,
) -> Calibration:
    """Tune `model` for `target` on variations of its stimulus, and judge it on its own.

    The keywords are as for `spikeport.compare`, but `options` are those of this one target. With
    `seeds` above 1, the verdict also covers neurons that were not tuned on. With
    `minimize="energy"` it spends as little as still matches, on at least three seeds. With `data`
    it is tuned on some of the examples, and its accuracy is judged on the others.
    """
    stand_in = able_target(target, Calibrates, "has nothing to calibrate").calibrated_on
    request = Request(
        source_of(model, seconds, seed, stimulate, inputs, data, learn),
        [stand_in],
        options={stand_in: {**(options or {}), **({"on_host": True} if on_host else {})}},
        seeds=seeds,
        tolerance=tolerance,
        tolerances=dict(tolerances or {}),
        judge_as=by_probe(judge_as),
        max_loss=max_loss,
        max_memory=max_memory,
    )
    request.check_targets()
    with Sweep(workers, scheduler, fresh=fresh, progress=progress) as sweep:
        return run_calibration(request, sweep, minimize)
