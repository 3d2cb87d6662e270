"""Products with constant dense and sparse matrices, and convolutions."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from nengo.builder.neurons import SimNeurons
from nengo.builder.operator import DotInc, SparseDotInc
from nengo.builder.processes import SimProcess
from nengo.builder.transforms import ConvInc, ConvTransposeInc
from nengo.transforms import ConvolutionTranspose
from scipy import sparse

from spikeport.targets.native.assembler import PIECE_WORK, Assembler, KernelOperator, Record
from spikeport.targets.native.elementwise import entries, is_linear
from spikeport.targets.native.filters import first_order
from spikeport.targets.native.fusion import summands
from spikeport.targets.native.machine import ABSENT, DOUBLES, PANEL, Kernel
from spikeport.targets.native.memory import padded
from spikeport.targets.native.populations import Population
from spikeport.targets.native.usage import Usage, is_packed, is_real

_FEWEST_SPARSE_ENTRIES = 128


def fuse_products(operators: list[Any], usage: Usage, dt: float) -> dict[Any, list[Any]]:
    replaced: dict[Any, list[Any]] = {}
    for operator in operators:
        kind = type(operator)
        if kind in (ConvInc, ConvTransposeInc):
            fits = operator.conv.dimensions <= 2 and usage.is_constant(operator.W)
            if fits and is_real(operator.W) and is_packed(operator.X, operator.Y):
                replaced[operator] = [Convolution(operator, usage, dt, replaced)]
        elif kind in (DotInc, SparseDotInc) and _is_large_product(operator, usage):
            matrix = operator.A
            count = np.count_nonzero(entries(matrix)[2] if matrix.sparse else matrix.initial_value)
            if kind is DotInc and matrix.shape[1] >= 4 and 8 * count > matrix.size:
                replaced[operator] = [Matrix(operator)]
            elif count >= _FEWEST_SPARSE_ENTRIES:
                replaced[operator] = [SparseMatrix(operator)]
    return replaced


def _is_large_product(product: DotInc, usage: Usage) -> bool:
    return product.A.size >= 48 and is_linear(product, usage) and is_packed(product.X, product.Y)


class Matrix(KernelOperator):
    kernel = Kernel.MATRICES

    def __init__(self, product: DotInc) -> None:
        self._matrix, self.reads, self.incs = product.A, [product.X], [product.Y]

    def records(self, assembler: Assembler) -> Iterator[Record]:
        matrix = self._matrix.initial_value
        target, source = map(assembler.layout.start, (*self.incs, *self.reads))
        band = padded(max(4 * PANEL, PIECE_WORK // matrix.shape[1]), PANEL)
        for row in range(0, len(matrix), band):
            part = matrix[row : row + band]
            yield (target + row, source, *part.shape, assembler.add_matrix(part)), part.size


class SparseMatrix(Matrix):
    kernel = Kernel.SPARSE

    def records(self, assembler: Assembler) -> Iterator[Record]:
        rows, columns, values = entries(self._matrix)
        matrix = sparse.csc_matrix((values, (rows, columns)), shape=self._matrix.shape)
        wiring = assembler.indices.append(np.concatenate([matrix.indptr, matrix.indices]))
        assembler.need_scratch(matrix.shape[1])
        ends = map(assembler.layout.start, (*self.incs, *self.reads))
        yield (*ends, matrix.shape[1], wiring, assembler.parameters.append(matrix.data)), matrix.nnz


class Convolution(KernelOperator):
    """Takes over the clearing of its result, and a first-order synapse after it, if it can."""

    kernel = Kernel.CONVOLUTIONS

    def __init__(
        self, operator: Any, usage: Usage, dt: float, replaced: dict[Any, list[Any]]
    ) -> None:
        self._operator, source, target = operator, operator.X, operator.Y
        self.reads = [source]
        by_neurons = (isinstance(each, Population | SimNeurons) for each in usage.of(source)[0])
        self._may_stand_still = not any(by_neurons)
        if summands(usage, target) != [operator]:
            self.incs, self._factors = [target], (1.0, 1.0)
            return
        replaced[usage.sets[target][0]] = []
        readers = usage.of(target)[2]
        synapse = readers[0] if len(readers) == 1 and type(readers[0]) is SimProcess else None
        factors = None if synapse is None else first_order(synapse.process, dt)
        if (
            synapse is not None
            and factors is not None
            and synapse.input is target
            and usage.of(synapse.output)[:2] == ([], [])
            and synapse.output.shape == target.shape
            and is_packed(synapse.output)
            and source.base not in usage.updates  # Or a loop could be left without its delay.
        ):
            self.updates, self._factors, replaced[synapse] = [synapse.output], factors, []
        else:
            self.sets, self._factors = [target], (0.0, 1.0)

    def records(self, assembler: Assembler) -> Iterator[Record]:
        conv, kernel = self._operator.conv, self._operator.W.initial_value
        filters, channels = conv.n_filters, conv.input_shape.n_channels
        pitch = padded(filters, DOUBLES)
        weights, starts = _weights_by_channel(kernel, channels)
        width = weights.shape[-1]

        pixels, reached, taps = _taps(conv)
        n_pixels = int(np.prod(conv.input_shape.spatial_shape))
        bounds = 2 * np.searchsorted(pixels, np.arange(n_pixels + 1))

        outputs = conv.size_out // filters
        if not conv.channels_last:
            rows = (outputs, filters, pitch, 1, outputs)
        elif pitch == filters:
            rows = (1, conv.size_out, conv.size_out, 0, 1)
        else:
            rows = (outputs, filters, pitch, filters, 1)
        assembler.need_scratch(conv.size_in)
        target, source = map(
            assembler.layout.start, (*self.sets, *self.incs, *self.updates, *self.reads)
        )
        in_place = conv.channels_last and width == pitch == filters and not self._may_stand_still
        record = (
            target,
            source,
            conv.size_in,
            assembler.layout.reserve(conv.size_in).start if self._may_stand_still else ABSENT,
            target if in_place else assembler.layout.reserve(outputs * pitch + width).start,
            assembler.add_constants(*self._factors),
            *rows,
            *(n_pixels, channels, conv.channels_last),
            assembler.indices.append(np.append(bounds, starts)),
            assembler.indices.append(np.column_stack([reached * pitch, taps * width])),
            assembler.parameters.append(weights),
            *weights.shape[1:],
        )
        yield record, len(taps) * channels * width // 4 + 4 * conv.size_out


def _weights_by_channel(kernel: np.ndarray, channels: int) -> tuple[np.ndarray, np.ndarray]:
    """For each channel and tap, the vectors that hold its group's filters; and their first."""
    per_group, filters = kernel.shape[-2:]
    taps = kernel.reshape(-1, per_group, filters)
    group_size = filters // (channels // per_group)
    firsts = np.arange(channels) // per_group * group_size
    starts = firsts // DOUBLES * DOUBLES
    width = padded(int((firsts - starts).max()) + group_size, DOUBLES)
    weights = np.zeros((channels, len(taps), width))
    for channel, (first, start) in enumerate(zip(firsts, starts, strict=True)):
        own = taps[:, channel % per_group, first : first + group_size]
        weights[channel, :, first - start : first - start + group_size] = own
    return weights, starts


def _taps(conv: Any) -> np.ndarray:
    """Rows of input pixels, in order, of the output pixels that they reach, and of the taps."""
    links = np.zeros((3, 1), dtype=int)
    shapes = (conv.input_shape.spatial_shape, conv.output_shape.spatial_shape, conv.kernel_size)
    for *sizes, stride in zip(*shapes, conv.strides, strict=True):
        along = _taps_along(conv, stride, *sizes)
        links = (links[:, :, None] * np.reshape(sizes, (3, 1, 1)) + along[:, None]).reshape(3, -1)
    return links[:, np.argsort(links[0], kind="stable")]


def _taps_along(conv: Any, stride: int, inputs: int, outputs: int, size: int) -> np.ndarray:
    output, tap = np.indices((outputs, size))
    same = conv.padding.lower() == "same"
    if isinstance(conv, ConvolutionTranspose):
        padding = 2 * (size - 1)
        if same:
            padding = min(max(outputs + size - 2 - (inputs - 1) * stride, 0), padding)
        spread = output + (size - 1 - tap) - (padding + 1) // 2
        source = np.where((spread % stride == 0) & (spread < outputs), spread // stride, -1)
    else:
        padding = max((outputs - 1) * stride + size - inputs, 0) if same else 0
        source = output * stride + tap - padding // 2
    return np.stack([source, output, tap])[:, (source >= 0) & (source < inputs)]
