"""Showing vectors to a network one after another, and reading what it makes of each."""

from __future__ import annotations

from typing import Any

import nengo
import numpy as np

DT = 0.001
SYNAPSE = 0.005
GLYPHS = (
    (".###.", "#...#", "#####", "#...#", "#...#"),
    ("#...#", ".#.#.", "..#..", ".#.#.", "#...#"),
    ("#####", "..#..", "..#..", "..#..", "..#.."),
)


def images() -> np.ndarray:
    """Three pictures of 5 by 5 pixels, as unit vectors with a mean of zero."""
    pixels = np.array([[pixel == "#" for pixel in "".join(rows)] for rows in GLYPHS], dtype=float)
    return unit(pixels - pixels.mean(axis=1, keepdims=True))


def unit(vectors: np.ndarray) -> np.ndarray:
    """Each vector at unit length. Zero stays zero."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12)


def cosine(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.sum(unit(a) * unit(b), axis=-1)


def convolve(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The exact circular convolution, against which the neurons are scored."""
    return np.fft.irfft(np.fft.rfft(a) * np.fft.rfft(b), n=a.shape[-1])


def correlate(bound: np.ndarray, key: np.ndarray) -> np.ndarray:
    """The exact circular correlation."""
    return np.fft.irfft(np.fft.rfft(bound) * np.fft.rfft(key).conj(), n=key.shape[-1])


def show(
    vectors: np.ndarray, seconds: float, to: Any, label: str, synapse: float = SYNAPSE
) -> nengo.Node:
    """Add a stimulus that gives `to` each of `vectors` for `seconds`."""
    stimulus = nengo.Node(nengo.processes.PresentInput(vectors, seconds), label=label)
    nengo.Connection(stimulus, to, synapse=synapse)
    return stimulus


def by_showing(trace: np.ndarray, seconds: float) -> np.ndarray:
    """A trace as (showing, step, dimension), without a last showing that is not complete."""
    length = round(seconds / DT)
    count = len(trace) // length
    return np.asarray(trace)[: count * length].reshape(count, length, trace.shape[1])


def settled(trace: np.ndarray, seconds: float) -> np.ndarray:
    """The mean of a trace over the last 40 % of each showing."""
    showings = by_showing(trace, seconds)
    return showings[:, round(0.6 * showings.shape[1]) :].mean(axis=1)
