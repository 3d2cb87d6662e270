"""How far a trace may be from the reference, moment by moment and dimension by dimension."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from spikeport.calibration.judge.metrics import averaged, samples_in
from spikeport.calibration.judge.setting import Setting
from spikeport.calibration.records import Moment

BRIEF, SUSTAINED = 0.01, 0.05
MARGIN = 2.0
"""Standard deviations beyond the copies' usual worst."""
# Seconds around a moment whose variation counts as its own, since events come early and late.
_NEIGHBOURHOOD = 0.1
# Differences below these shares of a signal's swing pass, however alike the copies are.
_LEAST = {BRIEF: 0.03, SUSTAINED: 0.01}
# The same, where the copies cannot show what other neurons would do.
_LEAST_UNMEASURED = 0.1
_MOST_BORROWED = 3.0


class Limits:
    """For means over one length of window. The copies are compared with one another, never with
    the reference, so a fault of the engine that ran them cannot widen the limits."""

    def __init__(
        self,
        setting: Setting,
        reference: np.ndarray,
        copies: Sequence[np.ndarray],
        window: float,
        same_neurons: bool,
    ) -> None:
        self._setting, self._dimensions = setting, reference.shape[1]
        self._samples = samples_in(window, setting.period, reference)
        last = len(reference) - self._samples
        self._starts = np.unique([*range(0, last, max(1, self._samples // 4)), last])
        self.reference = self.views(reference)
        self.copies = np.array([self.views(copy) for copy in copies])
        self.variation = self._variation()
        worst = np.abs(self.copies - np.roll(self.copies, 1, axis=0)) / self.variation
        self._deviations = float(np.median(worst.max(axis=(1, 2)))) + MARGIN

        facts = setting.facts
        unmeasured = same_neurons or facts.hand_made or (facts.spikeless and window == BRIEF)
        least = (_LEAST_UNMEASURED if unmeasured else _LEAST[window]) * self._swing()
        if facts.per_neuron:  # A period may be a step longer or shorter.
            least = least + np.minimum(self.reference**2 * setting.dt, np.abs(self.reference) / 4)
        a_step = np.abs(self.views(np.gradient(reference, axis=0))) if last else 0.0
        self.limit = np.maximum(self._deviations * self.variation, least)
        self.limit += a_step * setting.dt / setting.period

    def views(self, trace: np.ndarray) -> np.ndarray:
        """Window means of each dimension, of each pointer's similarity, and their length."""
        return self._setting.views(averaged(trace, self._samples)[self._starts])

    def worst(self, trace: np.ndarray, accepted: float = 0.0) -> Moment:
        """`accepted` is a share of each view's peak that the user lets pass."""
        difference = self.views(trace) - self.reference
        limit = np.maximum(self.limit, accepted * np.abs(self.reference).max(axis=0))
        row, view = np.unravel_index(np.argmax(np.abs(difference) / limit), limit.shape)
        return Moment(
            time=self.time(int(row)),
            window=self._samples * self._setting.period,
            view=self.name(int(view)),
            dimension=int(view) if view < self._dimensions else None,
            difference=float(difference[row, view]),
            limit=float(limit[row, view]),
        )

    def time(self, row: int) -> float:
        return float(self._starts[row] + (self._samples + 1) / 2) * self._setting.period

    def name(self, view: int) -> str:
        return self._setting.view_name(view, self._dimensions)

    def _variation(self) -> np.ndarray:
        """The standard deviation of the difference between two copies."""
        variance = 2 * self.copies.var(axis=0, ddof=1)
        rows = max(1, round(_NEIGHBOURHOOD / self._setting.period / max(1, self._samples // 4)))
        # Averaging steadies a variance from few copies; the maximum keeps brief peaks.
        local = maximum_filter1d(uniform_filter1d(variance, 5, axis=0), rows | 1, axis=0)
        usual = variance.mean(axis=0)
        # One dimension's copies may agree by luck, so it borrows from the others, within reason.
        shared = np.median(usual[: self._dimensions])
        usual = np.maximum(usual, np.minimum(shared, _MOST_BORROWED**2 * usual))
        if self._setting.facts.per_neuron:  # A spike more or less can befall any neuron.
            usual = np.maximum(usual, np.quantile(usual[: self._dimensions], 0.75))
        rounding = 1e-6 * (np.abs(self.reference).max() or self._setting.facts.scale)
        return np.maximum(np.sqrt(np.maximum(local, usual)), rounding)

    def _swing(self) -> np.ndarray:
        """Each view's range. One that holds nothing takes the largest, and a neuron its peak."""
        swing = np.ptp(self.reference, axis=0)
        level = np.abs(self.reference).max(axis=0)
        if self._setting.facts.per_neuron:
            return level
        is_empty = level < self._deviations * self.variation.min(axis=0)
        return np.where(is_empty, swing[: self._dimensions].max(), swing)
