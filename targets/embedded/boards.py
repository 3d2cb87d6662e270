"""The boards that a model is held against: ours by name, and users' from a file."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from spikeport.core.errors import InputError, unknown_name
from spikeport.core.reading import read_toml

DEFAULT_BOARD = "mps2-an385"
_VERSION = 1
_KEYS = (
    "format_version",
    "name",
    "cpu",
    "clock_mhz",
    "flash_kb",
    "ram_kb",
    "cycles_per_instruction",
)


@dataclass(frozen=True)
class Core:
    compiled_as: str
    machine: str
    """QEMU's."""
    cycles_per_instruction: float
    """An assumption, from Arm's timings for the kernels' mix of loads, branches and long
    multiplications. It leaves out the flash's wait states."""


CORES = {
    "cortex-m3": Core("cortex-m3", "mps2-an385", 2.0),
    "cortex-m4": Core("cortex-m4", "mps2-an386", 1.5),
    "cortex-m7": Core("cortex-m7", "mps2-an500", 1.0),
    "cortex-m33": Core("cortex-m4", "mps2-an386", 1.5),  # It has all of the M4's instructions.
}


@dataclass(frozen=True)
class Board:
    name: str
    cpu: str
    clock_mhz: float
    flash_bytes: int
    ram_bytes: int
    cycles_per_instruction: float

    def seconds(self, instructions: float) -> float:
        return instructions * self.cycles_per_instruction / (self.clock_mhz * 1e6)


def known_boards() -> dict[str, Board]:
    tables = read_toml(Path(__file__).with_name("boards.toml"))
    return {name: _board(table, name, name) for name, table in tables.items()}


def find_board(name: str | Path | None) -> Board:
    boards, path = known_boards(), Path(name or DEFAULT_BOARD).expanduser()
    if str(path).lower() in boards:
        return boards[str(path).lower()]
    if path.suffix or len(path.parts) > 1 or path.is_file():
        return _board(read_toml(path), path.stem, str(path))
    error = unknown_name("board", str(name), boards)
    raise InputError(error.cause, f"{error.remedy} Or give the path of a board's TOML file.")


def _board(table: Mapping[str, Any], name: str, where: str) -> Board:
    given = {re.sub(r"[\s-]+", "_", key.strip().lower()): value for key, value in table.items()}
    if len(given) < len(table):
        raise InputError(f"{where} gives a key twice.", "Keep one spelling of each.")
    if (version := given.get("format_version", _VERSION)) not in (_VERSION, str(_VERSION)):
        raise InputError(
            f"{where} has format version {version!r}, and this spikeport reads {_VERSION}.",
            "Correct it, or install a newer spikeport.",
        )
    for key in given.keys() - set(_KEYS):
        error = unknown_name("key", key, _KEYS)
        raise InputError(f"{where}: {error.cause}", error.remedy)

    def number(key: str, default: float | None = None) -> float:
        value = given.get(key, default)
        if isinstance(value, str) and re.fullmatch(r"\s*\d+(\.\d+)?\s*", value):
            value = float(value)
        if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value < 1e9:
            found = f"lacks {key}" if value is None else f"has {key} = {value!r}"
            raise InputError(f"{where} {found}.", "Give a positive number, without a unit.")
        return float(value)

    cpu = re.sub(r"^(arm\W*)?(cortex[\W_]*)?|f$", "", str(given.get("cpu", "")).strip().lower())
    if (cpu := f"cortex-{cpu}") not in CORES:
        found = f"has cpu = {given['cpu']!r}" if "cpu" in given else "lacks cpu"
        raise InputError(
            f"{where} {found}.",
            f"Give one of {', '.join(CORES)}: the estimates hold for Thumb-2 only.",
        )
    return Board(
        "".join(c for c in str(given.get("name", name)) if c.isprintable()).strip() or name,
        cpu,
        number("clock_mhz"),
        math.floor(1024 * number("flash_kb")),
        math.floor(1024 * number("ram_kb")),
        number("cycles_per_instruction", CORES[cpu].cycles_per_instruction),
    )
