"""What happens inside a job's own process."""

from __future__ import annotations

import contextlib
import ctypes
import faulthandler
import os
import pickle
import random
import signal
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from spikeport.core.errors import SpikeportError
from spikeport.core.jobs.encoding import write_outcome
from spikeport.core.jobs.inputs import InputWatcher
from spikeport.core.jobs.installation import is_installed
from spikeport.core.jobs.job import Failure, Outcome
from spikeport.core.places import place

PARCEL, OUTCOME, OUTPUT, STATUS = "parcel", "outcome", "output", "status"

# One thread a job: workers do not compete, and sums do not depend on the number of cores.
ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "NUMBA_NUM_THREADS",
        "TF_NUM_INTRAOP_THREADS",
        "TF_NUM_INTEROP_THREADS",
    ),
    "1",
)

_SET_PARENT_DEATH_SIGNAL = 1


def run_parcel(folder: Path, watcher: InputWatcher | None) -> NoReturn:
    """Run the job that waits in `folder`."""
    watcher = watcher or InputWatcher()
    work = _work(folder, watcher)
    (folder / PARCEL).unlink()
    run_and_exit(work, folder, watcher.inputs)


def prepare(folder: Path, watcher: InputWatcher | None) -> bool:
    """Do the work that waits in `folder`, and say whether this process may be forked after it."""
    assert watcher
    work, import_path, caching = _work(folder, watcher), list(sys.path), sys.dont_write_bytecode
    _isolate(folder)
    before = _shared_by_forks()
    work()
    sys.path[:], sys.dont_write_bytecode = import_path, caching
    return _shared_by_forks() <= before


def end_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)


def _shared_by_forks() -> set[object]:
    """Threads, which a fork would lose, and processes and open files, which forks would share."""
    shared: set[object] = set(Path("/proc/self/task").iterdir())
    for link in list(Path("/proc/self/fd").iterdir()):
        if link.exists() and not is_installed(target := str(link.readlink())):
            shared.add((link, target))
    with contextlib.suppress(ChildProcessError):
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
        shared.add("a child process")
    return shared


def _work(folder: Path, watcher: InputWatcher) -> Callable[[], Any]:
    parcel = pickle.loads((folder / PARCEL).read_bytes())
    watcher.inputs.pop(f"file:{folder / PARCEL}", None)

    def work() -> Any:
        os.chdir(parcel.folder)
        for name, value in parcel.variables.items():
            os.environ.pop(name, None)
            os.environ.update({} if value is None else {name: value})
        sys.path[:] = dict.fromkeys([*parcel.import_path, *sys.path])
        return parcel.unpack()()

    return work


def run_and_exit(work: Callable[[], Any], folder: Path, inputs: dict[str, str]) -> NoReturn:
    """Leave the outcome of `work`, and what it printed, in `folder`."""
    status = 1
    try:
        _isolate(folder)
        try:
            _save(folder, Outcome(work(), inputs=dict(inputs)))
        except BaseException as error:
            _save(folder, Outcome(failure=_failure(error), inputs=dict(inputs)))
        status = 0
    except BaseException:
        traceback.print_exc()
    finally:
        # Threads that the job left running must not keep the process alive.
        os._exit(status)


def _isolate(folder: Path) -> None:
    end_with_parent()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    output = os.open(folder / OUTPUT, os.O_WRONLY | os.O_CREAT | os.O_APPEND)
    os.dup2(output, 1)
    os.dup2(output, 2)
    sys.stdout = sys.stderr = os.fdopen(output, "w", 1, "utf-8", "backslashreplace")
    faulthandler.enable(sys.stderr)
    sys.dont_write_bytecode = True
    random.seed(0)
    np.random.seed(0)


def _save(folder: Path, outcome: Outcome) -> None:
    partial = folder / f"{OUTCOME}.part"
    with partial.open("wb") as file:
        write_outcome(file, outcome)
    partial.replace(folder / OUTCOME)


def _failure(error: BaseException) -> Failure:
    trace = "".join(traceback.format_exception(error))
    if isinstance(error, SpikeportError):
        kind = next(k for k in type(error).__mro__ if k.__module__ == SpikeportError.__module__)
        return Failure(kind.__name__, error.cause, error.remedy, trace)
    places = [
        f" ({place(frame.filename, frame.lineno)})"
        for frame in traceback.extract_tb(error.__traceback__)
        if not (frame.filename.startswith("<") or is_installed(frame.filename))
    ]
    name = type(error).__name__
    cause = f"{name}: {error}".rstrip(": .") + (places[-1] if places else "") + "."
    return Failure(name, cause, traceback=trace)
