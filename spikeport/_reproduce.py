"""`spikeport.reproduce`: a paper's experiments on a target."""

from __future__ import annotations

import shlex
import time
from collections import Counter
from numbers import Integral

from spikeport._lab import SweepLab
from spikeport.calibration.reproduction.result import Reproduction
from spikeport.core.errors import InputError
from spikeport.core.jobs.installation import numerical_versions
from spikeport.core.jobs.sweep import Sweep
from spikeport.core.version import VERSION
from spikeport.networks.catalog import built_in
from spikeport.targets.registry import usable_target

_MOST_NOTICES = 8


def reproduce(
    name: str,
    target: str = "native",
    *,
    quick: bool = False,
    seeds: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    fresh: bool = False,
    progress: bool = True,
) -> Reproduction:
    """Run the experiments of the built-in model `name`, and judge the paper's claims.

    `quick` takes fewer seeds and trials, and `seeds` sets their number. `workers`, `scheduler`
    and `fresh` are as on the command line. A trial that cannot run raises `SpikeportError`.
    """
    model = built_in(name)
    if seeds is not None and (type(seeds) is bool or not isinstance(seeds, Integral) or seeds < 1):
        raise InputError(f"The number of seeds is {seeds!r}.", "Give 1 or more.")
    if scheduler is None:  # A cluster may well have a target that this machine lacks.
        usable_target(target)
    start = time.perf_counter()
    with Sweep(workers, scheduler, fresh=fresh, progress=progress) as sweep:
        lab = SweepLab(sweep, target, quick, seeds)
        findings = model.reproduce(lab)
    flags = ["--quick"] * bool(quick) + ["--seeds", str(seeds)] * bool(seeds)
    return Reproduction(
        name=name,
        citation=model.citation,
        target=target,
        devices=tuple(sorted(lab.devices)),
        quick=bool(quick),
        seeds=tuple(lab.used_seeds),
        command=shlex.join(["spikeport", "reproduce", name, "--target", target, *flags]),
        versions={"spikeport": VERSION, **numerical_versions()},
        seconds=time.perf_counter() - start,
        jobs=lab.jobs,
        reused_jobs=lab.reused_jobs,
        notices=_commonest(lab.notices),
        _findings=findings,
    )


def _commonest(notices: list[str]) -> tuple[str, ...]:
    ranked = [notice for notice, _ in Counter(notices).most_common()]
    rest = len(ranked) - _MOST_NOTICES
    return (*ranked[:_MOST_NOTICES], *[f"The target gave {rest} rarer notice(s)."] * (rest > 0))
