"""The causes that a diagnosis can name, and the choice among their explanations."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np

from spikeport.calibration.judge.metrics import amplitude, smoothed

ROUNDING, OVERFLOW, INTERCEPTS = "weight rounding", "overflow", "capped intercepts"
SATURATION, CLIPPED_HOST, MERGED = "saturation", "clipped host input", "merged synapses"
DELAY, LOOP_TIMING, LEAK = "delay", "loop timing", "leak"
GAIN, OFFSET, NOISE = "gain", "offset", "noise"
FRONT_END = "front end"

REMEDIES = {
    ROUNDING: "Keep very large and very small weights into it apart",
    OVERFLOW: "Scale its input down, or raise its radius",
    INTERCEPTS: "Raise its radius until the intercepts can be below 0.95",
    SATURATION: "Sum its inputs in one node first, or raise its radius",
    CLIPPED_HOST: "Sum the host's inputs in one node, and keep that within the radius",
    MERGED: "Give all connections into it the same synapse, and filter earlier where they differ",
    DELAY: "Check the synapses into it, or allow for the delay",
    LOOP_TIMING: "Give its feedback a longer synapse, against which a delay counts for less",
    LEAK: "Strengthen its feedback, or give that a longer synapse",
    GAIN: "Check the size and sign of the connections into it",
    OFFSET: "Check its biases and constant inputs",
    NOISE: "Give it more neurons, a radius nearer to its signal, or a longer synapse after it",
}

# Handicaps. The more freely an explanation was fitted, the better it must do to be chosen.
PREDICTED, FITTED, FREELY_FITTED = 0.65, 1.0, 1.2
BROAD = 0.8
"""Predicted, but it would explain a narrower cause too."""
_ADMITTED = 0.7  # for a cause that the target itself reports
_LEEWAY = (2 / 3, 3 / 2)
_AS_GOOD_AS_NONE = 0.15
WHOLLY, PARTLY = 0.4, 0.75
"""Shares of the difference that may be left for the cause, and for one cause."""
_SLOW_TAU, _MORE_RIPPLE = 0.05, 1.1


@dataclass(frozen=True)
class Explanation:
    cause: str
    method: str
    left: float
    """The share of the population's own difference that it leaves."""
    handicap: float = FITTED


class Gauge:
    """Measures what is left of the first `steps` of `own`. `noise` is a standard deviation."""

    def __init__(self, own: np.ndarray, noise: float, steps: int) -> None:
        self.own = own = own[:steps]
        self._noise, self._highest_threshold = noise, np.abs(own).max() / 3
        self._sizes = self._measure(own) + 1e-30

    def left(self, rest: np.ndarray, radius: float = 1.0) -> float:
        """An ensemble with `radius` times its own is that much noisier."""
        return float(np.dot([0.75, 0.25], self._measure(rest, radius) / self._sizes))

    def left_by(self, predicted: np.ndarray) -> float:
        """No chip's limit is just the one in an experiment, so its effect may be a bit off."""
        predicted = predicted[: len(self.own)]
        return self.left(self.own - np.clip(factor(self.own, predicted), *_LEEWAY) * predicted)

    def _measure(self, trace: np.ndarray, radius: float = 1.0) -> np.ndarray:
        trace = trace[: len(self.own)]
        # Without a threshold, noise would drown a fault that is brief or in one of many columns.
        threshold = min(2 * self._noise * radius, self._highest_threshold)
        beyond = np.maximum(np.abs(trace) - threshold, 0)
        return np.array([amplitude(beyond), amplitude(trace)])


def factor(trace: np.ndarray, pattern: np.ndarray) -> float:
    """That on `pattern` which comes closest to `trace`."""
    return float(np.vdot(trace, pattern) / (np.vdot(pattern, pattern) or 1.0))


def as_noise(gauge: Gauge, trace: np.ndarray, reference: np.ndarray, dt: float) -> Explanation:
    """`reference` is what the population should have given on the target."""

    def has_more(ripple: Callable[[np.ndarray], np.ndarray]) -> bool:
        return amplitude(ripple(trace)) > _MORE_RIPPLE * amplitude(ripple(reference))

    own = gauge.own
    if has_more(lambda x: np.diff(x, 2, axis=0)) or has_more(lambda x: x - smoothed(x, dt)):
        own = smoothed(smoothed(own, dt, _SLOW_TAU), dt, _SLOW_TAU)
    method = "What the target has beyond the reference in fast ripple was smoothed away."
    return Explanation(NOISE, method, gauge.left(own))


def ranked(explanations: Sequence[Explanation], admitted: Collection[str]) -> list[Explanation]:
    """The best of each cause, the likeliest first."""

    def cost(each: Explanation) -> tuple[bool, float]:
        # Smoothing takes away any brief or fast fault, so noise is only what nothing else fits.
        left = max(each.left, (WHOLLY + PARTLY) / 2) if each.cause == NOISE else each.left
        handicap = each.handicap * (_ADMITTED if each.cause in admitted else 1.0)
        return each.left > PARTLY, handicap * (left + _AS_GOOD_AS_NONE)

    # Most limits show as a loss of gain, so one whose removal helps the target goes first.
    is_limited = any(each.handicap == BROAD and each.left <= PARTLY for each in explanations)
    best: dict[str, Explanation] = {}
    for each in sorted(explanations, key=lambda e: (is_limited and e.cause == GAIN, cost(e))):
        best.setdefault(each.cause, each)
    return list(best.values())
