"""Which layers of a Keras model cannot become spiking neurons, and what to use instead."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from spikeport._keras.layers import RULES, SUMS

_USE_RELU = "use plain ReLU"
_REMEDIES = {
    "MaxPool": "use average pooling or a strided convolution",
    "Normalization": "use BatchNormalization",
    "LU": _USE_RELU,
    "Lambda": "write it with Keras's own layers, such as Rescaling",
    "3D": "use layers of one or two dimensions",
    **dict.fromkeys(
        ("RNN", "LSTM", "GRU", "Bidirectional", "Attention"), "use Conv1D along the sequence"
    ),
    **dict.fromkeys(
        ("Embedding", "Resizing", "Crop", "Permute"), "apply it to the data beforehand"
    ),
}
_OTHERWISE = "use Dense, Conv2D, average pooling or another layer that docs/trained.md lists"
FINAL = ("softmax", "log_softmax", "sigmoid")
"""Activations that keep the order of the scores, and so may be left off the end."""


def activation_of(layer: Any) -> str:
    kind = type(layer).__name__
    if kind == "ReLU" and (layer.max_value is not None or layer.negative_slope or layer.threshold):
        return "a ReLU with a ceiling, slope or threshold"
    if kind in ("ReLU", "Relu", "Softmax"):
        return kind.lower()
    function = getattr(layer, "activation", None)
    name = getattr(function, "__name__", type(function).__name__)
    is_own = str(getattr(function, "__module__", "")).startswith("keras.")
    return "linear" if function is None else name if is_own else f"a custom {name}"


def obstacle(layer: Any, shapes: Sequence[tuple[int, ...]], is_last: bool) -> str | None:
    """A sentence that names the layer and a remedy, or None if it can be converted."""
    kind, activation = type(layer).__name__, activation_of(layer)
    is_own = type(layer).__module__.startswith("keras.")
    if kind not in RULES or not is_own:
        remedy = next((text for part, text in _REMEDIES.items() if part in kind), _OTHERWISE)
        fault = "has no spiking form" if is_own else "is a custom layer"
    elif getattr(layer, "data_format", None) == "channels_first":
        fault, remedy = "has its channels first", "use data_format='channels_last'"
    elif kind in SUMS and (len(shapes) < 2 or len(set(shapes)) > 1):
        fault, remedy = "has a constant term, or terms of several shapes", "sum equal shapes"
    elif getattr(layer, "quantization_mode", None):
        fault, remedy = "is quantized", "give the model as it was before `quantize`"
    elif activation in FINAL and not is_last:
        fault, remedy = f"has {activation} before the model's end", _USE_RELU
    elif activation not in ("linear", "relu", *FINAL):
        fault, remedy = f"has the activation {activation}", _USE_RELU
    else:
        return None
    return f"The layer {layer.name!r} ({kind}) {fault}: {remedy}."
