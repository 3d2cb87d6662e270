"""Chooses from sample data how activations become spikes: rates, synapse and presentation time."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from spikeport._keras.stages import Sum, Trained
from spikeport.core.classifier import by_class

DT = 0.001
PEAK_RATE = 200.0
"""In Hz. Chips fire at whole steps, so above a spike in five steps only a few rates are left."""
_PEAK_QUANTILE = 0.99  # of a channel's positive activations
_LEAST_PEAK = 0.25  # of the layer's: a channel that the sample leaves quiet may not stay so
_SYNAPSES = (0.005, 0.007, 0.01, 0.014, 0.02)
_WINDOWS = (0.04, 0.06, 0.08, 0.1, 0.14, 0.2, 0.28, 0.4)
_MOST_CHANGED, _CLOSEST = 0.005, 0.1


@dataclass(frozen=True)
class Coding:
    centre: np.ndarray
    """The input at which its neurons are silent."""
    is_signed: bool
    """Whether inputs lie below that too, and need a second neuron each."""
    peaks: list[np.ndarray]
    """For each stage and neuron, the activation that it codes with `PEAK_RATE`."""
    synapse: float
    settling: float
    """Seconds until the last example has left the network."""
    window: float
    """Seconds over which the scores are then averaged."""


def choose_coding(trained: Trained, sample: np.ndarray, lowest: np.ndarray) -> Coding:
    """`lowest` is the least that each input value can be."""
    scores, outputs = trained.run(sample)
    channels = [stage.shape[-1] for stage in trained.stages]
    centre, is_signed = _centre(outputs[0], lowest, channels[0])
    peaks = [_input_peaks(trained, outputs[0] - centre)]
    peaks += map(_peaks, outputs[1:], channels[1:])
    given = (trained, outputs[0], centre, peaks)
    synapse = _shortest(_SYNAPSES, functools.partial(_with_ripple, *given), scores)
    window = _shortest(_WINDOWS, functools.partial(_with_whole_spikes, *given), scores)
    return Coding(centre, is_signed, peaks, synapse, _settling(trained, synapse), window)


def _centre(x: np.ndarray, lowest: np.ndarray, channels: int) -> tuple[np.ndarray, bool]:
    """A background, as behind a digit, takes no spikes. Other data is coded about its median."""
    values, floor = x.reshape(-1, channels), lowest.reshape(-1, channels).min(axis=0)
    has_background = np.mean(values <= floor) >= 0.5
    centre = floor if has_background else np.median(values, axis=0)
    return np.resize(centre, x.shape[1]).astype(float), not has_background


def _input_peaks(trained: Trained, x: np.ndarray) -> np.ndarray:
    """Features may have units of their own. One that the sample leaves mostly at rest, like a
    pixel at the border, is given the others' range, unless that would drown them."""
    channels = trained.stages[0].shape[-1]
    values = np.abs(x).reshape(-1, channels)
    drives = [*(stage.drive for stage in trained.stages[1:]), trained.scores]
    hearing = [Sum([t for t in drive.terms if not t.stage], np.zeros(1)) for drive in drives]

    def effect(change: np.ndarray) -> float:
        return float(
            np.sqrt(sum(np.sum(each.value([change]) ** 2) for each in hearing) / len(change))
        )

    peaks, usual, whole = (
        np.quantile(values, _PEAK_QUANTILE, axis=0),
        _peaks(values, channels),
        effect(x),
    )
    for channel in np.flatnonzero(np.mean(values > 0, axis=0) < 0.5):
        own = effect(1.0 * (np.arange(x.shape[1]) % channels == channel)[None])
        harmless = whole / own if whole and own else np.inf
        peaks[channel] = min(usual[channel], max(harmless, values[:, channel].max()))
    return np.resize(peaks, x.shape[1])


def _peaks(x: np.ndarray, channels: int) -> np.ndarray:
    """The same throughout a channel, so that a chip can share its weights."""

    def peak(values: np.ndarray) -> float:
        return float(np.quantile(values[values > 0], _PEAK_QUANTILE)) if values.any() else 0.0

    own = np.array([peak(values) for values in x.reshape(-1, channels).T])
    return np.resize(np.maximum(own, _LEAST_PEAK * (peak(x) or 1.0)), x.shape[1])


def _with_ripple(
    trained: Trained, x: np.ndarray, centre: np.ndarray, peaks: list[np.ndarray], synapse: float
) -> np.ndarray:
    """The scores, where the ripple that the synapses leave makes silent neurons fire.

    A filtered train ripples as a sawtooth if it is regular and fast, and as shot noise if slow.
    """
    rng, outputs, ripples = np.random.default_rng(0), [x], []
    for index, stage in enumerate(trained.stages[1:]):
        rates = PEAK_RATE * np.abs(outputs[-1] - (0 if index else centre)) / peaks[index]
        hertz = np.sqrt(np.minimum(rates / (2 * synapse), 1 / (12 * synapse**2)))
        signs = 2 * rng.integers(2, size=rates.shape, dtype=np.int8) - 1
        ripples.append(signs * hertz * peaks[index] / PEAK_RATE)
        mean, ripple = stage.drive.value(outputs), stage.drive.value(ripples) - stage.drive.constant
        rectified = np.maximum(mean + ripple, 0) + np.maximum(mean - ripple, 0)
        outputs.append(rectified / 2)
    return trained.scores.value(outputs)


def _settling(trained: Trained, synapse: float) -> float:
    """Three deviations past the mean delay of the longest chain of synapses and neurons."""
    depths = [0]
    for drive in [*(stage.drive for stage in trained.stages[1:]), trained.scores]:
        depths.append(1 + max(depths[term.stage] for term in drive.terms))
    return round(depths[-1] * (synapse + 1 / PEAK_RATE) + 3 * synapse * depths[-1] ** 0.5, 2)


def _with_whole_spikes(
    trained: Trained, x: np.ndarray, centre: np.ndarray, peaks: list[np.ndarray], window: float
) -> np.ndarray:
    """The scores, where each activation is a count of spikes in the window."""
    rng = np.random.default_rng(0)

    def counted(stage: int, x: np.ndarray) -> np.ndarray:
        worth, rest = peaks[stage] / (PEAK_RATE * window), 0 if stage else centre
        spikes = np.floor((x - rest) / worth + rng.random(x.shape))
        return rest + worth * spikes

    return trained.run(x, counted)[0]


def _shortest(
    times: Sequence[float], run: Callable[[float], np.ndarray], scores: np.ndarray
) -> float:
    """The first of `times` with which answers seldom change, or else the last.

    Few examples of a sample are near ties. So their number is estimated from the closest tenth.
    """
    scores = by_class(scores)
    rivals = np.argsort(scores, axis=1)[:, -2:]

    def lead(found: np.ndarray) -> np.ndarray:
        return np.diff(np.take_along_axis(found, rivals, axis=1))

    for time in times:
        found = by_class(run(time))
        shortfall = lead(scores) - lead(found) * np.std(scores) / (np.std(found) or 1.0)
        changed = _CLOSEST * np.abs(shortfall).mean() / 2
        if changed <= _MOST_CHANGED * np.quantile(lead(scores), _CLOSEST):
            break
    return time
