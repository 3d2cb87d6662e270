"""A tile's convolutions as nengo-loihi's population synapses and axons."""

from __future__ import annotations

from typing import Any

import numpy as np

from spikeport.targets.loihi import upstream
from spikeport.targets.loihi.cores.tiling import Tile, Window
from spikeport.targets.loihi.units import MANTISSA, WEIGHT_STEP, weight_shift


def shared_synapse(tile: Tile, window: Window, unrounded: bool) -> Any:
    """One axon for each place heard. Its channels are atoms, whose rows are equally long."""
    used, n_places = window.weights.used[:, tile.filters], tile.compartments.shape[1]
    width = max(used.sum(axis=1).max(), 1)
    filters = np.sort(np.argsort(~used, axis=1, kind="stable")[:, :width], axis=1)
    kernel = np.take_along_axis(window.weights.stencil.kernel[..., tile.filters], filters[None], 2)
    weights, indices = [], []
    for offsets, taps in window.patterns:
        reached, firsts = np.unique(offsets, return_index=True)
        summed = np.add.reduceat(kernel[taps], firsts).transpose(1, 2, 0)
        weights.append(summed.reshape(len(used), -1))
        indices.append((filters[:, :, None] * n_places + reached).reshape(len(used), -1))
    shift = int(weight_shift(max(np.abs(each).max() for each in weights)))
    step, most = (1, np.inf) if unrounded else (WEIGHT_STEP << shift, MANTISSA)
    synapse = upstream.Synapse(len(window.heard))
    synapse.weights = [
        (np.clip(np.round(w / step), -most, most) * step).astype(np.int32) for w in weights
    ]
    synapse.indices = [each.astype(np.int32) for each in indices]
    synapse.axon_to_weight_map, synapse.axon_compartment_bases = window.pattern_of, window.starts
    synapse.pop_type = 32
    synapse.format(
        compression=0,
        idx_bits=synapse.idx_bits(),
        fanout_type=1,
        n_synapses=63,
        weight_bits=7,
        weight_exp=shift - 1,
    )
    return synapse


def add_shared_axons(
    synapse: Any, window: Window, owners: list[Any], home: np.ndarray, place: np.ndarray
) -> None:
    sources = window.weights.sources[window.heard]
    for index in np.unique(homes := home[sources]):
        rows, channels = np.nonzero(homes == index)
        targets, atoms = np.full((2, owners[index].n_neurons), [[-1], [0]], np.int32)
        own = place[sources[rows, channels]]
        targets[own], atoms[own] = rows, channels
        axon = upstream.Axon(len(np.unique(rows)))
        axon.target = synapse
        axon.set_compartment_axon_map(targets, atoms)
        owners[index].add_axon(axon)
