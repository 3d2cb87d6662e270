"""The chip's integer limits, and its settings for a filter."""

from __future__ import annotations

from typing import Any

import numpy as np

MAX_BIAS = 4095 * 2**7
MAX_THRESHOLD = (2**17 - 1) * 2**6
MAX_CURRENT = 2**23
MAX_STEP_INPUT = 2**21
WEIGHT_STEP = 64
MANTISSA = 127
_MOST_SHIFT = 8


def weight_shift(largest: Any) -> np.ndarray:
    """The power of two by which `WEIGHT_STEP` must grow for weights up to `largest`."""
    steps = np.maximum(largest, 1) / ((MANTISSA + 0.49) * WEIGHT_STEP)
    return np.clip(np.ceil(np.log2(steps)), 0, _MOST_SHIFT).astype(int)


def current_decay(lag: float) -> int:
    """The setting for an input filter with this mean delay."""
    return int(np.clip(round(4096 / (lag + 1)) - 1, 0, 4095))


def lost_share(decay: Any) -> Any:
    """The share of the current that `decay` takes in a step."""
    return (decay + 1) / 4096
