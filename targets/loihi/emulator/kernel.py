"""The integer arithmetic of a Loihi time step.

Numba widens integers to 64 bits. The casts back to `int32` keep the chip's wrap-around and let
the loops vectorise eight wide. Indices are unsigned to spare the check for negative ones.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numba import int32, njit, uint8, uint64

from spikeport.targets.loihi.emulator.intrinsics import (
    LANES,
    add_weights,
    atomic_add,
    atomic_advance,
    atomic_read,
    yield_core,
)

ACCUMULATOR_BITS = 21
CURRENT_BITS = 23

# Rows of the `state` array.
CURRENT, VOLTAGE, REFRACTORY, ACCUMULATOR, SPIKE_COUNT, OVERFLOW_COUNT = range(6)
# Rows of the `constants` array.
BIAS, THRESHOLD, DYNAMICS, CEILING = range(4)
# A current above its `CEILING` is counted as an overflow, and changes nothing.
# Columns of the `routes` array. `INDICES` is negative where the targets are consecutive.
WEIGHTS, LENGTH, FIRST_TARGET, SHIFT, INDICES, HITS = range(6)
# Bits of the `events` array.
SPIKED, OVERFLOWED = 1, 2
# What a probe reads: a row of `state`, or this.
PROBE_SPIKES = -1
# Words of the `control` array, a cache line apart. The first three count parts, over all steps.
OFFERED, TAKEN, DONE, IN_FLIGHT, HELPING = range(0, 40, 8)


class Machine(NamedTuple):
    """The chip's arrays. Its compartments are in parts, which threads can step side by side.

    Kernels take it as a plain tuple, which Numba types several times faster.
    """

    state: np.ndarray
    constants: np.ndarray
    events: np.ndarray
    spans: np.ndarray
    """Each one's first and last compartment, voltage range, and part."""
    first_axon: np.ndarray
    """By source, and then by the part that the axons lead to."""
    axons: np.ndarray
    routes: np.ndarray
    weights: np.ndarray
    indices: np.ndarray
    active: np.ndarray
    """Scratch, with a row for each part."""
    in_flight: np.ndarray
    fired: np.ndarray
    """For each part, the number of its spikes in this step, and then their compartments."""
    control: np.ndarray


@njit(inline="always")
def _wrap(value: Any, bits: int) -> Any:
    return int32(int32(value << (31 - bits)) >> (31 - bits))


@njit(inline="always")
def _decay(value: Any, keep: Any) -> Any:
    """`value * keep / 4096` rounded toward zero, in halves that fit 32 bits."""
    size = int32(abs(value))
    kept = int32(int32(int32(size >> 12) * keep) + int32(int32(int32(size & 4095) * keep) >> 12))
    return int32(-kept) if value < 0 else kept


@njit(cache=True)
def _integrate(
    state: np.ndarray, constants: np.ndarray, events: np.ndarray, span: np.ndarray
) -> None:
    start, stop, lowest, highest, _ = span
    current, voltage = state[CURRENT, start:stop], state[VOLTAGE, start:stop]
    refractory, accumulator = state[REFRACTORY, start:stop], state[ACCUMULATOR, start:stop]
    bias, threshold = constants[BIAS, start:stop], constants[THRESHOLD, start:stop]
    dynamics, flags = constants[DYNAMICS, start:stop], events[start:stop]
    ceiling = constants[CEILING, start:stop]
    for i in range(uint64(stop - start)):
        keep_u = int32(dynamics[i] & 4095)
        keep_v = int32(4096 - int32(int32(dynamics[i] >> 12) & 4095))
        raw_q = accumulator[i]
        q = _wrap(raw_q, ACCUMULATOR_BITS)
        raw_u = int32(_decay(current[i], keep_u) + q)
        u = _wrap(raw_u, CURRENT_BITS)
        raw_drive = int32(u + bias[i])
        drive = _wrap(raw_drive, CURRENT_BITS)
        v = int32(_decay(voltage[i], keep_v) + drive)
        v = lowest if v < lowest else v
        v = highest if v > highest else v
        v = int32(0) if refractory[i] > 0 else v
        spiked = v > threshold[i]
        wait = int32((int32(dynamics[i] >> 24) if spiked else refractory[i]) - 1)
        overflowed = (q != raw_q) | (u != raw_u) | (drive != raw_drive) | (u > ceiling[i])
        accumulator[i] = 0
        current[i] = u
        voltage[i] = int32(0) if spiked else v
        refractory[i] = wait if wait > 0 else int32(0)
        flags[i] = uint8(spiked) | uint8(uint8(overflowed) << 1)


@njit(cache=True)
def _collect(state: np.ndarray, events: np.ndarray, span: np.ndarray, fired: np.ndarray) -> None:
    """Count this step's events, and list the compartments that spiked."""
    words, start, stop, count = events.view(np.uint64), span[0], span[1], fired[0]
    for word in range(uint64(start // 8), uint64((stop + 7) // 8)):
        if words[word]:
            first = 8 * int32(word)
            for i in range(uint64(max(first, start)), uint64(min(first + 8, stop))):
                spiked = events[i] & SPIKED
                fired[uint64(count + 1)] = i
                count += spiked
                state[SPIKE_COUNT, i] += spiked
                state[OVERFLOW_COUNT, i] += events[i] >> 1
    fired[0] = count


@njit(cache=True)
def deliver_all(arrays: tuple[np.ndarray, ...]) -> None:
    machine = Machine(*arrays)
    for part in range(len(machine.active)):
        _deliver(machine, part)
    machine.control[IN_FLIGHT] = 0


@njit(cache=True)
def _deliver(machine: Machine, part: int) -> None:
    """Add the weights that the spikes in flight reach in one part.

    Decode neurons share axons, so spikes are first counted per route, and each is read once.
    """
    accumulator, active, routes = machine.state[ACCUMULATOR], machine.active[part], machine.routes
    first_axon, weights, indices = machine.first_axon, machine.weights, machine.indices
    n_parts, n_active = len(machine.active), 0
    for source in machine.in_flight[: machine.control[IN_FLIGHT]]:
        own = uint64(source * n_parts + part)
        for axon in range(uint64(first_axon[own]), uint64(first_axon[own + uint64(1)])):
            route = machine.axons[axon]
            active[uint64(n_active)] = route
            n_active += routes[route, HITS] == 0
            routes[route, HITS] += 1
    for route in active[:n_active]:
        at, target = routes[route, WEIGHTS], routes[route, FIRST_TARGET]
        length = routes[route, LENGTH]
        scale = int32(routes[route, HITS] << routes[route, SHIFT])
        routes[route, HITS] = 0
        if routes[route, INDICES] < 0:
            for k in range(0, length, LANES):
                add_weights(accumulator, target + k, weights, at + k, length - k, scale)
        else:
            listed = uint64(routes[route, INDICES])
            for j in range(uint64(length)):
                weight = int32(weights[uint64(at) + j])
                accumulator[uint64(target) + indices[listed + j]] += weight * scale


@njit(cache=True)
def _step_a_part(machine: Machine) -> bool:
    """Take one that is on offer, if any is."""
    taken = atomic_read(machine.control, TAKEN)
    if taken >= atomic_read(machine.control, OFFERED):
        return False
    if atomic_advance(machine.control, TAKEN, taken):
        part = taken % len(machine.active)
        _deliver(machine, part)
        machine.fired[part, 0] = 0
        for span in machine.spans:
            if span[-1] == part:
                _integrate(machine.state, machine.constants, machine.events, span)
                _collect(machine.state, machine.events, span, machine.fired[part])
        atomic_add(machine.control, DONE, 1)
    return True


@njit(cache=True, nogil=True)
def help_out(arrays: tuple[np.ndarray, ...]) -> None:
    """For further threads. Nothing waits for one that has taken no part."""
    machine = Machine(*arrays)
    while atomic_read(machine.control, HELPING):
        if not _step_a_part(machine):
            yield_core()


@njit(cache=True, nogil=True)
def run_steps(
    arrays: tuple[np.ndarray, ...],
    input_counts: np.ndarray,
    inputs: np.ndarray,
    probed: np.ndarray,
    recorded: np.ndarray,
) -> None:
    """Run one step per row of `inputs`. Spikes, the host's too, arrive a step after they leave."""
    machine = Machine(*arrays)
    state, events, in_flight, fired = (
        machine.state,
        machine.events,
        machine.in_flight,
        machine.fired,
    )
    for step in range(len(inputs)):
        offered = atomic_add(machine.control, OFFERED, len(fired)) + len(fired)
        while atomic_read(machine.control, DONE) < offered:
            if not _step_a_part(machine):
                yield_core()
        count = 0
        for part in range(len(fired)):
            for source in fired[part, 1 : 1 + fired[part, 0]]:
                in_flight[count] = source
                count += 1
        for channel in range(inputs.shape[1]):
            for _ in range(inputs[step, channel]):
                in_flight[count] = len(events) + channel
                input_counts[channel] += 1
                count += 1
        machine.control[IN_FLIGHT] = count
        for column in range(len(probed)):
            row, i = probed[column]
            recorded[step, column] = events[i] & SPIKED if row == PROBE_SPIKES else state[row, i]


@njit(cache=True)
def count_synaptic_operations(
    spikes: np.ndarray,
    first_axon: np.ndarray,
    axons: np.ndarray,
    routes: np.ndarray,
    indices: np.ndarray,
    operations: np.ndarray,
) -> None:
    """Add to each compartment the weights read for it, given each source's delivered spikes."""
    for source in range(len(spikes)):
        if spikes[source]:
            for axon in axons[first_axon[source] : first_axon[source + 1]]:
                route = routes[axon]
                for k in range(route[LENGTH]):
                    offset = k if route[INDICES] < 0 else indices[route[INDICES] + k]
                    operations[route[FIRST_TARGET] + offset] += spikes[source]
