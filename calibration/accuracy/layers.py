"""Holds each layer's rates against the reference's, to say where a loss comes from."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from spikeport.calibration.records import Accuracy, Diagnosis, LayerRates

_LARGE_ERROR = 0.25
_STILL_RISING = 0.02


def layer_rates(
    reference: Mapping[str, np.ndarray], target: Mapping[str, np.ndarray]
) -> dict[str, LayerRates]:
    return {name: _rates(reference[name], x) for name, x in target.items() if name in reference}


def _rates(wanted: np.ndarray, rates: np.ndarray) -> LayerRates:
    """The error allows for one factor a layer, which changes no answer."""
    size, own = np.linalg.norm(wanted), np.linalg.norm(rates)
    cosine = np.sum(wanted * rates) / (size * own) if size and own else float(size == own)
    error = float(np.sqrt(max(1 - cosine**2, 0)))
    return LayerRates(float(rates.mean()), float(rates.max()), error)


def diagnose(accuracy: Accuracy, seconds: float) -> Diagnosis:
    departed = (name for name, layer in accuracy.layers.items() if layer.error > _LARGE_ERROR)
    layer, cause = next(departed, None), None
    findings, remedy = [], "Try a longer --time, or `spikeport calibrate` with this --data."
    if layer is not None:
        own = accuracy.layers[layer]
        findings.append(
            f"The first layer that leaves the reference is {layer!r}, by {own.error:.0%}, "
            f"at rates of up to {own.highest_rate:.0f} Hz."
        )
    elif accuracy.layers:
        findings.append(f"No watched layer is over {_LARGE_ERROR:.0%} from the reference.")
    if accuracy.by_time[-1] - accuracy.by_time[-3] > _STILL_RISING:
        cause, remedy = "presentation time", "Give a longer --time."
        findings.append(f"The accuracy is still rising after {seconds:g} s.")
    return Diagnosis(" ".join([*findings, remedy]), layer, cause=cause, remedy=remedy)
