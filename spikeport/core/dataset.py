"""Labelled examples, which are read a piece at a time so that a file of any size will do."""

from __future__ import annotations

import contextlib
import math
import os
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.lib import format as npy
from numpy.typing import ArrayLike

from spikeport.core.errors import InputError
from spikeport.core.labels import listed

Data: TypeAlias = str | os.PathLike[str] | tuple[ArrayLike, ArrayLike]
"""An NPZ file with the arrays `x` and `y`, or those two arrays."""

_Origin: TypeAlias = Path | dict[str, np.ndarray]
_PIECE_BYTES = 2**22
_HOW = "Write it with np.savez(FILE, x=examples, y=labels)."


@dataclass(frozen=True, eq=False)
class DataSet:
    origin: _Origin
    labels: np.ndarray
    extremes: np.ndarray
    """Two examples' worth: the lowest and the highest that each value gets."""

    @property
    def name(self) -> str:
        return _name(self.origin)

    @property
    def order(self) -> np.ndarray:
        """Shuffled, since an example that follows one of its own class has a head start."""
        return np.random.default_rng(0).permutation(len(self.labels))

    def take(self, indices: np.ndarray) -> np.ndarray:
        taken = np.empty((len(indices), *self.extremes.shape[1:]), np.float32)
        start = 0
        for piece in _pieces(self.origin, "x"):
            here = (start <= indices) & (indices < start + len(piece))
            taken[here] = piece[indices[here] - start].reshape(-1, *taken.shape[1:])
            start += len(piece)
        return taken


def read_data(data: Data) -> DataSet:
    origin: _Origin
    if isinstance(data, str | os.PathLike):
        origin = Path(data).expanduser()
    else:
        try:
            origin = dict(zip("xy", map(np.atleast_1d, data), strict=True))
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The data is {type(data).__name__}, and no pair of arrays.",
                "Give the path of an NPZ file, or (x, y).",
            ) from error
    name, count, extremes = _name(origin), 0, None
    for piece in _pieces(origin, "x"):
        piece = np.asarray(piece[:, None] if piece.ndim == 1 else piece, np.float32)
        if len(bad := np.flatnonzero(~np.isfinite(piece).reshape(len(piece), -1).all(axis=1))):
            raise InputError(
                f"In {name}, example {count + bad[0]} holds NaN or infinity.", "Leave it out."
            )
        both = piece if extremes is None else np.concatenate([piece, extremes])
        extremes, count = np.stack([both.min(axis=0), both.max(axis=0)]), count + len(piece)
    labels = [_classes(piece, name) for piece in _pieces(origin, "y")]
    if extremes is None or sum(map(len, labels)) != count:
        raise InputError(
            f"{name} has {count} examples in x, and {sum(map(len, labels))} labels in y.",
            "Give one label for each example, along the first axis of both.",
        )
    return DataSet(origin, np.concatenate(labels), extremes)


def _name(origin: _Origin) -> str:
    return str(origin) if isinstance(origin, Path) else "the data"


def _classes(y: np.ndarray, name: str) -> np.ndarray:
    """From class numbers or one-hot rows. Of nengo-dl's label for each step, the last counts."""
    rows = np.asarray(y[:, -1] if y.ndim == 3 else y, float).reshape(len(y), -1)
    if rows.shape[1] > 1:
        if rows.min() >= 0 and np.allclose(rows.sum(axis=1), 1, atol=0.01):
            return rows.argmax(axis=1).astype(np.int32)
        raise InputError(
            f"In {name}, y has {rows.shape[1]} columns, but its rows are not one-hot.",
            "Give one class for each example: a number, or a row that sums to 1.",
        )
    if len(bad := rows[~((rows >= 0) & (rows < 2**31) & (rows == np.round(rows)))]):
        raise InputError(f"In {name}, a label is {bad[0]:g}.", "Number the classes 0, 1, 2, ...")
    return rows[:, 0].astype(np.int32)


def _pieces(origin: _Origin, array: str) -> Iterator[np.ndarray]:
    if isinstance(origin, dict):
        whole = origin[array]
        rows = _rows_in_a_piece(origin, array, whole.shape, whole.dtype)
        yield from (whole[start : start + rows] for start in range(0, len(whole), rows))
        return
    with _opened(origin, array) as file:
        is_first = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
        shape, is_transposed, dtype = read_header(file)
        rows = _rows_in_a_piece(origin, array, shape, dtype)
        if is_transposed:  # Each example is spread over the whole file.
            whole = np.frombuffer(file.read(), dtype).reshape(shape, order="F")
            yield from _pieces({array: whole}, array)
            return
        for start in range(0, shape[0], rows):
            piece = (min(rows, shape[0] - start), *shape[1:])
            yield np.frombuffer(file.read(math.prod(piece) * dtype.itemsize), dtype).reshape(piece)


def _rows_in_a_piece(origin: _Origin, array: str, shape: tuple[int, ...], dtype: Any) -> int:
    if dtype.kind not in "biuf":
        what = {"O": "Python objects", "U": "text", "S": "text"}.get(dtype.kind, f"{dtype} values")
        remedy = "Give real numbers, of one shape" if array == "x" else "Number the classes from 0"
        raise InputError(f"In {_name(origin)}, {array} holds {what}.", f"{remedy}.")
    if not shape or not math.prod(shape):
        raise InputError(
            f"In {_name(origin)}, {array} has the shape {shape}.", "Give it a row for each example."
        )
    return max(1, _PIECE_BYTES // (8 * math.prod(shape[1:])))


@contextlib.contextmanager
def _opened(path: Path, array: str) -> Iterator[Any]:
    try:
        with zipfile.ZipFile(path) as archive:
            names = [name.removesuffix(".npy") for name in archive.namelist()]
            if f"{array}.npy" not in archive.namelist():
                raise InputError(
                    f"{path} has no array {array!r}. It holds: {listed(names) or 'nothing'}.", _HOW
                )
            with archive.open(f"{array}.npy") as file:
                yield file
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"Cannot read {path}: {cause}.", "Check the path.") from error
    except (ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} is damaged, or is no NPZ file.", _HOW) from error
