"""Extra threads that take pieces of large batches while a simulation runs."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Thread

from spikeport.targets.native.library import Interpreter
from spikeport.targets.native.machine import HELPERS, Machine

_WORK_PER_THREAD = 150_000
_MOST_THREADS = 8


def thread_count(requested: int | None, shared_work: int) -> int:
    """As many as were asked for, or else as many as have both a core and enough to do."""
    if requested is not None:
        return int(requested) if shared_work else 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limit = os.environ.get("OMP_NUM_THREADS", "")
    allowed = int(limit) if limit.isdecimal() else _MOST_THREADS
    return max(1, min(cores or 1, allowed, shared_work // _WORK_PER_THREAD))


@contextmanager
def helping_threads(machine: Machine, interpreter: Interpreter) -> Iterator[None]:
    """They last for one run only, so an idle simulation uses no core and is safe to fork."""
    helpers = [
        Thread(target=interpreter.call(range(0), thread=thread), daemon=True)
        for thread in range(1, len(machine.singles))
    ]
    machine.control[HELPERS] = 1
    try:
        for helper in helpers:
            helper.start()
        yield
    finally:
        machine.control[HELPERS] = 0
        for helper in helpers:
            if helper.is_alive():
                helper.join()
