"""The planner's building blocks: threshold detectors, and integrators that can be overwritten."""

from __future__ import annotations

from typing import Any

import nengo
import numpy as np
from nengo.dists import Uniform

FAST = 0.005
"""The time constant of every synapse outside the integrators and basal ganglia, unless named."""
VETO = -2.0
"""A weight with which one active detector keeps another silent."""

_DETECTOR_NEURONS = 30
_INTEGRATOR_NEURONS, _GATE_NEURONS = 60, 30
_INTEGRATOR_TAU, _LOADING_GAIN = 0.1, 8.0
_SILENCE = -3.0


def connect(source: Any, target: Any, weights: Any = 1.0, synapse: float | None = FAST) -> None:
    """Connect nodes or slices. A number as the weight also spreads one value or sums many."""
    if np.ndim(weights) == 0 and source.size_out != target.size_in:
        assert 1 in (source.size_out, target.size_in)
        weights = np.full((target.size_in, source.size_out), weights)
    nengo.Connection(source, target, transform=weights, synapse=synapse)


def pointer_sum(label: str, amounts: Any, vectors: np.ndarray) -> nengo.Node:
    """The sum of `vectors`, each in the amount that `amounts` gives."""
    node = nengo.Node(size_in=vectors.shape[1], label=label)
    connect(amounts, node, vectors.T, synapse=None)
    return node


class Detectors(nengo.Network):
    """Groups of neurons that are silent below a threshold, and give about 1 for an input of 1.

    With keys on the way in and values on the way out, they are an associative memory. Very many
    are built faster with several groups in each ensemble.
    """

    def __init__(
        self, count: int, label: str, threshold: float = 0.45, groups_per_ensemble: int = 1
    ) -> None:
        super().__init__(label=label)
        levels = np.linspace(0.8, 1.2, _DETECTOR_NEURONS + 10)[:, None]
        with self:
            self.input = nengo.Node(size_in=count, label="input")
            self.output = nengo.Node(size_in=count, label="output")
            for start in range(0, count, groups_per_ensemble):
                size = min(groups_per_ensemble, count - start)
                axes, members = np.eye(size), slice(start, start + size)
                points = np.kron(axes, levels)
                ensemble = nengo.Ensemble(
                    _DETECTOR_NEURONS * size,
                    size,
                    encoders=axes.repeat(_DETECTOR_NEURONS, axis=0),
                    intercepts=Uniform(threshold - 0.05, threshold + 0.1),
                    eval_points=points,
                    label=f"{label} {start}",
                )
                nengo.Connection(self.input[members], ensemble, synapse=None)
                nengo.Connection(
                    ensemble,
                    self.output[members],
                    function=np.sign,
                    solver=nengo.solvers.LstsqL2(reg=0.3 / np.sqrt(size)),
                    synapse=None,
                )


class Latches(Detectors):
    """Detectors that excite themselves, and so stay on until they are inhibited."""

    def __init__(self, count: int, label: str) -> None:
        super().__init__(count, label, threshold=0.3)
        with self:
            connect(self.output, self.input)


class Register(nengo.Network):
    """Integrators that hold one semantic pointer."""

    def __init__(self, dimensions: int, radius: float, label: str) -> None:
        super().__init__(label=label)
        self.radius = radius
        with self:
            self.state = _array(_INTEGRATOR_NEURONS, dimensions, radius, "state", reg=0.03)
            self.output = self.state.output
            connect(self.output, self.state.input, synapse=_INTEGRATOR_TAU)

    def add_port(self, closed: Any, label: str) -> nengo.Node:
        """An input whose value replaces the contents whenever `closed` is silent."""
        dimensions = self.output.size_out
        with self:
            difference = _array(_GATE_NEURONS, dimensions, self.radius, label, reg=0.1)
            connect(self.output, difference.input, -1.0)
            connect(difference.output, self.state.input, _LOADING_GAIN, _INTEGRATOR_TAU)
        for ensemble in difference.ensembles:
            connect(closed, ensemble.neurons, _SILENCE)
        return difference.input


def _array(
    neurons: int, dimensions: int, radius: float, label: str, reg: float
) -> nengo.networks.EnsembleArray:
    defaults = nengo.Config(nengo.Connection)
    defaults[nengo.Connection].solver = nengo.solvers.LstsqL2(reg=reg)
    with defaults:
        return nengo.networks.EnsembleArray(
            neurons,
            dimensions,
            radius=radius,
            encoders=np.resize([1, -1], (neurons, 1)),
            eval_points=np.linspace(-1, 1, 200)[:, None],
            n_eval_points=200,
            label=label,
        )
