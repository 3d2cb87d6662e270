"""Takes a user's script, its sibling modules and its data to workers that lack the user's disk."""

from __future__ import annotations

import ast
import contextlib
import hashlib
import os
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from spikeport.core.errors import InputError
from spikeport.core.jobs.inputs import ABSENT, FILE, VARIABLE, digest, unchanged
from spikeport.core.jobs.installation import is_installed
from spikeport.core.jobs.job import Job
from spikeport.core.jobs.launcher import POLL_SECONDS
from spikeport.core.jobs.parcel import Parcel, pack
from spikeport.core.jobs.processes import Processes

_MOST_BYTES = 2**30


@dataclass(frozen=True)
class Shipment:
    """Files by their absolute path on the user's machine, and the variables that they read."""

    name: str
    files: Mapping[str, bytes]
    variables: Mapping[str, str | None]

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
            variables=self.variables,
        )

    def differences(self, inputs: Mapping[str, str]) -> list[str]:
        """What a job read on its worker that was not sent along, and is otherwise here."""
        return [
            entry.replace(":", " ", 1)
            for entry, state in inputs.items()
            if entry.startswith(VARIABLE) or (entry.startswith(FILE) and state != ABSENT)
            if entry.removeprefix(FILE) not in self.files and digest(entry) != state
        ]

    @staticmethod
    def at_home(inputs: Mapping[str, str], root: Path) -> dict[str, str]:
        """`inputs` under the names that they have on the user's machine."""
        return {entry.replace(str(root), "", 1): state for entry, state in inputs.items()}


class Shipper:
    """Finds the files that a job needs, by loading each of its scripts here once."""

    def __init__(self, processes: Processes) -> None:
        self._processes = processes
        self._gathered: dict[object, tuple[Shipment, dict[str, str]]] = {}

    def gather(self, parcel: Parcel, load: Parcel | None = None) -> Shipment:
        """`load` loads the job's model, from a file of whatever kind."""
        key = parcel.paths, load.content if load else None
        known = self._gathered.get(key)
        if known and unchanged(known[1]):
            return known[0]
        entries = {FILE + os.path.abspath(path) for path in parcel.paths}  # noqa: PTH100
        scripts = [path for path in _files(entries) if path.suffix == ".py"]
        entries |= {f"{FILE}{path}" for script in scripts for path in _imported_by(script)}
        for each in [load] if load else [pack(Job(_load, {"script": s})) for s in scripts]:
            entries.update(self._read_by(each))
        inputs = {entry: digest(entry) for entry in sorted(entries)}
        shipment = _shipment(inputs)
        self._gathered[key] = shipment, inputs
        return shipment

    def _read_by(self, load: Parcel) -> Iterable[str]:
        running = self._processes.start(load, ())
        while not (outcome := running.poll()):
            time.sleep(POLL_SECONDS)
        return outcome.inputs


def _load(script: Path) -> None:
    from spikeport.core.script import load_script

    load_script(script)


def _files(entries: Iterable[str]) -> list[Path]:
    names = [entry.removeprefix(FILE) for entry in entries if entry.startswith(FILE)]
    # Unlike Path.is_file, this takes any text.
    return [Path(name) for name in names if os.path.isfile(name)]  # noqa: PTH113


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


def _shipment(inputs: Mapping[str, str]) -> Shipment:
    paths = _files(inputs)
    sizes = {path: path.stat().st_size for path in paths}
    if sum(sizes.values()) > _MOST_BYTES:
        raise InputError(
            f"The model reads over 1 GB of files, most of it {max(sizes, key=sizes.__getitem__)}, "
            "which is too much to send to every worker.",
            "Make the data smaller, or run without a scheduler.",
        )
    variables = [entry.removeprefix(VARIABLE) for entry in inputs if entry.startswith(VARIABLE)]
    return Shipment(
        hashlib.sha256(ascii(inputs).encode()).hexdigest(),
        {str(path): path.read_bytes() for path in paths},
        {name: os.environ.get(name) for name in variables},
    )
