"""Dense, sparse and convolutional products. All of them skip the inputs that are zero."""

from __future__ import annotations

from spikeport.targets.native.kernels.pointers import Memory, Pointer, fields
from spikeport.targets.native.kernels.simd import (
    bits,
    load,
    load_doubles,
    lowest_bit,
    singles,
    store,
    store_first,
)
from spikeport.targets.native.kernels.subroutines import subroutine
from spikeport.targets.native.machine import ABSENT, DOUBLES, PANEL, SINGLES

_five, _fifteen = fields(5), fields(15)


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


@subroutine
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
def convolve(memory: Memory, first: int, last: int) -> None:
    """Each input adds its filters to the pixels that it reaches.

    An input's entry in the wiring says where its taps start and end, and where its channel's
    weights and sums are. An image that has not changed since the last step keeps its sums.
    """
    signals, listed = memory.signals, memory.listed
    for record in range(first, last, 15):
        (y, x, inputs, seen, wiring, tapped, kernel, width, state, factors,
         pixels, filters, pitch, pixel_stride, filter_stride) = _fifteen(memory.records + record)  # fmt: skip
        source, sums, taps = signals + x, memory.states + state, memory.indices + tapped
        if seen == ABSENT or _has_changed(source, signals + seen, inputs):
            for at in range(0, pixels * pitch, SINGLES):
                store(sums + at, singles(0))
            for index in range(list_nonzero(source, inputs, listed)):
                entry = memory.indices + wiring + 4 * listed[index]
                value, begin, end = singles(source[listed[index]]), entry[0], entry[1]
                for at in range(0, width, SINGLES):
                    weights, reached = memory.weights + kernel + entry[2] + at, sums + entry[3] + at
                    for tap in range(begin, end, 2):
                        place = reached + taps[tap]
                        store(place, load(place) + value * load(weights + taps[tap + 1]))

        keep, gain = memory.constants[factors], memory.constants[factors + 1]
        for pixel in range(pixels):
            target, row = signals + y + pixel * pixel_stride, sums + pixel * pitch
            if filter_stride == 1:
                _blend(target, row, filters, keep, gain)
                continue
            for at in range(filters):
                kept = keep * target[at * filter_stride] if keep != 0 else 0.0
                target[at * filter_stride] = kept + gain * row[at]
