"""A connection's transform as a plain matrix."""

from __future__ import annotations

from typing import Any

import nengo
import numpy as np
from nengo.builder import Model, Signal
from scipy.sparse import coo_array, diags_array, issparse


def is_convolution(transform: nengo.transforms.Transform) -> bool:
    return isinstance(transform, nengo.Convolution | nengo.ConvolutionTranspose)


def transform_matrix(weights: Any, n_columns: int) -> Any:
    """`weights`, as Nengo built them for a connection with `n_columns` inputs."""
    if isinstance(weights, nengo.transforms.SparseMatrix):
        return coo_array((weights.data, tuple(weights.indices.T)), weights.shape)
    if issparse(weights) or np.ndim(weights) == 2:
        return weights
    return diags_array(np.ones(n_columns) * (1.0 if weights is None else weights))


def convolution_matrix(transform: Any, kernel: np.ndarray) -> coo_array:
    """Let Nengo convolve the inputs' own numbers with one tap at a time, to see where each goes."""
    model = Model()
    model.build(transform, Signal(shape=transform.size_in), rng=np.random.RandomState(0))
    (op,) = (op for op in model.operators if hasattr(op, "conv"))
    arrays = {signal: np.zeros(signal.shape) for signal in (op.W, op.X, op.Y)}
    convolve = op.make_step(arrays, 1.0, None)

    def response(tap: tuple[int, ...], weights: Any, inputs: Any) -> np.ndarray:
        arrays[op.W][:] = arrays[op.Y][:] = 0
        arrays[op.W][tap], arrays[op.X][:] = weights, inputs
        convolve()
        return arrays[op.Y].copy()

    entries = []
    for tap in np.ndindex(kernel.shape[:-1]):
        source = response(tap, 1.0, np.arange(1, transform.size_in + 1)).round().astype(int)
        rows = np.flatnonzero(source)
        entries.append((response(tap, kernel[tap], 1.0)[rows], rows, source[rows] - 1))
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return coo_array((values, (rows, columns)), (transform.size_out, transform.size_in))
