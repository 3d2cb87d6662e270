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


class Running(Protocol):
    """A job that has been started."""

    def poll(self) -> Outcome | None:
        """The outcome, once, when the job has ended."""

    def cancel(self) -> None: ...


class Processes:
    """One launcher for each set of preloaded modules. Safe to share between threads."""

    def __init__(self) -> None:
        self._launchers: dict[tuple[str, ...], _Launcher] = {}
        self._lock = threading.Lock()

    def start(self, parcel: Parcel, preload: tuple[str, ...]) -> Running:
        with self._lock:
            if preload in self._launchers and self._launchers[preload].process.poll() is not None:
                self._launchers.pop(preload).close()
            if preload not in self._launchers:
                self._launchers[preload] = _Launcher(preload)
            return _Launched(self._launchers[preload], parcel)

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

    def send(self, action: str, folder: Path) -> None:
        assert self.process.stdin
        # If the launcher has died, polling says why.
        with contextlib.suppress(OSError, ValueError):
            self.process.stdin.write(json.dumps([action, folder.name]).encode() + b"\n")

    def close(self) -> None:
        assert self.process.stdin
        self.process.stdin.close()
        if hasattr(os, "killpg"):
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        shutil.rmtree(self.home, ignore_errors=True)


class _Launched:
    def __init__(self, owner: _Launcher, parcel: Parcel) -> None:
        self._owner = owner
        self._folder = Path(tempfile.mkdtemp(dir=owner.home))
        (self._folder / child.PARCEL).write_bytes(pickle.dumps(parcel))
        owner.send("start", self._folder)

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
