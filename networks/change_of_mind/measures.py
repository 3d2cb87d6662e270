"""Means over trials, with 95 % intervals. Conditions share their noise, so they are paired."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spikeport.core.intervals import mean_interval, proportion_interval
from spikeport.networks.change_of_mind.trials import Trials


@dataclass(frozen=True, eq=False)
class Measure:
    """A value, and each trial's contribution to its error (the delta method)."""

    value: float
    errors: np.ndarray
    exact_interval: tuple[float, float] | None = None

    @property
    def interval(self) -> tuple[float, float]:
        return self.exact_interval or mean_interval(self.value + self.errors) or (np.nan, np.nan)

    def __sub__(self, other: Measure) -> Measure:
        """Both must come from the same trial numbers."""
        return Measure(self.value - other.value, self.errors - other.errors)


def mean(values: np.ndarray, among: np.ndarray) -> Measure:
    if not among.any():
        return Measure(np.nan, np.zeros(len(among)))
    value = float(values[among].mean())
    return Measure(value, np.where(among, values - value, 0.0) / among.mean())


def percent(hits: np.ndarray, among: np.ndarray) -> Measure:
    measure = mean(100.0 * hits, among)
    low, high = proportion_interval(int(hits[among].sum()), int(among.sum()))
    return Measure(measure.value, measure.errors, (100 * low, 100 * high))


def frequency(trials: Trials, kind: str) -> Measure:
    return percent(trials.kind == kind, trials.valid)


def reaction_time(trials: Trials) -> Measure:
    return mean(trials.reaction_time, trials.valid)
