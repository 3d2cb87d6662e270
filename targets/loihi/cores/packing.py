"""Fills cores with compartments, up to whichever of a core's limits comes first."""

from __future__ import annotations

import numpy as np
from numba import njit

from spikeport.core.errors import UnsupportedModelError
from spikeport.targets.graph.passes import Log
from spikeport.targets.loihi.circuit.stage import Circuit
from spikeport.targets.loihi.cores.stage import Cores
from spikeport.targets.loihi.units import WEIGHT_STEP

# A source's weights on a core are dense runs, each with an axon. Zeros fill shorter gaps.
_LONGEST_GAP = 16
# A run has one exponent, so it takes in the next bank only if that bank's weights are alike.
_WIDEST_RATIO = 3

_COMPARTMENTS, _AXONS, _BITS = 1024, 4096, 2**20
# nengo-loihi's hardware builder leaves one of each kind of configuration unused.
_THRESHOLDS, _DYNAMICS = 7, 31


def pack_cores(before: Circuit, log: Log, unrounded: bool = False) -> Cores:
    """Merge small ensembles into full cores, and spread large ones over several."""
    netlist, settings = before.netlist, before.netlist.settings()
    is_input = np.array([kind.is_input for kind in netlist.kinds])[settings["core_kind"]]
    order = np.flatnonzero(~is_input)
    order = order[np.argsort(settings["core_kind"][order], kind="stable")]
    weights = netlist.weights_into(order)
    _round_tiny(weights.data, 1 if unrounded else WEIGHT_STEP)
    weights.eliminate_zeros()

    placed = settings[order]
    opens_run = _find_runs(
        weights.indptr, weights.indices, weights.data, placed["bank"].copy(), netlist.size
    )
    dynamics = placed["current_decay"] + 4096 * (
        placed["voltage_decay"] + 4096 * placed["refractory"]
    )
    # Output axons depend on where the targets land, so pack again until they fit too.
    planned = np.zeros(netlist.size, np.int64)
    while True:
        starts, axons, stuck = _fill(
            weights.indptr,
            weights.indices,
            opens_run,
            placed["core_kind"].copy(),
            placed["starts_unit"].copy(),
            placed["threshold"].copy(),
            dynamics,
            planned[order],
            netlist.size,
        )
        if stuck >= 0:
            raise _too_connected(netlist.name_of(order[stuck]))
        if np.add.reduceat(axons[order], starts).max() <= _AXONS:
            break
        planned = np.maximum(planned, axons)
    log.changed(f"{len(order)} compartments fill {len(starts)} cores")
    parts = netlist.parts, list(netlist.kinds), settings, np.split(order, starts[1:])
    return Cores(before.graph, before.border, *parts, weights, opens_run)


def _round_tiny(weights: np.ndarray, step: int) -> None:
    """Of the weights below one step, keep as many as leaves their sum right. Most would be lost."""
    tiny = np.flatnonzero(np.abs(weights) < step)
    chance = np.random.default_rng(0).random(len(tiny), np.float32)
    weights[tiny] = step * np.sign(weights[tiny]) * (np.abs(weights[tiny]) > step * chance)


def _too_connected(name: str) -> UnsupportedModelError:
    return UnsupportedModelError(
        f"A neuron of {name} needs more than the {_AXONS} axons that a Loihi core has.",
        "Split that ensemble into an EnsembleArray, or give it fewer connections.",
    )


@njit(cache=True)
def _find_runs(
    first_source: np.ndarray,
    sources: np.ndarray,
    values: np.ndarray,
    bank: np.ndarray,
    n_sources: int,
) -> np.ndarray:
    """Per weight, whether it starts a run."""
    opens = np.zeros(len(sources), np.bool_)
    last_target, last_bank = np.full(n_sources, -2 * _LONGEST_GAP), np.full(n_sources, -1)
    in_bank, lowest, highest = np.zeros(n_sources), np.zeros(n_sources), np.zeros(n_sources)
    start = 0
    while start < len(bank):
        stop = start
        while stop < len(bank) and bank[stop] == bank[start]:
            stop += 1
        in_bank[sources[first_source[start] : first_source[stop]]] = 0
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
    return opens


@njit(inline="always")
def _run_bits(length: int) -> int:
    """Memory for a run: words of 64 bits, with 10 bits of header for each 64 weights."""
    rest = length % 64
    return 576 * (length // 64) + (64 * ((8 * rest + 73) // 64) if rest else 0)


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
    n_sources: int,
) -> tuple[np.ndarray, np.ndarray, int]:
    """Each core's first compartment, each source's axons, and a compartment that fits nowhere."""
    size = len(kind)
    starts, axons = np.zeros(size, np.int64), np.zeros(n_sources, np.int64)
    run_start, run_end = np.zeros(n_sources, np.int64), np.zeros(n_sources, np.int64)
    run_core = np.full(n_sources, -1)
    opened = np.zeros((2 * _AXONS + n_sources, 2), np.int64)
    thresholds, dynamic = np.zeros(_THRESHOLDS + 1, np.int64), np.zeros(_DYNAMICS + 1, np.int64)
    core = start = 0
    while start < size:
        n_in = n_out = bits = n_thresholds = n_dynamics = 0
        stop = start
        for target in range(start, size + 1):
            if target == size or starts_unit[target]:
                stop = target
            if target == size or kind[target] != kind[start] or target - start == _COMPARTMENTS:
                break
            for entry in range(first_source[target], first_source[target + 1]):
                source = sources[entry]
                if run_core[source] == core and not opens_run[entry]:
                    bits -= _run_bits(run_end[source] - run_start[source])
                else:
                    run_core[source], run_start[source] = core, target
                    opened[n_in, 0], opened[n_in, 1] = source, target
                    n_in += 1
                run_end[source] = target + 1
                bits += _run_bits(target + 1 - run_start[source])
            n_out += out_axons[target]
            n_thresholds = _count_distinct(thresholds, n_thresholds, threshold[target])
            n_dynamics = _count_distinct(dynamic, n_dynamics, dynamics[target])
            if max(n_in, n_out) > _AXONS or bits > _BITS:
                break
            if n_thresholds > _THRESHOLDS or n_dynamics > _DYNAMICS:
                break
        if stop == start:
            return starts[:core], axons, start
        for source, target in opened[:n_in]:
            axons[source] += target < stop
        starts[core], start = start, stop
        core += 1
    return starts[:core], axons, -1
