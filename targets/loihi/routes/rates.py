"""How fast leaky and non-leaky integrate-and-fire neurons fire, in continuous and whole steps."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba import njit


def leak_rate(leak: int) -> float:
    """The inverse time constant, per step, of a voltage that loses `leak` parts in 4096."""
    return -math.log1p(-leak / 4096)


def steps_to_threshold(current: np.ndarray, rate: float, dt: float) -> np.ndarray:
    """How long the voltage takes from zero to the threshold, before rounding up to a step."""
    with np.errstate(divide="ignore", over="ignore"):
        if rate == 0:
            return 1 / np.maximum(current * dt, 0)
        # The logarithm of infinity is several times slower than dividing by zero.
        return np.log1p(1 / np.maximum(current - 1, 1e-12)) / rate / (current > 1)


def current_for(steps: np.ndarray, rate: float, dt: float) -> np.ndarray:
    return 1 / (steps * dt) if rate == 0 else -1 / np.expm1(-steps * rate)


def loihi_rates(tuning: Any, drive: np.ndarray, noise: float, dt: float) -> np.ndarray:
    """Rates in Hz. Periods are whole steps: a staircase, whose edges `noise` in the drive blurs."""
    gain, bias = tuning.gain.astype(np.float32), tuning.bias.astype(np.float32)
    current, rate = gain * drive + bias, leak_rate(tuning.leak)
    rise = steps_to_threshold(current, rate, dt)
    _staircase(
        rise, current, 2.5 * noise * np.abs(gain), tuning.refractory.astype(np.float32), rate, dt
    )
    return rise


@njit(cache=True, error_model="numpy")
def _staircase(
    rise: np.ndarray,
    current: np.ndarray,
    blur: np.ndarray,
    refractory: np.ndarray,
    rate: float,
    dt: float,
) -> None:
    for point in range(rise.shape[0]):
        for i in range(rise.shape[1]):
            steps, amount = min(rise[point, i], 1e9), current[point, i]
            slope = steps / amount if rate == 0 else 1 / (rate * amount * (amount - 1))
            width = min(max(blur[i] * slope, 1e-6), 1.0)
            edge = max(np.rint(steps), 1.0)
            slower = min(max(0.5 + (steps - edge) / width, 0.0), 1.0)
            period = refractory[i] + edge
            rise[point, i] = (
                (period + 1 - slower) / (period * (period + 1) * dt) if steps < 1e9 else 0
            )
