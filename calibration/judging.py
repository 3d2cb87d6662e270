"""Judges targets' runs against a set of reference runs with different neurons."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from spikeport.calibration.distributions import FEWEST_SEEDS, compare_distributions
from spikeport.calibration.runs import Run
from spikeport.calibration.verdicts import (
    INCONCLUSIVE,
    LOOSEST_TOLERANCE,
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
        self._survey, self._references, self._tolerances = survey, references, tolerances

    def judge(self, recordings: Sequence[Recording]) -> dict[str, Any]:
        """The verdict on a target's runs, with each probe and outcome at its worst seed."""
        seeds = list(map(self._judge_one, recordings, self._judge_probes(recordings)))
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

    def _yardsticks(self, draw: int) -> dict[str, Yardstick]:
        reference, copies = self._references[draw], self._copies(draw)
        return {
            probe["name"]: Yardstick(
                probe_kind(probe, self._survey["dt"]),
                reference.recording.data[probe["name"]],
                [copy.data[probe["name"]] for copy in copies],
                self._tolerances.get(probe["name"]),
                reference.pointers.get(probe["name"]),
            )
            for probe in self._survey["probes"]
        }

    def wants_more_seeds(self, judged: Mapping[str, Any]) -> bool:
        """Whether the mean over a few seeds might settle what a single run left open."""
        probes = [p for name, p in judged["probes"].items() if self._varies_too_much(name, p)]
        hopeful = any(p["counts"] and p["floor"] < LOOSEST_TOLERANCE for p in probes)
        return hopeful and judged["verdict"] == INCONCLUSIVE and len(judged["seeds"]) < FEWEST_SEEDS

    def _varies_too_much(self, name: str, facts: Mapping[str, Any]) -> bool:
        loose = facts["verdict"] == INCONCLUSIVE and facts["tolerance"] > LOOSEST_TOLERANCE
        same_meaning = not (facts["meaning"] and facts["meaning"]["difference"])
        return loose and same_meaning and not self._tolerances.get(name)

    def _judge_probes(self, recordings: Sequence[Recording]) -> list[dict[str, Any]]:
        seeds = [
            {name: y.judge(run.data.get(name)) for name, y in self._yardsticks(run.draw).items()}
            for run in recordings
        ]
        for probe in self._survey["probes"] if len(seeds) >= FEWEST_SEEDS else ():
            name, kind = probe["name"], probe_kind(probe, self._survey["dt"])
            open_seeds = [seed[name] for seed in seeds if self._varies_too_much(name, seed[name])]
            if (
                open_seeds
                and not kind.per_neuron
                and all(s[name]["error"] is not None for s in seeds)
            ):
                references = [self._references[run.draw].recording for run in recordings]
                sides = (
                    [kind.prepared(r.data[name]) for r in side] for side in (recordings, references)
                )
                settled = compare_distributions(next(sides), next(sides), kind.period)
                for facts in open_seeds:
                    facts.update(settled or {})
        return seeds

    def _judge_one(self, recording: Recording, probes: dict[str, Any]) -> dict[str, Any]:
        draw = recording.draw
        expected = self._references[draw].recording.outcomes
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
        count = len(self._references)
        return [self._references[(draw + k) % count].recording for k in range(1, COPIES + 1)]


def _badness(probe: Mapping[str, Any]) -> tuple[int, float]:
    share = probe["error"] / probe["tolerance"] if probe["error"] and probe["tolerance"] else 0.0
    return severity(probe["verdict"]), -share
