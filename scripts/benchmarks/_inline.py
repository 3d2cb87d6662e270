"""Runs jobs in the benchmark's own process, which is quicker for small models."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from unittest import mock

from spikeport import SpikeportError
from spikeport.core.jobs.job import Failure, Job, Outcome
from spikeport.core.jobs.sweep import Sweep


def _run(_: Sweep, jobs: Sequence[Job], *title: str) -> list[Outcome]:
    def outcome(job: Job) -> Outcome:
        try:
            return Outcome(job.function(**job.arguments))
        except SpikeportError as error:
            return Outcome(failure=Failure(type(error).__name__, error.cause, error.remedy))

    return list(map(outcome, jobs))


@contextlib.contextmanager
def jobs_inline() -> Iterator[None]:
    with mock.patch.object(Sweep, "run", _run), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield
