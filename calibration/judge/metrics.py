"""How far one trace is from another. Traces have one row for each sample."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_banded

SMOOTHING = 0.03
LONGEST_DELAY = 0.02


@dataclass(frozen=True)
class Deviation:
    error: float
    """`norm(trace - reference) / norm(reference)`, at `delay`."""
    delay: float
    """In seconds, by which the trace is late."""
    gain: float
    """The factor on the reference that comes closest to the trace."""


def smoothed(trace: np.ndarray, period: float, tau: float = SMOOTHING) -> np.ndarray:
    decay = math.exp(-period / tau)
    # The recursion as a banded system, since scipy.signal takes two seconds to import.
    bands = np.outer([1, -decay], np.ones(len(trace)))
    if not trace.size:
        return trace
    return solve_banded((1, 0), bands, (1 - decay) * trace, check_finite=False)


def averaged(trace: np.ndarray, samples: int) -> np.ndarray:
    """The mean of each stretch of `samples` rows, so `samples - 1` rows fewer."""
    sums = np.cumsum(np.concatenate([np.zeros_like(trace[:1]), trace]), axis=0)
    return (sums[samples:] - sums[:-samples]) / samples


def samples_in(seconds: float, period: float, trace: np.ndarray) -> int:
    """How many samples last that long: at least one, and at most all of `trace`."""
    return max(1, min(round(seconds / period), len(trace)))


def pairwise_distances(traces: Sequence[np.ndarray]) -> np.ndarray:
    """A matrix of the amplitudes of the traces' differences."""
    rows = np.array([(trace - traces[0]).ravel() for trace in traces])
    products = rows @ rows.T
    squares = np.diag(products)[:, None] + np.diag(products) - 2 * products
    return np.sqrt(np.maximum(squares, 0) / max(1, len(traces[0])))


def deviation(
    trace: np.ndarray, reference: np.ndarray, period: float, longest: float = LONGEST_DELAY
) -> Deviation:
    """At the best delay up to `longest`. It is infinite against a reference of zeros."""
    best = Deviation(math.inf, 0.0, math.nan)
    whole = _dot(reference, reference)
    for lag in range(min(int(longest / period + 1e-6), len(trace) // 4) + 1):
        late, early = trace[lag:], reference[: len(reference) - lag]
        energy, overlap = _dot(early, early), _dot(late, early)
        # A delay must not push the signal out of the part that is compared.
        if energy > 0 and energy >= whole / 2:
            error = math.sqrt(max(0.0, _dot(late, late) - 2 * overlap + energy) / energy)
            if error < best.error:
                best = Deviation(error, lag * period, overlap / energy)
    return best


def amplitude(trace: np.ndarray) -> float:
    """The root mean square of the samples' norms."""
    return math.sqrt(_dot(trace, trace) / max(1, len(trace)))


def peak(trace: np.ndarray) -> float:
    return float(np.linalg.norm(trace, axis=1).max(initial=0.0))


def _dot(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.vdot(first, second))
