"""Rounds weights so that their errors cancel.

A neuron hears hundreds of others, each through a weight that is off by up to half a step. But
neighbours in an ensemble or a relay fire much alike, so a later weight can make up for the error
of an earlier one.
"""

from __future__ import annotations

import numpy as np
from numba import njit
from scipy.sparse import csr_array


class Rounding:
    """For weights on the compartments whose `settings` name their stand-ins."""

    def __init__(self, settings: np.ndarray) -> None:
        self._stand_in = np.arange(len(settings)) + settings["stand_in"]
        self._share, self._owed = settings["stand_in_share"].copy(), np.zeros(len(settings))
        self._rng = np.random.default_rng(0)

    def apply(self, weights: csr_array, steps: np.ndarray | int) -> None:
        """To multiples of `steps`, in place. Each row's sources are in order."""
        _round(
            weights.indptr,
            weights.indices,
            weights.data,
            np.broadcast_to(np.asarray(steps, np.float32), weights.data.shape),
            self._rng.random(weights.nnz, np.float32),
            self._stand_in,
            self._share,
            self._owed,
        )


@njit(cache=True)
def _round(
    first_source: np.ndarray,
    sources: np.ndarray,
    values: np.ndarray,
    steps: np.ndarray,
    chances: np.ndarray,
    stand_in: np.ndarray,
    share: np.ndarray,
    owed: np.ndarray,
) -> None:
    for target in range(len(first_source) - 1):
        for entry in range(first_source[target], first_source[target + 1]):
            source, step = sources[entry], steps[entry]
            wanted = values[entry] + owed[source]
            values[entry] = step * np.rint(wanted / step)
            # Of weights below one step, as many are kept as leaves their sum right.
            if abs(wanted) < step and share[source] == 0:
                values[entry] = step * np.sign(wanted) * (abs(wanted) > step * chances[entry])
            owed[stand_in[source]] += share[source] * (wanted - values[entry])
        for entry in range(first_source[target], first_source[target + 1]):
            owed[stand_in[sources[entry]]] = 0
