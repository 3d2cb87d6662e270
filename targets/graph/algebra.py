"""Small sparse and dense matrix helpers."""

from __future__ import annotations

import numpy as np
import scipy.linalg
from scipy.sparse import csr_array


def scale_rows(matrix: csr_array, factors: np.ndarray) -> csr_array:
    data = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return _without_zeros(data, matrix)


def scale_columns(matrix: csr_array, factors: np.ndarray) -> csr_array:
    return _without_zeros(matrix.data * factors[matrix.indices], matrix)


def _without_zeros(data: np.ndarray, like: csr_array) -> csr_array:
    result = csr_array((data, like.indices.copy(), like.indptr.copy()), like.shape)
    result.eliminate_zeros()
    return result


def used_rows(matrix: csr_array) -> np.ndarray:
    return np.flatnonzero(np.diff(matrix.indptr))


def one_sign_sums(weights: csr_array) -> np.ndarray:
    """Of each row, the size of its positive or its negative entries' sum, whichever is larger."""
    return (abs(weights).sum(axis=1) + np.abs(weights.sum(axis=1))) / 2


def row_peaks(matrix: csr_array) -> np.ndarray:
    """The largest magnitude in each row."""
    peaks, rows = np.zeros(matrix.shape[0]), used_rows(matrix)
    if len(rows):
        peaks[rows] = np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[rows])
    return peaks


def widened(matrix: csr_array, columns: int) -> csr_array:
    return csr_array((matrix.data, matrix.indices, matrix.indptr), (matrix.shape[0], columns))


def placed(matrix: csr_array, columns: np.ndarray, width: int) -> csr_array:
    """`matrix` with its columns moved to `columns` of a wider matrix."""
    return csr_array(
        (matrix.data, columns[matrix.indices], matrix.indptr), (matrix.shape[0], width)
    )


def row_basis(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`(coefficients, basis)` with `rows = coefficients @ basis`, using few of `rows` as basis.

    Taking actual rows keeps the coefficients sparse, where singular vectors would not.
    """
    norms = np.linalg.norm(rows, axis=1)
    if len(rows) == 1 or not norms.any():
        return np.eye(len(rows))[:, norms > 0], rows[norms > 0]
    # Earlier rows win ties, so that an ensemble's plain output is the usual basis.
    favour = np.linspace(1, 0.999, len(rows)) / np.where(norms > 0, norms, 1)
    triangle, order = scipy.linalg.qr(rows.T * favour, mode="r", pivoting=True)
    rank = int(np.sum(np.abs(np.diag(triangle)) > 1e-5))
    coefficients = np.zeros((len(rows), rank))
    coefficients[order] = scipy.linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank]).T
    coefficients[np.abs(coefficients) < 1e-6] = 0
    kept = np.argsort(order[:rank])
    coefficients *= favour[order[:rank]] / favour[:, None]
    return coefficients[:, kept], rows[order[:rank][kept]]


def distinct_rows(matrix: csr_array, tags: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`(kept, twin, factor)`: row `i` is `factor[i]` times row `kept[twin[i]]`, with its tag."""
    matrix.sort_indices()
    seen: dict[tuple[bytes, ...], int] = {}
    kept: list[int] = []
    twin, factor = np.zeros(matrix.shape[0], int), np.ones(matrix.shape[0])
    for row in range(matrix.shape[0]):
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        values = matrix.data[entries]
        shape = (values / values[:1]).astype(np.float32)
        key = (matrix.indices[entries].tobytes(), shape.tobytes(), tags[row].tobytes())
        twin[row] = seen.setdefault(key, len(kept))
        if twin[row] == len(kept):
            kept.append(row)
        elif len(values):
            factor[row] = values[0] / matrix.data[matrix.indptr[kept[twin[row]]]]
    return np.array(kept, int), twin, factor
