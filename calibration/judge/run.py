"""The verdict on a target's runs: the worst of its probes, its task's outcomes and its seeds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from spikeport.calibration.judge.meaning import Pointers
from spikeport.calibration.judge.probe import ProbeJudge
from spikeport.calibration.judge.setting import Setting
from spikeport.calibration.records import (
    INCONCLUSIVE,
    MATCH,
    MISMATCH,
    STATISTICS,
    Judgement,
    OutcomeVerdict,
    ProbeVerdict,
    SeedVerdict,
    severity,
)
from spikeport.core.recording import Recording
from spikeport.core.survey import Survey


@dataclass(frozen=True)
class Run:
    recording: Recording
    pointers: dict[str, Pointers] = field(default_factory=dict)
    """By probe name. They are read after the run, which may create some."""
    rasters: dict[str, np.ndarray] = field(default_factory=dict)
    """By ensemble, a row of step and neuron for each spike."""
    terms: dict[str, float] = field(default_factory=dict)
    """By probe name, as `Setting.terms`."""


@dataclass(frozen=True)
class Family:
    """A run of the reference, with its copies."""

    reference: Run
    redrawn: Sequence[Run]
    jittered: Sequence[Run] = ()


@dataclass(frozen=True)
class Choices:
    """The user's, by probe name."""

    tolerances: Mapping[str, float] = field(default_factory=dict)
    kinds: Mapping[str, str] = field(default_factory=dict)


class Judge:
    """Judges runs that have the neurons of one family's reference."""

    def __init__(self, survey: Survey, family: Family, choices: Choices) -> None:
        self._survey, self._family = survey, family
        self.probes: dict[str, ProbeJudge] = {}
        for facts in survey.probes:
            name, pointers = facts.name, family.reference.pointers.get(facts.name)
            setting = Setting(
                facts,
                survey.dt,
                pointers if pointers and len(pointers.names) else None,
                survey.input_changes[name],
                max(copy.terms.get(name, 0.0) for copy in family.redrawn),
                choices.tolerances.get(name),
                choices.kinds.get(name),
            )
            self.probes[name] = ProbeJudge(
                setting,
                family.reference.recording.data[name],
                [copy.recording.data[name] for copy in family.redrawn],
                [copy.recording.data[name] for copy in family.jittered],
            )

    def judge(self, recording: Recording, others: Sequence[Recording] = ()) -> SeedVerdict:
        """`others` are further runs of the same target, for probes that need statistics."""
        probes = {name: each.judge(recording.data.get(name)) for name, each in self.probes.items()}
        for name, probe in probes.items():
            if others and needs_more_runs(probe):
                probes[name] = self._over_seeds(name, probe, [recording, *others])
        outcomes = judge_outcomes(
            recording.outcomes,
            self._family.reference.recording.outcomes,
            [copy.recording.outcomes for copy in self._family.redrawn],
        )
        verdict, reason = judge_run(probes, outcomes)
        if self._survey.unrepeatable:
            name = self._survey.unrepeatable[0]
            verdict, reason = (
                INCONCLUSIVE,
                f"the input {name!r} differs from run to run: give it a seed",
            )
        return SeedVerdict(recording.draw, verdict, reason, probes, outcomes)

    def _over_seeds(
        self, name: str, verdict: ProbeVerdict, recordings: Sequence[Recording]
    ) -> ProbeVerdict:
        probe = self.probes[name]
        traces = [probe.setting.prepared(recording.data[name]) for recording in recordings]
        if not all(np.isfinite(trace).all() for trace in traces):
            return replace(verdict, verdict=MISMATCH, reason="is not finite on another seed")
        found = probe.redrawn.statistics.check_many(traces)
        if found.score > 1:
            verdict = replace(verdict, verdict=MISMATCH, reason=found.reason, score=found.score)
        return replace(verdict, over_seeds=len(traces))


def needs_more_runs(probe: ProbeVerdict) -> bool:
    """One run shows that a course is possible, but not that it is as likely."""
    is_by_statistics = probe.judged_as == STATISTICS and probe.yardstick == "redrawn"
    return is_by_statistics and probe.verdict == MATCH and probe.passing_tolerance is None


def over_seeds(seeds: Sequence[SeedVerdict]) -> Judgement:
    worst = min(seeds, key=lambda seed: (severity(seed.verdict), -_highest_score(seed)))
    matching = sum(seed.verdict == MATCH for seed in seeds)
    tally = f" ({matching} of {len(seeds)} seeds match)" * (len(seeds) > 1)
    probes = {
        name: min((seed.probes[name] for seed in seeds), key=badness) for name in worst.probes
    }
    reason = worst.reason + tally
    return Judgement(worst.verdict, reason, probes, worst.outcomes, list(seeds), worst.seed)


def judge_outcomes(
    target: Mapping[str, str], reference: Mapping[str, str], copies: Sequence[Mapping[str, str]]
) -> dict[str, OutcomeVerdict]:
    """A task's answers. Where the copies often give another, the task is a free choice."""
    judged = {}
    for name in {**reference, **target}:
        answer, expected = target.get(name), reference.get(name)
        alike = sum(copy.get(name) == answer for copy in copies)
        is_usual = answer == expected or alike >= max(2, len(copies) / 4)
        verdict = MATCH if is_usual else INCONCLUSIVE if alike else MISMATCH
        judged[name] = OutcomeVerdict(verdict, expected, answer)
    return judged


def judge_run(
    probes: Mapping[str, ProbeVerdict], outcomes: Mapping[str, OutcomeVerdict]
) -> tuple[str, str]:
    """The verdict on one run, and its reason."""
    counted = sorted(
        (name for name in probes if probes[name].counts), key=lambda n: badness(probes[n])
    )
    findings = [(probes[name].verdict, f"{name!r} {probes[name].reason}") for name in counted]
    if not findings:
        findings = [(INCONCLUSIVE, "no probe holds a signal that its neurons make")]
    for name, outcome in outcomes.items():
        if outcome.verdict != MATCH:
            reason = f"the outcome {name!r} is {outcome.target!r}, not {outcome.reference!r}"
            if outcome.verdict == INCONCLUSIVE:
                reason += ", as in the odd copy of the reference: try more --seeds"
            findings.append((outcome.verdict, reason))
    verdict, reason = min(findings, key=lambda finding: severity(finding[0]))
    return verdict, "every probe agrees" if verdict == MATCH else reason


def badness(probe: ProbeVerdict) -> tuple[int, float]:
    """Sorts the worst first."""
    return severity(probe.verdict), -(probe.score or 0.0)


def _highest_score(seed: SeedVerdict) -> float:
    return max((probe.score or 0.0 for probe in seed.probes.values()), default=0.0)
