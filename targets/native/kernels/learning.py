"""Learning rules. Each changes its matrix W by decay[:, None] * W + outer(left, right)."""

from __future__ import annotations

from spikeport.targets.native.kernels.pointers import Memory, Pointer, fields
from spikeport.targets.native.kernels.simd import doubles, load, store, store_first, total
from spikeport.targets.native.kernels.subroutines import subroutine
from spikeport.targets.native.machine import ABSENT, DOUBLES, Rule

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
