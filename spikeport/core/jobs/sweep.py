"""Spreads jobs over processes or a cluster, and gathers their outcomes in order."""

from __future__ import annotations

import sys
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import TYPE_CHECKING, Self

from spikeport.core.errors import InputError, SpikeportError
from spikeport.core.jobs import launcher
from spikeport.core.jobs.job import Failure, Job, Outcome
from spikeport.core.jobs.machine import available_memory, default_workers
from spikeport.core.jobs.parcel import Parcel, pack, users_modules_by_value
from spikeport.core.jobs.processes import Forked, Processes, Running
from spikeport.core.jobs.progress import Progress
from spikeport.core.jobs.store import Store

if TYPE_CHECKING:
    from spikeport.core.jobs.cluster import Cluster


class Sweep:
    """Use it in a `with` block, whose end stops every process that it started.

    `fresh` does every job again, although an earlier sweep kept its outcome.
    """

    def __init__(
        self,
        workers: int | None = None,
        scheduler: str | None = None,
        *,
        fresh: bool = False,
        progress: bool = True,
    ) -> None:
        if workers is not None and (not isinstance(workers, Integral) or workers < 1):
            raise InputError(f"The number of workers is {workers!r}.", "Give 1 or more.")
        self._workers = workers or (sys.maxsize if scheduler else default_workers())
        self._fresh, self._shows_progress = fresh, progress
        self._store, self._processes = Store(), Processes()
        self._can_keep = True
        # By the jobs' identity. Expected ones stay here from one `run` to the next.
        self._expected: list[Job] = []
        self._running: dict[int, tuple[Job, Running, str | None]] = {}
        self._finished: dict[int, tuple[Job, Outcome]] = {}
        self._cluster: Cluster | None = None
        if scheduler is not None:
            from spikeport.core.jobs import cluster

            self._cluster = cluster.Cluster(scheduler, self._processes)

    def expect(self, jobs: Sequence[Job]) -> None:
        """Name the very jobs that a later `run` may ask for. Workers that are idle start on them.

        Those that were expected before, and are not now, are dropped.
        """
        self._expected = list(jobs)
        self._drop_unexpected()

    def run(
        self, jobs: Sequence[Job], title: str = "Running", *, stop_at_failure: bool = False
    ) -> list[Outcome]:
        """An outcome for each job. A failure is an outcome too, unless it is to be raised."""
        progress = Progress(title, len(jobs), self._shows_progress)
        unfinished: dict[int, Job] = {}
        for job in jobs:
            each = replace(job) if id(job) in unfinished else job
            unfinished[id(each)] = each
        jobs = list(unfinished.values())
        outcomes: dict[int, Outcome] = {}
        waiting = deque({id(job): job for job in (*jobs, *self._expected)}.values())
        memory = sys.maxsize if self._cluster else available_memory()
        try:
            with users_modules_by_value():
                while unfinished:
                    self._start_some(waiting, memory)
                    if unfinished.keys().isdisjoint(self._finished):
                        time.sleep(launcher.POLL_SECONDS)
                    self._collect(progress)
                    for name in [name for name in self._finished if name in unfinished]:
                        job, outcomes[name] = self._finished.pop(name)
                        del unfinished[name]
                        if stop_at_failure and (failure := outcomes[name].failure):
                            error = failure.error()
                            error.cause = f"{job.label} failed. {error.cause}"
                            raise error
                    labels = [job.label for job, _, _ in self._running.values()]
                    if self._cluster and self._cluster.is_empty():
                        labels = ["nothing, as no worker has joined"]
                    progress.update(len(outcomes), labels)
        except OSError as error:
            raise SpikeportError(
                f"Cannot run jobs: {error}.",
                "Free some memory or disk space, or set TMPDIR to a folder that is writable.",
            ) from error
        finally:
            progress.close()
            asked = set(map(id, jobs))
            self.expect([job for job in self._expected if id(job) not in asked])
        reused = sum(outcome.reused for outcome in outcomes.values())
        if reused and len(jobs) > 1:
            progress.say(f"{title}: reused {reused} of {len(jobs)} jobs from an earlier run.")
        return [outcomes[id(job)] for job in jobs]

    def close(self) -> None:
        self.expect([])
        self._processes.close()
        if self._cluster:
            self._cluster.close()
        self._store.prune()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _start_some(self, waiting: deque[Job], memory: int) -> None:
        while waiting:
            job = waiting[0]
            if id(job) not in self._running and id(job) not in self._finished:
                needed = job.memory + sum(other.memory for other, _, _ in self._running.values())
                if self._running and (len(self._running) >= self._workers or needed > memory):
                    return
                started = self._start(job)
                if isinstance(started, Outcome):
                    self._finished[id(job)] = job, started
                else:
                    self._running[id(job)] = job, *started
            waiting.popleft()

    def _collect(self, progress: Progress) -> None:
        for name, (job, process, key) in list(self._running.items()):
            if outcome := process.poll():
                del self._running[name]
                self._keep(key, outcome, progress)
                self._finished[name] = job, outcome

    def _drop_unexpected(self) -> None:
        expected = set(map(id, self._expected))
        for name in self._running.keys() - expected:
            self._running.pop(name)[1].cancel()
        self._finished = {name: each for name, each in self._finished.items() if name in expected}

    def _start(self, job: Job) -> Outcome | tuple[Running, str | None]:
        try:
            parcel: Parcel = pack(job)
        except Exception as error:
            return self._start_unpicklable(job, error)
        key = self._store.key(parcel)
        if not self._fresh and (outcome := self._store.find(key)):
            return outcome
        shared = pack(Job(job.prepare)) if job.prepare else None
        if self._cluster:
            return self._cluster.start(parcel, job.preload, shared), key
        prepare = (self._store.key(shared), shared) if shared else None
        return self._processes.start(parcel, job.preload, prepare), key

    def _start_unpicklable(self, job: Job, error: Exception) -> Outcome | tuple[Running, None]:
        # A fork of a process in which TensorFlow has run hangs as soon as it uses TensorFlow.
        would_hang = "tensorflow" in job.preload and "tensorflow" in sys.modules
        if launcher.START_METHOD == "fork" and not self._cluster and not would_hang:
            return Forked(job), None
        cause = f"The model cannot be sent to another process: {error}."
        remedy = "Put it in a script, and pass the script's path."
        return Outcome(failure=Failure("InputError", cause, remedy))

    def _keep(self, key: str | None, outcome: Outcome, progress: Progress) -> None:
        if key and self._can_keep and not outcome.failure:
            self._can_keep = self._store.keep(key, outcome)
            if not self._can_keep:
                progress.say(f"Cannot write to {self._store.folder}, so this run cannot resume.")
