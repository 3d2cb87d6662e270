"""A process that imports slow modules once and starts a fresh copy of itself for each job.

It has no thread pools and is safe to fork, which the user's process is not. It reads job folders
from standard input. When that closes, however the parent ended, it takes all its descendants
with it.

Jobs that need more, such as a loaded model or a target's modules, come from a branch: a copy of
the launcher that has taken that step once, and may have branches of its own.
"""

from __future__ import annotations

import contextlib
import gc
import importlib
import json
import multiprocessing
import os
import shutil
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from multiprocessing.connection import wait
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

if TYPE_CHECKING:
    from spikeport.core.jobs.inputs import InputWatcher

POLL_SECONDS = 0.01
# Apple's system libraries do not survive a fork, and Windows has none.
START_METHOD = "fork" if sys.platform == "linux" else "spawn"
IMPORT, PREPARE = "import", "prepare"
_MOST_PREPARED = 2  # Each holds a model in memory.

Step = tuple[str, ...]
"""IMPORT and the modules, or PREPARE and the folder of a parcel."""


def main(home: str, start_method: str, *preload: str) -> None:
    requests, sender = multiprocessing.Pipe(duplex=False)
    threading.Thread(target=_listen, args=(os.dup(0), sender, home), daemon=True).start()
    from spikeport.core.jobs import inputs

    watcher = inputs.InputWatcher() if start_method == "fork" else None
    import_quickly(preload if watcher else ())
    warnings.filterwarnings("ignore", ".*use of fork", DeprecationWarning)
    _Server(Path(home), start_method, watcher).serve(requests)


class _Server:
    def __init__(self, home: Path, start_method: str, watcher: InputWatcher | None) -> None:
        self._home, self._watcher = home, watcher
        self._context: Any = multiprocessing.get_context(start_method)
        self._running: dict[str, Any] = {}
        self._branches: dict[Step, _Branch] = {}
        self._failed: set[Step] = set()

    def serve(self, requests: Any) -> NoReturn:
        gc.freeze()  # Collecting in a job would scan, and so copy, all that is here.
        while True:
            processes = [*self._running.values(), *(b.process for b in self._branches.values())]
            # A process's end goes unheard while one that it started lives on.
            patience = 10 * POLL_SECONDS if processes else None
            if requests in wait([requests, *(each.sentinel for each in processes)], patience):
                action, name, *steps = requests.recv()
                if action == "start":
                    self._start(name, [tuple(step) for step in steps])
                else:
                    self._cancel(name)
            for name, process in list(self._running.items()):
                if process.exitcode is not None:
                    self._report(name, self._running.pop(name).exitcode)
            self._tend_branches()

    def _start(self, name: str, steps: Sequence[Step]) -> None:
        from spikeport.core.jobs import child

        steps = [step for step in steps if self._watcher and step not in self._failed]
        if not steps:
            arguments = (self._home / name, self._watcher)
            self._running[name] = self._context.Process(target=child.run_parcel, args=arguments)
            self._running[name].start()
            return
        branch = self._branches.pop(steps[0], None) or _Branch(self._home, steps[0], self._watcher)
        self._branches[steps[0]] = branch  # The last to be used comes last.
        branch.jobs[name] = steps[1:]
        branch.send("start", name, *steps[1:])

    def _cancel(self, name: str) -> None:
        if name in self._running:
            self._running[name].kill()
        for step, branch in list(self._branches.items()):
            if branch.jobs.pop(name, None) is None:
                continue
            if branch.jobs or branch.is_ready():
                branch.send("cancel", name)
            else:
                self._branches.pop(step).close()

    def _tend_branches(self) -> None:
        prepared = [step for step in self._branches if step[0] == PREPARE]
        for step, branch in list(self._branches.items()):
            status = branch.process.exitcode
            branch.jobs = {n: rest for n, rest in branch.jobs.items() if not self._has_ended(n)}
            if status is None:
                if step in prepared[:-_MOST_PREPARED] and not branch.jobs:
                    self._branches.pop(step).close()
                continue
            del self._branches[step]
            if branch.is_ready():
                for name in branch.jobs:
                    self._report(name, status)
            else:  # Each job takes the step itself, and reports what is wrong with it.
                self._failed.add(step)
                for name, rest in branch.jobs.items():
                    self._start(name, rest)

    def _has_ended(self, name: str) -> bool:
        from spikeport.core.jobs.child import STATUS

        with contextlib.suppress(FileNotFoundError):
            return any(each.startswith(STATUS) for each in os.listdir(self._home / name))  # noqa: PTH208
        return True

    def _report(self, name: str, status: int) -> None:
        from spikeport.core.jobs.child import STATUS

        # In the name, so that it appears whole and needs no space on a full disk.
        with contextlib.suppress(FileNotFoundError):
            (self._home / name / f"{STATUS}.{status}").touch()


class _Branch:
    def __init__(self, home: Path, step: Step, watcher: InputWatcher | None) -> None:
        self.jobs: dict[str, Sequence[Step]] = {}
        """Those that have not ended, each with its further steps."""
        self._pipe, theirs = multiprocessing.Pipe()
        self._is_ready = False
        fork = multiprocessing.get_context("fork")
        self.process = fork.Process(target=_grow, args=(home, step, watcher, theirs))
        self.process.start()
        theirs.close()

    def send(self, *request: object) -> None:
        with contextlib.suppress(OSError):  # It has died, which its exit code shows.
            self._pipe.send(request)

    def is_ready(self) -> bool:
        with contextlib.suppress(OSError, EOFError):
            self._is_ready = self._is_ready or (self._pipe.poll() and self._pipe.recv())
        return self._is_ready

    def close(self) -> None:
        self.process.kill()
        self.process.join()


def _grow(home: Path, step: Step, watcher: InputWatcher | None, pipe: Any) -> NoReturn:
    from spikeport.core.jobs import child

    try:
        child.end_with_parent()
        if step[0] == IMPORT:
            import_quickly(step[1:])
        if step[0] == IMPORT or child.prepare(home / step[1], watcher):
            pipe.send(True)
            _Server(home, "fork", watcher).serve(pipe)
    finally:
        os._exit(1)


def import_quickly(names: Sequence[str]) -> None:
    """For a process of our own. Whoever needs a module that fails will meet the same error."""
    modules: dict[str, Any] = sys.modules
    gc.disable()  # Importing makes many objects and little garbage.
    for name in names:
        # Nengo imports IPython if it can, which takes a sixth of its time, for notebooks alone.
        if withholds := name == "nengo" and "IPython" not in modules:
            modules["IPython"] = None
        with contextlib.suppress(Exception):
            importlib.import_module(name)
        if withholds:
            del modules["IPython"]
    gc.freeze()
    gc.enable()


def _listen(descriptor: int, requests: Any, home: str) -> NoReturn:
    with os.fdopen(descriptor, "rb", buffering=0) as lines:
        for line in lines:
            requests.send(json.loads(line))
    for process in multiprocessing.active_children():
        process.kill()
    shutil.rmtree(home, ignore_errors=True)
    if hasattr(os, "killpg"):
        os.killpg(0, signal.SIGKILL)
    os._exit(0)


if __name__ == "__main__":
    main(*sys.argv[1:])
