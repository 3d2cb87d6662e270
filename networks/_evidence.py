"""Claims from one measurement of each of several networks."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from spikeport.core.claims import SPIKES, Claim, RanOn
from spikeport.core.intervals import mean_interval, proportion_interval

LEAST_SHARE = 90.0


def share_claim(
    name: str,
    paper: str,
    successes: Sequence[bool],
    test: str,
    group: str,
    *,
    ran_on: RanOn = SPIKES,
    fitted: str = "",
) -> Claim:
    """The claim that nearly every network passes `test`."""
    count = int(np.sum(successes))
    low, high = proportion_interval(count, len(successes))
    share = 100 * count / len(successes)
    criterion = f"In at least {LEAST_SHARE:g} % of networks, {test}"
    interval = (100 * low, 100 * high)
    holds = share >= LEAST_SHARE
    return Claim(name, paper, share, holds, criterion, interval, "%", group, ran_on, fitted)


def mean_claim(
    name: str,
    paper: float | str,
    values: Sequence[float | None] | np.ndarray,
    holds: Callable[[float], bool],
    criterion: str,
    group: str,
    unit: str = "",
    *,
    ran_on: RanOn = SPIKES,
    fitted: str = "",
) -> Claim:
    """A claim about the mean of `values`. It fails if a tenth of them could not be measured."""
    measured = np.array(values, dtype=float)
    measured = measured[np.isfinite(measured)]
    if 100 * len(measured) < LEAST_SHARE * len(values):
        missing = f"no response in {len(values) - len(measured)} of {len(values)} networks"
        return Claim(name, paper, missing, False, criterion, None, unit, group, ran_on, fitted)
    mean = float(measured.mean())
    interval = mean_interval(measured)
    return Claim(name, paper, mean, holds(mean), criterion, interval, unit, group, ran_on, fitted)
