"""The cores and memory that this process may use, inside a container or a batch job too."""

from __future__ import annotations

import math
import os
from pathlib import Path

import psutil

_BYTES_PER_WORKER = 1.5 * 2**30
_CONTROL_GROUP = Path("/sys/fs/cgroup")


def default_workers() -> int:
    """One for each core, as far as the free memory goes."""
    return max(1, min(_cores(), int(available_memory() / _BYTES_PER_WORKER)))


def available_memory() -> int:
    return min([psutil.virtual_memory().available, *_limit("memory.max")])


def _cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quota = _limit("cpu.max")
    return min(cores or 1, math.ceil(quota[0] / quota[1])) if quota else cores or 1


def _limit(name: str) -> list[int]:
    try:
        return [int(word) for word in (_CONTROL_GROUP / name).read_text().split()]
    except (OSError, ValueError):
        return []
