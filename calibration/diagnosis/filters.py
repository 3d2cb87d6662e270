"""Filters for traces that were recorded at every step."""

from __future__ import annotations

import math

import numpy as np

from spikeport.calibration.judge.metrics import smoothed


def lowpass(trace: np.ndarray, dt: float, tau: float) -> np.ndarray:
    return smoothed(trace, dt, tau) if tau else trace


def unfiltered(trace: np.ndarray, dt: float, tau: float) -> np.ndarray:
    """Undoes `lowpass`."""
    decay = math.exp(-dt / tau) if tau else 0.0
    return (trace - decay * delayed(trace, 1)) / (1 - decay)


def delayed(trace: np.ndarray, steps: int) -> np.ndarray:
    """It is at rest before its start, and holds its last value after its end."""
    rows = np.arange(len(trace)) - steps
    return trace[np.clip(rows, 0, len(trace) - 1)] * (rows >= 0)[:, None]
