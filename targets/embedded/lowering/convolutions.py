"""A convolution as one shared kernel, and a table for each axis of where its taps lead."""

from __future__ import annotations

from typing import Any

import nengo
import numpy as np

from spikeport.core.errors import UnsupportedModelError
from spikeport.targets.embedded.lowering.weights import SHORT
from spikeport.targets.embedded.lowering.writer import Events, Vector, Writer, fixed, shifts_for
from spikeport.targets.graph.graph import Convolution
from spikeport.targets.graph.transforms import convolution_matrix


def convolve(writer: Writer, convolution: Convolution, source: Events, sink: Vector) -> None:
    transform, label = convolution.connection.transform, sink.label
    if transform.dimensions > 2:
        raise UnsupportedModelError(
            f"The {label} has {transform.dimensions} axes.", "Nengo runs those with one or two."
        )
    ys, xs = [
        np.zeros((1, 1), int),
        *(_reached(transform, a) for a in range(transform.dimensions)),
    ][-2:]
    channels, filters, groups = (
        transform.input_shape.n_channels,
        transform.n_filters,
        transform.groups,
    )
    places, width = transform.size_out // filters, transform.output_shape.spatial_shape[-1]
    # Nengo keeps a group's channels beside all filters; an event needs one channel's own filters.
    kernel = convolution.kernel.reshape(-1, channels // groups, groups, filters // groups)
    kernel = kernel.swapaxes(1, 2) * source.step / sink.steps[0]
    shift, is_last = int(shifts_for(np.abs(kernel).max(), SHORT)), transform.channels_last

    def axis(name: str, reached: np.ndarray, stride: int) -> dict[str, object]:
        table = writer.table(label, name, reached, np.int32)
        stride *= channels if is_last else 1
        return {"reached": table, "size": len(reached), "taps": reached.shape[1], "stride": stride}

    record = writer.record(
        label,
        "",
        "sp_convolution",
        weight=writer.table(label, "kernel", fixed(kernel, shift, SHORT), np.int16),
        y=axis("ys", np.where(ys < 0, -1, ys * width), len(xs)),
        x=axis("xs", xs, 1),
        channels=channels,
        channel_stride=1 if is_last else len(ys) * len(xs),
        group_channels=channels // groups,
        group_filters=filters // groups,
        filters=filters,
        places=places,
        filter_stride=1 if is_last else places,
        place_stride=filters if is_last else 1,
        shift=shift,
    )
    rows, size = channels * np.count_nonzero(ys >= 0), transform.size_out
    most = {"convolved_event": source.neurons, "tried_tap": rows * xs.size}
    most["used_tap"] = rows * np.count_nonzero(xs >= 0)
    most["dense_synapse"] = most["used_tap"] * (filters // groups)
    arguments = source.fired, source.sizes, writer.shared("sums", size, np.int64), sink.pointer
    writer.clear(sink.pointer, size)
    writer.call(
        "sp_convolve",
        record,
        *arguments,
        writer.saturations(label),
        most=most,
        convolved=size,
        convolved_place=places,
    )


def _reached(transform: Any, axis: int) -> np.ndarray:
    """By input place and tap, the output's place or -1, as Nengo pads and strides that axis."""
    size, taps = transform.input_shape.spatial_shape[axis], transform.kernel_size[axis]
    shape = {
        "kernel_size": (taps,),
        "strides": (transform.strides[axis],),
        "padding": transform.padding,
    }
    if isinstance(transform, nengo.ConvolutionTranspose):
        wanted = int(transform.output_shape.spatial_shape[axis]), 1
        line = nengo.ConvolutionTranspose(
            1, (int(size), 1), nengo.transforms.ChannelShape(wanted), **shape
        )
    else:
        line = nengo.Convolution(1, (int(size), 1), **shape)
    entries = convolution_matrix(line, np.arange(1.0, taps + 1).reshape(taps, 1, 1))
    reached = np.full((size, taps), -1)
    reached[entries.col, entries.data.round().astype(int) - 1] = entries.row
    return reached
