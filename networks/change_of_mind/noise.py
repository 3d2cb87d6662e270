"""Gaussian noise that is a function of the seed, the trial, the step and the node.

So any trial can be run again by itself, with other parameters, or in spikes. Each output of
SplitMix64 (Steele, Lea & Flood 2014) picks four of 65,536 equally likely Gaussian quantiles, which
is several times faster than NumPy's generators.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import njit
from scipy.special import ndtri

from spikeport.networks.change_of_mind.description import N_NODES

_BITS = 16
_PER_DRAW = 64 // _BITS
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_QUANTILES = ndtri((np.arange(2**_BITS) + 0.5) / 2**_BITS).astype(np.float32)


@njit(cache=True)
def _scramble(state: Any) -> Any:
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@njit(cache=True)
def open_stream(seed: int, trial: int) -> Any:
    return _scramble(_scramble(np.uint64(seed) + _GOLDEN) + np.uint64(trial) * _GOLDEN)


@njit(cache=True)
def draw_noise(streams: np.ndarray, noise: np.ndarray) -> None:
    """Advance each lane's stream, and fill its column with standard normal values."""
    for lane in range(len(streams)):
        stream = streams[lane]
        for draw in range(N_NODES // _PER_DRAW):
            stream += _GOLDEN
            bits = _scramble(stream)
            for part in range(_PER_DRAW):
                quantile = np.uint16(bits >> np.uint64(_BITS * part))
                noise[_PER_DRAW * draw + part, lane] = _QUANTILES[quantile]
        streams[lane] = stream
