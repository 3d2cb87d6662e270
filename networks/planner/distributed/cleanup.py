"""Clean-up memories: the only neurons whose number grows with what the planner knows."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import nengo
import numpy as np
from nengo.dists import Uniform

from spikeport.networks.planner.parts import VETO, connect

_ENTRIES_AN_ENSEMBLE = 8
_SELF_EXCITATION, _RIVALRY = 0.5, 1.2

Curve = Sequence[tuple[float, float]]
"""Points (similarity, output), from the threshold to the greatest similarity to be expected."""


class CleanUp(nengo.Network):
    """A few neurons for each key, which answer to its similarity with the input pointer.

    `drive` adds to the similarities, and `total` is the sum of the outputs.
    """

    def __init__(self, keys: np.ndarray, label: str, neurons: int, curve: Curve) -> None:
        super().__init__(label=label)
        count, (similarities, outputs) = len(keys), np.transpose(curve)
        threshold, risen, top = similarities[[0, 1, -1]] / similarities[-1]
        # Every entry has the same intercepts, so that none is favoured by its draw.
        intercepts = threshold + (risen - threshold) * np.linspace(0, 0.9, neurons) ** 2
        levels = np.linspace(threshold, top, 3 * neurons)[:, None]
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
                    radius=similarities[-1],
                    encoders=axes.repeat(neurons, axis=0),
                    intercepts=np.tile(intercepts, size),
                    max_rates=Uniform(300, 400),  # High rates level off, as the curves do.
                    eval_points=np.kron(axes, levels),
                    label=f"{label} {start}",
                )
                nengo.Connection(self.drive[members], ensemble, synapse=None)
                nengo.Connection(
                    ensemble,
                    self.output[members],
                    function=partial(np.interp, xp=similarities, fp=outputs),
                    solver=nengo.solvers.LstsqL2(reg=0.05 / np.sqrt(size)),
                    synapse=None,
                )


class Choice(CleanUp):
    """A clean-up in which the best match silences the rest, and all are silent while `closed`."""

    def __init__(
        self, keys: np.ndarray, label: str, neurons: int, threshold: float, closed: Any
    ) -> None:
        super().__init__(
            keys, label, neurons, [(threshold, 0), (1, 1), (1.2 + _SELF_EXCITATION, 1)]
        )
        with self:
            connect(self.output, self.drive, _SELF_EXCITATION + _RIVALRY)
            connect(self.total, self.drive, -_RIVALRY)
        connect(closed, self.drive, VETO)


def step(threshold: float, width: float, top: float) -> Curve:
    """All or nothing."""
    return [(threshold, 0), (threshold + width, 1), (top, 1)]
