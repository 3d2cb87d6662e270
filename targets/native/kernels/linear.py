"""Copies, filters, and what goes onto and comes off the tape."""

from __future__ import annotations

from spikeport.targets.native.kernels.pointers import Memory, Pointer, fields
from spikeport.targets.native.kernels.simd import doubles, load, store, store_first
from spikeport.targets.native.kernels.subroutines import inlined, subroutine
from spikeport.targets.native.machine import ABSENT, COMPLETED, DOUBLES, FIRST_FED, STEP

_four, _five, _six = map(fields, (4, 5, 6))


@subroutine
def update_scalars(memory: Memory, first: int, last: int) -> None:
    signals, cells, factors = memory.signals, memory.cells, memory.factors
    for entry in range(2 * first, 2 * last, 2):
        target, keep = cells[entry], factors[entry]
        kept = keep * signals[target] if keep != 0 else 0.0
        signals[target] = kept + factors[entry + 1] * signals[cells[entry + 1]]


@inlined
def _blend(target: Pointer, source: Pointer, size: int, keep: float, gain: float) -> None:
    for at in range(0, size, DOUBLES):
        values = gain * load(source + at)
        if keep != 0:
            values += keep * load(target + at)
        store_first(target + at, values, size - at)


@subroutine
def update_runs(memory: Memory, first: int, last: int) -> None:
    for record in range(first, last, 5):
        y, x, size, factors, gains = _five(memory.records + record)
        target, source = memory.signals + y, memory.signals + x
        if gains == ABSENT:
            _blend(target, source, size, memory.constants[factors], memory.constants[factors + 1])
            continue
        for at in range(0, size, DOUBLES):
            values = load(memory.parameters + gains + at) * load(source + at)
            store_first(target + at, load(target + at) + values, size - at)


@subroutine
def feed(memory: Memory, first: int, last: int) -> None:
    row = memory.control[STEP] - memory.control[FIRST_FED]
    for record in range(first, last, 4):
        target, size, place, keep = _four(memory.records + record)
        _blend(memory.signals + target, memory.tape + place + row * size, size, float(keep), 1.0)


@subroutine
def step_filters(memory: Memory, first: int, last: int) -> None:
    """Each row of constants weighs the states and the input: first the output's, then theirs."""
    signals, before = memory.signals, memory.doubles
    for record in range(first, last, 6):
        target, source, size, order, held, constants = _six(memory.records + record)
        state, rows = signals + held, memory.constants + constants
        for at in range(0, size, DOUBLES):
            value = load(signals + source + at)
            if order == 2:
                one, two = load(state), load(state + DOUBLES)
                output = rows[0] * one + rows[1] * two + rows[2] * value
                store(state, rows[3] * one + rows[4] * two + rows[5] * value)
                store(state + DOUBLES, rows[6] * one + rows[7] * two + rows[8] * value)
            else:
                output = rows[order] * value
                for column in range(order):
                    old = load(state + column * DOUBLES)
                    store(before + column * DOUBLES, old)
                    output += rows[column] * old
                for index in range(order):
                    row = rows + (index + 1) * (order + 1)
                    new = row[order] * value
                    for column in range(order):
                        new += row[column] * load(before + column * DOUBLES)
                    store(state + index * DOUBLES, new)
            store_first(signals + target + at, output, size - at)
            state += order * DOUBLES


@subroutine
def step_triangles(memory: Memory, first: int, last: int) -> None:
    """The state is the output, the sum of the last inputs, and a ring of those."""
    signals = memory.signals
    for record in range(first, last, 6):
        target, source, size, taps, held, constants = _six(memory.records + record)
        peak, slope = memory.constants[constants], memory.constants[constants + 1]
        slot, padded = memory.control[STEP] % taps, (size + DOUBLES - 1) & -DOUBLES
        for at in range(0, size, DOUBLES):
            value, state = load(signals + source + at), signals + held + at
            recent, ring = load(state + padded), state + 2 * padded
            output = load(state) + peak * value - recent
            recent += slope * value - load(ring + slot * padded)
            store(ring + slot * padded, slope * value)
            if slot == 0:  # Summed afresh, so that rounding does not pile up.
                recent = doubles(0)
                for tap in range(taps):
                    recent += load(ring + tap * padded)
            store(state, output)
            store(state + padded, recent)
            store_first(signals + target + at, output, size - at)


@subroutine
def record_probes(memory: Memory, first: int, last: int) -> None:
    records, step = memory.records, memory.control[STEP]
    for record in range(first, last, 5):
        source, size, place, at, count = _five(records + record)
        period = memory.constants[at]
        if period <= 1 or step % period < 1:
            _blend(memory.tape + place + size * count, memory.signals + source, size, 0.0, 1.0)
            records[record + 4] = count + 1
    memory.control[COMPLETED] = step
