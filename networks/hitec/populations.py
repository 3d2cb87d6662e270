"""The kinds of LIF ensemble from which the spiking form is made."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import nengo
import numpy as np

from spikeport.networks.hitec.parameters import Parameters

FAST = 0.003
"""The synapse between two ensembles of one unit."""

_SOLVER = nengo.solvers.LstsqL2(reg=0.02)
_EVAL_POINTS_A_NEURON = 5
_LOWEST, _LAST_INTERCEPT = -0.05, 0.85

# A product is the difference of two squares, (a + b)^2 and (a - b)^2.
PRODUCT_ENCODERS = np.array([[1, 1], [1, 1], [1, -1], [-1, 1]]) / np.sqrt(2)
_MIRRORS = np.array([[1, 1], [-1, -1], [1, -1], [-1, 1]]) / np.sqrt(2)


class Bank(NamedTuple):
    input: nengo.Node
    output: nengo.Node
    ensembles: list[nengo.Ensemble]


def bank(
    label: str,
    labels: Sequence[str],
    tuning: Callable[[], dict[str, Any]],
    function: Callable,
    seed: int | None = None,
) -> Bank:
    """One ensemble per label, side by side, each of which decodes `function`.

    With a `seed` they all have the same neurons, so that their errors favour none of them.
    """
    with nengo.Network(label=label):
        tunings = [tuning() for _ in labels] if seed is None else [tuning()] * len(labels)
        size, width = tunings[0]["encoders"].shape
        outputs = np.size(function(np.zeros(width)))
        given = nengo.Node(size_in=width * len(labels), label="input")
        decoded = nengo.Node(size_in=outputs * len(labels), label="output")
        ensembles = []
        for i, (name, settings) in enumerate(zip(labels, tunings, strict=True)):
            ensemble = nengo.Ensemble(
                size, width, radius=np.sqrt(width), label=name, seed=seed, **settings
            )
            connect(given[width * i : width * (i + 1)], ensemble)
            post = decoded[outputs * i : outputs * (i + 1)]
            nengo.Connection(ensemble, post, function=function, solver=_SOLVER, synapse=None)
            ensembles.append(ensemble)
    return Bank(given, decoded, ensembles)


def connect(
    pre: object, post: object, transform: np.ndarray | float = 1.0, synapse: float | None = None
) -> None:
    nengo.Connection(pre, post, transform=transform, synapse=synapse)


def positive(neurons: int, directions: np.ndarray, rng: np.random.Generator) -> dict[str, Any]:
    """For values from 0 to 1. Nearly all are silent at zero, where noise would do the most harm."""
    width = directions.shape[1]
    encoders = np.resize(directions, (neurons, width))
    reach = np.maximum(encoders, 0).sum(axis=1) / np.sqrt(width)
    return {
        "encoders": encoders,
        "intercepts": reach * np.linspace(_LOWEST, _LAST_INTERCEPT, neurons),
        "eval_points": rng.uniform(_LOWEST, 1, (_EVAL_POINTS_A_NEURON * neurons, width))
        / np.sqrt(width),
    }


def gating(neurons: int, p: Parameters, rng: np.random.Generator) -> dict[str, Any]:
    """For (activation, feedback). Equation 5 is no plain product, so the encoders fan out.

    Each neuron starts to fire somewhere above the voltage threshold, where the function bends.
    """
    angles = np.linspace(-0.7, 1.0, neurons)
    encoders = np.column_stack([np.cos(angles), np.sin(angles)])
    starts = rng.uniform([p.voltage_threshold, 0], 1, (neurons, 2))
    intercepts = np.minimum((encoders * starts).sum(axis=1) / np.sqrt(2), _LAST_INTERCEPT)
    return positive(neurons, encoders, rng) | {"intercepts": intercepts}


def above(neurons: int, threshold: float) -> dict[str, Any]:
    """Silent up to `threshold`, and finest just past it."""
    shares = np.linspace(0, 1, _EVAL_POINTS_A_NEURON * neurons)[:, None] ** 2
    starts = _LAST_INTERCEPT * np.linspace(0, 1, neurons) ** 2
    return {
        "encoders": np.ones((neurons, 1)),
        "intercepts": threshold + (1 - threshold) * starts,
        "eval_points": threshold + (1 - threshold) * shares,
    }


def mirrored(neurons: int, rng: np.random.Generator) -> dict[str, Any]:
    """For a product whose mean is exactly zero if either factor is: errors would be learned.

    Neurons come in fours that mirror each other in both factors.
    """
    fours = neurons // len(_MIRRORS)
    axis = np.linspace(-1, 1, 20) / np.sqrt(2)
    return {
        "encoders": np.tile(_MIRRORS, (fours, 1)),
        "intercepts": np.repeat(_LAST_INTERCEPT * np.linspace(0, 1, fours) ** 2, len(_MIRRORS)),
        "max_rates": np.repeat(rng.uniform(200, 400, fours), len(_MIRRORS)),
        "eval_points": np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2),
    }
