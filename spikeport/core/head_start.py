"""A model that was made before this process was forked, so that one load serves many jobs."""

from __future__ import annotations

import contextlib
import os
import pickle
import sys
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, TypeVar

from spikeport.core.experiment import Experiment
from spikeport.core.seeding import generators_as_they_are

_Answer = TypeVar("_Answer")
_held: dict[Hashable, Callable[[], Experiment]] = {}


def hold(key: Hashable, experiment: Experiment) -> None:
    """Keep a new experiment, with the state in which its script left the process."""
    restore_generators, folder, import_path = generators_as_they_are(), Path.cwd(), list(sys.path)

    def resume() -> Experiment:
        restore_generators()
        os.chdir(folder)
        sys.path[:] = import_path
        return experiment

    _held[key] = resume


def take(key: Hashable) -> Experiment | None:
    """The experiment that is held, once."""
    return _held.pop(key)() if key in _held else None


def sparing(question: Callable[..., _Answer], *arguments: Any) -> _Answer:
    """The answer to a question that loads the model. What is held is still unused afterwards."""
    if not _held:
        return question(*arguments)
    reading, writing = os.pipe()
    if (child := os.fork()) == 0:
        try:
            with os.fdopen(writing, "wb") as pipe:
                pipe.write(pickle.dumps(question(*arguments)))
        finally:
            os._exit(0)
    os.close(writing)
    with os.fdopen(reading, "rb") as answers:
        answer = answers.read()
    os.waitpid(child, 0)
    with contextlib.suppress(EOFError, pickle.UnpicklingError):
        return pickle.loads(answer)
    return question(*arguments)  # It failed, and raises its error here.
