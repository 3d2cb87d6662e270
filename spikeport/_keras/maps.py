"""The linear maps between two layers of neurons. Each works on flat rows, channels last."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import nengo
import numpy as np


@dataclass(frozen=True)
class Scale:
    factors: np.ndarray
    """One for each value."""

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return x * self.factors

    def transform(self) -> Any:
        return self.factors


@dataclass(frozen=True)
class Matrix:
    weights: np.ndarray
    """Inputs by outputs."""

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return x @ self.weights

    def transform(self) -> Any:
        return self.weights.T

    def scaled(self, before: np.ndarray | None, after: np.ndarray | None) -> Matrix:
        weights = self.weights if before is None else self.weights * before[:, None]
        return Matrix(weights if after is None else weights * after)


@dataclass(frozen=True)
class Placing:
    """Puts each input in a place of its own, among zeros."""

    places: np.ndarray
    size: int

    def __call__(self, x: np.ndarray) -> np.ndarray:
        placed = np.zeros((len(x), self.size))
        placed[:, self.places] = x
        return placed

    def transform(self) -> Any:
        indices = np.column_stack([self.places, np.arange(len(self.places))])
        return nengo.Sparse((self.size, len(self.places)), indices, np.ones(len(self.places)))


@dataclass(frozen=True)
class Convolution:
    kernel: np.ndarray
    """By row, column, input channel within its group, and filter."""
    shape: list[int]
    """The input's rows, columns and channels."""
    strides: list[int]
    padding: str

    @property
    def groups(self) -> int:
        return int(self.shape[2] // self.kernel.shape[2])

    def __call__(self, x: np.ndarray) -> np.ndarray:
        sizes = self.transform().output_shape.spatial_shape
        reaches = [(size - 1) * s + 1 for size, s in zip(sizes, self.strides, strict=True)]
        lacking = [max(reaches[i] + self.kernel.shape[i] - 1 - self.shape[i], 0) for i in (0, 1)]
        margins = [(0, 0), *((n // 2, n - n // 2) for n in lacking), (0, 0)]
        images = np.pad(x.reshape(len(x), *self.shape), margins)
        # Groups lead, so that one product of matrices serves them all.
        kernel = self.kernel.reshape(*self.kernel.shape[:3], self.groups, -1)
        total = np.zeros((self.groups, len(x) * math.prod(sizes), kernel.shape[-1]))
        for row, column in np.ndindex(kernel.shape[:2]):
            seen = images[:, row : row + reaches[0], column : column + reaches[1]]
            seen = seen[:, :: self.strides[0], :: self.strides[1]]
            seen = seen.reshape(-1, self.groups, kernel.shape[2]).swapaxes(0, 1)
            weights = kernel[row, column].swapaxes(0, 1)
            total += seen * weights if kernel.shape[2] == 1 else seen @ weights
        return total.swapaxes(0, 1).reshape(len(x), -1)

    def transform(self) -> Any:
        return nengo.Convolution(
            self.kernel.shape[3],
            tuple(self.shape),
            self.kernel.shape[:2],
            tuple(self.strides),
            self.padding,
            init=self.kernel,
            groups=self.groups,
        )

    def scaled(self, before: np.ndarray | None, after: np.ndarray | None) -> Convolution | None:
        """None unless the factors are the same throughout each channel."""
        kernel, filters = self.kernel, self.kernel.shape[3]
        for factors, channels in ((before, self.shape[2]), (after, filters)):
            if factors is not None and np.ptp(factors.reshape(-1, channels), axis=0).any():
                return None
        if before is not None:
            by_group = before[: self.shape[2]].reshape(self.groups, -1)
            kernel = kernel * np.repeat(by_group.T, filters // self.groups, axis=1)
        return replace(self, kernel=kernel if after is None else kernel * after[:filters])


Map = Scale | Matrix | Placing | Convolution


def chained(*maps: Map) -> list[Map]:
    """The same maps in turn, with each scale folded into a neighbour that can take it."""
    chain: list[Map] = []
    for step in maps:
        while chain and (both := _joined(chain[-1], step)):
            step = both
            chain.pop()
        chain.append(step)
    return chain


def _joined(first: Map, second: Map) -> Map | None:
    if isinstance(first, Scale) and isinstance(second, Scale):
        return Scale(first.factors * second.factors)
    if isinstance(first, Scale) and isinstance(second, Matrix | Convolution):
        return second.scaled(first.factors, None)
    if isinstance(second, Scale) and isinstance(first, Matrix | Convolution):
        return first.scaled(None, second.factors)
    return None
