"""The accuracy that a target loses, its interval, and the verdict that follows."""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import brentq

from spikeport.calibration.records import INCONCLUSIVE, MATCH, MISMATCH, Accuracy
from spikeport.core.intervals import proportion_interval

DEFAULT_MAX_LOSS = 1.0
"""In points of accuracy."""
# To show at 95 % that a loss is under one point takes thousands of examples. So the limit is on
# the measured loss, and the interval must rule out one that is this much larger.
_GROSS = 0.1
_Z = 1.959964
_ROUNDING = 1e-9


def measure(
    labels: np.ndarray, reference: np.ndarray, target: np.ndarray, limit: float
) -> Accuracy:
    """`target` has a column for each share of the presentation time."""
    had, has = reference == labels, target[:, -1] == labels
    spoilt, mended = int(np.sum(had & ~has)), int(np.sum(has & ~had))
    return Accuracy(
        reference=float(had.mean()),
        target=float(has.mean()),
        agreement=float(np.mean(reference == target[:, -1])),
        lost=(spoilt - mended) / len(labels),
        interval=loss_interval(spoilt, mended, len(labels)),
        limit=limit,
        by_time=(target == labels[:, None]).mean(axis=0).tolist(),
    )


def loss_interval(spoilt: int, mended: int, count: int) -> tuple[float, float]:
    """Tango's (1998) 95 % score interval for a difference of paired proportions."""

    def excess(loss: float, sign: int) -> float:
        linear = (2 * count - spoilt + mended) * loss - spoilt - mended
        root = math.sqrt(max(linear**2 + 8 * count * mended * loss * (1 - loss), 0))
        variance = count * ((root - linear) / (2 * count) + loss * (1 - loss))
        return sign * (count * loss - spoilt + mended) - _Z * math.sqrt(max(variance, 0))

    lost = (spoilt - mended) / count
    low, high = (
        float(sign if sign * lost == 1 else brentq(excess, lost + sign * _ROUNDING, sign, (sign,)))
        for sign in (-1, 1)
    )
    return low, high


def judge(accuracy: Accuracy, labels: np.ndarray) -> tuple[str, str]:
    """The verdict and its reason."""
    count, (low, high), limit = len(labels), accuracy.interval, accuracy.limit
    facts = (
        f"{accuracy.target:.1%} right against the reference's {accuracy.reference:.1%}, a loss of "
        f"{100 * accuracy.lost:.1f} points ({100 * low:.1f} to {100 * high:.1f}), "
        f"where {100 * limit:g} may be lost"
    )
    if low > limit:
        return MISMATCH, facts
    if accuracy.lost > limit + _ROUNDING:
        needed = count * ((accuracy.lost - low) / (accuracy.lost - limit)) ** 2
        return INCONCLUSIVE, f"{facts}. That may be chance: {_more(needed, count)}"
    if high > limit + _GROSS:
        needed = count * ((high - accuracy.lost) / (limit + _GROSS - accuracy.lost)) ** 2
        return INCONCLUSIVE, f"{facts}. A large loss could hide in so few: {_more(needed, count)}"
    commonest = np.bincount(labels).max() / count
    if proportion_interval(round(accuracy.reference * count), count)[0] <= commonest:
        return INCONCLUSIVE, (
            f"{facts}. But one fixed answer would score {commonest:.1%}, and the reference is not "
            "clearly better. Check the labels, and that x is scaled as it was for training"
        )
    if high > limit:
        return MATCH, f"{facts}. {count:,} examples do not rule out a loss above that"
    return MATCH, facts


def _more(needed: float, count: int) -> str:
    return f"about {float(f'{max(needed, 1.5 * count):.2g}'):,.0f} examples would tell"
