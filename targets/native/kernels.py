"""The interpreter that steps a program. A network is data to it, so it is compiled only once."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import carray

from spikeport.targets.native.machine import (
    ABSENT,
    BEGIN,
    COMPLETED,
    DT,
    FEW_OUTPUTS,
    FINISHED,
    HELPERS,
    LANES,
    MATRIX_FIELDS,
    MATRIX_ROWS,
    OFFER,
    PIECE_FIELDS,
    POPULATION_FIELDS,
    POPULATIONS,
    PROBE_FIELDS,
    RECORD,
    RUN_FIELDS,
    RUNS,
    SCALARS,
    SHARED,
    STEP,
    TIME,
    Machine,
)
from spikeport.targets.native.simd import (
    add,
    atomic_add,
    atomic_read,
    atomic_replace,
    bits_above,
    divide,
    item,
    load,
    lowest_bit,
    multiply,
    splat,
    store,
    subtract,
    total,
    where_above,
    yield_core,
)
from spikeport.targets.native.subroutines import subroutine


@subroutine
def _update_scalars(machine: Machine, first: int, last: int) -> None:
    signals, cells, factors = machine.signals, machine.cells, machine.factors
    for entry in range(np.uint64(first), np.uint64(last)):
        target, keep = cells[entry, 0], factors[entry, 0]
        kept = keep * signals[target] if keep != 0 else 0.0
        signals[target] = kept + factors[entry, 1] * signals[cells[entry, 1]]


@subroutine
def _update_run(machine: Machine, record: int) -> None:
    records, signals = machine.records, machine.signals
    target, source = np.uint64(records[record]), np.uint64(records[record + 1])
    keep = machine.constants[records[record + 3]]
    gain = machine.constants[records[record + 3] + 1]
    for offset in range(np.uint64(records[record + 2])):
        kept = keep * signals[target + offset] if keep != 0 else 0.0
        signals[target + offset] = kept + gain * signals[source + offset]


@subroutine
def _multiply_matrix(machine: Machine, record: int, scratch: np.ndarray) -> None:
    records, weights, signals = machine.records, machine.weights, machine.signals
    target, source = records[record], records[record + 1]
    rows, columns, at = records[record + 2], records[record + 3], records[record + 4]
    for column in range(0, columns, LANES):
        store(scratch, column, load(signals, source + column))
    store(scratch, columns, splat(0))
    for row in range(0, rows, MATRIX_ROWS):
        first = second = third = fourth = splat(0)
        for column in range(0, columns, LANES):
            values = load(scratch, column)
            first = add(first, multiply(values, load(weights, at)))
            second = add(second, multiply(values, load(weights, at + LANES)))
            third = add(third, multiply(values, load(weights, at + 2 * LANES)))
            fourth = add(fourth, multiply(values, load(weights, at + 3 * LANES)))
            at += MATRIX_ROWS * LANES
        sums = (total(first), total(second), total(third), total(fourth))
        for offset in range(min(MATRIX_ROWS, rows - row)):
            signals[target + row + offset] += sums[offset]


@subroutine
def _step_populations(
    machine: Machine, first: int, last: int, scratch: np.ndarray, fired: np.ndarray
) -> None:
    """Encode, advance and decode LIF neurons.

    In place of the refractory time t, a neuron keeps its recovery 1 - exp((t - dt) / tau_rc).
    Clipped, that is the share of the way to its input that the voltage covers in this step. It
    obeys a linear rule, so Nengo's exact spike timing needs no exponential and no logarithm.
    """
    records, weights, neurons = machine.records, machine.weights, machine.neurons
    signals = machine.signals
    zero, one = splat(0), splat(1)
    for record in range(first, last, POPULATION_FIELDS):
        size, at, state = item(records, record), item(records, record + 1), records[record + 2]
        n_inputs, n_outputs = item(records, record + 3), item(records, record + 4)
        wiring, currents = item(records, record + 5), item(records, record + 6)
        padded = (size + LANES - 1) & -LANES

        leak, rest = splat(item(weights, at)), splat(item(weights, at + 1))
        floor, rested = splat(item(weights, at + 2)), splat(item(weights, at + 3))
        at += LANES
        for index in range(n_inputs):
            scratch[np.uint64(padded + index)] = item(signals, item(records, wiring + index))
        leading = splat(item(scratch, padded))

        for neuron in range(0, padded, LANES):
            current = add(load(weights, at), multiply(leading, load(weights, at + LANES)))
            at += 2 * LANES
            for index in range(1, n_inputs):
                value = splat(item(scratch, padded + index))
                current = add(current, multiply(value, load(weights, at)))
                at += LANES
            if currents != ABSENT:
                current = add(current, load(signals, currents + neuron))

            here = state + 2 * neuron
            voltage, recovery = load(neurons, here), load(neurons, here + LANES)
            recovery = add(recovery, multiply(subtract(one, recovery), leak))
            recovery = where_above(recovery, leak, leak, recovery)
            share = where_above(recovery, zero, recovery, zero)
            voltage = add(voltage, multiply(subtract(current, voltage), share))
            overshoot = divide(subtract(voltage, one), subtract(current, one))
            after_spike = add(rested, multiply(rest, overshoot))
            clipped = where_above(floor, voltage, floor, voltage)
            store(neurons, here, where_above(voltage, one, zero, clipped))
            store(neurons, here + LANES, where_above(voltage, one, after_spike, recovery))
            store(scratch, neuron, where_above(voltage, one, one, zero))

        outputs = wiring + n_inputs
        if n_outputs <= FEW_OUTPUTS:
            for output in range(n_outputs):
                sums = zero
                for neuron in range(0, padded, LANES):
                    sums = add(sums, multiply(load(scratch, neuron), load(weights, at + neuron)))
                at += padded
                signals[np.uint64(item(records, outputs + output))] = total(sums)
        else:
            n_fired = _list_spikes(scratch, padded, fired)
            width = (n_outputs + LANES - 1) & -LANES
            _sum_rows(weights, at, width, fired, n_fired, scratch, padded)
            for output in range(n_outputs):
                cell = np.uint64(item(records, outputs + output))
                signals[cell] = item(scratch, padded + output)

        spikes, voltages = item(records, record + 7), item(records, record + 8)
        if spikes != ABSENT:
            height = machine.constants[records[record + 9]]
            for neuron in range(size):
                signals[np.uint64(spikes + neuron)] = height * item(scratch, neuron)
        if voltages != ABSENT:
            for neuron in range(size):
                lane = neuron % LANES
                signals[voltages + neuron] = neurons[state + 2 * (neuron - lane) + lane]


@subroutine
def _list_spikes(spikes: np.ndarray, size: int, fired: np.ndarray) -> int:
    count = 0
    for start in range(0, size, 64):
        word = 0
        for offset in range(0, min(64, size - start), LANES):
            word |= bits_above(load(spikes, start + offset), splat(0)) << offset
        while word != 0:
            fired[np.uint64(count)] = start + lowest_bit(word)
            word &= word - 1
            count += 1
    return count


@subroutine
def _sum_rows(
    weights: np.ndarray,
    at: int,
    width: int,
    rows: np.ndarray,
    n_rows: int,
    sums: np.ndarray,
    start: int,
) -> None:
    column = 0
    while column + 2 * LANES <= width:
        left = right = splat(0)
        for index in range(n_rows):
            row = at + item(rows, index) * width + column
            left, right = add(left, load(weights, row)), add(right, load(weights, row + LANES))
        store(sums, start + column, left)
        store(sums, start + column + LANES, right)
        column += 2 * LANES
    if column < width:
        left = splat(0)
        for index in range(n_rows):
            left = add(left, load(weights, at + item(rows, index) * width + column))
        store(sums, start + column, left)


@subroutine
def _record(machine: Machine, first: int, last: int) -> None:
    records, step = machine.records, machine.control[STEP]
    for record in range(first, last, PROBE_FIELDS):
        if step % machine.constants[records[record + 3]] < 1:
            source, size = np.uint64(records[record]), records[record + 1]
            target = np.uint64(records[record + 2] + size * records[record + 4])
            for offset in range(np.uint64(size)):
                machine.tape[target + offset] = machine.signals[source + offset]
            records[record + 4] += 1
    machine.control[COMPLETED] = step


@subroutine
def _work(machine: Machine, kind: int, first: int, last: int, thread: int) -> None:
    if kind == POPULATIONS:
        _step_populations(machine, first, last, machine.scratch[thread], machine.fired[thread])
    else:
        for record in range(first, last, MATRIX_FIELDS):
            _multiply_matrix(machine, record, machine.scratch[thread])


@subroutine
def _take_piece(machine: Machine, thread: int) -> bool:
    """Do one piece of the work on offer, and say whether there was any.

    The offer is one word: where the pieces are listed, and how many are left in its low bits.
    Pieces write to separate places, so the result does not depend on who takes which.
    """
    offer = atomic_read(machine.control, OFFER)
    left = offer & 0xFFFFFF
    if left != 0 and atomic_replace(machine.control, OFFER, offer, offer - 1):
        records, piece = machine.records, (offer >> 24) + (left - 1) * PIECE_FIELDS
        _work(machine, records[piece], records[piece + 1], records[piece + 2], thread)
        atomic_add(machine.control, FINISHED, 1)
    return left != 0


@subroutine
def _share(machine: Machine, first: int, last: int, thread: int) -> None:
    control, pieces = machine.control, (last - first) // PIECE_FIELDS
    control[FINISHED] = 0
    atomic_replace(control, OFFER, control[OFFER], (first << 24) | pieces)
    while _take_piece(machine, thread):
        pass
    while atomic_read(control, FINISHED) < pieces:
        yield_core()


@subroutine
def _execute(machine: Machine, start: int, stop: int, repeats: int, thread: int) -> None:
    """As thread 0, run instructions `start` to `stop`. As any other, help until dismissed."""
    if thread != 0:
        while atomic_read(machine.control, HELPERS) != 0:
            if not _take_piece(machine, thread):
                yield_core()
        return
    instructions, signals = machine.instructions, machine.signals
    for _ in range(repeats):
        for row in range(start, stop):
            kind, first, last = instructions[row, 0], instructions[row, 1], instructions[row, 2]
            if kind == BEGIN:
                machine.control[STEP] += 1
                signals[TIME] = machine.control[STEP] * signals[DT]
                for cell in range(np.uint64(first), np.uint64(last)):
                    signals[cell] = 0.0
            elif kind == SCALARS:
                _update_scalars(machine, first, last)
            elif kind == RUNS:
                for record in range(first, last, RUN_FIELDS):
                    _update_run(machine, record)
            elif kind == SHARED:
                _share(machine, first, last, thread)
            elif kind == RECORD:
                _record(machine, first, last)
            else:
                _work(machine, kind, first, last, thread)


def execute(arrays: Any, shapes: Any, start: int, stop: int, repeats: int, thread: int) -> None:
    """The entry point. It is given the address, and the rows and columns, of each array."""
    machine = Machine(
        carray(arrays[0], (shapes[0], shapes[1]), np.int64),
        carray(arrays[1], shapes[2], np.int64),
        carray(arrays[2], (shapes[4], 2), np.uint32),
        carray(arrays[3], (shapes[6], 2), np.float64),
        carray(arrays[4], shapes[8], np.float64),
        carray(arrays[5], shapes[10], np.float32),
        carray(arrays[6], shapes[12], np.float32),
        carray(arrays[7], shapes[14], np.float64),
        carray(arrays[8], shapes[16], np.float64),
        carray(arrays[9], shapes[18], np.int64),
        carray(arrays[10], (shapes[20], shapes[21]), np.float32),
        carray(arrays[11], (shapes[22], shapes[23]), np.int32),
    )
    _execute(machine, start, stop, repeats, thread)
