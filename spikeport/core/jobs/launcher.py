"""A process that imports slow modules once and starts a fresh copy of itself for each job.

It never simulates, so it has no thread pools and is safe to fork, which the user's process is
not. It reads job folders from standard input. When that closes, however the parent ended, it
takes all its descendants with it.
"""

from __future__ import annotations

import contextlib
import importlib
import json
import multiprocessing
import os
import queue
import shutil
import signal
import sys
import threading
import warnings
from pathlib import Path
from typing import Any, NoReturn

POLL_SECONDS = 0.01
# Apple's system libraries do not survive a fork, and Windows has none.
START_METHOD = "fork" if sys.platform == "linux" else "spawn"


def main(home: str, start_method: str, *preload: str) -> None:
    # Not SimpleQueue, whose get() can wait forever if its timeout runs out while it is preempted.
    requests: queue.Queue[list[str]] = queue.Queue()
    threading.Thread(target=_listen, args=(os.dup(0), requests, home), daemon=True).start()
    from spikeport.core.jobs import child, inputs

    watcher = inputs.InputWatcher() if start_method == "fork" else None
    for module in preload if watcher else ():
        # The job that needs the module will meet the same error, and report it.
        with contextlib.suppress(Exception):
            importlib.import_module(module)
    warnings.filterwarnings("ignore", ".*use of fork", DeprecationWarning)
    context: Any = multiprocessing.get_context(start_method)
    running: dict[Path, Any] = {}
    while True:
        with contextlib.suppress(queue.Empty):
            action, name = requests.get(timeout=POLL_SECONDS if running else None)
            folder = Path(home, name)
            if action == "start":
                running[folder] = context.Process(target=child.run_parcel, args=(folder, watcher))
                running[folder].start()
            elif folder in running:
                running[folder].kill()
        for folder, process in list(running.items()):
            if process.exitcode is not None:
                del running[folder]
                # In the name, so that it appears whole and needs no space on a full disk.
                with contextlib.suppress(FileNotFoundError):
                    (folder / f"{child.STATUS}.{process.exitcode}").touch()


def _listen(descriptor: int, requests: queue.Queue[list[str]], home: str) -> NoReturn:
    with os.fdopen(descriptor, "rb", buffering=0) as lines:
        for line in lines:
            requests.put(json.loads(line))
    for process in multiprocessing.active_children():
        process.kill()
    shutil.rmtree(home, ignore_errors=True)
    if hasattr(os, "killpg"):
        os.killpg(0, signal.SIGKILL)
    os._exit(0)


if __name__ == "__main__":
    main(*sys.argv[1:])
