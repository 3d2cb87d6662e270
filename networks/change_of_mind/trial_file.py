"""Reads a table of a user's own trials."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from spikeport.core.errors import InputError
from spikeport.core.tables import Table, read_table
from spikeport.networks.change_of_mind.behaviour import Behaviour, Responses
from spikeport.networks.change_of_mind.description import (
    CONDITIONS,
    DEADLINE,
    NON_DECISION_TIME,
)
from spikeport.networks.change_of_mind.trials import CHANGES

_COLUMNS = {
    "rt": ("rt", "rt_ms", "rt_s", "reaction_time", "response_time"),
    "correct": ("correct", "accuracy"),
    "change": ("change", "kind"),
    "colour_error": ("colour_error", "color_error"),
    "condition": ("condition",),
}
_REQUIRED = ("rt", "correct", "change")
_MISSING = {"", "na", "nan", "n/a", "#n/a", "null"}
_TRUTHS = {"1": True, "0": False, "true": True, "false": False, "yes": True, "no": False}
_CHANGES = {name: name for name in ("none", *CHANGES, "several")}
_IN_SECONDS = re.compile(r"[\W_](s|secs?|seconds)\W*$")


def read_trials(path: str | os.PathLike[str]) -> Behaviour:
    """A CSV with the columns rt, correct and change, and if known colour_error and condition."""
    table = read_table(path, names=_COLUMNS["rt"])
    columns = {
        name: column
        for name, spellings in _COLUMNS.items()
        if (column := table.find(*spellings)) is not None
    }
    if absent := [name for name in _REQUIRED if name not in columns]:
        raise InputError(
            f"{path} has no column named {' or '.join(absent)}.",
            f"Name the columns in the first row: {', '.join(_REQUIRED)}.",
        )
    times = _reaction_times(table, columns["rt"])
    early, valid = times < NON_DECISION_TIME, (times >= NON_DECISION_TIME) & (times <= DEADLINE)
    if not valid.any():
        raise InputError(
            f"No reaction time in {path} is from {NON_DECISION_TIME} to {DEADLINE:,} ms.",
            "Give milliseconds, or name the column 'rt (s)' for seconds.",
        )

    def read(name: str, meanings: Mapping[str, Any], needed: np.ndarray = valid) -> np.ndarray:
        return _words(table, columns[name], meanings, needed)

    kind = np.select([valid, early], [read("change", _CHANGES), "early"], "miss")
    correct = read("correct", _TRUTHS)
    colour_error = read("colour_error", _TRUTHS) if "colour_error" in columns else None
    condition = np.full(len(times), "test")
    if "condition" in columns:
        condition = read("condition", {name: name for name in CONDITIONS}, np.ones_like(valid))
    return Behaviour(
        {
            name: Responses(
                kind[rows],
                times[rows],
                correct[rows],
                None if colour_error is None else colour_error[rows],
            )
            for name in CONDITIONS
            if (rows := condition == name).any()
        }
    )


def _reaction_times(table: Table, column: int) -> np.ndarray:
    rows = [["" if cell.casefold() in _MISSING else cell for cell in row] for row in table.rows]
    times = replace(table, rows=rows).numbers(column, allow_empty=True)
    if (negative := np.flatnonzero(times < 0)).size:
        raise InputError(
            f"{table.path}, line {table.lines[negative[0]]}: the reaction time is negative.",
            "Leave it empty where there was no response.",
        )
    return np.round(times * 1000, 6) if _IN_SECONDS.search(table.header[column]) else times


def _words(
    table: Table, column: int, meanings: Mapping[str, Any], needed: np.ndarray
) -> np.ndarray:
    """The meaning of each cell. Rows that are not needed may hold anything."""
    known = {_plain(word): meaning for word, meaning in meanings.items()}
    filler = next(iter(meanings.values()))
    cells = table.texts(column)
    for cell, line, is_needed in zip(cells, table.lines, needed, strict=True):
        if is_needed and _plain(cell) not in known:
            found = f"{cell!r} is not understood" if cell else "the cell is empty"
            raise InputError(
                f"{table.path}, line {line}, column {table.header[column]!r}: {found}.",
                f"Write one of: {', '.join(meanings)}.",
            )
    return np.array([known.get(_plain(cell), filler) for cell in cells])


def _plain(word: str) -> str:
    """Without case, spaces or joining marks, and with 1.0 as 1."""
    return re.sub(r"[\s_+]|[.,]0+$", "", word).casefold()
