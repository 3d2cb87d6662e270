"""Dense, sparse and convolutional products. All of them skip the inputs that are zero."""

from __future__ import annotations

import numpy as np

from spikeport.targets.native.kernels.pointers import Memory, Pointer, fields
from spikeport.targets.native.kernels.simd import (
    bits,
    doubles,
    load,
    load_doubles,
    lowest_bit,
    singles,
    store,
    store_first,
)
from spikeport.targets.native.kernels.subroutines import inlined, subroutine
from spikeport.targets.native.machine import ABSENT, DOUBLES, PANEL, SINGLES

_five, _six, _eight = map(fields, (5, 6, 8))


@subroutine
def list_nonzero(values: Pointer, size: int, listed: Pointer) -> int:
    count = 0
    for start in range(0, size, 64):
        word = 0
        for offset in range(0, 64, DOUBLES):
            word |= bits(load(values + start + offset) != 0) << offset
        if size - start < 64:
            word &= (1 << (size - start)) - 1
        while word != 0:
            listed[count] = start + lowest_bit(word)
            word &= word - 1
            count += 1
    return count


@subroutine
def sum_rows(memory: Memory, matrix: Pointer, inputs: int, outputs: int, count: int) -> Pointer:
    """Weigh the first `count` listed rows by as many singles, and return where their sum is."""
    listed, values = memory.listed, memory.singles
    sums = values + ((count + SINGLES) & -SINGLES)
    column = 0
    while outputs - column > PANEL - SINGLES:
        first = second = third = fourth = singles(0)
        for index in range(count):
            row, value = matrix + listed[index] * PANEL, values[index]
            first += value * load(row)
            second += value * load(row + SINGLES)
            third += value * load(row + 2 * SINGLES)
            fourth += value * load(row + 3 * SINGLES)
        store(sums + column, first)
        store(sums + column + SINGLES, second)
        store(sums + column + 2 * SINGLES, third)
        store(sums + column + 3 * SINGLES, fourth)
        matrix += inputs * PANEL
        column += PANEL
    listed[count], values[count] = 0, 0
    while column < outputs:
        first = second = singles(0)
        for index in range(0, count, 2):
            first += values[index] * load(matrix + listed[index] * SINGLES)
            second += values[index + 1] * load(matrix + listed[index + 1] * SINGLES)
        store(sums + column, first + second)
        matrix += inputs * SINGLES
        column += SINGLES
    return sums


@subroutine
def multiply(memory: Memory, matrix: Pointer, source: Pointer, size: int, outputs: int) -> Pointer:
    listed, values = memory.listed, memory.singles
    count = list_nonzero(source, size, listed)
    for index in range(count):
        values[index] = source[listed[index]]
    return sum_rows(memory, matrix, size, outputs, count)


@inlined
def _blend(target: Pointer, sums: Pointer, size: int, keep: float, gain: float) -> None:
    for at in range(0, size, DOUBLES):
        values = gain * load_doubles(sums + at)
        if keep != 0:
            values += keep * load(target + at)
        store_first(target + at, values, size - at)


@subroutine
def multiply_matrices(memory: Memory, first: int, last: int) -> None:
    for record in range(first, last, 5):
        target, source, outputs, inputs, matrix = _five(memory.records + record)
        sums = multiply(memory, memory.weights + matrix, memory.signals + source, inputs, outputs)
        _blend(memory.signals + target, sums, outputs, 1.0, 1.0)


@subroutine
def multiply_sparse(memory: Memory, first: int, last: int) -> None:
    """The matrix is stored by column: where each starts, then the row of each entry."""
    listed = memory.listed
    for record in range(first, last, 5):
        y, x, inputs, wiring, entries = _five(memory.records + record)
        target, source = memory.signals + y, memory.signals + x
        starts, values = memory.indices + wiring, memory.parameters + entries
        rows = starts + inputs + 1
        for index in range(list_nonzero(source, inputs, listed)):
            column = listed[index]
            value = source[column]
            for entry in range(starts[column], starts[column + 1]):
                target[rows[entry]] += value * values[entry]


@subroutine
def _has_changed(source: Pointer, seen: Pointer, size: int) -> bool:
    changes = 0
    for at in range(0, size, DOUBLES):
        values = load(source + at)
        changes |= bits(values != load(seen + at)) & ((1 << min(size - at, DOUBLES)) - 1)
        store(seen + at, values)
    return changes != 0


@subroutine
def _spread(memory: Memory, source: Pointer, sums: Pointer, shape: Pointer, gain: float) -> None:
    """Each input adds its channel's filters to the pixels that it reaches.

    The wiring says where each pixel's taps start, and then where each channel's sums do.
    """
    pixels, channels, channels_last, wiring, tapped, kernel, n_taps, width = _eight(shape)
    listed, bounds, taps = memory.listed, memory.indices + wiring, memory.indices + tapped
    inner = np.uint32(channels if channels_last else pixels)
    for index in range(list_nonzero(source, pixels * channels, listed)):
        cell = np.uint32(listed[index])
        major, minor = np.int64(cell // inner), np.int64(cell % inner)
        pixel, channel = (major, minor) if channels_last else (minor, major)
        value, reached = doubles(gain * source[cell]), sums + bounds[pixels + 1 + channel]
        filters = memory.parameters + kernel + channel * n_taps * width
        for tap in range(bounds[pixel], bounds[pixel + 1], 2):
            place, weights = reached + taps[tap], filters + taps[tap + 1]
            for at in range(0, width, DOUBLES):
                store(place + at, load(place + at) + value * load(weights + at))


@subroutine
def convolve(memory: Memory, first: int, last: int) -> None:
    """The sums are made in place if they can be. If not, an unchanged image keeps its own."""
    signals = memory.signals
    for record in range(first, last, 19):
        y, x, inputs, seen, held, factors = _six(memory.records + record)
        pixels, filters, pitch, pixel_stride, filter_stride = _five(memory.records + record + 6)
        source, sums, shape = signals + x, signals + held, memory.records + record + 11
        keep, gain = memory.constants[factors], memory.constants[factors + 1]
        if held == y:
            for at in range(0, pixels * pitch, DOUBLES):
                store(sums + at, keep * load(sums + at) if keep != 0 else doubles(0))
            _spread(memory, source, sums, shape, gain)
            continue
        if seen == ABSENT or _has_changed(source, signals + seen, inputs):
            for at in range(0, pixels * pitch, DOUBLES):
                store(sums + at, doubles(0))
            _spread(memory, source, sums, shape, 1.0)

        if filter_stride == 1:
            for pixel in range(pixels):
                _blend(
                    signals + y + pixel * pixel_stride, sums + pixel * pitch, filters, keep, gain
                )
            continue
        for at in range(filters):
            target = signals + y + at * filter_stride
            for pixel in range(pixels):
                kept = keep * target[pixel] if keep != 0 else 0.0
                target[pixel] = kept + gain * sums[pixel * pitch + at]
