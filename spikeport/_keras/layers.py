"""What each kind of Keras layer computes before its activation, by the name of its class."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from spikeport._keras.maps import Convolution, Matrix, Placing, Scale
from spikeport._keras.stages import Sum


@dataclass(frozen=True)
class Call:
    """One use of a layer. The shapes are those of one example."""

    layer: Any
    inputs: Sequence[Sum]
    shapes: Sequence[tuple[int, ...]]
    output_shape: tuple[int, ...]

    def spread(self, values: Any) -> np.ndarray:
        """One for each value of the output."""
        return np.broadcast_to(array(values), (1, *self.output_shape)).ravel()

    def along(self, axis: int, values: Any) -> np.ndarray:
        """As `spread`, for values along one axis, of which the batch's is the first."""
        shape = [1] * (len(self.output_shape) + 1)
        shape[axis] = -1
        return self.spread(array(values).reshape(shape))


def array(values: Any) -> np.ndarray:
    import keras

    is_plain = isinstance(values, np.ndarray | float | int | list | tuple)
    return np.asarray(values if is_plain else keras.ops.convert_to_numpy(values), float)


def _unchanged(call: Call) -> Sum:
    return call.inputs[0]


def _with_bias(call: Call, weighted: Sum) -> Sum:
    return weighted.plus(call.spread(call.layer.bias)) if call.layer.use_bias else weighted


def _dense(call: Call) -> Sum:
    kernel, (*places, channels) = array(call.layer.kernel), call.shapes[0]
    if math.prod(places) == 1:
        return _with_bias(call, call.inputs[0].through(Matrix(kernel)))
    step = Convolution(kernel[None, None], [1, math.prod(places), channels], [1, 1], "valid")
    return _with_bias(call, call.inputs[0].through(step))


def _convolved(
    x: Sum, shape: Sequence[int], kernel: np.ndarray, strides: Sequence[int], padding: str
) -> Sum:
    """In one dimension or two."""
    if padding == "causal":
        x, shape = _padded(x, shape, [(len(kernel) - 1, 0)])
    if len(shape) == 2:
        shape, kernel, strides = (1, *shape), kernel[None], (1, *strides)
    padding = "same" if padding == "same" else "valid"
    return x.through(Convolution(kernel, list(map(int, shape)), list(strides), padding))


def _filtered(call: Call, kernel: np.ndarray) -> Sum:
    """With the layer's own strides, padding and dilation."""
    layer, rates = call.layer, call.layer.dilation_rate
    sizes = [(size - 1) * rate + 1 for size, rate in zip(kernel.shape, rates, strict=False)]
    dilated = np.zeros((*sizes, *kernel.shape[-2:]))
    dilated[tuple(slice(None, None, rate) for rate in rates)] = kernel
    return _convolved(call.inputs[0], call.shapes[0], dilated, layer.strides, layer.padding)


def _by_channel(kernel: Any) -> np.ndarray:
    """A depthwise kernel, as that of a convolution with a group for each channel."""
    return array(kernel).reshape(*kernel.shape[:-2], 1, -1)


def _convolution(call: Call) -> Sum:
    return _with_bias(call, _filtered(call, array(call.layer.kernel)))


def _depthwise(call: Call) -> Sum:
    return _with_bias(call, _filtered(call, _by_channel(call.layer.kernel)))


def _separable(call: Call) -> Sum:
    mixing = array(call.layer.pointwise_kernel)
    filtered = _filtered(call, _by_channel(call.layer.depthwise_kernel))
    shape, strides = (*call.output_shape[:-1], mixing.shape[-2]), [1] * (mixing.ndim - 2)
    return _with_bias(call, _convolved(filtered, shape, mixing, strides, "valid"))


def _averaged(call: Call, window: Sequence[int], strides: Sequence[int], padding: str) -> Sum:
    """Padding does not count towards a mean."""
    shape = call.shapes[0]
    kernel = np.ones((*window, 1, shape[-1]))
    counts = _convolved(Sum([], np.ones(math.prod(shape))), shape, kernel, strides, padding)
    summed = _convolved(call.inputs[0], shape, kernel, strides, padding)
    return summed.through(Scale(1 / counts.constant))


def _pooling(call: Call) -> Sum:
    return _averaged(call, call.layer.pool_size, call.layer.strides, call.layer.padding)


def _global_pooling(call: Call) -> Sum:
    window = call.shapes[0][:-1]
    return _averaged(call, window, [1] * len(window), "valid")


def _affine(call: Call, factors: np.ndarray, offsets: np.ndarray) -> Sum:
    return call.inputs[0].through(Scale(factors)).plus(offsets)


def _batch_normalization(call: Call) -> Sum:
    layer, along = call.layer, functools.partial(call.along, call.layer.axis)
    factors = along(layer.gamma if layer.scale else 1.0)
    factors = factors / np.sqrt(along(layer.moving_variance) + layer.epsilon)
    centres = along(layer.beta if layer.center else 0.0)
    return _affine(call, factors, centres - factors * along(layer.moving_mean))


def _normalization(call: Call) -> Sum:
    mean = call.spread(call.layer.mean)
    deviation = np.maximum(np.sqrt(call.spread(call.layer.variance)), 1e-7)
    if call.layer.invert:
        return _affine(call, deviation, mean)
    return _affine(call, 1 / deviation, -mean / deviation)


def _rescaling(call: Call) -> Sum:
    return _affine(call, call.spread(call.layer.scale), call.spread(call.layer.offset))


def _weighted_sum(call: Call, weights: Sequence[float]) -> Sum:
    size = math.prod(call.output_shape)
    pairs = zip(call.inputs, weights, strict=True)
    return functools.reduce(Sum.plus, (x.through(Scale(np.full(size, w))) for x, w in pairs))


def _padded(x: Sum, shape: Sequence[int], margins: Any) -> tuple[Sum, tuple[int, ...]]:
    kept = np.pad(np.ones(shape, bool), [*margins, (0, 0)])
    return x.through(Placing(np.flatnonzero(kept), kept.size)), kept.shape


def _zero_padding(call: Call) -> Sum:
    return _padded(call.inputs[0], call.shapes[0], np.reshape(call.layer.padding, (-1, 2)))[0]


def _concatenation(call: Call) -> Sum:
    numbered = [np.full((1, *shape), index) for index, shape in enumerate(call.shapes)]
    owners = np.concatenate(numbered, call.layer.axis).ravel()
    steps = (Placing(np.flatnonzero(owners == i), owners.size) for i in range(len(numbered)))
    return functools.reduce(Sum.plus, map(Sum.through, call.inputs, steps))


def _both(kind: str) -> tuple[str, str]:
    return f"{kind}1D", f"{kind}2D"


_ONLY_IN_TRAINING = (
    *("Dropout", *_both("SpatialDropout"), "AlphaDropout", "GaussianDropout", "GaussianNoise"),
    *("RandomFlip", "RandomRotation", "RandomTranslation", "RandomZoom", "RandomContrast"),
    *("RandomBrightness", "ActivityRegularization"),
)
_ACTIVATIONS = ("Activation", "ReLU", "Relu", "Softmax")
SUMS = ("Add", "Subtract", "Average")

RULES: dict[str, Callable[[Call], Sum]] = {
    **dict.fromkeys((*_ONLY_IN_TRAINING, *_ACTIVATIONS), _unchanged),
    **dict.fromkeys(("Flatten", "Reshape", "Identity"), _unchanged),
    **dict.fromkeys(_both("Conv"), _convolution),
    **dict.fromkeys(_both("DepthwiseConv"), _depthwise),
    **dict.fromkeys(_both("SeparableConv"), _separable),
    **dict.fromkeys(_both("AveragePooling"), _pooling),
    **dict.fromkeys(_both("GlobalAveragePooling"), _global_pooling),
    **dict.fromkeys(_both("ZeroPadding"), _zero_padding),
    "Dense": _dense,
    "BatchNormalization": _batch_normalization,
    "Normalization": _normalization,
    "Rescaling": _rescaling,
    "Concatenate": _concatenation,
    "Add": lambda call: _weighted_sum(call, [1.0] * len(call.inputs)),
    "Subtract": lambda call: _weighted_sum(call, [1.0, -1.0]),
    "Average": lambda call: _weighted_sum(call, [1 / len(call.inputs)] * len(call.inputs)),
}
