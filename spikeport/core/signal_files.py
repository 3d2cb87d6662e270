"""Reads a recorded signal from CSV or NPY, as one row for each time step."""

from __future__ import annotations

import io
import re
from pathlib import Path

import numpy as np

from spikeport.core.errors import InputError
from spikeport.core.reading import read_bytes
from spikeport.core.tables import read_table

_TIME_NAMES = ("time", "t", "seconds", "time_s", "t_s", "time_ms", "t_ms", "ms")
_MOST_STEPS = 10**8


def read_signal(path: Path, size: int, dt: float) -> np.ndarray:
    """`size` columns of values, after a column of times if the rows are not `dt` apart."""
    content = read_bytes(path)
    is_npy = content.startswith(b"\x93NUMPY") or path.suffix.lower() == ".npy"
    values, times = (_from_npy(path, content), None) if is_npy else _from_csv(path)
    if times is None and values.shape[1] == size + 1 and (np.diff(values[:, 0]) > 0).all():
        times, values = values[:, 0], values[:, 1:]
    if values.shape[1] != size:
        raise InputError(
            f"{path} has {values.shape[1]} column(s) of values, but the node gives {size}.",
            "Give one column for each dimension, and optionally one named `time`.",
        )
    if times is None:
        return values
    if (np.diff(times) <= 0).any():
        stuck = times[1:][np.diff(times) <= 0][0]
        raise InputError(f"The times in {path} do not rise at {stuck:g} s.", "Sort the rows.")
    if times[-1] / dt > _MOST_STEPS:
        raise InputError(f"The times in {path} reach {times[-1]:g} s.", "Count seconds from 0.")
    steps = dt * np.arange(1, max(1, round(times[-1] / dt)) + 1)
    return np.column_stack([np.interp(steps, times, column) for column in values.T])


def _from_csv(path: Path) -> tuple[np.ndarray, np.ndarray | None]:
    table = read_table(path)
    clock = table.find(*_TIME_NAMES)
    # pandas and R write the row numbers first, without a name.
    unnamed = {0} if table.header and not table.header[0] and table.width > 1 else set()
    columns = [
        table.numbers(i)
        for i in range(table.width)
        if i != clock and i not in unnamed and not table.is_text(i)
    ]
    values = np.column_stack(columns) if columns else np.zeros((len(table.rows), 0))
    if clock is None:
        return values, None
    in_ms = re.search(r"(^|[\W_])(ms|msec|milliseconds?)\b", table.header[clock])
    return values, table.numbers(clock) * (1e-3 if in_ms else 1.0)


def _from_npy(path: Path, content: bytes) -> np.ndarray:
    try:
        array = np.asarray(np.load(io.BytesIO(content), allow_pickle=False))
    except (ValueError, EOFError, OSError) as error:
        raise InputError(f"{path} is not an array of numbers.", "Write it with np.save.") from error
    if array.dtype.kind not in "biuf" or array.ndim not in (1, 2) or not array.size:
        raise InputError(
            f"{path} holds {array.dtype} values of shape {array.shape}.",
            "Save real numbers, with one row a time step.",
        )
    values = array.reshape(len(array), -1).astype(float)
    if not np.isfinite(values).all():
        row = np.argmin(np.isfinite(values).all(axis=1))
        raise InputError(f"Row {row} of {path} is not finite.", "Fill the gaps in.")
    return values
