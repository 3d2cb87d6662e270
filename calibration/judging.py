"""Judges targets' runs against a set of reference runs with different neurons."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from spikeport.calibration.runs import Run
from spikeport.calibration.verdicts import (
    INCONCLUSIVE,
    MATCH,
    ProbeKind,
    Yardstick,
    judge_outcomes,
    judge_run,
    severity,
)
from spikeport.core.recording import Recording

COPIES = 3


def probe_kind(probe: Mapping[str, Any], dt: float) -> ProbeKind:
    """From a survey's entry for the probe."""
    facts = {name: probe[name] for name in ("filtered", "per_neuron", "downstream", "scale")}
    return ProbeKind(max(probe["sample_every"] or dt, dt), **facts)


class Judge:
    """`references[k]` is the reference with draw `k`; the next few serve as its copies."""

    def __init__(
        self,
        survey: Mapping[str, Any],
        references: Sequence[Run],
        tolerances: Mapping[str, float | None],
    ) -> None:
        self._survey, self.references, self._tolerances = survey, references, tolerances
        self._yardsticks: dict[int, dict[str, Yardstick]] = {}

    def judge(self, recordings: Sequence[Recording]) -> dict[str, Any]:
        """The verdict on a target's runs, with each probe and outcome at its worst seed."""
        seeds = [self._judge_one(recording) for recording in recordings]
        worst = min(seeds, key=lambda seed: severity(seed["verdict"]))
        matching = sum(seed["verdict"] == MATCH for seed in seeds)
        tally = f" ({matching} of {len(seeds)} seeds match)" * (len(seeds) > 1)
        return {
            "verdict": worst["verdict"],
            "reason": worst["reason"] + tally,
            "probes": {
                name: min((seed["probes"][name] for seed in seeds), key=_badness)
                for name in worst["probes"]
            },
            "outcomes": worst["outcomes"],
            "shown_seed": worst["seed"],
            "seeds": seeds,
        }

    def yardsticks(self, draw: int) -> dict[str, Yardstick]:
        if draw not in self._yardsticks:
            reference, copies = self.references[draw], self._copies(draw)
            self._yardsticks = {draw: {}}  # One at a time, to bound the memory.
            for probe in self._survey["probes"]:
                name = probe["name"]
                self._yardsticks[draw][name] = Yardstick(
                    probe_kind(probe, self._survey["dt"]),
                    reference.recording.data[name],
                    [copy.data[name] for copy in copies],
                    self._tolerances.get(name),
                    reference.pointers.get(name),
                )
        return self._yardsticks[draw]

    def _judge_one(self, recording: Recording) -> dict[str, Any]:
        draw = recording.draw
        probes = {
            name: yardstick.judge(recording.data.get(name))
            for name, yardstick in self.yardsticks(draw).items()
        }
        expected = self.references[draw].recording.outcomes
        others = [copy.outcomes for copy in self._copies(draw)]
        outcomes = judge_outcomes(recording.outcomes, expected, others)
        verdict, reason = judge_run(probes, outcomes)
        if unrepeatable := self._survey["unrepeatable"]:
            verdict = INCONCLUSIVE
            reason = f"the input {unrepeatable[0]!r} differs from run to run: give it a seed"
        return {
            "seed": draw,
            "verdict": verdict,
            "reason": reason,
            "probes": probes,
            "outcomes": outcomes,
        }

    def _copies(self, draw: int) -> list[Recording]:
        count = len(self.references)
        return [self.references[(draw + k) % count].recording for k in range(1, COPIES + 1)]


def _badness(probe: Mapping[str, Any]) -> tuple[int, float]:
    share = probe["error"] / probe["tolerance"] if probe["error"] and probe["tolerance"] else 0.0
    return severity(probe["verdict"]), -share
