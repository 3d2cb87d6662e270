"""The integer arithmetic of a Loihi time step.

Numba widens integers to 64 bits. The casts back to `int32` keep the chip's wrap-around and let
the loops vectorise eight wide. Indices are unsigned to spare the check for negative ones.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import int32, njit, uint8, uint64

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
    state: np.ndarray, constants: np.ndarray, events: np.ndarray, spans: np.ndarray
) -> None:
    for span in range(len(spans)):
        start, stop, lowest, highest = spans[span]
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
def _collect(state: np.ndarray, events: np.ndarray, firing: np.ndarray) -> int:
    """Count this step's events and list the compartments that spiked."""
    words = events.view(np.uint64)
    count = 0
    for word in range(len(words)):
        if words[word]:
            for i in range(uint64(8 * word), uint64(8 * word + 8)):
                spiked = events[i] & SPIKED
                firing[uint64(count)] = i
                count += spiked
                state[SPIKE_COUNT, i] += spiked
                state[OVERFLOW_COUNT, i] += events[i] >> 1
    return count


@njit(cache=True)
def deliver(
    accumulator: np.ndarray,
    sources: np.ndarray,
    first_axon: np.ndarray,
    axons: np.ndarray,
    routes: np.ndarray,
    weights: np.ndarray,
    indices: np.ndarray,
    active: np.ndarray,
) -> None:
    """Add the weights that the spikes of `sources` reach.

    Decode neurons share axons, so spikes are first counted per route, and each is read once.
    """
    n_active = 0
    for source in sources:
        for axon in range(uint64(first_axon[source]), uint64(first_axon[source + 1])):
            route = axons[axon]
            active[uint64(n_active)] = route
            n_active += routes[route, HITS] == 0
            routes[route, HITS] += 1
    for route in active[:n_active]:
        at, target = uint64(routes[route, WEIGHTS]), uint64(routes[route, FIRST_TARGET])
        length = uint64(routes[route, LENGTH])
        scale = int32(routes[route, HITS] << routes[route, SHIFT])
        routes[route, HITS] = 0
        if routes[route, INDICES] < 0:
            for k in range(length):
                accumulator[target + k] += int32(int32(weights[at + k]) * scale)
        else:
            listed = uint64(routes[route, INDICES])
            for k in range(length):
                accumulator[target + indices[listed + k]] += int32(weights[at + k]) * scale


@njit(cache=True)
def run_steps(
    state: np.ndarray,
    constants: np.ndarray,
    events: np.ndarray,
    spans: np.ndarray,
    first_axon: np.ndarray,
    axons: np.ndarray,
    routes: np.ndarray,
    weights: np.ndarray,
    indices: np.ndarray,
    active: np.ndarray,
    in_flight: np.ndarray,
    n_in_flight: int,
    input_counts: np.ndarray,
    inputs: np.ndarray,
    probed: np.ndarray,
    recorded: np.ndarray,
) -> int:
    """Run one step per row of `inputs`, and return how many spikes are then in flight.

    Spikes, the host's included, arrive one step after they are sent.
    """
    first_input = len(first_axon) - 1 - inputs.shape[1]
    for step in range(len(inputs)):
        arriving = in_flight[:n_in_flight]
        deliver(state[ACCUMULATOR], arriving, first_axon, axons, routes, weights, indices, active)
        _integrate(state, constants, events, spans)
        n_in_flight = _collect(state, events, in_flight)
        for channel in range(inputs.shape[1]):
            for _ in range(inputs[step, channel]):
                in_flight[n_in_flight] = first_input + channel
                input_counts[channel] += 1
                n_in_flight += 1
        for column in range(len(probed)):
            row, i = probed[column]
            recorded[step, column] = events[i] & SPIKED if row == PROBE_SPIKES else state[row, i]
    return n_in_flight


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
