"""Which semantic pointer wins, and when."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spikeport.calibration.judge.metrics import smoothed
from spikeport.calibration.records import Meaning, Win

_SHORTEST_WIN = 0.04
_SHARE_OF_PEAK = 0.5
_SHARE_OF_RUNNER_UP = 0.8
_LEAST_SHARE_OF_NORM = 0.4
_SMOOTHING = 0.01


@dataclass(frozen=True)
class Pointers:
    names: Sequence[str]
    vectors: np.ndarray


def compare_meaning(
    pointers: Pointers,
    trace: np.ndarray,
    reference: np.ndarray,
    copies: Sequence[np.ndarray],
    period: float,
) -> Meaning:
    """Each side's winners, and the first difference that the reference's copies do not show too."""
    level = _SHARE_OF_PEAK * float((reference @ pointers.vectors.T).max(initial=0.0))
    ours, theirs, *others = (_View(x, pointers, period, level) for x in (trace, reference, *copies))
    difference = None
    for winner, start, stop in theirs.wins:
        steady = all(other.leads(winner, start, stop) for other in others)
        if steady and not ours.leads(winner, start, stop):
            difference = difference or _sentence(pointers, winner, start, stop, period, "reference")
    for winner, start, stop in ours.wins:
        if not any(view.leads(winner, start, stop, 0.1) for view in (theirs, *others)):
            difference = difference or _sentence(pointers, winner, start, stop, period, "target")

    def listed(view: _View) -> list[Win]:
        return [Win(pointers.names[w], (a + 1) * period, b * period) for w, a, b in view.wins]

    return Meaning(listed(theirs), listed(ours), difference)


class _View:
    """A pointer wins clearly, but need only lead to confirm another trace's win."""

    def __init__(self, trace: np.ndarray, pointers: Pointers, period: float, level: float) -> None:
        trace = smoothed(trace, period, _SMOOTHING)
        similarity = np.column_stack([trace @ pointers.vectors.T, np.zeros(len(trace))])
        second, best = np.partition(similarity, -2, axis=1)[:, -2:].T
        leader = similarity.argmax(axis=1)
        self._leader = np.where(best > level / 2, leader, -1)
        clear = (best > level) & (second < _SHARE_OF_RUNNER_UP * best)
        clear &= best > _LEAST_SHARE_OF_NORM * np.linalg.norm(trace, axis=1)
        winner = np.where(clear, leader, -1)
        edges = [0, *(np.flatnonzero(np.diff(winner)) + 1), len(winner)]
        self.wins: list[tuple[int, int, int]] = []
        for start, stop in itertools.pairwise(edges):
            if winner[start] >= 0 and (stop - start) * period >= _SHORTEST_WIN:
                self.wins.append((int(winner[start]), int(start), int(stop)))

    def leads(self, pointer: int, start: int, stop: int, share: float = 0.5) -> bool:
        span = self._leader[max(0, start) : stop]
        return not len(span) or bool((span == pointer).mean() >= share)


def _sentence(
    pointers: Pointers, winner: int, start: int, stop: int, period: float, side: str
) -> str:
    span = f"from {(start + 1) * period:.2f} to {stop * period:.2f} s"
    return f"{pointers.names[winner]} wins {span} on the {side} only"
