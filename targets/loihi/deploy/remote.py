"""Runs a bundle on another machine, through the user's own `ssh` and its configuration."""

from __future__ import annotations

import hashlib
import io
import shlex
import subprocess
import sys
import tarfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from spikeport.core.errors import InputError, SpikeportError
from spikeport.targets.loihi.deploy import remote_scripts as scripts
from spikeport.targets.loihi.deploy.runtime.run import BundleError, read_manifest

_SSH_FAILED = 255
_PAUSES = (1, 3, 10)
"""Seconds before each new try at a connection that dropped."""


class ConnectionLostError(SpikeportError):
    """`ssh` itself failed."""


@dataclass(frozen=True)
class Settings:
    """Paths on the host start at the home folder, unless they are absolute."""

    host: str
    folder: str = "spikeport-runs"
    python: str = "python3"
    emulate: bool = False
    slurm: bool = False
    partition: str = ""
    board: str = ""
    ssh_config: Path | None = None


class RemoteRun:
    """The run's folder depends only on the bundle and the settings, so it is found again."""

    def __init__(self, bundle: Path, settings: Settings) -> None:
        if not settings.host or settings.host.startswith("-"):
            raise InputError(f"{settings.host!r} is no host.", "Give a name that `ssh` takes.")
        if not (bundle / "run.py").exists() and not (bundle / "manifest.json").exists():
            raise InputError(f"{bundle} is no bundle.", "Make one with `spikeport deploy`.")
        try:
            manifest = read_manifest(bundle)
        except BundleError as error:
            raise InputError(str(error)) from error
        self._bundle, self._settings = bundle, settings
        self.files = ["manifest.json", *manifest["files"]]
        python = _from_home(settings.python) if "/" in settings.python else settings.python
        self._words = [python, *_command(settings)]
        key = hashlib.sha256(repr((manifest["checksum"], self._words)).encode()).hexdigest()
        self.folder = f"{_from_home(settings.folder).rstrip('/')}/{key[:16]}"
        self._logged = 0

    @property
    def command(self) -> str:
        """The run as a user would type it."""
        python, *words = self._words
        if self._settings.slurm:
            return shlex.join(["env", f"PYTHON={python}", *words[1:]])
        return shlex.join([python, *words[words.index("../bundle/run.py") :]])

    def is_started(self) -> bool:
        return self._script(scripts.STATE).strip() == b"started"

    def start(self) -> None:
        archive = io.BytesIO()
        with tarfile.open(fileobj=archive, mode="w", dereference=True) as tar:
            for name in self.files:
                tar.add(self._bundle / name, name)
        self._ssh(shlex.join(["sh", "-c", scripts.COPY, "sh", self.folder]), archive.getvalue())
        self._script(scripts.START, *self._words)

    def follow(self, show: Callable[[bytes], object]) -> None:
        """Pass on the log until the run ends."""

        def count(chunk: bytes) -> None:
            self._logged += len(chunk)
            show(chunk)

        self._persist(lambda: self._script(scripts.FOLLOW, str(self._logged), stream=count))

    def result(self) -> tuple[int | None, bytes]:
        """`run.py`'s exit status, or None if it was killed, and its recording if it left one."""
        status, _, recording = self._persist(lambda: self._script(scripts.RESULT)).partition(b"\n")
        return int(status) if status else None, recording

    def put_aside(self) -> None:
        """Keep the run's files under another name, so that the next run starts afresh."""
        self._persist(lambda: self._script(scripts.PUT_ASIDE))

    def _persist(self, attempt: Callable[[], bytes]) -> bytes:
        pauses = list(_PAUSES)
        while True:
            logged = self._logged
            try:
                return attempt()
            except ConnectionLostError:
                pauses = list(_PAUSES) if self._logged > logged else pauses
                if not pauses:
                    raise
                print("spikeport: the connection dropped; trying again.", file=sys.stderr)
                time.sleep(pauses.pop(0))

    def _script(
        self, script: str, *arguments: str, stream: Callable[[bytes], object] | None = None
    ) -> bytes:
        # Through standard input, no argument meets the login shell, whichever that is.
        text = f"set -- {shlex.join([self.folder, *arguments])}\n{scripts.wrapped(script)}"
        return self._ssh("sh -s", text.encode(), stream)

    def _ssh(
        self, command: str, sent: bytes, stream: Callable[[bytes], object] | None = None
    ) -> bytes:
        host, config = self._settings.host, self._settings.ssh_config
        options = ["-F", str(config)] if config else []
        status, output = _converse(["ssh", *options, "-T", "--", host, command], sent, stream)
        if status == _SSH_FAILED or status < 0:
            raise ConnectionLostError(
                f"The connection to {host} failed.",
                f"Check that `ssh {host}` works, then repeat this command: "
                "a run that has started goes on, and will be fetched.",
            )
        if status:
            raise SpikeportError(
                f"A command on {host} failed with status {status}.",
                f"Check that {self.folder} is writable there, or choose another --remote-dir.",
            )
        return output


def _command(settings: Settings) -> list[str]:
    """The words that start the run inside its folder, where $PYTHON is set."""
    ending = ["--out", "recording.npz", *["--emulate"] * settings.emulate]
    if not settings.slurm:
        return ["sh", "-c", 'exec "$PYTHON" "$@"', "sh", "../bundle/run.py", *ending]
    chosen = {"PARTITION": settings.partition, "BOARD": settings.board}
    variables = [f"{name}={value}" for name, value in chosen.items() if value]
    return ["env", *variables, "sh", "../bundle/slurm.sh", *ending]


def _from_home(path: str) -> str:
    path = "." if path == "~" else path.removeprefix("~/")
    return path if path.startswith("/") else f"./{path}"


def _converse(
    command: Sequence[str], sent: bytes, stream: Callable[[bytes], object] | None
) -> tuple[int, bytes]:
    """The command's status and its output after the mark; login scripts may print before it."""
    try:
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    except OSError as error:
        raise InputError(f"Cannot run ssh: {error.strerror}.", "Install OpenSSH.") from error
    output = io.BytesIO()
    with process:
        assert process.stdin and isinstance(process.stdout, io.BufferedReader)
        try:
            with process.stdin:
                process.stdin.write(sent)
        except BrokenPipeError:
            pass  # its status says why
        for line in process.stdout:
            if line.endswith(f"{scripts.MARK}\n".encode()):
                break
        while chunk := process.stdout.read1():
            (stream or output.write)(chunk)
    return process.returncode, output.getvalue()
