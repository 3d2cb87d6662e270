"""95 % confidence intervals for measured claims."""

from __future__ import annotations

from numpy import asarray
from numpy.typing import ArrayLike
from scipy import stats


def proportion_interval(successes: int, trials: int) -> tuple[float, float]:
    """Wilson's interval, as fractions."""
    if trials == 0:
        return 0.0, 1.0
    interval = stats.binomtest(int(successes), int(trials)).proportion_ci(method="wilson")
    return float(interval.low), float(interval.high)


def mean_interval(values: ArrayLike) -> tuple[float, float] | None:
    """Student's interval for the mean, or None with fewer than two values."""
    sample = asarray(values, dtype=float)
    if sample.size < 2:
        return None
    half = stats.t.ppf(0.975, sample.size - 1) * stats.sem(sample)
    return float(sample.mean() - half), float(sample.mean() + half)
