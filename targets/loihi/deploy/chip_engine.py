"""The engine of `loihi-chip`: the host runs here, and the chip behind NxSDK's own Python."""

from __future__ import annotations

import contextlib
import subprocess
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from spikeport.core.errors import TargetUnavailableError
from spikeport.targets.loihi.deploy.checks import require_fit
from spikeport.targets.loihi.deploy.chip_files import RUNTIME, write_chip, write_runtime
from spikeport.targets.loihi.deploy.chip_python import chip_python
from spikeport.targets.loihi.deploy.runtime.serve import receive, send
from spikeport.targets.loihi.host.precomputing import PrecomputedHost
from spikeport.targets.loihi.host.simulator import HostSimulator
from spikeport.targets.loihi.program import Program

_SECONDS_TO_LET_GO = 60
_LOG_LINES_SHOWN = 5


class ChipEngine:
    def __init__(self, program: Program, seed: int) -> None:
        model, fit = program.model, require_fit(program)
        for warning in fit["warnings"]:
            warnings.warn(warning, stacklevel=2)
        self._temporary = tempfile.TemporaryDirectory(prefix="spikeport-chip-")
        self._folder = Path(self._temporary.name)
        write_runtime(self._folder)
        write_chip(model, fit, program.ahead is not None, self._folder)
        senders = [*model.host2chip_senders, *model.host2chip_pes_senders]
        self._host: HostSimulator | PrecomputedHost
        if program.ahead is not None:
            self._host = PrecomputedHost(program)
        else:
            receivers = list(model.chip2host_receivers.values())
            self._host = HostSimulator(model.host, senders, receivers)
        self._start(seed)

    @property
    def n_steps(self) -> int:
        return self._host.n_steps

    def reset(self, seed: int) -> None:
        self._stop()
        self._start(seed)

    def run_steps(self, steps: int) -> None:
        host = self._host
        with self._talking(), np.errstate(invalid="raise", divide="ignore"):
            if isinstance(host, PrecomputedHost):
                host.run_steps(steps, self._run_chip)
                return
            send(self._requests, str(steps).encode())
            for _ in range(steps):
                host.step()
                send(self._requests, host.outbox.tobytes())
                host.inbox[:] = np.frombuffer(receive(self._answers))
            receive(self._answers)

    def counts(self) -> None:
        """The chip counts no events."""

    def close(self) -> None:
        self._stop()
        self._temporary.cleanup()

    def _run_chip(self, spikes: np.ndarray) -> np.ndarray:
        send(self._requests, str(len(spikes)).encode())
        for row in spikes:
            send(self._requests, row.tobytes())
        outputs = np.array([np.frombuffer(receive(self._answers)) for _ in spikes])
        receive(self._answers)
        return outputs

    def _start(self, seed: int) -> None:
        self._host.reset(seed)
        with (self._folder / "log").open("wb") as log:
            self._process = subprocess.Popen(
                [chip_python(), "-m", f"{RUNTIME}.serve", ".", str(seed)],
                cwd=self._folder,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
            )
        assert self._process.stdin and self._process.stdout
        self._requests, self._answers = self._process.stdin, self._process.stdout
        with self._talking():
            self.device = receive(self._answers).decode()

    def _stop(self) -> None:
        """End the input, which makes the other side free the board."""
        with contextlib.suppress(BrokenPipeError):
            self._requests.close()
        try:
            self._process.wait(_SECONDS_TO_LET_GO)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._answers.close()

    @contextlib.contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            yield
        except (EOFError, BrokenPipeError) as error:
            self._stop()
            lines = (self._folder / "log").read_text("utf-8", "replace").splitlines()
            raise TargetUnavailableError(
                "The chip's process ended with:\n" + "\n".join(lines[-_LOG_LINES_SHOWN:]) + "\n",
                "Check that nengo-loihi's own examples run on this board.",
            ) from error
        except BaseException:
            self._stop()  # a run that stops halfway leaves the chip waiting
            raise
