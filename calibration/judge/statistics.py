"""Judges chaos and free choice, whose course no two runs share, by what their runs do share."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from spikeport.calibration.judge.limits import BRIEF
from spikeport.calibration.judge.metrics import averaged, pairwise_distances, samples_in
from spikeport.calibration.judge.setting import Finding, Setting

_MARGIN = 3.0  # standard deviations beyond a run's usual worst measure
_LEAST = 0.1
_LAGS = (0.02, 0.1)
_NAMES = (
    "size",
    "size at the end",
    "mean",
    "spread",
    *(f"change over {1000 * lag:.0f} ms" for lag in _LAGS),
)
_SHUFFLES, _SIGNIFICANCE = 2000, 0.01


class Statistics:
    def __init__(self, setting: Setting, runs: Sequence[np.ndarray]) -> None:
        self._period, self._pointers = setting.period, setting.pointers
        self._measures = np.array([self._measure(run) for run in runs])
        self._ends = [_end(run) for run in runs]

    def check(self, trace: np.ndarray) -> list[Finding]:
        return [self._check_measures(trace), self._check_end(trace)]

    def check_many(self, traces: Sequence[np.ndarray]) -> Finding:
        """Whether several runs could come from the same lot: a permutation test of their means."""
        measures = np.concatenate([self._measures, [self._measure(trace) for trace in traces]])
        values = measures.reshape(len(measures), -1)
        # A difference too small to matter must not count, however sure it is.
        least = _LEAST * np.broadcast_to(self._size(), measures.shape[1:]).ravel()
        values = (values - values.mean(axis=0)) / np.hypot(values.std(axis=0), least)
        is_ours = np.arange(len(values)) >= len(self._measures)
        shuffled = np.random.default_rng(0).permuted(np.tile(is_ours, (_SHUFFLES, 1)), axis=1)
        found = np.abs(is_ours @ values)
        critical = np.quantile(np.abs(shuffled @ values).max(axis=1), 1 - _SIGNIFICANCE)
        row, column = np.unravel_index(found.argmax(), measures.shape[1:])
        ours, theirs = (measures[side, row, column].mean() for side in (is_ours, ~is_ours))
        matters = abs(ours - theirs) > least.reshape(measures.shape[1:])[row, column]
        reason = (
            f"has another {self._name(row, column)} over {len(traces)} seeds: "
            f"{ours:.3g} on average, not {theirs:.3g}"
        )
        return Finding(float(matters * found.max() / max(critical, 1e-9)), reason)

    def _check_measures(self, trace: np.ndarray) -> Finding:
        usual, ours = self._measures.mean(axis=0), self._measure(trace)
        least, worst = _LEAST * self._size(), []
        for index, own in enumerate(self._measures):
            rest = np.delete(self._measures, index, axis=0)
            spread = np.maximum(rest.std(axis=0), least / (2 * _MARGIN))
            worst.append(np.max(np.abs(own - rest.mean(axis=0)) / spread))
        limit = np.maximum((np.median(worst) + _MARGIN) * self._measures.std(axis=0, ddof=1), least)
        scores = np.abs(ours - usual) / limit
        at = np.unravel_index(scores.argmax(), scores.shape)
        reason = f"has another {self._name(*at)}: {ours[at]:.3g}, not about {usual[at]:.3g}"
        return Finding(float(scores[at]), reason)

    def _check_end(self, trace: np.ndarray) -> Finding:
        """A choice must be one that the model itself makes."""
        distances = pairwise_distances([*self._ends, _end(trace)])
        np.fill_diagonal(distances, np.inf)
        size = np.median([np.linalg.norm(end) for end in self._ends])
        usual = distances[:-1, :-1].min(axis=1).max()
        limit = max(2.5 * usual, 2 * _LEAST * float(size), 1e-12)
        return Finding(float(distances[-1].min() / limit), "ends where no run of the model does")

    def _size(self) -> np.ndarray:
        """What each measure is small or large against."""
        usual = np.abs(self._measures).mean(axis=0)
        return np.maximum(usual, np.maximum(usual[0], 0.3 * usual[0, :-1].max()) / 3) + 1e-12

    def _name(self, row: int | np.integer, column: int | np.integer) -> str:
        dimensions = self._measures.shape[2] - 1
        where = f" in dimension {column}" * int(column < dimensions and dimensions > 1)
        if self._pointers and column < dimensions:
            where = f" of {self._pointers.names[int(column)]}"
        return _NAMES[row] + where

    def _measure(self, trace: np.ndarray) -> np.ndarray:
        """A row for each of `_NAMES`; a column for each dimension or pointer, and their length."""
        trace = averaged(trace, samples_in(BRIEF, self._period, trace))
        columns = trace @ self._pointers.vectors.T if self._pointers else trace
        trace = np.column_stack([columns, np.linalg.norm(trace, axis=1)])
        sizes = [np.sqrt(np.square(trace[start:]).mean(axis=0)) for start in (0, -_last(trace))]
        changes = []
        for lag in (samples_in(seconds, self._period, trace[1:]) for seconds in _LAGS):
            steps = trace[lag:] - trace[:-lag]
            changes.append(np.sqrt(np.square(steps).sum(axis=0) / max(1, len(steps))))
        return np.array([*sizes, trace.mean(axis=0), trace.std(axis=0), *changes])


def _end(trace: np.ndarray) -> np.ndarray:
    return trace[-_last(trace) :].mean(axis=0, keepdims=True)


def _last(trace: np.ndarray) -> int:
    return max(1, len(trace) // 5)
