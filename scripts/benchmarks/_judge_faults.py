"""Faults to plant in a recording, each scaled to a multiple of the model's own local variation."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from spikeport.calibration.judge.metrics import averaged, samples_in, smoothed
from spikeport.calibration.judge.setting import Setting

Rng = np.random.Generator
# From a trace to the change that the whole fault would make, or None if it does not apply.
Fault = Callable[[np.ndarray, Setting, Rng], "np.ndarray | None"]


def _one_dimension(change: np.ndarray, dimension: int) -> np.ndarray:
    return change * (np.arange(change.shape[1]) == dimension)


def _any_dimension(change: np.ndarray, rng: Rng) -> np.ndarray:
    return _one_dimension(change, int(rng.integers(change.shape[1])))


def _clock(x: np.ndarray) -> np.ndarray:
    return np.linspace(0, 1, len(x))[:, None]


def _unbounded(x: np.ndarray) -> np.ndarray:
    """A size that any multiple of the variation is a part of."""
    return np.full_like(x, 100 * np.abs(x).max())


def dead_dimension(x: np.ndarray, setting: Setting, rng: Rng) -> np.ndarray:
    return _any_dimension(-x, rng)


def small_dimension_dead(x: np.ndarray, setting: Setting, rng: Rng) -> np.ndarray:
    return _one_dimension(-x, int(np.argmin(x.std(axis=0))))


def modulation_inverted(x: np.ndarray, setting: Setting, rng: Rng) -> np.ndarray:
    return _any_dimension(-2 * (x - np.median(x, axis=0)) * (_clock(x) > 0.15), rng)


def event_added(x: np.ndarray, setting: Setting, rng: Rng) -> np.ndarray:
    samples = samples_in(0.05, setting.period, x)
    start, rows = rng.integers(len(x) - samples + 1), np.arange(len(x))[:, None]
    during = (rows >= start) & (rows < start + samples)
    return _any_dimension(rng.choice([-1, 1]) * _unbounded(x) * during, rng)


def event_missing(x: np.ndarray, setting: Setting, rng: Rng) -> np.ndarray:
    change = (np.median(x, axis=0) - x) * (_clock(x) > 0.2)
    middle = np.linalg.norm(setting.prepared(change), axis=1).argmax()
    return change * (np.abs(np.arange(len(x)) - middle) * setting.period < 0.04)[:, None]


def lost_at_the_end(x: np.ndarray, setting: Setting, rng: Rng) -> np.ndarray:
    return -x * np.clip((_clock(x) - 0.85) / 0.1, 0, 1)


def gain(x: np.ndarray, setting: Setting, rng: Rng) -> np.ndarray:
    return rng.choice([-1, 1]) * x


def offset(x: np.ndarray, setting: Setting, rng: Rng) -> np.ndarray:
    return _any_dimension(rng.choice([-1, 1]) * _unbounded(x), rng)


def second_pointer(x: np.ndarray, setting: Setting, rng: Rng) -> np.ndarray | None:
    if not setting.pointers:
        return None
    return _unbounded(x) * rng.choice(setting.pointers.vectors) * (_clock(x) > 0.3)


def winner_swapped(x: np.ndarray, setting: Setting, rng: Rng) -> np.ndarray | None:
    if x.shape[1] < 2:
        return None
    order, (first, second) = np.arange(x.shape[1]), np.argsort(-x.mean(axis=0))[:2]
    order[[first, second]] = second, first
    return x[:, order] - x


def columns_shuffled(x: np.ndarray, setting: Setting, rng: Rng) -> np.ndarray | None:
    return x[:, rng.permutation(x.shape[1])] - x if x.shape[1] > 2 else None


def growing_error(x: np.ndarray, setting: Setting, rng: Rng) -> np.ndarray:
    """As of a learner that does not learn, or a memory that leaks."""
    return -x * _clock(x)


def fast_part_lost(x: np.ndarray, setting: Setting, rng: Rng) -> np.ndarray:
    return smoothed(smoothed(x[::-1], setting.period, 0.03)[::-1], setting.period, 0.03) - x


def hum(x: np.ndarray, setting: Setting, rng: Rng) -> np.ndarray:
    times = setting.period * np.arange(len(x))[:, None]
    return _any_dimension(_unbounded(x) * np.sin(2 * np.pi * rng.uniform(3, 30) * times), rng)


FAULTS: Sequence[Fault] = (
    *(dead_dimension, small_dimension_dead, modulation_inverted, event_added, event_missing),
    *(lost_at_the_end, gain, offset, second_pointer, winner_swapped, columns_shuffled),
    *(growing_error, fast_part_lost, hum),
)


def worst_50_ms(difference: np.ndarray, setting: Setting) -> np.ndarray:
    """For each dimension, the root mean square of its worst 50 ms."""
    squares = setting.prepared(difference) ** 2
    return np.sqrt(averaged(squares, samples_in(0.05, setting.period, squares)).max(axis=0).clip(0))


def planted(
    healthy: np.ndarray, variation: np.ndarray, setting: Setting, sizes: Sequence[float], rng: Rng
) -> Iterator[tuple[str, float, np.ndarray]]:
    """Each fault's name, size and data. One that is smaller than a size as a whole is left out."""
    x = healthy.reshape(len(healthy), -1)
    varies = variation > 1e-6 * np.abs(x).max()  # Rounding is no variation.
    for fault in FAULTS:
        if (change := fault(x, setting, rng)) is not None:
            ratios = worst_50_ms(change, setting) / np.where(varies, variation, np.inf)
            for size in (size for size in sizes if size <= ratios.max()):
                faulty = x + change * size / ratios.max()
                yield fault.__name__.replace("_", " "), size, faulty.reshape(healthy.shape)


def slowed(healthy: np.ndarray, share: float) -> np.ndarray:
    return healthy[(np.arange(len(healthy)) / (1 + share)).astype(int)]
