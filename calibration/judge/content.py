"""Checks of what a trace says, for faults that are too small to stand out at any one moment."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from spikeport.calibration.judge.limits import SUSTAINED, Limits
from spikeport.calibration.judge.metrics import averaged, samples_in
from spikeport.calibration.judge.setting import Finding, Setting

_DEVIATIONS = 4.0
_LEAST_KEPT = 0.7  # of a component, beyond what the copies lose
_LEAST_SHARED = 0.25  # of the reference's component, that all copies must surely have too
_LEAST_SIZE = 0.015  # of a dimension's range
_SHORTEST_LEAD = 0.08
_LEAST_LEAD, _LEAST_LEAD_OF_A_NEURON = 0.02, 0.15


class Components:
    """Each dimension's slow and fast changes, and the share of them that another trace has."""

    def __init__(
        self, setting: Setting, reference: np.ndarray, copies: Sequence[np.ndarray]
    ) -> None:
        self._samples = samples_in(SUSTAINED, setting.period, reference) - 1 | 1
        self._bands = self._split(reference)
        self._energy = np.array([np.square(band).sum(axis=0) for band in self._bands])
        shares = np.array([self._shares(copy) for copy in copies])
        self._usual = shares.mean(axis=0)
        self._lowest = self._usual * _LEAST_KEPT - _DEVIATIONS * shares.std(axis=0, ddof=1)
        # Copies that keep their neurons share even their ripple, which is no component.
        least = (_LEAST_SIZE * np.ptp(reference, axis=0)).clip(1e-5 * np.abs(reference).max())
        is_large = self._energy > len(self._bands[0]) * least**2
        self._is_real = (self._lowest > _LEAST_SHARED) & is_large

    def check(self, trace: np.ndarray) -> Finding:
        shares = self._shares(trace)
        room = np.where(self._is_real, self._usual - self._lowest, np.inf)
        scores = (self._usual - shares) / room
        band, dimension = np.unravel_index(np.argmax(scores), scores.shape)
        where = f" in dimension {dimension}" * (scores.shape[1] > 1)
        kept = shares[band, dimension] / (self._usual[band, dimension] or 1)
        reason = f"has {kept:.0%} of the reference's {('slow', 'fast')[band]} changes{where}"
        return Finding(float(scores[band, dimension]), reason)

    def _split(self, trace: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # The rise from rest at the start would outweigh a small modulation.
        trace = trace[min(3 * self._samples, (len(trace) - self._samples) // 4) :]
        slow = averaged(trace, self._samples)
        return slow - slow.mean(axis=0), trace[self._samples // 2 :][: len(slow)] - slow

    def _shares(self, trace: np.ndarray) -> np.ndarray:
        bands = zip(self._split(trace), self._bands, strict=True)
        overlap = np.array([(ours * theirs).sum(axis=0) for ours, theirs in bands])
        return overlap / np.where(self._energy > 0, self._energy, np.inf)


def check_leader(setting: Setting, limits: Limits, trace: np.ndarray) -> Finding:
    """Where one score is steadily the highest in every copy, it must be so in `trace` too."""
    dimensions, found = trace.shape[1], Finding(0.0, "")
    views = np.arange(dimensions)
    if setting.pointers:
        views = dimensions + np.arange(len(setting.pointers.names))
    if len(views) < 2:
        return found
    family = np.concatenate([limits.reference[None], limits.copies])[:, :, views]
    ours, leaders = limits.views(trace)[:, views], family.argmax(axis=2)
    agreed = np.where((leaders == leaders[0]).all(axis=0), leaders[0], -1)
    least = _LEAST_LEAD_OF_A_NEURON if setting.facts.per_neuron else _LEAST_LEAD
    for start, stop in itertools.pairwise([0, *np.flatnonzero(np.diff(agreed)) + 1, len(agreed)]):
        leader = agreed[start]
        if leader < 0 or limits.time(stop - 1) - limits.time(start) < _SHORTEST_LEAD:
            continue
        means, own = family[:, start:stop].mean(axis=1), ours[start:stop].mean(axis=0)
        rival = np.argmax(np.where(np.arange(len(views)) == leader, -np.inf, own))
        leads = means[:, leader] - means[:, rival]
        if leads.mean() > max(_DEVIATIONS * leads.std(ddof=1), least * abs(means[0, leader])):
            lead = min(leads[0], leads.mean())
            score = (lead - (own[leader] - own[rival])) / lead
            if score > found.score:
                names = [limits.name(views[index]) for index in (rival, leader)]
                span = f"from {limits.time(start):.2f} to {limits.time(stop - 1):.2f} s"
                found = Finding(score, f"has another winner {span}: {' is above '.join(names)}")
    return found
