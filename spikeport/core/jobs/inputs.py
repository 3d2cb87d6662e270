"""Notes what a job reads, so that its result is reused only while all of that is unchanged."""

from __future__ import annotations

import contextlib
import hashlib
import importlib.util
import os
import sys
import sysconfig
import threading
from collections.abc import Mapping
from pathlib import Path
from types import CodeType, FrameType
from typing import Any

from spikeport.core.jobs.installation import cache_folder, is_installed

FILE, FOLDER, VARIABLE = "file:", "folder:", "variable:"
ABSENT = "absent"

_EVENTS = frozenset({"open", "exec", "import", "os.listdir", "os.scandir"})
_STANDARD_LIBRARY = sysconfig.get_path("stdlib")


def digest(entry: str) -> str:
    """The present state of an input such as `file:/data/weights.npy`."""
    name = entry.partition(":")[2]
    try:
        if entry.startswith(FILE):
            if not Path(name).is_file():
                return ABSENT
            with Path(name).open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
        if entry.startswith(FOLDER):
            state = sorted({path.name for path in Path(name).iterdir()} - {"__pycache__"})
        else:
            state = [os.environ[name]]
    except (OSError, KeyError, ValueError):
        return ABSENT
    return hashlib.sha256(ascii(state).encode()).hexdigest()


def unchanged(inputs: Mapping[str, str]) -> bool:
    return all(digest(entry) == state for entry, state in inputs.items())


class InputWatcher:
    """Watches this process for the rest of its life; `inputs` holds the first state seen."""

    def __init__(self) -> None:
        self.inputs: dict[str, str] = {}
        self._written: set[str] = set()
        self._busy = threading.local()
        caches = (cache_folder(), cache_folder().with_name("nengo"), Path.home() / ".cache/nengo")
        self._ignored = ("/proc/", "/sys/", "/dev/", *(f"{each}{os.sep}" for each in caches))
        is_installed("")  # Its first call imports, which must not happen inside the hook.

        def hook(event: str, arguments: tuple[Any, ...]) -> None:
            if event in _EVENTS:  # Even id() is an event, and a method would take twice as long.
                self._hear(event, arguments, sys._getframe(1))

        sys.addaudithook(hook)
        self._watch_environment()

    def _hear(self, event: str, arguments: tuple[Any, ...], caller: FrameType) -> None:
        if vars(self._busy):
            return
        self._busy.now = True
        try:
            with contextlib.suppress(OSError, TypeError, ValueError):
                if event == "open":
                    self._opened(os.fsdecode(arguments[0]), arguments[2])
                elif event == "exec":
                    self._executed(arguments[0])
                elif event == "import":
                    self._imported(arguments[0], caller.f_code.co_filename)
                elif _called_by_user(caller):
                    self._note(FOLDER, os.fsdecode(arguments[0] or "."))
        finally:
            del self._busy.now

    def _opened(self, name: str, flags: int) -> None:
        if flags & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):
            self._written.add(os.path.abspath(name))  # noqa: PTH100
        elif "__pycache__" in name:
            self._note(FILE, importlib.util.source_from_cache(name))
        elif ".egg-info" not in name:
            self._note(FILE, name)

    def _imported(self, module: str, importer: str) -> None:
        """A sibling that is missing now may be there next time."""
        if _is_users(importer):
            self._note(FILE, str(Path(importer).with_name(f"{module.partition('.')[0]}.py")))

    def _executed(self, code: CodeType) -> None:
        """Note the files that the code names: `exists()` and libraries such as HDF5 go unheard."""
        if not isinstance(code, CodeType) or not _is_users(code.co_filename):
            return
        for constant in code.co_consts:
            if isinstance(constant, CodeType):
                self._executed(constant)
            elif isinstance(constant, str) and Path(constant).suffix[1:].isalnum():
                for folder in (Path(code.co_filename).parent, Path()):
                    self._note(FILE, str(folder / constant))

    def _note(self, kind: str, name: str) -> None:
        path = os.path.abspath(name)  # noqa: PTH100
        ignored = is_installed(path) or path.startswith(self._ignored) or path in self._written
        if not ignored and kind + path not in self.inputs:
            self.inputs[kind + path] = digest(kind + path)

    def _watch_environment(self) -> None:
        inputs = self.inputs

        class Watched(type(os.environ)):  # type: ignore[misc]
            def __getitem__(self, name: str) -> str:
                if _called_by_user(sys._getframe(1)):
                    inputs.setdefault(VARIABLE + name, digest(VARIABLE + name))
                return super().__getitem__(name)

        os.environ.__class__ = Watched


def _is_users(filename: str) -> bool:
    return not (filename.startswith("<") or is_installed(filename))


def _called_by_user(frame: FrameType | None) -> bool:
    """Whether the user's code made this call, directly or through the standard library."""
    while frame:
        filename = frame.f_code.co_filename
        if "importlib" in filename:
            return False
        if "-packages" in filename or not filename.startswith((_STANDARD_LIBRARY, "<frozen")):
            return _is_users(filename)
        frame = frame.f_back
    return False
