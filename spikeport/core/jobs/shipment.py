"""Takes a user's script, its sibling modules and its data to workers that lack the user's disk."""

from __future__ import annotations

import ast
import contextlib
import hashlib
import runpy
import sys
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from spikeport.core.errors import InputError
from spikeport.core.jobs.inputs import FILE
from spikeport.core.jobs.installation import is_installed
from spikeport.core.jobs.job import Job
from spikeport.core.jobs.launcher import POLL_SECONDS
from spikeport.core.jobs.parcel import Parcel, pack
from spikeport.core.jobs.processes import Processes

_MOST_BYTES = 2**30


@dataclass(frozen=True)
class Shipment:
    """Files by their absolute path on the user's machine."""

    name: str
    files: Mapping[str, bytes]

    def unpack(self, parcel: Parcel, root: Path) -> Parcel:
        """Lay the files out under `root` as they lie at home, and point `parcel` to them."""

        def moved(name: str) -> Path:
            return root.joinpath(*Path(name).parts[1:]) if Path(name).is_absolute() else Path(name)

        moved(parcel.folder).mkdir(parents=True, exist_ok=True)
        for name, content in self.files.items():
            moved(name).parent.mkdir(parents=True, exist_ok=True)
            moved(name).write_bytes(content)
        return replace(
            parcel,
            paths=tuple(str(moved(path)) for path in parcel.paths),
            folder=str(moved(parcel.folder)),
            import_path=tuple(str(moved(path)) for path in parcel.import_path),
        )

    @staticmethod
    def at_home(inputs: Mapping[str, str], root: Path) -> dict[str, str]:
        """`inputs` under the names that they have on the user's machine."""
        return {entry.replace(str(root), "", 1): state for entry, state in inputs.items()}


class Shipper:
    """Finds the files that a job needs, by loading each of its scripts here once."""

    def __init__(self, processes: Processes) -> None:
        self._processes = processes
        self._gathered: dict[tuple[str, ...], Shipment] = {}

    def gather(self, parcel: Parcel) -> Shipment:
        if parcel.paths not in self._gathered:
            files = {Path(path).absolute() for path in parcel.paths if Path(path).is_file()}
            for script in [path for path in files if path.suffix == ".py"]:
                files |= self._read_by(script) | _imported_by(script)
            self._gathered[parcel.paths] = _shipment(sorted(files))
        return self._gathered[parcel.paths]

    def _read_by(self, script: Path) -> set[Path]:
        running = self._processes.start(pack(Job(_load, {"script": script})), ())
        while not (outcome := running.poll()):
            time.sleep(POLL_SECONDS)
        read = (Path(entry[len(FILE) :]) for entry in outcome.inputs if entry.startswith(FILE))
        return {path for path in read if path.is_file()}


def _load(script: Path) -> None:
    sys.path.insert(0, str(script.parent))
    runpy.run_path(str(script))


def _imported_by(script: Path) -> set[Path]:
    """The siblings that `script` imports, also inside functions that loading does not call."""
    found, waiting = {script}, [script]
    while waiting:
        for name in _top_level_imports(waiting.pop()):
            package = script.parent / name
            modules = {package.with_suffix(".py"), *package.rglob("*.py")} - found
            modules = {path for path in modules if path.is_file() and not is_installed(str(path))}
            found |= modules
            waiting += modules
    return found


def _top_level_imports(path: Path) -> Iterator[str]:
    with contextlib.suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module:
                yield node.module.partition(".")[0]


def _shipment(paths: list[Path]) -> Shipment:
    sizes = {path: path.stat().st_size for path in paths}
    if sum(sizes.values()) > _MOST_BYTES:
        raise InputError(
            f"The model reads over 1 GB of files, most of it {max(sizes, key=sizes.__getitem__)}, "
            "which is too much to send to every worker.",
            "Make the data smaller, or run without a scheduler.",
        )
    name = hashlib.sha256(ascii(paths).encode()).hexdigest()
    return Shipment(name, {str(path): path.read_bytes() for path in paths})
