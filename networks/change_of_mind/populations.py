"""The two kinds of LIF population.

All populations of a kind share a seed, so their errors are alike and favour no choice. Otherwise
a coherence of 1 % would be lost among the differences between them.
"""

from __future__ import annotations

import math
from typing import Any

import nengo
import numpy as np
from nengo.dists import Distribution, Uniform
from scipy.special import ndtri

from spikeport.networks.change_of_mind.description import MAX_RATE

RATE_UNIT = 110.0
"""The rate, in Hz, that a node's population represents as 1."""
NOISE_SYNAPSE = 0.008
NOISE_UNIT = 0.75
"""The filtered standard noise that a gate represents as 1: three standard deviations."""
NO_INTENTION, PER_INTENTION = -0.7, 0.02
"""What a gate represents when its intention is silent, and what each Hz adds."""

FLOOR_SHARE = 5
_FLOOR, _FLOOR_GAIN, _LOWEST = 1.0, 25.0, -8.0
SOLVER = nengo.solvers.LstsqL2(reg=0.02)


class _Strata(Distribution):
    """One value from each of equal parts of a range; the floor neurons have their own range."""

    floor = nengo.params.TupleParam("floor")
    rest = nengo.params.TupleParam("rest")

    def __init__(self, floor: tuple[float, float], rest: tuple[float, float]) -> None:
        super().__init__()
        self.floor, self.rest = floor, rest

    def sample(self, n: int, d: int | None = None, rng: Any = np.random) -> np.ndarray:
        parts = ((self.floor, n // FLOOR_SHARE), (self.rest, n - n // FLOOR_SHARE))
        return np.concatenate(
            [
                low + (high - low) * (rng.permutation(size) + rng.uniform(size=size)) / size
                for (low, high), size in parts
            ]
        )


class _Twice(Distribution):
    """The same values for both halves of a population."""

    base = nengo.dists.DistributionParam("base")

    def __init__(self, base: Distribution) -> None:
        super().__init__()
        self.base = base

    def sample(self, n: int, d: int | None = None, rng: Any = np.random) -> np.ndarray:
        return np.tile(self.base.sample(n // 2, rng=rng), 2)


def node_settings(neurons: int) -> dict[str, object]:
    """Most neurons fire more as the rate rises. The rest fire below zero, and push it back up."""
    rates = np.concatenate([np.linspace(_LOWEST, 10, 100), np.linspace(10, 1.2 * RATE_UNIT, 300)])
    return {
        "n_neurons": neurons,
        "encoders": np.where(np.arange(neurons) < neurons // FLOOR_SHARE, -1, 1)[:, None],
        "intercepts": _Strata((-_FLOOR / RATE_UNIT, 0.04), (-0.1, 0.8)),
        "max_rates": _Strata((440, 480), (200, 400)),
        "eval_points": rates[:, None] / RATE_UNIT,
        "n_eval_points": len(rates),
    }


def rate_and_push(x: np.ndarray) -> list[float]:
    """The node's rate, and the drive that keeps it from sinking below zero."""
    rate = RATE_UNIT * x[0]
    return [min(max(rate, 0), MAX_RATE), _FLOOR_GAIN * max(_FLOOR - rate, 0)]


def gate_settings(neurons: int) -> dict[str, object]:
    """Represents (noise, intention), in pairs of neurons that mirror each other in the noise.

    Whatever the intention, the decoded noise then has no mean.
    """
    angles = np.linspace(-1.0, 1.0, neurons // 2)
    half = np.column_stack([np.cos(angles), np.sin(angles)])
    noise, intention = np.meshgrid(ndtri((np.arange(30) + 0.5) / 30) / 2.5, np.linspace(-1, 1, 15))
    return {
        "n_neurons": 2 * len(half),
        "ens_dimensions": 2,
        "encoders": np.concatenate([half, half * [-1, 1]]),
        "intercepts": _Twice(Uniform(-0.7, 0.5)),
        "max_rates": _Twice(Uniform(200, 400)),
        "eval_points": np.column_stack([noise.ravel(), -NO_INTENTION * intention.ravel()]),
        "n_eval_points": noise.size,
    }


def gated_noise(x: np.ndarray, noise_control: float) -> float:
    """Equation 4: the noise, with the share of its variance that the intention leaves."""
    intention = (x[1] - NO_INTENTION) / PER_INTENTION
    return NOISE_UNIT * x[0] * math.sqrt(max(1 - noise_control * intention / MAX_RATE, 0))
