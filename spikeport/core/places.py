"""Where a line of the user's code is, as its author would say."""

from __future__ import annotations

import bisect
import functools
import linecache
from collections.abc import Mapping
from pathlib import Path

_cells: dict[str, dict[int, int]] = {}


def note_cells(path: Path, code: str, cells: Mapping[int, int]) -> None:
    """A notebook runs as `code`. `cells` has each cell's number, by the line that it starts on."""
    _cells[str(path)] = dict(cells)
    # Without a time of change, the entry is never replaced by the file's JSON.
    linecache.cache[str(path)] = (len(code), None, code.splitlines(True), str(path))


@functools.cache
def _name(filename: str) -> str:
    return Path(filename).name


def place(filename: str, line: int | None) -> str:
    """`model.py, line 7`, or `model.ipynb, cell 3, line 2`."""
    name, cells = _name(filename), _cells.get(filename)
    if not (cells and line):
        return f"{name}, line {line}"
    start = list(cells)[bisect.bisect(list(cells), line) - 1]
    return f"{name}, cell {cells[start]}, line {line - start + 1}"
