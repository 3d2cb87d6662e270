"""Tells oscillators and sequences from other signals, and checks the time that they keep."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from spikeport.calibration.judge.metrics import LONGEST_DELAY, amplitude
from spikeport.calibration.judge.setting import Finding, Setting
from spikeport.calibration.judge.timing import Cycle, Steps, shifted
from spikeport.calibration.records import OSCILLATION, SEQUENCE

LEAST_PACE_ERROR = {OSCILLATION: 0.02, SEQUENCE: 0.05}
_DEVIATIONS = 3.0
_PURE_TONE = 0.8
_REACTION = 0.1  # seconds after an input's change, beyond which a transition is self-timed
_SHORTEST_SEQUENCE = 0.25  # seconds of its own time, over which a pace can be measured
_DRIFTING = 0.6  # the share of the copies' distance that is left once they are lined up
_FEWEST_SAMPLES = 20


class Pace:
    """How late the copies run, against which a trace's lateness is held."""

    def __init__(
        self, kind: str, setting: Setting, reference: np.ndarray, copies: Sequence[np.ndarray]
    ) -> None:
        self.kind, self._setting, self._reference = kind, setting, reference
        self._clock = (
            Cycle(reference, setting.period) if kind == OSCILLATION else Steps(setting, reference)
        )
        self._originals = copies
        self._lags = np.array([self._clock.lag(copy) for copy in copies])
        self.copies = [
            shifted(copy, lag, reference) for copy, lag in zip(copies, self._lags, strict=True)
        ]

    def keep(self, chosen: np.ndarray) -> None:
        self._lags = self._lags[chosen]
        self._originals = [self._originals[index] for index in chosen]
        self.copies = [self.copies[index] for index in chosen]

    def line_up(self, trace: np.ndarray) -> tuple[np.ndarray, list[Finding], dict[str, float]]:
        """The trace on the reference's clock, the checks of its timing, and what was measured."""
        period, least = self._setting.period, LEAST_PACE_ERROR[self.kind]
        lag = self._clock.lag(trace)
        late, alone = period * lag, self._setting.left_alone(len(trace))
        spread = _DEVIATIONS * np.sqrt(2) * period * self._lags.std(axis=0, ddof=1)
        # What was lost while the model kept its own time may stay lost.
        drift = np.maximum(least * np.maximum.accumulate(alone), spread)
        limit = drift + np.where(late > 0, self._reaction(), self._reaction() / 2)
        last = int(np.argmax(np.abs(late) / limit))
        words = f"{1000 * abs(late[last]):.0f} ms {'late' if late[last] > 0 else 'early'}"
        reason = (
            f"is {words} at {(last + 1) * period:.2f} s, where {1000 * limit[last]:.0f} ms pass"
        )
        findings = [Finding(abs(late[last]) / limit[last], reason)]
        measures = {"lateness": float(late[last])}
        if isinstance(self._clock, Cycle):
            ours, theirs = self._clock.frequency_of(trace), self._clock.frequency
            others = np.std([self._clock.frequency_of(copy) for copy in self._originals], ddof=1)
            room = max(least * theirs, _DEVIATIONS * np.sqrt(2) * float(others), 1e-9)
            reason = f"oscillates at {ours:.3g} Hz, not {theirs:.3g} Hz"
            findings.append(Finding(abs(ours - theirs) / room, reason))
            measures |= {"frequency": ours, "reference_frequency": theirs}
        elif len(self._clock.moving) and np.ptp(alone[self._clock.moving]) > _SHORTEST_SEQUENCE:
            # The slope of the lateness, which a constant delay leaves alone.
            at = self._clock.moving
            slower, *copies = np.polyfit(
                alone[at], period * np.vstack([lag, self._lags])[:, at].T, 1
            )[0]
            room = max(least, _DEVIATIONS * np.sqrt(2) * float(np.std(copies, ddof=1)))
            reason = (
                f"runs {abs(slower):.1%} {'slower' if slower > 0 else 'faster'} than the reference"
            )
            findings.append(Finding(abs(slower) / room, reason))
            measures["slower_by"] = float(slower)
        return shifted(trace, lag, self._reference), findings, measures

    def _reaction(self) -> float:
        """The delay that any target may have, but never enough to invert a cycle."""
        if isinstance(self._clock, Cycle):
            return min(LONGEST_DELAY, 0.25 / max(self._clock.frequency, 1e-9))
        return LONGEST_DELAY

    def explains_the_copies(self) -> bool:
        before, after = (
            np.mean([amplitude(copy - self._reference) for copy in copies])
            for copies in (self._originals, self.copies)
        )
        return bool(after < _DRIFTING * before)


def find_pace(setting: Setting, reference: np.ndarray, copies: Sequence[np.ndarray]) -> Pace | None:
    """For a signal that keeps its own time; None for one that follows its inputs."""
    if len(reference) < _FEWEST_SAMPLES:
        return None
    if setting.kind in (OSCILLATION, SEQUENCE):
        return Pace(setting.kind, setting, reference, copies)
    if setting.kind or not setting.facts.looped:
        return None
    alone = setting.left_alone(len(reference))
    cycle, steps = Cycle(reference, setting.period), Steps(setting, reference)
    is_smooth = cycle.share > _PURE_TONE or len(steps.starts) < 2
    if cycle.repeats_in(reference) and is_smooth and not setting.pointers:
        pace = Pace(OSCILLATION, setting, reference, copies)
        is_free = np.median(alone) * cycle.frequency > 1
        return pace if is_free or pace.explains_the_copies() else None
    if not len(steps.starts):
        return None
    pace = Pace(SEQUENCE, setting, reference, copies)
    is_self_timed = (alone[steps.starts] > _REACTION).any()
    is_self_timed |= (alone[steps.sharp] > _SHORTEST_SEQUENCE).any()
    is_symbolic = setting.pointers is not None and len(steps.starts) > 1
    return pace if is_self_timed or is_symbolic or pace.explains_the_copies() else None
