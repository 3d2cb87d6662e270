"""Learning rules. Each changes its matrix W by decay[:, None] * W + outer(left, right)."""

from __future__ import annotations

from spikeport.targets.native.kernels.pointers import Memory, Pointer, fields
from spikeport.targets.native.kernels.products import list_nonzero
from spikeport.targets.native.kernels.simd import Vector, doubles, load, store, store_first, total
from spikeport.targets.native.kernels.subroutines import inlined, subroutine
from spikeport.targets.native.machine import ABSENT, DOUBLES, STEP, Rule

_eight, _thirteen = fields(8), fields(13)


@subroutine
def apply_changes(memory: Memory, first: int, last: int) -> None:
    """Add the last step's change to a matrix and multiply by it, in one pass. Either may lack."""
    signals = memory.signals
    for record in range(first, last, 8):
        at, rows, columns, decay, left, right, x, y = _eight(memory.records + record)
        whole, pre, source = columns & -DOUBLES, signals + right, signals + x
        for row in range(rows):
            weights, even, odd, rest = signals + at + row * columns, doubles(0), doubles(0), 0.0
            shrink = 0.0 if left == ABSENT else signals[decay + row]
            post = 0.0 if left == ABSENT else signals[left + row]
            for column in range(0, whole, DOUBLES):
                values = load(weights + column)
                if left != ABSENT:
                    values += shrink * values + post * load(pre + column)
                    store(weights + column, values)
                if x != ABSENT:
                    even, odd = odd, even + values * load(source + column)
            for column in range(whole, columns):
                if left != ABSENT:
                    weights[column] += shrink * weights[column] + post * pre[column]
                if x != ABSENT:
                    rest += weights[column] * source[column]
            if x != ABSENT:
                signals[y + row] += total(even + odd) + rest


@subroutine
def defer_changes(memory: Memory, first: int, last: int) -> None:
    """As `apply_changes`, for a matrix that nothing else reads. It is rewritten every eighth step.

    In between it is scale[:, None] * W plus the outer products so far, and only the columns of
    neurons that spiked are read. The state is eight rights for each column. Then come, for each
    vector of rows, its scale, its eight lefts, and its columns.
    """
    signals, listed, dots = memory.signals, memory.listed, memory.doubles
    slot, values = memory.control[STEP] % DOUBLES, dots + DOUBLES
    for record in range(first, last, 8):
        at, rows, columns, decay, left, right, x, y = _eight(memory.records + record)
        rights, block = signals + at, signals + at + columns * DOUBLES
        for column in range(columns):
            rights[column * DOUBLES + slot] = signals[right + column]
        count, sums = list_nonzero(signals + x, columns, listed), doubles(0)
        for index in range(count):
            values[index] = signals[x + listed[index]]
            sums += values[index] * load(rights + listed[index] * DOUBLES)
        store(dots, sums)
        listed[count], values[count] = 0, 0

        for row in range(0, rows, DOUBLES):
            lefts, weights = block + DOUBLES, block + (1 + DOUBLES) * DOUBLES
            shrink, latest = load(signals + decay + row), load(signals + left + row)
            scale, pending = load(block) + shrink * load(block), latest * dots[slot]
            for earlier in range(slot):
                one = load(lefts + earlier * DOUBLES)
                one += shrink * one
                store(lefts + earlier * DOUBLES, one)
                pending += one * dots[earlier]
            store(lefts + slot * DOUBLES, latest)
            even = odd = doubles(0)
            for index in range(0, count, 2):
                even += values[index] * load(weights + listed[index] * DOUBLES)
                odd += values[index + 1] * load(weights + listed[index + 1] * DOUBLES)
            target = signals + y + row
            store_first(target, load(target) + scale * (even + odd) + pending, rows - row)
            if slot == DOUBLES - 1:
                _rewrite(weights, columns, scale, lefts, rights)
                scale = doubles(1)
            store(block, scale)
            block = weights + columns * DOUBLES


@inlined
def _rewrite(
    weights: Pointer, columns: int, scale: Vector, lefts: Pointer, rights: Pointer
) -> None:
    a, b, c, d = load(lefts), load(lefts + 8), load(lefts + 16), load(lefts + 24)
    e, f, g, h = load(lefts + 32), load(lefts + 40), load(lefts + 48), load(lefts + 56)
    for at in range(0, columns * DOUBLES, DOUBLES):
        r = rights + at
        change = (
            a * r[0] + b * r[1] + c * r[2] + d * r[3] + e * r[4] + f * r[5] + g * r[6] + h * r[7]
        )
        store(weights + at, scale * load(weights + at) + change)


@subroutine
def find_changes(memory: Memory, first: int, last: int) -> None:
    signals = memory.signals
    for record in range(first, last, 13):
        (rule, rows, columns, decays, lefts, rights, pres, posts, third, fourth, at, matrix, delta
         ) = _thirteen(memory.records + record)  # fmt: skip
        decay, left, right = signals + decays, signals + lefts, signals + rights
        pre, rate, beta = signals + pres, memory.constants[at], memory.constants[at + 1]
        if rule == Rule.RLS:
            rate = -_least_squares(memory, pre, right, columns, third, fourth)
        else:
            for column in range(0, columns, DOUBLES):
                store_first(right + column, load(pre + column), columns - column)
        if rule == Rule.VOJA:
            rate *= signals[third]

        for row in range(0, rows, DOUBLES):
            post = load(signals + posts + row)
            change = rate * post
            if rule == Rule.BCM:
                change *= post - load(signals + third + row)
            elif rule == Rule.OJA:
                store_first(decay + row, -beta * change * post, rows - row)
            elif rule == Rule.VOJA:
                store_first(decay + row, 0 - change, rows - row)
                change *= load(memory.parameters + fourth + row)
            store_first(left + row, change, rows - row)

        if delta != ABSENT:
            for row in range(rows):
                for column in range(0, columns, DOUBLES):
                    cell = row * columns + column
                    values = left[row] * load(right + column)
                    if matrix != ABSENT:
                        values += decay[row] * load(signals + matrix + cell)
                    store_first(signals + delta + cell, values, columns - column)


@subroutine
def _least_squares(
    memory: Memory, activities: Pointer, gains: Pointer, size: int, state: int, shown: int
) -> float:
    """Set `gains` to P r, and return 1 / (1 + r P r).

    P is symmetric, so each row is kept only up to the vector that holds its diagonal. It takes
    the last step's update in the same pass as this step's product.
    """
    padded = (size + DOUBLES - 1) & -DOUBLES
    rates, sums, held = memory.doubles, memory.doubles + padded, memory.signals + state
    scale, row = held[0], held + DOUBLES
    for at in range(0, padded, DOUBLES):
        store(rates + at, doubles(0))
        store(sums + at, doubles(0))
        store_first(rates + at, load(activities + at), size - at)
    for neuron in range(size):
        shrink, rate, diagonal = scale * gains[neuron], rates[neuron], neuron & -DOUBLES
        even = odd = doubles(0)
        for at in range(0, diagonal + DOUBLES, DOUBLES):
            values = load(row) - shrink * load(gains + at)
            store(row, values)
            even, odd = odd, even + values * load(rates + at)
            if at < diagonal:
                store(sums + at, load(sums + at) + rate * values)
            row += DOUBLES
        sums[neuron] += total(even + odd)
    spread = doubles(0)
    for at in range(0, padded, DOUBLES):
        store(gains + at, load(sums + at))
        spread += load(sums + at) * load(rates + at)
    held[0] = scale = 1 / (1 + total(spread))
    if shown != ABSENT:
        for neuron in range(size):
            for at in range(0, size, DOUBLES):
                cells = memory.signals + shown + neuron * size + at
                store_first(
                    cells, load(cells) - scale * gains[neuron] * load(gains + at), size - at
                )
    return scale
