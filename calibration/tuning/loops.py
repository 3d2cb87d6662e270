"""Measures a loop's gain and time scale in the closed loop, where a small error piles up."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from spikeport.calibration.diagnosis.populations import Population
from spikeport.calibration.tuning.proposals import NEUTRAL, Corrections
from spikeport.core.topology import reachable

Misses = list[np.ndarray]
"""For each stimulus and probe, the target less the reference, in the reference's amplitudes."""
Knob = tuple[list[str], str]
"""Populations, and a field of their corrections that changes by one factor in all."""

_MOST_LOOPS, _MOST_STEPS = 3, 8
_NUDGES = (0.01, 0.04)  # The second is for where spike noise drowns the answer to the first.
_LARGEST_STEP = 0.25
# Two waves that differ by half their amplitude are half a radian apart. Beyond, nothing is linear.
_APART = 0.5
_LEAST_IMPROVEMENT = 0.05


def find_knobs(populations: Mapping[str, Population]) -> list[Knob]:
    """Each loop's gain and time scale, and the gain of layers, which decode nothing to measure."""
    layers = [name for name, population in populations.items() if population.facts.per_neuron]
    knobs = [(loop, field) for loop in _loops(populations) for field in ("gain", "time_scale")]
    return knobs + [(layers, "gain")] * bool(layers)


def _loops(populations: Mapping[str, Population]) -> list[list[str]]:
    """Populations that lead back to each other. Many loops are tuned as one, to bound the runs."""
    parents = {name: population.parents for name, population in populations.items()}
    before = {name: reachable(parents[name], parents) for name in parents}
    loops = {tuple(o for o in parents if o in before[n] and n in before[o]): None for n in parents}
    found = [list(loop) for loop in loops if loop]
    return found if len(found) <= _MOST_LOOPS else [[name for loop in found for name in loop]]


def fit_knobs(
    start: Corrections, knobs: Sequence[Knob], run: Callable[[Corrections], Misses | None]
) -> Corrections:
    """Gauss-Newton steps, each on the time before the runs part. `run` gives None if it fails."""

    def at(logs: np.ndarray) -> Corrections:
        corrections = dict(start)
        for (loop, knob), log in zip(knobs, logs, strict=True):
            for name in loop if log else ():
                entry = corrections.get(name, NEUTRAL)
                value = round(getattr(entry, knob) * float(np.exp(log)), 4)
                corrections[name] = replace(entry, **{knob: value})
        return corrections

    logs, stretch = np.zeros(len(knobs)), 1
    for _ in range(_MOST_STEPS if knobs else 0):
        if (misses := run(at(logs))) is None:
            break
        ends = [stretch * _parting(miss) for miss in misses]

        def early(point: np.ndarray, ends: Sequence[int] = ends) -> np.ndarray | None:
            found = run(at(point))
            parts = found and [miss[:end].ravel() for miss, end in zip(found, ends, strict=True)]
            return np.concatenate(parts) if parts else None

        if (better := _step(logs, early)) is not None:
            logs, stretch = better, 1
        elif stretch > 1 or all(end >= len(m) for end, m in zip(ends, misses, strict=True)):
            break
        else:  # What parted them first may be no matter of these knobs.
            stretch = 3
    return at(logs)


def _parting(miss: np.ndarray) -> int:
    """The sample by which the runs have parted. A brief miss, as at an edge, does not count."""
    window = max(len(miss) // 40, 1)
    sums = np.cumsum(np.sum(miss**2, axis=1))
    apart = np.flatnonzero(sums[window:] - sums[:-window] > window * _APART**2)
    return int(apart[0]) + window if len(apart) else len(miss)


def _step(
    logs: np.ndarray, miss_at: Callable[[np.ndarray], np.ndarray | None]
) -> np.ndarray | None:
    if (miss := miss_at(logs)) is None:
        return None
    size, slopes = np.linalg.norm(miss), np.zeros((len(miss), len(logs)))
    for index, direction in enumerate(np.eye(len(logs))):
        for nudge in _NUDGES:
            if (moved := miss_at(logs - nudge * direction)) is None:
                break
            slopes[:, index] = (miss - moved) / nudge
            if np.linalg.norm(miss - moved) > size / 3:
                break
    step = -np.linalg.lstsq(slopes, miss)[0]
    step *= _LARGEST_STEP / max(np.abs(step).max(), _LARGEST_STEP)
    # Noise in the slopes shortens the step, and curvature may want it shorter still.
    tried = [(logs + share * step, miss_at(logs + share * step)) for share in (0.5, 1, 2)]
    sizes = [np.inf if left is None else float(np.linalg.norm(left)) for _, left in tried]
    best = int(np.argmin(sizes))
    return tried[best][0] if sizes[best] < (1 - _LEAST_IMPROVEMENT) * size else None
