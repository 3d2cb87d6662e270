"""nengo-dl's signals, kept as references to the tensors that were last written to them.

nengo-dl keeps many signals in one tensor and copies all of it, element by element, for each
write, which takes most of a step on a CPU. Here a write only notes where its rows now are.
"""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from spikeport.targets.dl.upstream import nengo_dl, tf

# Fewer consecutive rows than this are cheaper to gather with others than to slice alone.
_LONG_RUN = 256


class ReferencedSignals(nengo_dl.signals.SignalDict):
    def reset(self) -> None:
        super().reset()
        self.bases = _Bases()

    def gather(self, src: Any, force_copy: bool = False) -> Any:
        return _shaped(self.bases.of(src).read(_rows(src)), src.full_shape)

    def scatter(self, dst: Any, val: Any, mode: str = "update") -> None:
        base, rows = self.bases.of(dst), _rows(dst)
        val = _shaped(val, base.shape_of(len(rows)))
        if mode == "inc":
            distinct, which = np.unique(rows, return_inverse=True)
            if len(distinct) < len(rows):
                rows, val = distinct, _summed(val, which, base.axis)
            val = base.read(rows) + val
        base.write(rows, val)


class _Base:
    """Row `i` is row `position[i]` of `tensors[source[i]]`. The first tensor is the last step's."""

    def __init__(self, carried: Any, axis: int) -> None:
        self.axis, self._tensors = axis, [carried]
        self._shape = carried.shape.as_list()
        self._position = np.arange(self._shape[axis], dtype=np.int32)
        self._source = np.zeros_like(self._position)
        self._outlives_step = np.zeros(len(self._source), bool)

    def shape_of(self, rows: int) -> list[int]:
        return [*self._shape[: self.axis], rows, *self._shape[self.axis + 1 :]]

    def write(self, rows: np.ndarray, tensor: Any) -> None:
        self._source[rows], self._position[rows] = len(self._tensors), np.arange(len(rows))
        self._tensors.append(tensor)

    def read(self, rows: np.ndarray) -> Any:
        self._outlives_step[rows[self._source[rows] == 0]] = True
        return self._assemble(self._source[rows], self._position[rows])

    def for_next_step(self) -> Any:
        """The whole tensor. Rows that each step writes before it reads them are left stale."""
        position = np.where(self._outlives_step, self._position, np.arange(len(self._position)))
        return self._assemble(self._source * self._outlives_step, position)

    def _assemble(self, source: np.ndarray, position: np.ndarray) -> Any:
        breaks = np.flatnonzero((np.diff(source) != 0) | (np.diff(position) != 1)) + 1
        edges = np.array([0, *breaks, len(source)])
        long = np.diff(edges) >= _LONG_RUN
        edges = edges[[True, *(long[:-1] | long[1:]), True]]
        spans = itertools.starmap(slice, itertools.pairwise(edges))
        return self._joined([self._collect(source[span], position[span]) for span in spans])

    def _collect(self, source: np.ndarray, position: np.ndarray) -> Any:
        parts = [self._take(self._tensors[i], position[source == i]) for i in np.unique(source)]
        return self._take(self._joined(parts), np.argsort(np.argsort(source, kind="stable")))

    def _take(self, tensor: Any, rows: np.ndarray) -> Any:
        if (np.diff(rows) != 1).any():
            return tf.raw_ops.GatherV2(params=tensor, indices=rows.astype(np.int32), axis=self.axis)
        if len(rows) == tensor.shape[self.axis]:
            return tensor
        corner = [0] * len(self._shape)
        corner[self.axis] = int(rows[0])
        return tf.slice(tensor, corner, self.shape_of(len(rows)))

    def _joined(self, parts: list[Any]) -> Any:
        return parts[0] if len(parts) == 1 else tf.concat(parts, self.axis)


class _Bases(dict[Any, Any]):
    """nengo-dl fills this before it traces a step, and reads the next step's state from it."""

    def of(self, signal: Any) -> _Base:
        base = super().__getitem__(signal.key)
        if isinstance(base, tuple):  # Only a shape: nothing of it outlives a step.
            base = tf.zeros(base, signal.dtype)
        if not isinstance(base, _Base):
            base = self[signal.key] = _Base(base, int(signal.minibatched))
        return base

    def __getitem__(self, key: Any) -> Any:
        base = super().__getitem__(key)
        return base.for_next_step() if isinstance(base, _Base) else base


def _rows(signal: Any) -> np.ndarray:
    return np.concatenate([np.arange(*span) for span in signal.slices])


def _shaped(tensor: Any, shape: Any) -> Any:
    return tensor if tensor.shape == shape else tf.reshape(tensor, shape)


def _summed(tensor: Any, groups: np.ndarray, axis: int) -> Any:
    """The sum of each group's rows."""
    swap = [axis, *(each for each in range(tensor.shape.rank) if each != axis)]
    summed = tf.math.unsorted_segment_sum(tf.transpose(tensor, swap), groups, groups.max() + 1)
    return tf.transpose(summed, swap)
