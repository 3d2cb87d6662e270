"""Measures what gain, range and timing are off on the chip, and proposes corrections."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spikeport.calibration.diagnosis.populations import Watched
from spikeport.calibration.judge.metrics import amplitude
from spikeport.targets.corrections import Correction

Corrections = dict[str, Correction]
"""By population."""

NEUTRAL = Correction()
# The compiler's own fit serves inputs that stay between these, in radii.
_USUAL_RANGE = (0.5, 1.5)
_SMALLEST_RANGE = 0.05
# A neuron that these stimuli leave quiet may be driven by another.
_SMALLEST_SHARE = 0.25
# Neurons are slowed for their range's peak, which is rare. Faster, they are less noisy elsewhere.
_HASTE = 1.5
_LEAST_SIGNAL = 0.02
_LARGEST_GAIN_STEP, _LARGEST_LAG_STEP = 0.3, 5.0


def propose(
    kind: str,
    current: Corrections,
    on_chip: Sequence[Watched],
    on_reference: Sequence[Watched],
) -> Corrections:
    """`current`, with one kind of correction brought up to date from watched runs."""
    proposal = {}
    for name, population in on_reference[0].populations.items():
        entry, is_layer = current.get(name, NEUTRAL), population.facts.per_neuron
        if kind == "range":
            reach = max(run.reach[name] for run in on_reference)
            if is_layer and reach > 0:  # It has no radius, so no range is usual.
                shares = _neuron_ranges(name, reach, on_reference)
                entry = replace(entry, range=float(f"{reach:.3g}"), neuron_ranges=shares)
            elif not is_layer and not _USUAL_RANGE[0] <= reach <= _USUAL_RANGE[1]:
                entry = replace(entry, range=float(f"{max(reach, _SMALLEST_RANGE):.3g}"))
        elif kind == "rate":
            if is_layer or entry.range > _USUAL_RANGE[1]:
                entry = replace(entry, rate=_HASTE)
        elif not is_layer:
            extra_gain, extra_lag = _own_fault(name, on_chip, on_reference)
            if kind == "gain":
                entry = replace(entry, gain=round(entry.gain / (1 + extra_gain), 4))
            elif abs(extra_lag) >= 0.3:
                entry = replace(entry, lag=round(entry.lag - extra_lag, 2))
        if entry != NEUTRAL:
            proposal[name] = entry
    return proposal


def _neuron_ranges(name: str, reach: float, runs: Sequence[Watched]) -> tuple[float, ...]:
    if name not in runs[0].drives:
        return ()
    shares = np.max([run.drives[name] for run in runs], axis=0) / reach
    return tuple(np.maximum(shares, _SMALLEST_SHARE).round(2).tolist())


def _own_fault(
    name: str, on_chip: Sequence[Watched], on_reference: Sequence[Watched]
) -> tuple[float, float]:
    """The gain and the steps of lag that a population adds, apart from what it inherits.

    To first order, its difference is that of its input passed on, plus a share of its value,
    less its lag times the value's slope.
    """
    terms, differences = [], []
    for chip, reference in zip(on_chip, on_reference, strict=True):
        value = reference.decoded[name].astype(float)
        inherited = chip.inputs[name] - reference.inputs[name]
        # Over ten steps, as the slope between two is mostly spikes.
        slope = (np.roll(value, -5, axis=0) - np.roll(value, 5, axis=0)) / 10
        terms.append(np.column_stack([x[5:-5].ravel() for x in (inherited, value, -slope)]))
        differences.append((chip.decoded[name] - value)[5:-5].ravel())
    if amplitude(on_reference[0].decoded[name]) < _LEAST_SIGNAL or not len(differences[0]):
        return 0.0, 0.0
    _, gain, lag = np.linalg.lstsq(np.vstack(terms), np.concatenate(differences))[0]
    return (
        float(np.clip(gain, -_LARGEST_GAIN_STEP, _LARGEST_GAIN_STEP)),
        float(np.clip(lag, -_LARGEST_LAG_STEP, _LARGEST_LAG_STEP)),
    )
