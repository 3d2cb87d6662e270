"""Starts jobs in processes on this machine and collects their outcomes."""

from __future__ import annotations

import contextlib
import json
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Protocol

from spikeport.core.jobs import child, launcher
from spikeport.core.jobs.encoding import read_outcome
from spikeport.core.jobs.job import Job, Outcome, crash
from spikeport.core.jobs.parcel import Parcel

_KEPT_OUTPUT_BYTES = 8000
# Otherwise the first job to use TensorFlow takes all of the GPU's memory.
_SHARED_GPU = {"TF_FORCE_GPU_ALLOW_GROWTH": "true"}
_REPEATABLE_AND_HEADLESS = {"PYTHONHASHSEED": "0", "MPLBACKEND": "agg"}
_early: dict[tuple[str, ...], _Launcher] = {}


class Running(Protocol):
    """A job that has been started."""

    def poll(self) -> Outcome | None:
        """The outcome, once, when the job has ended."""

    def cancel(self) -> None: ...


@contextlib.contextmanager
def launching_early(preload: tuple[str, ...]) -> Iterator[None]:
    """Lets a launcher import its modules while this process imports its own."""
    with contextlib.suppress(OSError):  # The first job reports it.
        _early[preload] = _Launcher(preload)
    try:
        yield
    finally:
        if unused := _early.pop(preload, None):
            unused.close()


class Processes:
    """A launcher serves the jobs whose modules begin with its own. Threads may share this."""

    def __init__(self) -> None:
        self._launchers: dict[tuple[str, ...], _Launcher] = {}
        self._lock = threading.Lock()

    def start(
        self, parcel: Parcel, preload: tuple[str, ...], prepare: tuple[str, Parcel] | None = None
    ) -> Running:
        """`prepare` is a parcel to be run once for all jobs that give the same name for it."""
        with self._lock:
            known = (each for each in (*self._launchers, *_early) if preload[: len(each)] == each)
            base = max(known, key=len, default=None) or preload
            if base in self._launchers and self._launchers[base].process.poll() is not None:
                self._launchers.pop(base).close()
            if base not in self._launchers:
                self._launchers[base] = _early.pop(base) if base in _early else _Launcher(base)
            owner, steps = self._launchers[base], []
            if prepare:
                steps.append(owner.preparing(*prepare))
            if more := preload[len(base) :]:
                steps.append((launcher.IMPORT, *more))
            return _Launched(owner, parcel, steps)

    def close(self) -> None:
        while self._launchers:
            self._launchers.popitem()[1].close()


class _Launcher:
    def __init__(self, preload: tuple[str, ...]) -> None:
        self.home = Path(tempfile.mkdtemp(prefix="spikeport-"))
        # -P: a user's random.py or numpy.py in the working folder must not shadow a library.
        command = [sys.executable, "-P", "-m", launcher.__name__]
        with (self.home / child.OUTPUT).open("wb") as output:
            self.process = subprocess.Popen(
                [*command, str(self.home), launcher.START_METHOD, *preload],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                env={**_SHARED_GPU, **os.environ, **child.ONE_THREAD, **_REPEATABLE_AND_HEADLESS},
                start_new_session=True,
            )

    def preparing(self, name: str, parcel: Parcel) -> launcher.Step:
        if not (waiting := self.home / name / child.PARCEL).exists():
            waiting.parent.mkdir(exist_ok=True)
            waiting.write_bytes(pickle.dumps(parcel))
        return launcher.PREPARE, name

    def send(self, action: str, folder: Path, *steps: launcher.Step) -> None:
        assert self.process.stdin
        # If the launcher has died, polling says why.
        with contextlib.suppress(OSError, ValueError):
            self.process.stdin.write(json.dumps([action, folder.name, *steps]).encode() + b"\n")

    def close(self) -> None:
        assert self.process.stdin
        self.process.stdin.close()
        if hasattr(os, "killpg"):
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        shutil.rmtree(self.home, ignore_errors=True)


class _Launched:
    def __init__(self, owner: _Launcher, parcel: Parcel, steps: list[launcher.Step]) -> None:
        self._owner = owner
        self._folder = Path(tempfile.mkdtemp(dir=owner.home))
        (self._folder / child.PARCEL).write_bytes(pickle.dumps(parcel))
        owner.send("start", self._folder, *steps)

    def poll(self) -> Outcome | None:
        for path in self._folder.glob(f"{child.STATUS}.*"):
            return _collect(self._folder, int(path.suffix[1:]))
        if (status := self._owner.process.poll()) is not None:
            output = _output(self._owner.home)
            return Outcome(failure=crash(status, output), output=output)
        return None

    def cancel(self) -> None:
        self._owner.send("cancel", self._folder)


class Forked:
    """A job that cannot be pickled, in a copy of this very process."""

    def __init__(self, job: Job) -> None:
        import threadpoolctl

        def work() -> object:
            os.setsid()
            self._lifeline.close()
            if os.fork() == 0:
                _end_group_with(lifeline, self._folder)
            os.environ.update({**child.ONE_THREAD, "NUMBA_NUM_THREADS": numba_threads})
            threadpoolctl.threadpool_limits(1)
            return job.function(**job.arguments)

        # Numba refuses a change of this variable once it has been imported.
        numba_threads = str(
            sys.modules["numba"].config.NUMBA_NUM_THREADS if "numba" in sys.modules else 1
        )
        self._folder = Path(tempfile.mkdtemp(prefix="spikeport-"))
        lifeline, held = os.pipe()
        self._lifeline = os.fdopen(held, "wb")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*use of fork", DeprecationWarning)
            self._pid = os.fork()
        if self._pid == 0:
            child.run_and_exit(work, self._folder, {})
        os.close(lifeline)

    def poll(self) -> Outcome | None:
        pid, status = os.waitpid(self._pid, os.WNOHANG)
        if not pid:
            return None
        self._end_descendants()
        return _collect(self._folder, os.waitstatus_to_exitcode(status))

    def cancel(self) -> None:
        with contextlib.suppress(ProcessLookupError, ChildProcessError):
            os.kill(self._pid, signal.SIGKILL)
            os.waitpid(self._pid, 0)
        self._end_descendants()
        shutil.rmtree(self._folder, ignore_errors=True)

    def _end_descendants(self) -> None:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self._pid, signal.SIGKILL)
        self._lifeline.close()


def _end_group_with(lifeline: int, folder: Path) -> None:
    """Wait until the sweep's process has died, then end whatever the job has started."""
    try:
        os.read(lifeline, 1)
        shutil.rmtree(folder, ignore_errors=True)
    finally:
        os.killpg(0, signal.SIGKILL)


def _collect(folder: Path, status: int) -> Outcome:
    output = _output(folder)
    try:
        with (folder / child.OUTCOME).open("rb") as file:
            return replace(read_outcome(file), output=output)
    except FileNotFoundError:
        return Outcome(failure=crash(status, output), output=output)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _output(folder: Path) -> str:
    try:
        with (folder / child.OUTPUT).open("rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - _KEPT_OUTPUT_BYTES))
            return file.read().decode("utf-8", "replace")
    except FileNotFoundError:
        return ""
