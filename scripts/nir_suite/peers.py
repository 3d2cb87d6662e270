"""Installs the other simulators, which need PyTorch, apart from spikeport; and talks to them."""

from __future__ import annotations

import contextlib
import subprocess
import sys
import tempfile
import venv
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from nir_suite import peer
from spikeport.core.errors import SpikeportError

SIMULATORS = {"spikingjelly": "2.0.0", "norse": "1.1.0"}
_NEEDED = ["torch==2.13.0", "nir==1.0.8", "loguru", "matplotlib", "packaging", "scipy", "tqdm"]
# Their own lists of dependencies would bring much that they do not use here.
_ALONE = [*map("==".join, SIMULATORS.items()), "nirtorch==2.6", "torchvision==0.29.1"]


def install(folder: Path) -> Path:
    """Gives the environment's Python."""
    python, stamp, wanted = folder / "bin" / "python", folder / "installed", str(_NEEDED + _ALONE)
    if stamp.exists() and stamp.read_text() == wanted:
        return python
    if folder.exists() and any(folder.iterdir()) and not (folder / "pyvenv.cfg").exists():
        raise SpikeportError(f"{folder} holds files but no environment.", "Choose a new folder.")
    if folder.resolve() == Path(sys.prefix).resolve():
        raise SpikeportError(f"{folder} is spikeport's own environment.", "Choose a new folder.")
    print(f"Installing SpikingJelly, Norse and PyTorch into {folder}, once.", file=sys.stderr)
    venv.create(folder, with_pip=True)
    for arguments in (_NEEDED, ["--no-deps", *_ALONE]):
        command = [python, "-m", "pip", "install", "--quiet", "--no-compile", *arguments]
        if subprocess.run(command, stdout=sys.stderr, check=False).returncode:
            raise SpikeportError("The installation failed.", "pip's output is above.")
    stamp.write_text(wanted)
    return python


class Peer:
    """One simulator's process, which is kept from graph to graph, as PyTorch is slow to load."""

    def __init__(self, python: Path, simulator: str, log: IO[str]) -> None:
        self._command, self._log = [python, "-I", peer.__file__, simulator], log
        self._child: Any = None

    def load(self, graph: Path, dt: float) -> None:
        if self._child is None or self._child.poll() is not None:
            pipe = subprocess.PIPE
            self._child = subprocess.Popen(self._command, stdin=pipe, stdout=pipe, stderr=self._log)
        peer.send(self._child.stdin, np.array([str(graph), repr(dt)]))

    def step(self, values: np.ndarray) -> np.ndarray:
        """From one step's input to its output, with a row for each trial."""
        with contextlib.suppress(BrokenPipeError):
            peer.send(self._child.stdin, values)
        if (output := peer.receive(self._child.stdout)) is None:
            self._child.wait()
            self._log.seek(0)
            words = ["It ended without a word.", *self._log.read().splitlines()][-1]
            raise SpikeportError(f"{self._command[-1]} fails: {words}")
        return output

    def close(self) -> None:
        if self._child is not None:
            self._child.kill()
            self._child.wait()


@contextlib.contextmanager
def running_peers(python: Path) -> Iterator[dict[str, Peer]]:
    with contextlib.ExitStack() as stack:
        log = stack.enter_context(tempfile.TemporaryFile("a+"))
        peers = {name: Peer(python, name, log) for name in SIMULATORS}
        for each in peers.values():
            stack.callback(each.close)
        yield peers
