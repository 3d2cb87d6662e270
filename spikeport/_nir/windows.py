"""NIR's convolutions and poolings, which follow PyTorch, as Nengo's convolutions."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import nengo
import numpy as np

from spikeport._nir.reading import FlatGraph, kind_of


@dataclass(frozen=True)
class Window:
    takes: tuple[int, ...]
    gives: tuple[int, ...]
    kernel: np.ndarray
    """By place, channel and filter, with zeros where it is dilated."""
    strides: tuple[int, ...]
    before: np.ndarray
    """The padding before each axis."""
    groups: int

    def transforms(self) -> list[Any]:
        """Padding that Nengo lacks is a convolution too, so that a chip can still share weights."""
        size, span = np.array(self.takes[1:]), np.array(self.kernel.shape[:-2])
        reach = (np.array(self.gives[1:]) - 1) * self.strides + span
        after = np.maximum(reach - self.before - size, 0)
        if not self.before.any() and not after.any():
            return [self._convolution(self.takes, "valid")]
        same = self._convolution(self.takes, "same")
        centred = np.array_equal(self.before, np.maximum(reach - size, 0) // 2)
        if same.output_shape.shape == self.gives and centred:
            return [same]
        channels, width = self.takes[0], (self.before + after + 1).tolist()
        shift = np.zeros((*width, channels, channels))
        shift[tuple(self.before)] = np.eye(channels)
        padding = nengo.ConvolutionTranspose(
            channels, self.takes, None, width, (1,) * len(width), "valid", False, shift
        )
        return [padding, self._convolution(padding.output_shape.shape, "valid")]

    def _convolution(self, shape: tuple[int, ...], padding: str) -> nengo.Convolution:
        span = self.kernel.shape[:-2]
        return nengo.Convolution(
            self.gives[0], shape, span, self.strides, padding, False, self.kernel, self.groups
        )


def window_of(graph: FlatGraph, name: str, given: tuple[int, ...]) -> Window:
    node, kind = graph.nodes[name], kind_of(graph.nodes[name])
    axes = 1 if kind == "Conv1d" else 2
    if len(given) < axes or (kind.startswith("Conv") and math.prod(given[: -axes - 1]) > 1):
        raise graph.refusal(name, f"({kind}) cannot take the shape {given}")
    channels, size = math.prod(given[:-axes]), np.array(given[-axes:])

    def setting(key: str, least: int = 1) -> np.ndarray:
        values = np.broadcast_to(getattr(node, key, 1), axes)
        if np.any(values < least) or np.any(values % 1) or np.any(values > 2**20):
            raise graph.refusal(name, f"has the {key} {values.tolist()}")
        return values.astype(int)

    is_pool, groups = kind.endswith("Pool2d"), int(setting("groups")[0])
    taps = setting("kernel_size") if is_pool else np.array(node.weight.shape[2:])
    filters = channels if is_pool else len(node.weight)
    if not is_pool and (
        len(taps) != axes or node.weight.shape[1] * groups != channels or filters % groups
    ):
        problem = f"has weights of the shape {node.weight.shape} in {groups} group(s), for {given}"
        raise graph.refusal(name, problem)
    strides, dilation = setting("stride"), setting("dilation")
    span = (taps - 1) * dilation + 1
    if isinstance(node.padding, str):
        padding = (span - 1) * {"same": 1, "valid": 0}[node.padding]
    else:
        padding = 2 * setting("padding", 0)
    places = (size + padding - span) // strides + 1
    if np.any(places < 1):
        raise graph.refusal(name, f"has a window of {span.tolist()}, which is larger than {given}")
    # Nengo unfolds every window, for the padding too.
    area = math.prod(span.tolist()) + math.prod((padding + 1).tolist())
    graph.reserve(
        name, area * channels * (max(filters, channels) + math.prod(places.tolist())) // 8
    )
    kernel = np.zeros((*span, channels // groups, filters))
    if is_pool:
        kernel[:] = np.eye(channels) / (taps.prod() if kind == "AvgPool2d" else 1)
    else:
        spaced = tuple(slice(None, None, each) for each in dilation)
        kernel[spaced] = np.moveaxis(node.weight, (0, 1), (-1, -2))
    takes, gives = (channels, *size.tolist()), (filters, *places.tolist())
    return Window(takes, gives, kernel, tuple(strides.tolist()), padding // 2, groups)
