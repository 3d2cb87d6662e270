"""Fills cores with compartments in order, up to whichever of a core's limits comes first.

The kernels allocate nothing, as cached ones that do can crash when Numba loads them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import njit
from scipy.sparse import csr_array

from spikeport.targets.loihi.cores.accounting import CORE_LIMITS, RowFormat, memory_bits

# A source's weights on a core are dense runs, each with an axon. Zeros fill shorter gaps.
_LONGEST_GAP = 16
# A run has one exponent, so it takes in the next bank only if that bank's weights are alike.
_WIDEST_RATIO = 3

_COMPARTMENTS, _BITS = CORE_LIMITS["compartments"], CORE_LIMITS["synapse_bits"]
_AXONS_IN, _AXONS_OUT = CORE_LIMITS["input_axons"], CORE_LIMITS["output_axons"]
_THRESHOLDS = CORE_LIMITS["threshold_configurations"]
_DYNAMICS = CORE_LIMITS["compartment_configurations"]


class Filled(NamedTuple):
    starts: np.ndarray
    """Each core's first compartment."""
    axons: np.ndarray
    """Each one's source and core."""
    stuck: int | None
    """The compartment that fits no core."""


def find_runs(weights: csr_array, banks: np.ndarray) -> np.ndarray:
    """Per weight, whether it starts a run."""
    opens, n_sources = np.zeros(weights.nnz, bool), weights.shape[1]
    scratch = np.full((2, n_sources), -2 * _LONGEST_GAP), np.zeros((3, n_sources))
    _find_runs(weights.indptr, weights.indices, weights.data, banks.copy(), opens, *scratch)
    return opens


def fill(
    weights: csr_array,
    opens_run: np.ndarray,
    settings: np.ndarray,
    kinds: np.ndarray,
    out_axons: np.ndarray,
    reserved: np.ndarray,
) -> Filled:
    """A core holds one of `kinds`. Its first compartment's row of `reserved` is the input axons
    and the memory, by both counts, that shared weights have taken."""
    size, n_sources = weights.shape
    dynamics = settings["current_decay"] + 4096 * (
        settings["voltage_decay"] + 4096 * settings["refractory"]
    )
    starts, axons = np.zeros(size, np.int64), np.empty((weights.nnz, 2), np.int32)
    n_cores, n_axons, stuck = _fill(
        weights.indptr,
        weights.indices,
        opens_run,
        kinds,
        settings["starts_unit"].copy(),
        settings["threshold"].copy(),
        dynamics,
        out_axons,
        reserved,
        memory_bits(np.arange(_COMPARTMENTS + 1), RowFormat()),
        starts,
        axons,
        np.full((3, n_sources), -1),
        np.zeros((2 * _AXONS_IN + n_sources, 2), np.int64),
        np.zeros((2, max(_THRESHOLDS, _DYNAMICS) + 1), np.int64),
    )
    return Filled(starts[:n_cores], axons[:n_axons], None if stuck < 0 else stuck)


@njit(cache=True)
def _find_runs(
    first_source: np.ndarray,
    sources: np.ndarray,
    values: np.ndarray,
    bank: np.ndarray,
    opens: np.ndarray,
    last: np.ndarray,
    sizes: np.ndarray,
) -> None:
    """Marks in `opens` each weight that starts a run."""
    last_target, last_bank = last[0], last[1]
    in_bank, lowest, highest = sizes[0], sizes[1], sizes[2]
    start = 0
    while start < len(bank):
        stop = start
        while stop < len(bank) and bank[stop] == bank[start]:
            stop += 1
        for entry in range(first_source[start], first_source[stop]):
            in_bank[sources[entry]] = 0
        for entry in range(first_source[start], first_source[stop]):
            in_bank[sources[entry]] = max(in_bank[sources[entry]], abs(values[entry]))
        for target in range(start, stop):
            for entry in range(first_source[target], first_source[target + 1]):
                source = sources[entry]
                opens[entry] = target - last_target[source] > _LONGEST_GAP
                if last_bank[source] != start or opens[entry]:
                    size = in_bank[source]
                    low, high = min(lowest[source], size), max(highest[source], size)
                    opens[entry] |= high > _WIDEST_RATIO * low
                    lowest[source], highest[source] = (size, size) if opens[entry] else (low, high)
                last_target[source], last_bank[source] = target, start
        start = stop


@njit(inline="always")
def _count_distinct(seen: np.ndarray, count: int, value: int) -> int:
    for index in range(count):
        if seen[index] == value:
            return count
    seen[count] = value
    return count + 1


@njit(cache=True)
def _fill(
    first_source: np.ndarray,
    sources: np.ndarray,
    opens_run: np.ndarray,
    kind: np.ndarray,
    starts_unit: np.ndarray,
    threshold: np.ndarray,
    dynamics: np.ndarray,
    out_axons: np.ndarray,
    reserved: np.ndarray,
    run_bits: np.ndarray,
    starts: np.ndarray,
    axons: np.ndarray,
    runs: np.ndarray,
    opened: np.ndarray,
    settings: np.ndarray,
) -> tuple[int, int, int]:
    """Writes each core's first compartment to `starts`, and each axon's source and core to `axons`.

    Gives the numbers of both, and the compartment that fits nowhere, or -1.
    """
    size, run_start, run_end, run_core = len(kind), runs[0], runs[1], runs[2]
    thresholds, dynamic = settings[0], settings[1]
    core = start = n_axons = 0
    while start < size:
        n_in = n_out = n_thresholds = n_dynamics = 0
        shared_axons, intel_bits, nengo_bits = reserved[start]
        stop = start
        for target in range(start, size + 1):
            if target == size or starts_unit[target]:
                stop = target
            if target == size or kind[target] != kind[start] or target - start == _COMPARTMENTS:
                break
            for entry in range(first_source[target], first_source[target + 1]):
                source = sources[entry]
                if run_core[source] == core and not opens_run[entry]:
                    intel_bits -= run_bits[run_end[source] - run_start[source], 0]
                    nengo_bits -= run_bits[run_end[source] - run_start[source], 1]
                else:
                    run_core[source], run_start[source] = core, target
                    opened[n_in, 0], opened[n_in, 1] = source, target
                    n_in += 1
                run_end[source] = target + 1
                intel_bits += run_bits[target + 1 - run_start[source], 0]
                nengo_bits += run_bits[target + 1 - run_start[source], 1]
            n_out += out_axons[target]
            n_thresholds = _count_distinct(thresholds, n_thresholds, threshold[target])
            n_dynamics = _count_distinct(dynamic, n_dynamics, dynamics[target])
            if n_in + shared_axons > _AXONS_IN or n_out > _AXONS_OUT:
                break
            if max(intel_bits, nengo_bits) > _BITS:
                break
            if n_thresholds > _THRESHOLDS or n_dynamics > _DYNAMICS:
                break
        if stop == start:
            return core, 0, start
        for run in range(n_in):
            if opened[run, 1] < stop:
                axons[n_axons, 0], axons[n_axons, 1] = opened[run, 0], core
                n_axons += 1
        starts[core], start = start, stop
        core += 1
    return core, n_axons, -1
