"""Judges each population, and picks the one at which a probe's difference starts."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from spikeport.calibration.diagnosis.filters import delayed, lowpass
from spikeport.calibration.diagnosis.inheritance import Inheritance, Traces
from spikeport.calibration.judge.metrics import amplitude, averaged, samples_in
from spikeport.core.topology import reachable

_WINDOWS = (0.01, 0.05, 0.3)
_LATENCY = 0.006  # A relay's 5 ms filter and a step, as in nengo-loihi.
_FAULTY = 2.0
"""Times the copies' worst. The judge's limits lie about there too."""
_LEAST_VARIATION = 0.002  # radii, for copies that are all but alike
# A fault outranks an earlier one if it is this much the plainer, and this much of its difference.
_PLAINER, _MOSTLY_OWN = 2.0, 0.7


@dataclass(frozen=True)
class Evidence:
    parents: Sequence[str]
    departs: bool
    """Whether the judge calls its trace a mismatch."""
    own_score: float
    """Its own difference, over the largest that a copy has."""
    own_share: float
    """Its own difference, over its whole one."""
    onset: float
    is_modelled: bool = True


def weigh(
    name: str,
    inheritance: Inheritance,
    runs: tuple[Traces, Traces, Sequence[Traces]],
    focus: slice,
    dt: float,
) -> tuple[float, float, float]:
    """`own_score` and `own_share` within `focus`, and `onset`, from target, reference, copies."""
    target, reference, copies = runs
    own, usual = inheritance.own(target), [inheritance.own(copy) for copy in copies]
    if not any(term.is_feedback for term in inheritance.terms):
        own = _but_for_latency(own, target[name], dt)
    scores = []
    for window in _WINDOWS:
        samples = samples_in(window, dt, own[focus])
        limit = np.median([np.abs(averaged(each, samples)).max() for each in usual])
        scores.append(np.abs(averaged(own[focus], samples)).max() / max(limit, _LEAST_VARIATION))
    difference = target[name] - reference[name]
    share = amplitude(own[focus]) / (amplitude(difference[focus]) or 1.0)
    distance = np.abs(difference).max(axis=1)
    varies = np.median([np.abs(copy[name] - reference[name]).max() for copy in copies])
    level = min(max(_FAULTY * varies, distance.max() / 10), distance.max() / 2)
    return float(max(scores)), share, float(np.argmax(distance >= level) + 1) * dt


def _but_for_latency(own: np.ndarray, trace: np.ndarray, dt: float) -> np.ndarray:
    """Every hop on a chip takes a few steps, which outside a loop is no fault."""
    trend = lowpass(trace, dt, _LATENCY / 2)
    slope = delayed(trend, -round(_LATENCY / 2 / dt)) - delayed(trend, 1 - round(_LATENCY / 2 / dt))
    steps = -np.vdot(own, slope) / (np.vdot(slope, slope) or 1.0)
    return own + np.clip(steps, -_LATENCY / dt, _LATENCY / dt) * slope


def first_to_leave(evidence: Mapping[str, Evidence]) -> str:
    """The one with the plainest fault of its own that no earlier fault explains."""
    faulty = [n for n, e in evidence.items() if e.departs or e.own_score > _FAULTY]
    # A population that agrees has passed no fault on.
    preceding = {name: [p for p in evidence[name].parents if p in faulty] for name in faulty}
    before = {name: reachable([name], preceding) for name in faulty}

    def is_explained(name: str) -> bool:
        own = evidence[name]
        loop = [other for other in before[name] if name in before[other]]
        earlier = [evidence[other].own_score for other in before[name] if other not in loop]
        if earlier and (own.own_share < _MOSTLY_OWN or own.own_score < _PLAINER * max(earlier)):
            return not (own.is_modelled and own.own_score > _PLAINER * max(earlier))
        # Where a loop cannot be opened, only time tells who began.
        is_open = all(evidence[other].is_modelled for other in loop)
        return not is_open and any(evidence[other].onset < own.onset for other in loop)

    roots = [name for name in faulty if not is_explained(name)]
    return max(roots or faulty or evidence, key=lambda name: evidence[name].own_score)


def depths(parents: Mapping[str, Sequence[str]]) -> dict[str, int]:
    """The fewest links from a population that no other feeds, or from the first of a loop."""
    following = defaultdict(list)
    for name, each in parents.items():
        for parent in each:
            following[parent].append(name)
    found: dict[str, int] = {}
    unfed = [name for name, each in parents.items() if set(each) <= {name}]
    for starts in (unfed, *([name] for name in parents)):
        fresh = [name for name in starts if name not in found]
        found |= dict.fromkeys(fresh, 0)
        for name in reachable(fresh, following):
            for after in following[name]:
                found.setdefault(after, found[name] + 1)
    return found
