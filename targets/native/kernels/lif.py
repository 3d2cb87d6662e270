"""Encodes, advances and decodes populations of plain LIF neurons, in float32."""

from __future__ import annotations

from typing import Any

from spikeport.targets.native.kernels.pointers import Memory, Pointer, fields
from spikeport.targets.native.kernels.products import sum_rows
from spikeport.targets.native.kernels.simd import (
    Vector,
    bits,
    load,
    load_doubles,
    load_singles,
    lowest_bit,
    singles,
    store,
    store_first,
    total,
    where,
)
from spikeport.targets.native.kernels.subroutines import inlined, subroutine
from spikeport.targets.native.machine import ABSENT, DOUBLES, FEW_OUTPUTS, SINGLES

_four, _ten = fields(4), fields(10)


@inlined
def _advance(state: Pointer, current: Vector, constants: Any) -> Vector:
    """Returns which neurons spiked.

    In place of the refractory time t, a neuron keeps its recovery 1 - exp((t - dt) / tau_rc).
    Clipped, that is the share of the way to its input that the voltage covers in this step. It
    obeys a linear rule, so Nengo's exact spike timing needs no exponential and no logarithm.
    """
    leak, rest, lowest, rested = constants
    voltage, recovery = load(state), load(state + SINGLES)
    recovery += (1 - recovery) * leak
    recovery = where(recovery > leak, leak, recovery)
    voltage += (current - voltage) * where(recovery > 0, recovery, 0)
    spiked, overshoot = voltage > 1, (voltage - 1) / (current - 1)
    store(state, where(spiked, 0, where(lowest > voltage, lowest, voltage)))
    store(state + SINGLES, where(spiked, rested + rest * overshoot, recovery))
    return spiked


@subroutine
def step_lif(memory: Memory, first: int, last: int) -> None:
    signals, records, scratch = memory.signals, memory.records, memory.singles
    for record in range(first, last, 10):
        (size, at, held, n_inputs, n_currents, n_outputs, wired, spikes, voltages, height
         ) = _ten(records + record)  # fmt: skip
        constants, weights = _four(memory.weights + at), memory.weights + at + SINGLES
        state, wiring, padded = memory.states + held, records + wired, (size + 15) & -SINGLES

        if n_inputs == 1 and n_outputs == 1 and n_currents == 0 and spikes == voltages:
            # Most ensembles of a large model are of this kind, and need only one pass.
            value, sums, decoders = singles(signals[wiring[0]]), singles(0), weights + 2 * padded
            for neuron in range(0, padded, SINGLES):
                current = load(weights + 2 * neuron) + value * load(weights + 2 * neuron + SINGLES)
                spiked = _advance(state + 2 * neuron, current, constants)
                sums = where(spiked, sums + load(decoders + neuron), sums)
            signals[wiring[1]] = total(sums)
            continue

        values, sources = scratch + padded, wiring + n_inputs
        for index in range(n_inputs):
            values[index] = signals[wiring[index]]
        for neuron in range(0, padded, SINGLES):
            current = load(weights)
            for index in range(n_inputs):
                weights += SINGLES
                current += values[index] * load(weights)
            for index in range(n_currents):
                weights += SINGLES
                current += load_singles(signals + sources[index] + neuron) * load(weights)
            weights += SINGLES
            spiked = _advance(state + 2 * neuron, current, constants)
            store(scratch + neuron, where(spiked, singles(1), 0))

        if spikes != ABSENT:
            scale = memory.constants[height]
            for neuron in range(0, size, DOUBLES):
                heights = scale * load_doubles(scratch + neuron)
                store_first(signals + spikes + neuron, heights, size - neuron)
        if voltages != ABSENT:
            for neuron in range(0, size, DOUBLES):
                levels = load_doubles(state + neuron + (neuron & -SINGLES))
                store_first(signals + voltages + neuron, levels, size - neuron)
        _decode(memory, weights, size, sources + n_currents, n_outputs)


@subroutine
def _decode(memory: Memory, decoders: Pointer, size: int, cells: Pointer, n_outputs: int) -> None:
    signals, spikes, listed = memory.signals, memory.singles, memory.listed
    if n_outputs <= FEW_OUTPUTS:
        for output in range(n_outputs):
            sums = singles(0)
            for neuron in range(0, size, SINGLES):
                sums += load(spikes + neuron) * load(decoders)
                decoders += SINGLES
            signals[cells[output]] = total(sums)
        return
    count = 0
    for start in range(0, size, 64):
        word = 0
        for offset in range(0, 64, SINGLES):
            word |= bits(load(spikes + start + offset) > 0) << offset
        if size - start < 64:
            word &= (1 << (size - start)) - 1
        while word != 0:
            listed[count] = start + lowest_bit(word)
            word &= word - 1
            count += 1
    for index in range(0, count, SINGLES):
        store(spikes + index, singles(1))
    decoded = sum_rows(memory, decoders, size, n_outputs, count)
    for output in range(n_outputs):
        signals[cells[output]] = decoded[output]
