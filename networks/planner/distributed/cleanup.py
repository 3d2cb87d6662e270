"""Clean-up memories: the only neurons whose number grows with what the planner knows."""

from __future__ import annotations

from typing import Any

import nengo
import numpy as np
from nengo.dists import Uniform

from spikeport.networks.planner.parts import VETO, connect

_ENTRIES_AN_ENSEMBLE = 8
_SELF_EXCITATION, _RIVALRY = 0.5, 1.2


class CleanUp(nengo.Network):
    """A few neurons for each key, which answer to its similarity with the input pointer.

    An entry is silent up to `threshold`, and its output rises to 1 at `full`. `drive` adds to the
    similarities, and `total` is the sum of the outputs.
    """

    def __init__(
        self, keys: np.ndarray, label: str, neurons: int, threshold: float, full: float
    ) -> None:
        super().__init__(label=label)
        count = len(keys)
        # Every entry has the same intercepts, so that none is favoured by its draw.
        intercepts = threshold + (full - threshold) * np.linspace(0, 0.8, neurons) ** 2
        levels = np.linspace(threshold, 1.3, 3 * neurons)[:, None]
        with self:
            self.input = nengo.Node(size_in=keys.shape[1], label="input")
            self.drive = nengo.Node(size_in=count, label="similarities")
            self.output = nengo.Node(size_in=count, label="output")
            self.total = nengo.Node(size_in=1, label="total")
            connect(self.input, self.drive, keys, synapse=None)
            connect(self.output, self.total, synapse=None)
            for start in range(0, count, _ENTRIES_AN_ENSEMBLE):
                size = min(_ENTRIES_AN_ENSEMBLE, count - start)
                axes, members = np.eye(size), slice(start, start + size)
                ensemble = nengo.Ensemble(
                    neurons * size,
                    size,
                    encoders=axes.repeat(neurons, axis=0),
                    intercepts=np.tile(intercepts, size),
                    max_rates=Uniform(200, 300),
                    eval_points=np.kron(axes, levels),
                    label=f"{label} {start}",
                )
                nengo.Connection(self.drive[members], ensemble, synapse=None)
                nengo.Connection(
                    ensemble,
                    self.output[members],
                    function=_Ramp(threshold, full),
                    solver=nengo.solvers.LstsqL2(reg=0.1 / np.sqrt(size)),
                    synapse=None,
                )


class Choice(CleanUp):
    """A clean-up in which the best match silences the rest, and all are silent while `closed`."""

    def __init__(
        self, keys: np.ndarray, label: str, neurons: int, threshold: float, closed: Any
    ) -> None:
        super().__init__(keys, label, neurons, threshold, full=1.0)
        with self:
            connect(self.output, self.drive, _SELF_EXCITATION + _RIVALRY)
            connect(self.total, self.drive, -_RIVALRY)
        connect(closed, self.drive, VETO)


class _Ramp:
    def __init__(self, start: float, end: float) -> None:
        self.start, self.end = start, end

    def __call__(self, similarities: np.ndarray) -> np.ndarray:
        return np.clip((similarities - self.start) / (self.end - self.start), 0, 1)
