"""`spikeport.calibrate`: corrections for what the default lowering leaves off."""

from __future__ import annotations

import os
from collections.abc import Mapping

from spikeport._sources import Model, source_of
from spikeport.calibration.calibrating import Calibration, run_calibration
from spikeport.calibration.request import Request
from spikeport.core.errors import InputError
from spikeport.core.jobs.sweep import Sweep
from spikeport.core.source import Source
from spikeport.targets.registry import find_target


def calibrate(
    model: Model | Source,
    target: str = "loihi",
    seconds: float | None = None,
    *,
    seeds: int = 1,
    seed: int = 0,
    tolerance: float | None = None,
    tolerances: Mapping[str, float] | None = None,
    stimulate: bool = False,
    inputs: Mapping[str, str | os.PathLike[str]] | None = None,
    on_host: bool = False,
    max_memory: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    fresh: bool = False,
    progress: bool = True,
) -> Calibration:
    """Tune `model` for `target` on variations of its stimulus, and judge it on its own.

    The keywords are as for `spikeport.compare`. With `seeds` above 1, the verdict also covers
    neurons that were not tuned on.
    """
    find_target(target)
    if target not in ("loihi", "loihi-chip"):
        raise InputError(
            f"{target} has nothing to calibrate: it runs the reference's own weights.",
            "Calibrate for loihi.",
        )
    request = Request(
        source_of(model, seconds, seed, stimulate, inputs),
        ["loihi"],
        options={"loihi": {"on_host": True} if on_host else {}},
        seeds=seeds,
        tolerance=tolerance,
        tolerances=dict(tolerances or {}),
        max_memory=max_memory,
    )
    with Sweep(workers, scheduler, fresh=fresh, progress=progress) as sweep:
        return run_calibration(request, sweep)
