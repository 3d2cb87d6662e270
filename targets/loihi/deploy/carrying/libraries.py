"""Tells what a chip's host can import from what must travel in the bundle."""

from __future__ import annotations

import functools
import site
import sys
import sysconfig
from pathlib import Path
from typing import Any


def is_library(name: str | None) -> bool:
    """Whether the module is Python's or an installed package's. spikeport's own must travel."""
    package = str(name).partition(".")[0]
    module = sys.modules.get(package)
    if module is None or package in ("spikeport", "__main__"):
        return False
    place = getattr(module, "__file__", None) or next(iter(getattr(module, "__path__", [])), "")
    return _is_installed(place) if place else package in sys.stdlib_module_names


@functools.cache
def _is_installed(place: str) -> bool:
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    # One environment may be layered on another, which only `sys.path` then shows.
    folders += [each for each in sys.path if Path(each).name in ("site-packages", "dist-packages")]
    path = Path(place).resolve()
    return any(path.is_relative_to(Path(folder).resolve()) for folder in folders)


def import_path(value: Any) -> tuple[str, str] | None:
    """A library's module and name for `value`: the shortest, which best survives other versions."""
    name = getattr(value, "__qualname__", None) or getattr(value, "__name__", None)
    home = getattr(value, "__module__", None) or type(value).__module__
    if isinstance(name, str) and isinstance(home, str):
        parts = home.split(".")
        parents = [".".join(parts[: n + 1]) for n in range(len(parts))]
        for module in [parts[0].lstrip("_"), *parents, "numpy", "scipy.special"]:
            if is_library(module) and _look_up(module, name) is value:
                return module, name
    # Sentinels, and the generators behind `random` and `numpy.random`, have no name of their own.
    for module in (type(value).__module__, "types"):
        if is_library(module) and module in sys.modules:
            for name, other in vars(sys.modules[module]).items():
                if other is value and name != "_":
                    return module, name
    return None


def _look_up(module: str, name: str) -> Any:
    first, *rest = name.split(".")
    found = vars(sys.modules[module]).get(first) if module in sys.modules else None
    return functools.reduce(lambda owner, part: getattr(owner, part, None), rest, found)
