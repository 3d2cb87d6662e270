"""Spreads jobs over processes or a cluster, and gathers their outcomes in order."""

from __future__ import annotations

import sys
import time
from collections import deque
from collections.abc import Sequence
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
        self._cluster: Cluster | None = None
        if scheduler is not None:
            from spikeport.core.jobs import cluster

            self._cluster = cluster.Cluster(scheduler, self._processes)

    def run(
        self, jobs: Sequence[Job], title: str = "Running", *, stop_at_failure: bool = False
    ) -> list[Outcome]:
        """An outcome for each job. A failure is an outcome too, unless it is to be raised."""
        progress = Progress(title, len(jobs), self._shows_progress)
        outcomes: dict[int, Outcome] = {}
        waiting = deque(enumerate(jobs))
        running: dict[int, tuple[Running, str | None]] = {}
        memory = sys.maxsize if self._cluster else available_memory()

        def has_room(job: Job) -> bool:
            needed = job.memory + sum(jobs[index].memory for index in running)
            return not running or (len(running) < self._workers and needed <= memory)

        def finish(index: int, outcome: Outcome) -> None:
            outcomes[index] = outcome
            if outcome.failure and stop_at_failure:
                error = outcome.failure.error()
                error.cause = f"{jobs[index].label} failed. {error.cause}"
                raise error

        try:
            with users_modules_by_value():
                while waiting or running:
                    while waiting and has_room(waiting[0][1]):
                        index, job = waiting.popleft()
                        started = self._start(job)
                        if isinstance(started, Outcome):
                            finish(index, started)
                        else:
                            running[index] = started
                    time.sleep(launcher.POLL_SECONDS)
                    for index, (process, key) in list(running.items()):
                        if outcome := process.poll():
                            del running[index]
                            self._keep(key, outcome, progress)
                            finish(index, outcome)
                    idle = self._cluster and self._cluster.is_empty()
                    labels = ["nothing, as no worker has joined"] if idle else []
                    progress.update(len(outcomes), labels or (jobs[i].label for i in running))
        except OSError as error:
            raise SpikeportError(
                f"Cannot run jobs: {error}.",
                "Free some memory or disk space, or set TMPDIR to a folder that is writable.",
            ) from error
        finally:
            progress.close()
            for process, _ in running.values():
                process.cancel()
        reused = sum(outcome.reused for outcome in outcomes.values())
        if reused and len(jobs) > 1:
            progress.say(f"{title}: reused {reused} of {len(jobs)} jobs from an earlier run.")
        return [outcomes[index] for index in range(len(jobs))]

    def close(self) -> None:
        self._processes.close()
        if self._cluster:
            self._cluster.close()
        self._store.prune()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _start(self, job: Job) -> Outcome | tuple[Running, str | None]:
        try:
            parcel: Parcel = pack(job)
        except Exception as error:
            return self._start_unpicklable(job, error)
        key = self._store.key(parcel)
        if not self._fresh and (outcome := self._store.find(key)):
            return outcome
        return (self._cluster or self._processes).start(parcel, job.preload), key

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
