"""Synapses as filters in whole steps, whose coefficients are by powers of one step's delay."""

from __future__ import annotations

import functools
import math
from typing import Any

import nengo
import numpy as np
import scipy.signal

from spikeport.targets.graph.synapses import Chain

Filter = tuple[np.ndarray, np.ndarray]
"""Numerator and denominator, as for `scipy.signal.lfilter`."""


@functools.lru_cache(maxsize=1024)
def filter_of(synapse: Any, dt: float) -> Filter:
    """With the step that each of Nengo's synapses takes."""
    if not isinstance(synapse, nengo.LinearFilter):  # A triangle, whose response is finite.
        impulse = np.eye(1, round(synapse.t / dt) + 2)[0]
        return np.append(0, synapse.filt(impulse, dt=dt, y0=0)), np.ones(1)
    a, b, c, d = synapse._get_ss(dt)
    if not a.size:
        return np.append(0, d), np.ones(1)
    numerator, denominator = scipy.signal.ss2tf(a, b, c, d)
    return np.append([0] * bool(np.any(d)), numerator), denominator


def kept_by(synapse: Any, dt: float) -> float | None:
    """The share of its output that a lowpass filter keeps for a step. None for other synapses."""
    numerator, denominator = filter_of(synapse, dt)
    kept = -denominator[1:].sum()
    is_lowpass = len(numerator) == 2 and len(denominator) <= 2 and 0 <= kept < 1
    return float(kept) if is_lowpass and math.isclose(numerator[1], 1 - kept) else None


def filters_before(chain: Chain, kept: float, dt: float) -> list[Filter]:
    """What makes `chain` of the loop's one step and a neuron's own filter, which keeps `kept`."""
    filters = [filter_of(synapse, dt) for synapse in chain]
    shares = [kept_by(synapse, dt) for synapse in chain]
    if kept in shares:
        del filters[shares.index(kept)]
        return filters
    numerator, denominator = filters.pop() if filters else (np.array([0, 1]), np.ones(1))
    undone = np.trim_zeros(np.convolve(numerator[1:], [1, -kept]) / (1 - kept), "b")
    return [*filters, (undone, denominator)]
