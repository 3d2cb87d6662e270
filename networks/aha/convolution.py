"""Circular convolution in spiking neurons, as a product of Fourier coefficients."""

from __future__ import annotations

from typing import Any

import nengo
import nengo_spa as spa
import numpy as np
from nengo.dists import Distribution, Uniform

from spikeport.networks._area import (
    EVAL_POINTS,
    Mirrored,
    Spaced,
    require_count,
    require_dimensions,
)

LARGEST_COEFFICIENT = 2.2
"""A random unit vector's Fourier coefficients are shorter than this 99 times in 100."""
LARGEST_REAL_COEFFICIENT = 3.3
"""The first coefficient, and the last at an even size, are real and more often far from zero."""
FEWEST_NEURONS = 6
"""A dimension. With fewer, one of the six preferred directions would have no neuron."""


class _SumsAndDifferences(Distribution):
    """Six preferred directions in turn, whose squares add up to a complex product.

    Each is the sum or the difference of two complex numbers, seen along one of three phases.
    """

    def sample(self, n: int, d: int = 4, rng: Any = np.random) -> np.ndarray:
        phases = np.pi * (rng.uniform() + np.arange(n) // 2 % 3 / 3)
        along = np.column_stack([np.cos(phases), np.sin(phases)])
        signs = (-1) ** np.arange(n)[:, None]
        return np.hstack([along, signs * along]) / np.sqrt(2)


def _coefficient_pairs() -> np.ndarray:
    """Pairs of complex numbers, spread as the coefficients of vectors up to unit length are."""
    rng = np.random.RandomState(0)
    pairs = rng.randn(2 * EVAL_POINTS, 2, 2) / LARGEST_COEFFICIENT / np.sqrt(1.5)
    pairs /= np.maximum(np.linalg.norm(pairs, axis=2, keepdims=True), 1)
    return pairs.reshape(-1, 4)


def _product_neurons(neurons: int, real: bool, label: str) -> nengo.Ensemble:
    """An ensemble for one frequency's two coefficients, each scaled to unit length at most."""
    encoders: Any = Mirrored(_SumsAndDifferences(), -1)
    points = _coefficient_pairs()
    if real:
        half = np.resize([[1, 0, 1, 0], [1, 0, -1, 0]], (neurons // 2, 4))
        encoders, points = np.vstack([half, -half]), points * [1, 0, 1, 0]
    return nengo.Ensemble(
        neurons,
        4,
        encoders=encoders,
        intercepts=Mirrored(Spaced(0.0, 0.65)),
        max_rates=Mirrored(Uniform(200, 400)),
        eval_points=points / np.sqrt(2),
        radius=np.sqrt(2),
        label=label,
    )


def _complex_product(x: np.ndarray) -> tuple[float, float]:
    return x[0] * x[2] - x[1] * x[3], x[0] * x[3] + x[1] * x[2]


def fourier_matrices(dimensions: int) -> tuple[np.ndarray, np.ndarray]:
    """The real Fourier transform, with each frequency's two parts in turn, and its inverse."""
    spectra = np.fft.rfft(np.eye(dimensions), axis=0)
    forward = np.stack([spectra.real, spectra.imag], axis=1).reshape(-1, dimensions)
    units = np.kron(np.eye(len(spectra)), [1, 1j])
    return forward, np.fft.irfft(units, n=dimensions, axis=0)


class Convolution(spa.Network):
    """`output` is `input_a` convolved with `input_b`, for any vectors up to about unit length.

    With `unbind`, it is their circular correlation instead: given a convolution and one of its
    parts as `input_b`, an approximation of the other. No synapse lies between inputs and output.
    """

    def __init__(
        self,
        vocab: spa.Vocabulary | int = 64,
        neurons_per_dimension: int = 60,
        *,
        unbind: bool = False,
        label: str | None = "convolution",
        seed: int | None = None,
        add_to_container: bool | None = None,
    ) -> None:
        neurons = 2 * require_count("neurons_per_dimension", neurons_per_dimension, FEWEST_NEURONS)
        require_dimensions("vocab", vocab)
        super().__init__(label=label, seed=seed, add_to_container=add_to_container)
        self.vocab = (
            vocab if isinstance(vocab, spa.Vocabulary) else self.vocabs.get_or_create(vocab)
        )
        dimensions = self.vocab.dimensions
        forward, inverse = fourier_matrices(dimensions)
        frequencies = len(forward) // 2
        real = 2 * np.arange(frequencies) % dimensions == 0
        reach = np.where(real, LARGEST_REAL_COEFFICIENT, LARGEST_COEFFICIENT)
        by_frequency = forward.reshape(frequencies, 2, dimensions) / reach[:, None, None]
        blank = np.zeros_like(by_frequency)
        conjugation = np.array([[1], [-1 if unbind else 1]])
        into_a = np.hstack([by_frequency, blank]).reshape(-1, dimensions)
        into_b = np.hstack([blank, conjugation * by_frequency]).reshape(-1, dimensions)
        with self:
            self.input_a = nengo.Node(size_in=dimensions, label="input_a")
            self.input_b = nengo.Node(size_in=dimensions, label="input_b")
            self.output = nengo.Node(size_in=dimensions, label="output")
            factors = nengo.Node(size_in=4 * frequencies, label="factors")
            products = nengo.Node(size_in=2 * frequencies, label="products")
            nengo.Connection(self.input_a, factors, transform=into_a, synapse=None)
            nengo.Connection(self.input_b, factors, transform=into_b, synapse=None)
            for index in range(frequencies):
                ensemble = _product_neurons(neurons, real[index], f"frequency{index}")
                nengo.Connection(factors[4 * index : 4 * index + 4], ensemble, synapse=None)
                nengo.Connection(
                    ensemble,
                    products[2 * index : 2 * index + 2],
                    function=_complex_product,
                    solver=nengo.solvers.LstsqL2(reg=0.01),
                    synapse=None,
                )
            nengo.Connection(
                products, self.output, transform=np.repeat(reach, 2) ** 2 * inverse, synapse=None
            )
        self.declare_input(self.input_a, self.vocab)
        self.declare_input(self.input_b, self.vocab)
        self.declare_output(self.output, self.vocab)
