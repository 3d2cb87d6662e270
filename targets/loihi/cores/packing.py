"""Puts compartments on cores, and cores on chips, until every limit holds."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
from scipy.sparse import csr_array

from spikeport.core.errors import UnsupportedModelError
from spikeport.targets.graph.passes import Log
from spikeport.targets.loihi.circuit.netlist import SharedWeights
from spikeport.targets.loihi.circuit.stage import Circuit
from spikeport.targets.loihi.cores.accounting import CORE_LIMITS, axon_entries
from spikeport.targets.loihi.cores.filling import fill, find_runs
from spikeport.targets.loihi.cores.placing import place_cores
from spikeport.targets.loihi.cores.rounding import Rounding
from spikeport.targets.loihi.cores.stage import Cores
from spikeport.targets.loihi.cores.tiling import Tile, tiles_of
from spikeport.targets.loihi.units import WEIGHT_STEP

_SHRINKING = 0.8


def pack_cores(before: Circuit, log: Log, unrounded: bool = False) -> Cores:
    """Merge small ensembles into full cores, spread large ones over several, and cut
    convolutional layers into the fewest tiles."""
    layers: dict[int, list[SharedWeights]] = defaultdict(list)
    for weights in before.netlist.shared:
        layers[int(weights.targets.min())].append(weights)
    tiles = {first: tiles_of(own, CORE_LIMITS["compartments"]) for first, own in layers.items()}
    while True:
        packed = _pack(before, [tile for own in tiles.values() for tile in own], unrounded)
        if isinstance(packed, Cores):
            log.changed(f"{packed.weights.shape[0]} compartments fill {len(packed.members)} cores")
            return packed
        for first, own in tiles.items():
            if sizes := [tile.compartments.size for tile in own if tile in packed]:
                if min(sizes) == 1:
                    raise _too_connected(before.netlist.name_of(first))
                tiles[first] = tiles_of(layers[first], int(_SHRINKING * max(sizes)))


def _pack(circuit: Circuit, tiles: list[Tile], unrounded: bool) -> Cores | set[Tile]:
    """The cores, or else the tiles that their other weights and their axons overfill."""
    netlist, settings = circuit.netlist, circuit.netlist.settings()
    is_input = np.array([kind.is_input for kind in netlist.kinds])[settings["core_kind"]]
    tile_of = np.full(netlist.size, -1)
    for number, tile in enumerate(tiles):
        tile_of[tile.compartments] = number
    order = np.flatnonzero(~is_input & (tile_of < 0))
    order = order[np.argsort(settings["core_kind"][order], kind="stable")]
    order = np.concatenate([order, *(tile.compartments.ravel() for tile in tiles)])
    placed, tile_of = settings[order], tile_of[order]
    weights = netlist.weights_into(order)
    weights.sort_indices()
    Rounding(settings).apply(weights, 1 if unrounded else WEIGHT_STEP)
    weights.eliminate_zeros()

    opens_run = find_runs(weights, placed["bank"])
    kinds = placed["core_kind"] + len(netlist.kinds) * (tile_of + 1)
    reserved = np.array([*(tile.used for tile in tiles), (0, 0, 0)], np.int64)[tile_of]
    # Output axons depend on where the targets land, so pack again until they fit too.
    planned, chip_of = np.zeros(len(order), np.int64), None
    while True:
        starts, axons, stuck = fill(weights, opens_run, placed, kinds, planned, reserved)
        if stuck is not None and tile_of[stuck] < 0:
            raise _too_connected(netlist.name_of(order[stuck]))
        own = tile_of[starts if stuck is None else [*starts, stuck, stuck]]
        if len(split := np.flatnonzero(np.bincount(own[own >= 0]) > 1)):
            return {tiles[number] for number in split}
        tiled = {core: tiles[number] for core, number in enumerate(own.tolist()) if number >= 0}
        sizes, home = np.diff(starts, append=len(order)), np.full(netlist.size, -1)
        home[order] = np.repeat(np.arange(len(sizes)), sizes)
        earlier = None if chip_of is None else chip_of[starts + sizes // 2]
        chips, entries = _place(home, axons, _shared_axons(tiled, home), earlier)
        if np.add.reduceat(entries[order], starts).max() <= CORE_LIMITS["output_axons"]:
            break
        planned = np.maximum(planned, entries[order])
        chip_of = np.repeat(chips, sizes) if chips.any() else None
    parts = netlist.parts, list(netlist.kinds), settings, np.split(order, starts[1:])
    return Cores(circuit.graph, circuit.border, *parts, weights, opens_run, chips, tiled)


def _shared_axons(tiles: Mapping[int, Tile], home: np.ndarray) -> np.ndarray:
    """Each one's source and core. The first of a place's channels on a core stands for all."""
    axons = [np.zeros((0, 2), np.int32)]
    for core, tile in tiles.items():
        for window in tile.windows:
            sources = window.weights.sources[window.heard]
            keys = home[sources] * len(sources) + np.arange(len(sources))[:, None]
            firsts = sources.ravel()[np.unique(keys, return_index=True)[1]]
            axons.append(np.column_stack([firsts, np.full(len(firsts), core)]))
    return np.concatenate(axons)


def _place(
    home: np.ndarray, plain: np.ndarray, shared: np.ndarray, earlier: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Each core's chip, and the output entries that each compartment then takes."""
    plain = plain[home[plain[:, 0]] >= 0]  # The host's channels are on no core.
    sources, targets = np.concatenate([plain, shared]).T
    axons = csr_array((np.ones(len(sources)), (home[sources], targets)), (home.max() + 1,) * 2)
    chips = place_cores(axons, earlier)
    is_shared = np.arange(len(sources)) >= len(plain)
    entries = axon_entries(chips[home[sources]] != chips[targets], is_shared)
    return chips, np.bincount(sources, entries, len(home)).astype(np.int64)


def _too_connected(name: str) -> UnsupportedModelError:
    return UnsupportedModelError(
        f"A neuron of {name} needs more than the {CORE_LIMITS['input_axons']} axons that a Loihi "
        "core has.",
        "Split that ensemble into an EnsembleArray, or give it fewer connections.",
    )
