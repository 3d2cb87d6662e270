"""A piece of work, and what came of it."""

from __future__ import annotations

import signal
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from spikeport.core import errors


@dataclass(frozen=True)
class Job:
    """`function(**arguments)`, which returns JSON values, arrays and our dataclasses, nested.

    A `Path` anywhere in the arguments names a user's file, which travels with the job.
    """

    function: Callable[..., Any]
    arguments: Mapping[str, Any] = field(default_factory=dict)
    label: str = "job"
    preload: tuple[str, ...] = ()
    """Slow modules, imported once for all jobs that name the same ones."""
    memory: int = 0
    """Estimated peak bytes. A job waits while those that are running leave too little."""
    prepare: Callable[[], None] | None = None
    """Work that may be done once, before the jobs that name it are forked. It may be left out."""


@dataclass(frozen=True)
class Failure:
    """Why a job has no value. `kind` is the exception's name, or "crash"."""

    kind: str
    cause: str
    remedy: str = ""
    traceback: str = ""

    def __str__(self) -> str:
        return f"{self.cause} {self.remedy}".strip()

    def error(self) -> errors.SpikeportError:
        """The same failure as an exception, with the job's traceback as a note."""
        error = getattr(errors, self.kind, errors.SpikeportError)(self.cause, self.remedy)
        if self.traceback:
            error.add_note(self.traceback)
        return error


@dataclass(frozen=True)
class Outcome:
    """A job's value or its failure, and the end of what it printed."""

    value: Any = None
    failure: Failure | None = None
    output: str = ""
    reused: bool = False
    inputs: Mapping[str, str] = field(default_factory=dict)
    """A digest of each file, folder and environment variable that the job read."""

    def unwrap(self) -> Any:
        """The value, or else the failure is raised."""
        if self.failure:
            raise self.failure.error()
        return self.value


def crash(status: int, output: str) -> Failure:
    """The failure of a process that ended with `status` before it gave a result."""
    if status >= 0:
        cause = f"The process exited with status {status} before it had a result."
        return Failure("crash", cause, traceback=output)
    name = {each.value: each.name for each in signal.Signals}.get(-status, f"signal {-status}")
    if name == "SIGKILL":
        remedy = "If memory ran out, use fewer workers or a smaller model."
        return Failure("crash", "The process was killed (SIGKILL).", remedy, output)
    cause = f"The process crashed with {name} ({signal.strsignal(-status)})."
    return Failure("crash", cause, traceback=output)
