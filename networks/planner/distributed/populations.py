"""Populations that represent whole pointers. Their size depends on the dimensions alone."""

from __future__ import annotations

from typing import Any

import nengo
import numpy as np
from nengo.dists import Distribution, UniformHypersphere

from spikeport.networks.planner.parts import connect

SUBDIMENSIONS = 16
"""As in nengo-spa, whose states the paper's model is made of."""

_STATE_NEURONS, _GATE_NEURONS = 24, 12
"""For each dimension. A gate corrects its own errors, so it needs fewer."""
_EVAL_POINTS = 1000
_MEMORY_TAU, _LOADING_GAIN = 0.1, 10.0
_SILENCE = -3.0


class Population(nengo.Network):
    """Represents a pointer of a length up to `radius`. Longer ones saturate it, and shrink."""

    def __init__(
        self, dimensions: int, radius: float, label: str, neurons: int = _STATE_NEURONS
    ) -> None:
        super().__init__(label=label)
        with self:
            self.input = nengo.Node(size_in=dimensions, label="input")
            self.output = nengo.Node(size_in=dimensions, label="output")
            for part in np.array_split(range(dimensions), -(-dimensions // SUBDIMENSIONS)):
                members = slice(part[0], part[-1] + 1)
                ensemble = nengo.Ensemble(
                    neurons * len(part),
                    len(part),
                    radius=radius * np.sqrt(len(part) / dimensions),
                    eval_points=_AllLengths(),
                    n_eval_points=_EVAL_POINTS,
                    label=f"{label} {part[0]}",
                )
                nengo.Connection(self.input[members], ensemble, synapse=None)
                solver = nengo.solvers.LstsqL2(reg=0.03)
                nengo.Connection(ensemble, self.output[members], solver=solver, synapse=None)

    def silence(self, by: Any) -> None:
        """Stop every neuron whenever `by` gives 1."""
        for ensemble in self.ensembles:
            connect(by, ensemble.neurons, _SILENCE)


class WorkingMemory(nengo.Network):
    """Integrators that hold one pointer."""

    def __init__(self, dimensions: int, radius: float, label: str) -> None:
        super().__init__(label=label)
        self.radius = radius
        with self:
            self.state = Population(dimensions, radius, label)
            self.output = self.state.output
            connect(self.output, self.state.input, synapse=_MEMORY_TAU)

    def add_port(self, closed: Any, label: str) -> nengo.Node:
        """An input whose value replaces the contents whenever `closed` is silent."""
        with self:
            difference = Population(self.output.size_out, self.radius, label, _GATE_NEURONS)
            connect(self.output, difference.input, -1.0)
            connect(difference.output, self.state.input, _LOADING_GAIN, _MEMORY_TAU)
        difference.silence(closed)
        return difference.input


class _AllLengths(Distribution):
    """Points of a ball, short ones too: a uniform sample in 16 dimensions is all near its edge."""

    def sample(self, n: int, d: int | None = None, rng: Any = np.random) -> np.ndarray:
        return UniformHypersphere(surface=True).sample(n, d, rng) * np.sqrt(rng.rand(n, 1))
