"""What is installed here, as opposed to what is the user's."""

from __future__ import annotations

import functools
import hashlib
import importlib.metadata
import importlib.util
import os
import site
import sys
import sysconfig
from pathlib import Path

_OWN_PACKAGES = ("", ".core", ".cli", ".networks", ".targets", ".calibration")
_NUMERICAL = (
    *("python", "numpy", "scipy", "numba", "tensorflow"),
    *("nengo", "nengo_spa", "nengo_dl", "nengo_loihi"),
)


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "spikeport"


def is_installed(path: str) -> bool:
    """Whether `path` belongs to Python, to a library or to spikeport."""
    return path.startswith(_installed_folders())


def library_versions() -> dict[str, str]:
    versions = {"python": "{}.{}".format(*sys.version_info)}
    for folder in filter(os.path.isdir, sys.path):
        # Reading each package's metadata would take a hundred times as long.
        for info in sorted(Path(folder).glob("*.dist-info")):
            name, _, version = info.stem.partition("-")
            versions.setdefault(name.lower(), version)
    return versions


def numerical_versions() -> dict[str, str]:
    """The versions of those libraries on which a simulation's numbers depend."""
    versions = library_versions()
    return {name: versions[name] for name in _NUMERICAL if name in versions}


@functools.cache
def source_digest() -> str:
    """Changes with any edit to spikeport itself, and is the same however it was installed."""
    digests = {
        hashlib.sha256(path.read_bytes()).digest()
        for folder in _own_folders()
        for pattern in ("*.py", "*.toml", "*.[ch]", "*.j2")
        for path in folder.rglob(pattern)
    }
    return hashlib.sha256(b"".join(sorted(digests))).hexdigest()


@functools.cache
def is_distributed(package: str) -> bool:
    """Whether `package` was installed by name, if only as a link to a checkout."""
    return any(importlib.metadata.distributions(name=package))


def _own_folders() -> list[Path]:
    specs = (importlib.util.find_spec(f"spikeport{name}") for name in _OWN_PACKAGES)
    return [Path(spec.origin).parent for spec in specs if spec and spec.origin]


@functools.cache
def _installed_folders() -> tuple[str, ...]:
    paths = sysconfig.get_paths()
    folders = [paths["stdlib"], paths["platstdlib"], site.getusersitepackages()]
    folders += map(str, _own_folders())
    folders += [folder for folder in site.getsitepackages() if folder != sys.prefix]
    # Another environment's, if a .pth file has added them.
    folders += [entry for entry in sys.path if Path(entry).name == "site-packages"]
    return tuple({f"{form}{os.sep}" for each in folders for form in (each, Path(each).resolve())})
