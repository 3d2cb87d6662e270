"""The circuits that let a pattern through, or not."""

from __future__ import annotations

from typing import Any

import nengo
import numpy as np
from nengo.dists import Choice, Distribution, ScatteredHypersphere, Uniform

from spikeport.networks._area import (
    EVAL_POINTS,
    SOLVER,
    Mirrored,
    add_silencer,
    ball_points,
    part_radius,
    split_dimensions,
)

LOWEST_VALUE = 0.2
HIGHEST_VALUE = 1.6
_ON_THE_DIAGONAL = np.sqrt(0.5)


class _ValueSeekingEncoders(Distribution):
    """Half of each preferred direction is a pattern, and half is high value."""

    def sample(self, n: int, d: int = 2, rng: Any = np.random) -> np.ndarray:
        patterns = Mirrored(ScatteredHypersphere(surface=True), -1).sample(n, d - 1, rng=rng)
        return _ON_THE_DIAGONAL * np.hstack([patterns, np.ones((n, 1))])


def _scaled_by_value(x: np.ndarray) -> np.ndarray:
    return x[:-1] * x[-1]


class ValueGate(nengo.Network):
    """`output` is `input` times `value`, and nothing while the value is low."""

    def __init__(self, dimensions: int, neurons_per_dimension: int, label: str) -> None:
        super().__init__(label=label)
        values = np.random.RandomState(1).triangular(0.1, 0.3, 1.0, (EVAL_POINTS, 1))
        with self:
            self.input = nengo.Node(size_in=dimensions, label="input")
            self.value = nengo.Node(size_in=1, label="value")
            self.output = nengo.Node(size_in=dimensions, label="output")
            for index, part in enumerate(split_dimensions(dimensions, 2)):
                size = part.stop - part.start
                scale = part_radius(size, dimensions)
                ensemble = nengo.Ensemble(
                    neurons_per_dimension * size,
                    size + 1,
                    radius=np.sqrt(2),
                    encoders=_ValueSeekingEncoders(),
                    intercepts=Mirrored(Uniform(-0.1, 0.55)),
                    max_rates=Mirrored(Uniform(200, 400)),
                    eval_points=np.hstack([ball_points(EVAL_POINTS, size), values]) / np.sqrt(2),
                    label=f"part{index}",
                )
                nengo.Connection(self.input[part], ensemble[:-1], transform=1 / scale, synapse=None)
                nengo.Connection(
                    self.value, ensemble[-1], transform=1 / HIGHEST_VALUE, synapse=None
                )
                nengo.Connection(
                    ensemble,
                    self.output[part],
                    function=_scaled_by_value,
                    solver=SOLVER,
                    transform=scale * HIGHEST_VALUE,
                    synapse=None,
                )
            brake = closed_until(LOWEST_VALUE, add_silencer(self), "brake")
            nengo.Connection(self.value, brake, synapse=None)


def _one(x: np.ndarray) -> float:
    return 1.0


def closed_until(threshold: float, silencer: nengo.Node, label: str) -> nengo.Ensemble:
    """Interneurons that drive `silencer` unless their input is above `threshold`."""
    interneurons = nengo.Ensemble(
        50,
        1,
        encoders=Choice([[-1]]),
        intercepts=Uniform(-threshold, -threshold + 0.2),
        eval_points=Uniform(-1.0, threshold - 0.2),
        label=label,
    )
    nengo.Connection(interneurons, silencer, function=_one, synapse=0.005)
    return interneurons
