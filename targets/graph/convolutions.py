"""Convolutions as one kernel and a table of where it reads, for back ends that share weights."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import nengo
import numpy as np
from scipy.sparse import csr_array

from spikeport.targets.graph.graph import Convolution, Graph, Kind, Port, Stencil, StencilLink
from spikeport.targets.graph.synapses import Chain
from spikeport.targets.graph.transforms import convolution_matrix


def layout(shape: Any) -> np.ndarray:
    """The flat index of each place and channel of a `nengo.transforms.ChannelShape`."""
    flat = np.arange(shape.size)
    channels = shape.n_channels
    return flat.reshape(-1, channels) if shape.channels_last else flat.reshape(channels, -1).T


def stencil_of(convolution: Convolution) -> Stencil:
    transform = convolution.connection.transform
    taps = np.arange(np.prod(transform.kernel_size))
    numbers = (taps + 1.0).reshape(*transform.kernel_size, 1, 1)
    entries = convolution_matrix(_of_one_channel(transform), numbers)
    reads = np.full((entries.shape[0], len(taps)), -1)
    reads[entries.row, entries.data.round().astype(int) - 1] = entries.col
    grouped = np.reshape(convolution.kernel, (len(taps), -1, transform.n_filters))
    channels, width = transform.input_shape.n_channels, grouped.shape[1]
    kernel = np.zeros((len(taps), channels, transform.n_filters))
    for group, own in enumerate(np.split(np.arange(transform.n_filters), channels // width)):
        kernel[:, group * width : (group + 1) * width, own] = grouped[:, :, own]
    return Stencil(tuple(transform.output_shape.spatial_shape), reads, kernel)


def _of_one_channel(transform: Any) -> Any:
    settings = {name: getattr(transform, name) for name in ("kernel_size", "strides", "padding")}
    kind = nengo.Convolution
    if isinstance(transform, nengo.ConvolutionTranspose):
        kind = nengo.ConvolutionTranspose
        settings["output_shape"] = (*transform.output_shape.spatial_shape, 1)
    return kind(1, (*transform.input_shape.spatial_shape, 1), **settings)


def _composed(first: Stencil, second: Stencil) -> Stencil:
    reads = np.where(second.reads[:, :, None] < 0, -1, first.reads[second.reads])
    kernel = first.kernel[None] @ second.kernel[:, None]
    return Stencil(
        second.shape, reads.reshape(len(reads), -1), kernel.reshape(-1, *kernel.shape[2:])
    )


def stencils_into(graph: Graph, port: Port) -> list[StencilLink] | None:
    """All that convolutions add to a port, each traced back to a source that is none.

    None unless every path only reorders values and scales whole channels, and each fills the port.
    """
    links: list[StencilLink] = []
    for chain, source, weights in _terms(graph, graph.ports[port]):
        if source[0] is not Kind.CONVOLUTION_OUTPUT:
            continue
        places = layout(source[1].connection.transform.output_shape)
        read = _one_to_one(csr_array(weights.T), places)
        if read is None or places.size != weights.shape[0]:
            return None
        if (traced := _traced(graph, source[1])) is None:
            return None
        for link in traced:
            stencil = replace(link.stencil, kernel=link.stencil.kernel * read[1])
            links.append(replace(link, stencil=stencil, targets=read[0], chain=link.chain + chain))
    return links


def _traced(graph: Graph, convolution: Convolution) -> list[StencilLink] | None:
    transform, own = convolution.connection.transform, stencil_of(convolution)
    outputs, links = layout(transform.output_shape), []
    for chain, source, weights in _terms(graph, graph.ports[Kind.CONVOLUTION_INPUT, convolution]):
        if (read := _one_to_one(weights, layout(transform.input_shape))) is None:
            return None
        stencil = replace(own, kernel=own.kernel * read[1][:, None])
        if source[0] is not Kind.CONVOLUTION_OUTPUT:
            links.append(StencilLink(stencil, source, read[0], outputs, chain))
            continue
        earlier = _traced(graph, source[1])
        if earlier is None or not all(np.array_equal(k.targets, read[0]) for k in earlier):
            return None
        links += [
            replace(
                k, stencil=_composed(k.stencil, stencil), targets=outputs, chain=k.chain + chain
            )
            for k in earlier
        ]
    return links


def _terms(graph: Graph, signals: np.ndarray) -> Iterator[tuple[Chain, Port, csr_array]]:
    """The links into `signals`, by chain and by the port that they come from."""
    ports = list(graph.ports.items())
    for chain, weights in graph.reaching(signals).items():
        for number in np.unique(graph.port_numbers[weights.indices]):
            port, own = ports[number]
            yield chain, port, weights[:, own[0] : own[-1] + 1]


def _one_to_one(weights: csr_array, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The one column of each of `rows`, given by place and channel, and each channel's scale."""
    if np.any(np.diff(weights.indptr) != 1) or len(np.unique(weights.indices)) < weights.nnz:
        return None
    scales = weights.data[rows]
    is_even = np.allclose(scales, scales[0], rtol=1e-6, atol=0)
    return (weights.indices[rows], scales[0]) if is_even else None
