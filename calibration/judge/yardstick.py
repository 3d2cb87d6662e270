"""One probe on the reference, with one family of copies that shows its own variation."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spikeport.calibration.judge.content import Components, check_leader
from spikeport.calibration.judge.limits import BRIEF, SUSTAINED, Limits
from spikeport.calibration.judge.meaning import compare_meaning
from spikeport.calibration.judge.metrics import (
    amplitude,
    deviation,
    pairwise_distances,
    peak,
    smoothed,
)
from spikeport.calibration.judge.pace import find_pace
from spikeport.calibration.judge.setting import Finding, Setting
from spikeport.calibration.judge.statistics import Statistics
from spikeport.calibration.judge.timing import longest_delay, shifted
from spikeport.calibration.records import (
    INCONCLUSIVE,
    MATCH,
    MISMATCH,
    NO_SIGNAL,
    OSCILLATION,
    RESIDUAL,
    SEQUENCE,
    STATISTICS,
    TRACE,
    Meaning,
    Moment,
    ProbeVerdict,
)

LEAST_TOLERANCE = 0.10
LOOSEST_TOLERANCE = 0.6
"""An error from which two traces have too little in common to be called the same."""
_ALL_BUT_EQUAL = 0.02
_WEAK_AMPLITUDE, _WEAK_PEAK = 0.2, 0.35  # as shares of the probe's range
_MOST_STRAYS = 0.25
_PLAINLY_WRONG = 2.0  # the score of a fault that has no size
_AGREES = {
    TRACE: "stays within the model's own variation",
    RESIDUAL: "is as small as the reference's, against what it is a residual of",
    OSCILLATION: "has the reference's frequency, amplitude and shape",
    SEQUENCE: "has the reference's order and pace",
    STATISTICS: "takes its own course, with the reference's statistics",
}


class Yardstick:
    """The traces are prepared and finite."""

    def __init__(
        self,
        setting: Setting,
        reference: np.ndarray,
        copies: Sequence[np.ndarray],
        same_neurons: bool = False,
    ) -> None:
        self._setting, self._reference, self._same_neurons = setting, reference, same_neurons
        self._pace = None if self._is_weak(reference) else find_pace(setting, reference, copies)
        lined_up = self._pace.copies if self._pace else copies
        steady = self._on_course(lined_up)
        self._strays = [copy for index, copy in enumerate(lined_up) if index not in steady]
        self._copies = [lined_up[index] for index in steady]
        self.kind = setting.kind or self._choose_kind()
        if self.kind == STATISTICS:
            self._pace, self._copies, self._strays = None, list(copies), []
        elif self._pace:
            self._pace.keep(steady)

        self._size = amplitude(reference)
        if self.kind == RESIDUAL and not setting.tolerance:
            self._size = max(self._size, setting.terms or setting.facts.scale)
        pairs = _pair_distances(self._copies) / (self._size or math.inf)
        self.floor = float(np.median(pairs))
        # The last term matters where one slow error, such as a drift, makes all the difference.
        self._own_tolerance = max(LEAST_TOLERANCE, 2 * self.floor, pairs.mean() + 4 * pairs.std())
        self._longest_delay = longest_delay(reference, self._copies, setting.period)
        self._limits = [
            Limits(setting, reference, self._copies, window, same_neurons)
            for window in (SUSTAINED, BRIEF)
        ]
        self._components = Components(setting, reference, self._copies)

    @functools.cached_property
    def statistics(self) -> Statistics:
        return Statistics(self._setting, [self._reference, *self._copies])

    def judge(self, trace: np.ndarray) -> ProbeVerdict:
        verdict = self._compare(trace)
        if verdict.verdict == MISMATCH:
            return self._excused(verdict, trace)
        is_equal = amplitude(trace - self._reference) <= _ALL_BUT_EQUAL * amplitude(self._reference)
        if self._holds_nothing:
            return replace(
                verdict, verdict=NO_SIGNAL, reason="is silent on both sides", counts=False
            )
        if (self._setting.tolerance or 0) > LOOSEST_TOLERANCE:
            reason = f"has a tolerance above {LOOSEST_TOLERANCE}, which would pass nearly anything"
            return replace(verdict, verdict=INCONCLUSIVE, reason=reason)
        if is_equal:
            is_drawn = self.kind == STATISTICS
            return replace(verdict, reason="all but equals the reference") if is_drawn else verdict
        if self.is_blind:
            reason = (
                "varies so much from copy to copy that half its size would pass too: "
                "give it more neurons, a longer synapse or a shorter --time"
            )
            return replace(verdict, verdict=INCONCLUSIVE, reason=reason)
        return verdict

    def _compare(self, trace: np.ndarray) -> ProbeVerdict:
        setting, reference = self._setting, self._reference
        whole = deviation(trace, reference, setting.period, self._longest_delay)
        timing: list[Finding] = []
        measures: dict[str, float] = {}
        if self._pace:
            lined_up, timing, measures = self._pace.line_up(trace)
        else:
            delayed = shifted(trace, round(whole.delay / setting.period), reference)
            # The delay that is best for the whole may be a drift's, and not suit the edges.
            lined_up = min((delayed, trace), key=lambda each: self._worst(each).share)
        moment = self._worst(lined_up)
        meaning = None
        if pointers := setting.pointers:
            meaning = compare_meaning(pointers, lined_up, reference, self._copies, setting.period)
        findings = [*timing, Finding(moment.share, _describe(moment))]
        findings += self._check_content(lined_up, meaning)
        is_all_else_well = all(finding.score <= 1 for finding in findings)
        error, tolerance = self._whole_error(lined_up, whole.error)
        if error is not None and tolerance:
            findings.append(Finding(error / tolerance, "is beyond its tolerance"))
        # Wrong timing explains whatever else is wrong, and a wrong pace explains lateness.
        worst = max(findings, key=lambda finding: finding.score)
        worst = next((finding for finding in reversed(timing) if finding.score > 1), worst)
        would_pass = is_all_else_well and whole.error <= LOOSEST_TOLERANCE
        limit = self._limits[0].limit[:, : reference.shape[1]]
        return ProbeVerdict(
            MISMATCH if worst.score > 1 else MATCH,
            worst.reason if worst.score > 1 else _AGREES[self.kind],
            error=error,
            floor=None if error is None else self.floor,
            tolerance=tolerance,
            passing_tolerance=math.ceil(whole.error * 1000) / 1000 if would_pass else None,
            delay=None if error is None else whole.delay,
            gain=None if error is None else whole.gain,
            meaning=meaning,
            judged_as=self.kind,
            yardstick="jittered" if self._same_neurons else "redrawn",
            score=max(finding.score for finding in findings),
            worst=moment,
            smallest_fault=float(np.median(limit, axis=0).max()),
            smallest_fault_anywhere=float(limit.max()),
            measures=measures,
        )

    def _check_content(self, trace: np.ndarray, meaning: Meaning | None) -> list[Finding]:
        if self.kind == STATISTICS:
            return self.statistics.check(trace)
        lost = self._components.check(trace)
        findings = [
            check_leader(self._setting, self._limits[0], trace),
            replace(lost, score=lost.score * (1 - self._accepted)),
        ]
        if meaning and meaning.difference:
            findings.append(Finding(_PLAINLY_WRONG, f"means something else: {meaning.difference}"))
        return findings

    def _whole_error(self, lined_up: np.ndarray, plain: float) -> tuple[float | None, float | None]:
        """With its tolerance. A user's tolerance is always for the `plain` error."""
        if self._is_noise or not self._size:
            return None, None
        if self._setting.tolerance:
            return plain, self._setting.tolerance
        if self.kind in (TRACE, STATISTICS):
            return plain, self._own_tolerance if self.kind == TRACE else None
        return amplitude(lined_up - self._reference) / self._size, self._own_tolerance

    @property
    def _accepted(self) -> float:
        """A user who accepts more than the model's own error accepts that share at any moment."""
        asked = self._setting.tolerance or 0.0
        return min(asked, LOOSEST_TOLERANCE) if asked > self._own_tolerance else 0.0

    def _worst(self, trace: np.ndarray) -> Moment:
        return max(
            (limits.worst(trace, self._accepted) for limits in self._limits),
            key=lambda moment: moment.share,
        )

    def _excused(self, verdict: ProbeVerdict, trace: np.ndarray) -> ProbeVerdict:
        lined_up = self._pace.line_up(trace)[0] if self._pace else trace
        distance = amplitude(lined_up - self._reference)
        if any(amplitude(lined_up - stray) < distance / 2 for stray in self._strays):
            reason = (
                f"{verdict.reason}, but a copy of the reference strays so too: try more --seeds"
            )
            return replace(verdict, verdict=INCONCLUSIVE, reason=reason)
        return verdict

    @functools.cached_property
    def _is_noise(self) -> bool:
        """Small, and unlike itself in the copies. An error relative to that says nothing."""
        is_shared = self.floor <= LOOSEST_TOLERANCE and self._size > 0
        return self.kind != RESIDUAL and self._is_weak(self._reference) and not is_shared

    @functools.cached_property
    def _holds_nothing(self) -> bool:
        return self._is_noise and self._compare(0 * self._reference).verdict == MATCH

    @functools.cached_property
    def is_blind(self) -> bool:
        """Whether even a gross fault would pass."""
        if self.kind == RESIDUAL or self._setting.tolerance or self._is_noise:
            return False
        if self.kind == STATISTICS:
            # The copies' engine is not trusted: the reference must be one of their kind.
            findings = Statistics(self._setting, self._copies).check(self._reference)
            if max(finding.score for finding in findings) > _PLAINLY_WRONG:
                return True
        return self._compare(self._reference / 2).verdict == MATCH

    def _is_weak(self, trace: np.ndarray) -> bool:
        slow, scale = smoothed(trace, self._setting.period), self._setting.facts.scale
        if self._setting.facts.per_neuron:
            return not slow.any()
        return amplitude(slow) < _WEAK_AMPLITUDE * scale and peak(slow) < _WEAK_PEAK * scale

    def _on_course(self, copies: Sequence[np.ndarray]) -> np.ndarray:
        """Leaves out the odd copy that goes its own way, which would widen every limit."""
        distances = np.median(pairwise_distances(copies), axis=1)
        far = max(3 * np.median(distances), 2 * LEAST_TOLERANCE * amplitude(self._reference))
        steady = np.flatnonzero(distances <= far)
        return steady if len(steady) >= (1 - _MOST_STRAYS) * len(copies) else np.arange(len(copies))

    def _choose_kind(self) -> str:
        setting, reference = self._setting, self._reference
        size = amplitude(reference)
        noise = np.median(_pair_distances(self._copies))
        if size < setting.terms / 2 and 2 * noise > LEAST_TOLERANCE * size and not self._pace:
            return RESIDUAL
        for part in np.array_split(np.arange(len(reference)), min(3, len(reference))):
            runs = [run[part] for run in (reference, *self._copies)]
            apart = np.quantile(_pair_distances(runs), 1 - _MOST_STRAYS)
            is_lively = sum(not self._is_weak(run) for run in runs) > len(runs) / 2
            if setting.facts.looped and is_lively and apart > LOOSEST_TOLERANCE * size:
                return STATISTICS
        return self._pace.kind if self._pace else TRACE


def _pair_distances(traces: Sequence[np.ndarray]) -> np.ndarray:
    return pairwise_distances(traces)[np.triu_indices(len(traces), 1)]


def _describe(moment: Moment) -> str:
    side = "above" if moment.difference > 0 else "below"
    return (
        f"leaves the model's own variation at {moment.time:.2f} s: {moment.view} is "
        f"{abs(moment.difference):.2g} {side} the reference, where {moment.limit:.2g} passes"
    )
