"""Runs as many copies of the reference as it takes to settle a verdict."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from spikeport.calibration.judge.run import Choices, Family, Judge, Run, over_seeds
from spikeport.calibration.records import MATCH, Judgement, SeedVerdict
from spikeport.calibration.runs import run_job
from spikeport.core.copies import make_copy
from spikeport.core.jobs.job import Job
from spikeport.core.jobs.sweep import Sweep
from spikeport.core.recording import Recording
from spikeport.core.source import Source
from spikeport.core.survey import Survey
from spikeport.targets.registry import REFERENCE, find_target

FEW_COPIES, MANY_COPIES = 5, 16
_CLOSE_CALL = 0.75
"""A score from which the uncertainty of a few copies could decide the verdict."""


def copy_job(
    source: Source,
    number: int,
    redrawn: bool,
    draw: int = 0,
    engine: str = "native",
    memory: int = 0,
) -> Job:
    copy = source.edited(make_copy, number=number, redrawn=redrawn)
    job = run_job(copy, engine, draw=draw, terms=redrawn and number == 0, memory=memory)
    return replace(job, label=f"{'redrawn' if redrawn else 'jittered'} copy {number + 1}")


def first_copies(source: Source, survey: Survey) -> list[Job]:
    """The copies that every verdict needs, and then those that a close call does."""
    engine = _engine()
    return [copy_job(source, n, True, 0, engine, survey.job_bytes) for n in range(MANY_COPIES)]


def _engine() -> str:
    return REFERENCE if find_target("native").unavailable() else "native"


class Families:
    """The reference's runs, one for each seed, and the copies that have been run of them.

    `expected` is from `first_copies`, if the sweep has been told of them.
    """

    def __init__(
        self,
        source: Source,
        survey: Survey,
        references: Sequence[Run],
        choices: Choices,
        sweep: Sweep,
        expected: Sequence[Job] = (),
    ) -> None:
        self._source, self._survey, self._choices, self._sweep = source, survey, choices, sweep
        self._references = references
        self._engine = _engine()
        self._expected = dict(enumerate(expected))
        self._copies: dict[tuple[int, bool], list[Run]] = {}
        self._judges: dict[tuple[int, int], Judge] = {}

    def judge(self, recordings: Sequence[Recording], others: Sequence[Recording] = ()) -> Judgement:
        return over_seeds([self._settle(recording, others) for recording in recordings])

    def copies(self, count: int, redrawn: bool = True, draw: int = 0) -> list[Run]:
        # Once all neurons are drawn again, it does not matter which were there before.
        draw = draw if self._survey.is_hand_wired or not redrawn else 0
        runs = self._copies.setdefault((draw, redrawn), [])
        while len(runs) < count:
            jobs = [self._job(number, redrawn, draw) for number in range(len(runs), count)]
            outcomes = self._sweep.run(jobs, "Measuring the model's own variation")
            if self._engine != REFERENCE and any(outcome.failure for outcome in outcomes):
                self._engine, self._expected = REFERENCE, {}
                self._sweep.expect([])
                continue
            runs += [outcome.value for outcome in outcomes if not outcome.failure]
            if len(runs) < FEW_COPIES - 1:
                next(outcome for outcome in outcomes if outcome.failure).unwrap()
            break
        return runs[:count]

    def counts(self) -> Mapping[str, int]:
        sizes = {"redrawn": 0, "jittered": 0}
        for (_, redrawn), runs in self._copies.items():
            sizes["redrawn" if redrawn else "jittered"] += len(runs)
        return sizes

    def judge_with(self, count: int, draw: int = 0) -> Judge:
        if (draw, count) not in self._judges:
            family = Family(self._references[draw], self.copies(count, draw=draw))
            judge = Judge(self._survey, family, self._choices)
            if any(probe.needs_jittered for probe in judge.probes.values()):
                family = replace(family, jittered=self.copies(count, False, draw))
                judge = Judge(self._survey, family, self._choices)
            self._judges[draw, count] = judge
        return self._judges[draw, count]

    def _job(self, number: int, redrawn: bool, draw: int) -> Job:
        if redrawn and not draw and number in self._expected:
            return self._expected.pop(number)
        return copy_job(self._source, number, redrawn, draw, self._engine, self._survey.job_bytes)

    def _settle(self, recording: Recording, others: Sequence[Recording]) -> SeedVerdict:
        verdict = self.judge_with(FEW_COPIES, recording.draw).judge(recording)
        if others or is_close_call(verdict):
            return self.judge_with(MANY_COPIES, recording.draw).judge(recording, others)
        return verdict


def is_close_call(seed: SeedVerdict) -> bool:
    """Whether more copies might change the verdict."""
    return any(outcome.verdict != MATCH for outcome in seed.outcomes.values()) or any(
        probe.score is not None
        and probe.counts
        and (probe.score > _CLOSE_CALL or probe.verdict != MATCH)
        for probe in seed.probes.values()
    )
