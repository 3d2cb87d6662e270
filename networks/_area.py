"""A brain area that holds one vector, for the semantic pointer models."""

from __future__ import annotations

from collections.abc import Callable
from numbers import Integral
from typing import Any

import nengo
import nengo_spa as spa
import numpy as np
from nengo.dists import Distribution, DistributionParam, ScatteredHypersphere, Uniform
from nengo.params import NdarrayParam, NumberParam
from numpy.typing import ArrayLike
from scipy import stats

from spikeport.core.errors import InputError

EVAL_POINTS = 500
SILENCING_CURRENT = -3.0
EVEN = (-0.7, 0.65)
"""Intercepts for the most faithful copy of a vector."""
QUIET = (-0.1, 0.4)
"""Intercepts with which few neurons fire at rest, so that an area fires more the more it holds."""
# Nengo's default regularisation would shorten a vector by a tenth in every area it passes.
SOLVER = nengo.solvers.LstsqL2(reg=0.03)


def require_count(name: str, value: object, least: int = 1) -> int:
    """`value` as a whole number, or an error that names the argument."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} is {value!r}.", f"Give a whole number of at least {least}.")
    return int(value)


def require_dimensions(name: str, vocab: spa.Vocabulary | int, least: int = 1) -> int:
    """The size of a vocabulary that binds by circular convolution, or the size given instead."""
    if not isinstance(vocab, spa.Vocabulary):
        return require_count(name, vocab, least)
    # Not isinstance, which nengo-spa answers with True for every algebra.
    if spa.algebras.HrrAlgebra not in type(vocab.algebra).__mro__:
        raise InputError(
            f"{name} uses {type(vocab.algebra).__name__}, but this model binds by convolution.",
            "Give a vocabulary with the default HrrAlgebra.",
        )
    return require_count(f"The size of {name}", vocab.dimensions, least)


def split_dimensions(dimensions: int, width: int) -> list[slice]:
    """Consecutive slices of at most `width` dimensions, as equal as they can be."""
    parts = np.array_split(np.arange(dimensions), -(-dimensions // width))
    return [slice(int(part[0]), int(part[-1]) + 1) for part in parts]


def part_radius(width: int, dimensions: int) -> float:
    """The length below which `width` values of a random unit vector stay 99 times in 100."""
    if width >= dimensions:
        return 1.0
    return float(np.sqrt(stats.beta.ppf(0.99, width / 2, (dimensions - width) / 2)))


def ball_points(count: int, dimensions: int) -> np.ndarray:
    """Points in the unit ball, with short vectors as common as long ones."""
    rng = np.random.RandomState(0)
    directions = rng.randn(count, dimensions)
    lengths = rng.uniform(0, 1, (count, 1))
    return lengths * directions / np.linalg.norm(directions, axis=1, keepdims=True)


class Spaced(Distribution):
    """Rising random values, one from each equal part of a range, which leave no gap by chance."""

    low = NumberParam("low")
    high = NumberParam("high")

    def __init__(self, low: float, high: float) -> None:
        super().__init__()
        self.low = low
        self.high = high

    def sample(self, n: int, d: int | None = None, rng: Any = np.random) -> np.ndarray:
        return self.low + (self.high - self.low) * (np.arange(n) + rng.uniform(size=n)) / n


class Mirrored(Distribution):
    """Draws half as many values from `base`, and repeats them times `sign`.

    Neurons then come in on and off pairs, whose errors cancel at zero: an empty memory stays empty.
    """

    base = DistributionParam("base")
    sign = NdarrayParam("sign", shape=("...",))

    def __init__(self, base: Distribution, sign: ArrayLike = 1) -> None:
        super().__init__()
        self.base = base
        self.sign = sign

    def sample(self, n: int, d: int | None = None, rng: Any = np.random) -> np.ndarray:
        half = self.base.sample(-(-n // 2), d, rng=rng)
        return np.concatenate([half, self.sign * half])[:n]


class Area(spa.Network):
    """LIF neurons that represent vectors up to `magnitude` long, `width` values an ensemble."""

    def __init__(
        self,
        vocab: spa.Vocabulary,
        neurons_per_dimension: int,
        *,
        magnitude: float = 1.0,
        width: int = 4,
        intercepts: tuple[float, float] = EVEN,
        label: str | None = None,
    ) -> None:
        super().__init__(label=label)
        self.vocab = vocab
        self.dimensions: int = vocab.dimensions
        self.parts: list[tuple[slice, nengo.Ensemble]] = []
        with self:
            self.input = nengo.Node(size_in=self.dimensions, label="input")
            self.output = nengo.Node(size_in=self.dimensions, label="output")
            for index, part in enumerate(split_dimensions(self.dimensions, width)):
                size = part.stop - part.start
                ensemble = nengo.Ensemble(
                    neurons_per_dimension * size,
                    size,
                    radius=magnitude * part_radius(size, self.dimensions),
                    encoders=Mirrored(ScatteredHypersphere(surface=True), -1),
                    intercepts=Mirrored(Spaced(*intercepts)),
                    max_rates=Mirrored(Uniform(200, 400)),
                    eval_points=ball_points(EVAL_POINTS, size),
                    label=f"part{index}",
                )
                nengo.Connection(self.input[part], ensemble, synapse=None)
                nengo.Connection(ensemble, self.output[part], synapse=None, solver=SOLVER)
                self.parts.append((part, ensemble))
        self.declare_input(self.input, vocab)
        self.declare_output(self.output, vocab)

    def add_feedback(
        self, synapse: float, function: Callable[[np.ndarray], Any] | None = None
    ) -> None:
        """Connect every ensemble to itself, so that the area keeps its vector."""
        with self:
            held = nengo.Node(size_in=self.dimensions, label="held")
            for part, ensemble in self.parts:
                nengo.Connection(
                    ensemble, held[part], function=function, synapse=None, solver=SOLVER
                )
            nengo.Connection(held, self.input, synapse=synapse)

    def add_energy(self) -> nengo.Node:
        """A new output: the squared length of the vector."""
        with self:
            energy = nengo.Node(size_in=1, label="energy")
            for _, ensemble in self.parts:
                nengo.Connection(ensemble, energy, function=_squared_length, synapse=None)
        return energy


def add_silencer(network: nengo.Network) -> nengo.Node:
    """A new input of `network`: at 1, none of its neurons fires."""
    with network:
        silencer = nengo.Node(size_in=1, label="silencer")
        for ensemble in network.all_ensembles:
            weights = np.full((ensemble.n_neurons, 1), SILENCING_CURRENT)
            nengo.Connection(silencer, ensemble.neurons, transform=weights, synapse=None)
    return silencer


def _squared_length(x: np.ndarray) -> float:
    return float(x @ x)
