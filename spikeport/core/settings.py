"""Reads a settings file, whose entries stand for command-line flags."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from spikeport.core.errors import InputError, unknown_name
from spikeport.core.reading import read_toml

_VERSION = 1
KINDS: dict[str, object] = {
    **dict.fromkeys(("time", "tolerance", "max_memory", "max_loss", "learn"), float),
    **dict.fromkeys(("seed", "seeds", "workers", "version"), int),
    **dict.fromkeys(("stimulate", "diagnose"), bool),
    **dict.fromkeys(("out", "profile", "data"), Path),
    "target": str,
    "targets": list,
    "tolerances": {"": float},
    "judge_as": {"": str},
    "inputs": {"": Path},
}
_WORDS = {float: "a number", int: "a whole number", bool: "true or false", list: "a list of names"}


def read_settings(path: Path, further: Mapping[str, type] | None = None) -> dict[str, object]:
    """By the flags' own names. Paths count from the file's folder. `further` are the targets'."""
    kinds = {**(further or {}), **KINDS}
    settings: dict[str, object] = {}
    for key, value in read_toml(path).items():
        name = re.sub(r"[\s-]+", "_", key.strip().lower())
        if name not in kinds:
            raise unknown_name(f"setting in {path}:", key, kinds)
        if name in settings:
            raise InputError(f"{path} sets {name} twice.", "Keep one.")
        settings[name] = _converted(value, kinds[name], path, key)
    if isinstance(version := settings.pop("version", None), int) and version > _VERSION:
        raise InputError(f"{path} is written for a newer spikeport.", "Install that.")
    return settings


def _converted(value: Any, kind: Any, path: Path, key: str) -> Any:
    if kind == {"": str} and isinstance(value, str):  # One value for all names.
        value = {"": value}
    if isinstance(kind, dict) and isinstance(value, dict):
        return {k: _converted(v, kind[""], path, f"{key}.{k}") for k, v in _flat(value).items()}
    if kind is list and isinstance(value, list) and all(isinstance(v, str) for v in value):
        return ",".join(value)
    if kind in (list, str, Path) and isinstance(value, str) and value.strip():
        return path.parent / Path(value.strip()).expanduser() if kind is Path else value.strip()
    if (kind is bool and isinstance(value, bool)) or (
        kind is object and type(value) in (str, int, float)
    ):
        return value
    if type(value) in (int, float) and (kind is float or (kind is int and value % 1 == 0)):
        return kind(value)
    wanted = "a table" if isinstance(kind, dict) else _WORDS.get(kind, "text in quotes")
    raise InputError(f"In {path}, {key} is {value!r}.", f"Give {wanted}.")


def _flat(table: Mapping[str, object]) -> dict[str, object]:
    """Undoes TOML's nesting of a dotted name such as `motor.output`."""
    flat: dict[str, object] = {}
    for key, value in table.items():
        inner = _flat(value) if isinstance(value, dict) else {"": value}
        flat |= {f"{key}.{name}".rstrip("."): item for name, item in inner.items()}
    return flat
