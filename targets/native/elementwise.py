"""Expresses copies and small products in one form of update."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from nengo.builder import Signal
from nengo.builder.operator import Copy, DotInc, ElementwiseInc, Reset, SparseDotInc
from nengo.transforms import SparseMatrix
from scipy import sparse

from spikeport.targets.native.machine import ONE
from spikeport.targets.native.memory import Cells, Layout
from spikeport.targets.native.usage import Usage, is_real


class Update(NamedTuple):
    """`target = keep * target + gain * source`, one cell after another."""

    target: Cells
    source: Cells
    keep: float
    gain: float | np.ndarray


def is_linear(operator: Any, usage: Usage) -> bool:
    """Whether `updates` can express the operator. All else, faults included, is left to Nengo."""
    kind = type(operator)
    if kind is Reset:
        return is_real(operator.dst)
    if kind is Copy:
        return is_real(operator.src) and is_real(operator.dst) and _is_plain_copy(operator)
    if kind not in (ElementwiseInc, DotInc, SparseDotInc):
        return False
    factor, source, target = operator.A, operator.X, operator.Y
    if not (usage.is_constant(factor) and is_real(source) and is_real(target)):
        return False
    if kind is ElementwiseInc:
        fits = factor.shape in ((), (1,), target.shape)
        return is_real(factor) and fits and source.shape == target.shape
    fits = source.ndim == target.ndim == 1 and factor.shape == (target.size, source.size)
    return fits and (factor.sparse or is_real(factor))


def updates(operator: Any, layout: Layout) -> Iterator[Update]:
    kind = type(operator)
    if kind is Reset:
        target = layout.cells(operator.dst)
        yield Update(target, np.full(len(target), ONE), 0, operator.value)
    elif kind is Copy:
        target = _select(layout.cells(operator.dst), operator.dst_slice)
        source = _select(layout.cells(operator.src), operator.src_slice)
        yield Update(target, source, float(operator.inc), 1.0)
    elif kind is ElementwiseInc:
        factor = operator.A.initial_value
        gain = factor.item() if factor.size == 1 else factor.ravel()
        yield Update(layout.cells(operator.Y), layout.cells(operator.X), 1, gain)
    else:
        rows, columns, gains = entries(operator.A)
        target, source = layout.cells(operator.Y), layout.cells(operator.X)
        yield Update(_select(target, rows), _select(source, columns), 1, gains)


def _is_plain_copy(copy: Copy) -> bool:
    if copy.src_slice is None and copy.dst_slice is None:
        return copy.src.shape == copy.dst.shape
    if copy.src.ndim != 1 or copy.dst.ndim != 1:
        return False
    source = _select(range(copy.src.size), copy.src_slice)
    target = _select(range(copy.dst.size), copy.dst_slice)
    return len(source) == len(target) and (copy.inc or len(set(target)) == len(target))


def _select(cells: Cells, index: Any) -> Cells:
    if index is None:
        return cells
    every = np.arange(cells.start, cells.stop) if isinstance(cells, range) else cells
    return np.atleast_1d(every[index])


def entries(matrix: Signal) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    value = matrix.initial_value
    if matrix.sparse:
        listed = sparse.coo_matrix(value.allocate() if isinstance(value, SparseMatrix) else value)
        return listed.row, listed.col, listed.data
    columns, rows = np.nonzero(value.T)  # By column, so that neighbours do not wait on one cell.
    return rows, columns, value[rows, columns]
