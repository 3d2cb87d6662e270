"""Fills cores with compartments, up to whichever of a core's limits comes first."""

from __future__ import annotations

import numpy as np
from numba import njit
from scipy.sparse import csr_array

from spikeport.core.errors import UnsupportedModelError
from spikeport.targets.graph.passes import Log
from spikeport.targets.loihi.circuit.stage import Circuit
from spikeport.targets.loihi.cores.accounting import (
    CORE_LIMITS,
    RowFormat,
    axon_entries,
    memory_bits,
)
from spikeport.targets.loihi.cores.placing import place_cores
from spikeport.targets.loihi.cores.rounding import Rounding
from spikeport.targets.loihi.cores.stage import Cores
from spikeport.targets.loihi.units import WEIGHT_STEP

# A source's weights on a core are dense runs, each with an axon. Zeros fill shorter gaps.
_LONGEST_GAP = 16
# A run has one exponent, so it takes in the next bank only if that bank's weights are alike.
_WIDEST_RATIO = 3

_COMPARTMENTS, _BITS = CORE_LIMITS["compartments"], CORE_LIMITS["synapse_bits"]
_AXONS_IN, _AXONS_OUT = CORE_LIMITS["input_axons"], CORE_LIMITS["output_axons"]
_THRESHOLDS = CORE_LIMITS["threshold_configurations"]
_DYNAMICS = CORE_LIMITS["compartment_configurations"]


def pack_cores(before: Circuit, log: Log, unrounded: bool = False) -> Cores:
    """Merge small ensembles into full cores, and spread large ones over several."""
    netlist, settings = before.netlist, before.netlist.settings()
    is_input = np.array([kind.is_input for kind in netlist.kinds])[settings["core_kind"]]
    order = np.flatnonzero(~is_input)
    order = order[np.argsort(settings["core_kind"][order], kind="stable")]
    weights = netlist.weights_into(order)
    weights.sort_indices()
    Rounding(settings).apply(weights, 1 if unrounded else WEIGHT_STEP)
    weights.eliminate_zeros()

    placed = settings[order]
    # The kernels allocate nothing: cached ones that do can crash as Numba loads them.
    opens_run, unheard = np.zeros(weights.nnz, bool), np.full(netlist.size, -2 * _LONGEST_GAP)
    _find_runs(
        weights.indptr,
        weights.indices,
        weights.data,
        placed["bank"].copy(),
        opens_run,
        np.stack([unheard, unheard]),
        np.zeros((3, netlist.size)),
    )
    dynamics = placed["current_decay"] + 4096 * (
        placed["voltage_decay"] + 4096 * placed["refractory"]
    )
    kind, starts_unit = placed["core_kind"].copy(), placed["starts_unit"].copy()
    run_bits = memory_bits(np.arange(_COMPARTMENTS + 1), RowFormat())
    # Output axons depend on where the targets land, so pack again until they fit too.
    planned, chip_of = np.zeros(len(order), np.int64), None
    while True:
        starts, axons = np.zeros(len(order), np.int64), np.empty((weights.nnz, 2), np.int32)
        n_cores, n_axons, stuck = _fill(
            weights.indptr,
            weights.indices,
            opens_run,
            kind,
            starts_unit,
            placed["threshold"].copy(),
            dynamics,
            planned,
            run_bits,
            starts,
            axons,
            np.full((3, netlist.size), -1),
            np.zeros((2 * _AXONS_IN + netlist.size, 2), np.int64),
            np.zeros((2, max(_THRESHOLDS, _DYNAMICS) + 1), np.int64),
        )
        starts, (sources, targets) = starts[:n_cores], axons[:n_axons].T
        if stuck >= 0:
            raise _too_connected(netlist.name_of(order[stuck]))
        sizes = np.diff(starts, append=len(order))
        earlier = None if chip_of is None else chip_of[starts + sizes // 2]
        chips, entries = _place(order, sizes, sources, targets, netlist.size, earlier)
        if np.add.reduceat(entries, starts).max() <= _AXONS_OUT:
            break
        planned = np.maximum(planned, entries)
        chip_of = np.repeat(chips, sizes) if chips.any() else None
    log.changed(f"{len(order)} compartments fill {len(starts)} cores")
    parts = netlist.parts, list(netlist.kinds), settings, np.split(order, starts[1:])
    return Cores(before.graph, before.border, *parts, weights, opens_run, chips)


def _place(
    order: np.ndarray,
    sizes: np.ndarray,
    sources: np.ndarray,
    targets: np.ndarray,
    n_sources: int,
    earlier: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Each core's chip, and the output entries that each compartment then takes.

    An axon leads from one of `sources`, which may be the host's, to the core in `targets`.
    """
    home = np.full(n_sources, -1)
    home[order] = np.repeat(np.arange(len(sizes)), sizes)
    on_chip = home[sources] >= 0
    sources, targets = sources[on_chip], targets[on_chip]
    axons = csr_array((np.ones(len(sources)), (home[sources], targets)), (len(sizes),) * 2)
    chips = place_cores(axons, earlier)
    entries = axon_entries(chips[home[sources]] != chips[targets])
    return chips, np.bincount(sources, entries, n_sources)[order].astype(np.int64)


def _too_connected(name: str) -> UnsupportedModelError:
    return UnsupportedModelError(
        f"A neuron of {name} needs more than the {_AXONS_IN} axons that a Loihi core has.",
        "Split that ensemble into an EnsembleArray, or give it fewer connections.",
    )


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
        n_in = n_out = intel_bits = nengo_bits = n_thresholds = n_dynamics = 0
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
            if n_in > _AXONS_IN or n_out > _AXONS_OUT or max(intel_bits, nengo_bits) > _BITS:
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
