"""The rules by which a probe, an outcome and a whole run are judged."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from spikeport.calibration.meaning import Pointers, compare_meaning
from spikeport.calibration.metrics import amplitude, deviation, peak, smoothed

MATCH, MISMATCH, INCONCLUSIVE, NO_SIGNAL, ERROR = (
    "match",
    "mismatch",
    "inconclusive",
    "no signal",
    "error",
)
LEAST_TOLERANCE = 0.10
LOOSEST_TOLERANCE = 0.6
_TOO_LOOSE = (
    f"has a tolerance above {LOOSEST_TOLERANCE}, which would pass nearly anything: "
    "try more --seeds, a shorter --time or your own --tolerance"
)
_WORST_FIRST = (MISMATCH, ERROR, INCONCLUSIVE, MATCH, NO_SIGNAL)
# As shares of the probe's range.
_WEAK_AMPLITUDE, _WEAK_PEAK, _QUIET = 0.2, 0.35, 0.02


@dataclass(frozen=True)
class ProbeKind:
    period: float
    """Seconds between samples."""
    filtered: bool = True
    per_neuron: bool = False
    downstream: bool = True
    """Whether connections lead to it from neurons."""
    scale: float = 1.0

    def prepared(self, data: np.ndarray) -> np.ndarray:
        """The trace that is compared. A neuron's rate takes two filters to lose its ripple."""
        trace = np.asarray(data, float).reshape(len(data), -1 if len(data) else 0)
        for _ in range(2 if self.per_neuron else 0 if self.filtered else 1):
            trace = smoothed(trace, self.period)
        return trace


class Yardstick:
    """One probe on the reference, and how much it differs from copies with other neurons."""

    def __init__(
        self,
        kind: ProbeKind,
        reference: np.ndarray,
        copies: Sequence[np.ndarray],
        tolerance: float | None = None,
        pointers: Pointers | None = None,
    ) -> None:
        self.kind, self._pointers, self._shape = kind, pointers, reference.shape
        self.reference = kind.prepared(reference)
        self._copies = [kind.prepared(copy) for copy in copies]
        self._is_finite = all(np.isfinite(x).all() for x in (self.reference, *self._copies))
        self._copy_errors = [self._anonymous_error(copy) for copy in self._copies]
        self.floor = float(np.median(self._copy_errors))
        self.tolerance = tolerance or max(LEAST_TOLERANCE, 2 * self.floor)
        slow = smoothed(self.reference, kind.period)
        self._is_weak = (
            amplitude(slow) < _WEAK_AMPLITUDE * kind.scale and peak(slow) < _WEAK_PEAK * kind.scale
        )
        # Small, and unlike itself when redrawn: nothing but the neurons' own noise.
        self.is_silent = self._is_weak and self.floor > LOOSEST_TOLERANCE
        self._is_input = not kind.downstream and self.floor < 1e-6

    def judge(self, data: np.ndarray | None) -> dict[str, Any]:
        """JSON facts. `counts` says whether the verdict bears on that of the whole run."""
        facts: dict[str, Any] = dict.fromkeys(("error", "delay", "gain", "meaning", "over_seeds"))
        facts |= {"floor": self.floor, "tolerance": self.tolerance}
        if data is None or data.shape != self._shape:
            found = "nothing" if data is None else f"data of shape {data.shape}"
            verdict, reason = MISMATCH, f"gives {found}, not of shape {self._shape}"
        elif not (np.isfinite(data).all() and self._is_finite):
            verdict, reason = (
                MISMATCH,
                "is not finite" + " on the reference" * (not self._is_finite),
            )
        else:
            verdict, reason = self._compare(self.kind.prepared(data), facts)
        if verdict == MATCH and self._is_input:
            reason = "depends on no neuron, so it shows nothing"
        idle = self._is_input or (
            verdict == INCONCLUSIVE and (self._is_weak or self.kind.per_neuron)
        )
        counts = verdict == MISMATCH or not (idle or verdict == NO_SIGNAL)
        error = math.inf if facts["error"] is None else facts["error"]
        passing = math.ceil(error * 1000) / 1000 if error <= LOOSEST_TOLERANCE else None
        return {
            "verdict": verdict,
            "reason": reason,
            "counts": counts,
            **facts,
            "passing_tolerance": passing,
        }

    def _compare(self, trace: np.ndarray, facts: dict[str, Any]) -> tuple[str, str]:
        size, sizes = amplitude(trace), [amplitude(x) for x in (self.reference, *self._copies)]
        if self.is_silent:
            facts.update(floor=None, tolerance=None)
            if size <= max(3 * max(sizes), _QUIET * self.kind.scale):
                return NO_SIGNAL, "is silent on both sides"
            return MISMATCH, "is silent on the reference only"
        found = deviation(trace, self.reference, self.kind.period)
        facts.update(vars(found))
        if size < 0.01 * min(sizes):
            return MISMATCH, "is silent on the target only"
        if self._pointers is not None and len(self._pointers.names):
            facts["meaning"] = compare_meaning(
                self._pointers, trace, self.reference, self._copies, self.kind.period, found.delay
            )
        if self.tolerance > LOOSEST_TOLERANCE:
            if found.error > max(self.tolerance, 2 * max(self._copy_errors)):
                return MISMATCH, "differs far more than the model differs from itself"
            if not min(sizes) / 3 <= size <= 3 * max(sizes):
                return MISMATCH, "has another amplitude than any copy of the reference"
            return (
                INCONCLUSIVE,
                _TOO_LOOSE,
            )
        if found.error > self.tolerance:
            if self.kind.per_neuron and self._anonymous_error(trace) <= self.tolerance:
                return INCONCLUSIVE, "agrees as a population, but not neuron by neuron"
            if max(self._copy_errors) > max(LOOSEST_TOLERANCE, 0.8 * found.error):
                return INCONCLUSIVE, "takes another course, as a copy of the reference does too"
            return MISMATCH, "is beyond its tolerance"
        if facts["meaning"] and facts["meaning"]["difference"]:
            return MISMATCH, f"means something else: {facts['meaning']['difference']}"
        return MATCH, "is within its tolerance"

    def _anonymous_error(self, trace: np.ndarray) -> float:
        """The error, with neurons paired by their rank since redrawn ones have no counterpart."""
        pair = (trace, self.reference)
        trace, reference = (np.sort(x, axis=1) for x in pair) if self.kind.per_neuron else pair
        return deviation(trace, reference, self.kind.period).error


def judge_outcomes(
    target: Mapping[str, str], reference: Mapping[str, str], copies: Sequence[Mapping[str, str]]
) -> dict[str, dict[str, Any]]:
    """A task's answers. One that the reference's own copies vary in cannot be held against it."""
    judged = {}
    for name in {**reference, **target}:
        answer, expected = target.get(name), reference.get(name)
        possible = {expected, *(copy.get(name) for copy in copies)}
        verdict = (
            MISMATCH if answer not in possible else MATCH if answer == expected else INCONCLUSIVE
        )
        judged[name] = {"verdict": verdict, "reference": expected, "target": answer}
    return judged


def judge_run(
    probes: Mapping[str, Mapping[str, Any]], outcomes: Mapping[str, Mapping[str, Any]]
) -> tuple[str, str]:
    """The verdict on one run, and its reason."""
    findings = [
        (p["verdict"], f"{name!r} {p['reason']}") for name, p in probes.items() if p["counts"]
    ]
    if not findings:
        findings = [(INCONCLUSIVE, "no probe holds a signal that could be judged")]
    findings += [
        (o["verdict"], f"the outcome {name!r} is {o['target']!r}, not {o['reference']!r}")
        for name, o in outcomes.items()
        if o["verdict"] != MATCH
    ]
    verdict, reason = min(findings, key=lambda finding: severity(finding[0]))
    if verdict == MATCH:
        reason = f"{len(findings)} of {len(probes)} probes could be judged, and all agree"
        if len(findings) == len(probes):
            reason = "every probe agrees"
    return verdict, reason


def severity(verdict: str) -> int:
    """Sorts the worst first."""
    return _WORST_FIRST.index(verdict)


def worst(verdicts: Iterable[str]) -> str:
    return min(verdicts, key=severity)
