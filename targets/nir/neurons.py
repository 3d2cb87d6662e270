"""Fits gains and decoders to NIR's neurons, which have no refractory time and no voltage floor."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import nengo
import numpy as np
import scipy.linalg

from spikeport.targets.graph.graph import Population

# Without a floor, a silenced neuron is late by the time that its voltage takes to come back. With
# a leak of 0.25 or more, oscillators and action selection strayed further from the reference.
LEAK = 0.125
"""The share of the voltage that a step takes."""
_TOP_RATES = (0.15, 0.3)  # spikes a step at the radius. Above, few periods of whole steps are left.
_FEWEST = 200  # Smaller populations get twins, whose rates step at other inputs.
_BEYOND = 0.25  # further neurons for each, which start beyond the radius
_REGULARISATION = 0.03  # of the top rate
_BLUR = 0.02  # radii by which noise moves an input
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class Neurons:
    """Stand-ins for a population. Their current, in thresholds, is `gain * drive + bias`."""

    population: Population
    twins: np.ndarray
    """For each, the reference's neuron whose drive it gets."""
    gain: np.ndarray
    bias: np.ndarray
    decoders: np.ndarray
    """From spikes to the population's decoded signals."""
    spike_worth: np.ndarray
    """The reference neuron's output that a spike stands for. Those beyond it have none."""

    @property
    def size(self) -> int:
        return len(self.twins)


def can_refit(neuron_type: Any) -> bool:
    """Whether what they give follows from their rate curve alone."""
    base = getattr(neuron_type, "base_type", neuron_type)
    is_known = type(base).step.__module__.startswith(("nengo.", "nengo_loihi."))
    return is_known and set(base.state) <= {"voltage", "refractory_time", "rate"}


def refit(population: Population) -> Neurons:
    """Keep each neuron's threshold, and decode what the reference's neurons decode.

    A refractory time makes the reference saturate beyond its radius, which loops rely on. Further
    neurons that only start there make up for it.
    """
    size, built = population.size, population.built
    is_decoded = len(population.decoded) > 0
    alike = size * (-(-_FEWEST // size) if is_decoded else 1)
    further = round(_BEYOND * alike) if is_decoded else 0
    twins = np.arange(alike + further) % size
    spread = np.arange(len(twins)) * _GOLDEN % 1
    onset = _onsets(population)[twins]
    reach = max(population.reach, 1.0) if is_decoded else 1.0
    onset[alike:] = np.maximum(reach * (0.9 + spread[alike:]), onset[alike:])
    top = np.maximum(reach - onset, 0.1 * reach)
    top[alike:] = reach
    rate = _TOP_RATES[0] + np.ptp(_TOP_RATES) * (np.arange(len(twins)) * 2**0.5 % 1)
    gain = (_current_for(rate) - 1) / top
    bias = 1 - gain * onset

    middle = (onset + top / 2)[:size]
    kind = population.ensemble.neuron_type
    theirs = kind.rates(middle[None], built.gain, built.bias)[0]
    worth = theirs / spike_rates(1 + (gain * top / 2)[:size], 1.0)
    decoders = np.zeros((0, len(twins)))
    if is_decoded:
        points, weights = _sample_points(population)
        drive = (points @ built.encoders.T).astype(np.float32)
        wanted = kind.rates(drive, built.gain, built.bias) @ population.decoders.T
        current = (gain * drive[:, twins] + bias).astype(np.float32)
        rates = spike_rates(current, _BLUR * gain.astype(np.float32))
        decoders = _solve(rates * weights, wanted * weights)
    return Neurons(population, twins, gain, bias, decoders, worth)


def spike_rates(current: np.ndarray, blur: Any) -> np.ndarray:
    """In spikes a step. Periods are whole, and noise of `blur` in the current rounds the edges."""
    excess, per_step = np.maximum(current - 1, 1e-9), -np.log1p(-LEAK).item()
    rise = np.log1p(1 / excess) / per_step
    width = np.clip(2.5 * blur / (per_step * excess * (excess + 1)), 1e-6, 1)
    edge = np.maximum(np.rint(rise), 1)
    slower = np.clip(0.5 + (rise - edge) / width, 0, 1)
    return (edge + 1 - slower) / (edge * (edge + 1)) * (current > 1)


def _current_for(rate: np.ndarray) -> np.ndarray:
    """Waiting for a whole step takes half a step on average."""
    return 1 / (1 - (1 - LEAK) ** (1 / rate - 0.5))


def _onsets(population: Population) -> np.ndarray:
    """The drive at which each neuron starts to fire."""
    kind, built = population.ensemble.neuron_type, population.built
    base = getattr(kind, "base_type", kind)
    if isinstance(base, nengo.LIFRate | nengo.RectifiedLinear):
        return (isinstance(base, nengo.LIFRate) - built.bias) / built.gain
    return np.linspace(-1, 0.9, population.size)  # Sigmoid and Tanh have no threshold to keep.


def _sample_points(population: Population) -> tuple[np.ndarray, np.ndarray]:
    """The evaluation points in radii, and some beyond them; and how much each counts."""
    points = population.built.eval_points / population.ensemble.radius
    rng = np.random.default_rng(0)
    if len(points) < 500:  # Nothing is known between so few.
        points = np.resize(points, (1000, points.shape[1]))
        points = points + _BLUR * rng.standard_normal(points.shape)
    own = np.resize(population.own_points, points.shape)[: len(points) * population.own_points.size]
    beyond = points[::2] * (1 + rng.random((len(points[::2]), 1)) ** 2)
    weights = np.repeat([1, 1, 0.5], [len(points), len(own), len(beyond)]).astype(np.float32)
    return np.concatenate([points, own, beyond]), weights[:, None]


def _solve(rates: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    gram = (rates.T @ rates).astype(float)
    gram[np.diag_indices_from(gram)] += len(rates) * (_REGULARISATION * _TOP_RATES[1]) ** 2
    return scipy.linalg.solve(gram, rates.T @ wanted, assume_a="pos").T
