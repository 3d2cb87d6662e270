"""What every check needs to know about the probe that it judges."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spikeport.calibration.judge.meaning import Pointers
from spikeport.calibration.judge.metrics import smoothed
from spikeport.core.survey import ProbeFacts


@dataclass(frozen=True)
class Setting:
    facts: ProbeFacts
    dt: float
    pointers: Pointers | None = None
    input_changes: Sequence[float] = ()
    terms: float = 0.0
    """The amplitude of the largest of the signals whose sum or difference is probed."""
    tolerance: float | None = None
    """The user's, for the whole-trace error."""
    kind: str | None = None
    """The user's choice among `KINDS`."""

    @property
    def period(self) -> float:
        return self.facts.period(self.dt)

    def prepared(self, data: np.ndarray) -> np.ndarray:
        """The trace that is compared. A neuron's rate takes two filters to lose its ripple."""
        trace = np.asarray(data, float).reshape(len(data), -1 if len(data) else 0)
        for _ in range(2 if self.facts.per_neuron else 0 if self.facts.filtered else 1):
            trace = smoothed(trace, self.period)
        return trace

    def views(self, trace: np.ndarray) -> np.ndarray:
        """A column for each dimension, for each pointer's similarity, and for the length."""
        columns = [trace]
        if self.pointers:
            columns.append(trace @ self.pointers.vectors.T)
        if trace.shape[1] > 1:
            columns.append(np.linalg.norm(trace, axis=1, keepdims=True))
        return np.hstack(columns)

    def view_name(self, view: int, dimensions: int) -> str:
        names = self.pointers.names if self.pointers else ()
        if view < dimensions:
            noun = "column" if self.facts.per_neuron else "dimension"
            return f"{noun} {view}" if dimensions > 1 else "the value"
        if view < dimensions + len(names):
            return f"the similarity to {names[view - dimensions]}"
        return "the length"

    def left_alone(self, samples: int) -> np.ndarray:
        """At each sample, the seconds since an input last changed."""
        times = self.period * np.arange(1, samples + 1)
        changes = np.array([0.0, *self.input_changes])
        return times - changes[np.searchsorted(changes, times, "right") - 1]


@dataclass(frozen=True)
class Finding:
    """What one check found. A `score` above 1 fails, for this `reason`."""

    score: float
    reason: str
