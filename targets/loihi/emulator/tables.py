"""Flattens nengo-loihi's blocks, axons and synapses into the arrays that the kernel reads."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from spikeport.core.errors import UnsupportedModelError
from spikeport.targets.loihi.emulator import kernel
from spikeport.targets.loihi.emulator.intrinsics import LANES


def offsets(sizes: Iterable[tuple[Any, int]], start: int = 0) -> tuple[dict[Any, slice], int]:
    """Lay items end to end: each item's slice, and where the last one ends."""
    slices = {}
    for item, size in sizes:
        slices[item] = slice(start, start + size)
        start += size
    return slices, start


def part_starts(blocks: dict[Any, slice], count: int) -> np.ndarray:
    """The first compartments of up to `count` runs of blocks, with about as many blocks each."""
    starts = np.array([where.start for where in blocks.values()] or [0])
    return np.unique(starts[np.arange(count) * len(starts) // count])


def compartment_constants(
    blocks: dict[Any, slice], size: int, parts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The kernel's `constants`, and its `spans`: runs of compartments with one voltage range."""
    constants = np.zeros((4, size), np.int32)
    constants[kernel.CEILING] = 2**31 - 1
    spans: list[list[int]] = []
    for block, where in blocks.items():
        compartment = block.compartment
        if compartment.refract_delay.max(initial=0) > 127:
            raise UnsupportedModelError(
                f"{block.label or 'An ensemble'} is refractory for longer than Loihi can count.",
                "Shorten its tau_ref.",
            )
        constants[kernel.BIAS, where] = compartment.bias
        constants[kernel.THRESHOLD, where] = compartment.vth
        constants[kernel.DYNAMICS, where] = (
            (4095 - compartment.decay_u)
            | (compartment.decay_v << 12)
            | (compartment.refract_delay << 24)
        )
        limits = [
            int(compartment.vmin),
            int(compartment.vmax),
            int(np.sum(parts <= where.start)) - 1,
        ]
        if spans and spans[-1][2:] == limits:
            spans[-1][1] = where.stop
        else:
            spans.append([where.start, where.stop, *limits])
    return constants, np.array(spans, np.int32).reshape(-1, 5)


@dataclass
class SynapseRows:
    """One synapse's weights as kernel routes: one row per weight set and atom."""

    routes: np.ndarray
    atoms: int
    weights: slice
    shift: int


class RoutingTable:
    """For every source of spikes, the runs of weights that one spike adds, and where."""

    def __init__(
        self, blocks: dict[Any, slice], inputs: dict[Any, slice], n_sources: int, parts: np.ndarray
    ) -> None:
        synapses = [(synapse, block) for block in blocks for synapse in block.synapses]
        places, total = offsets((synapse, synapse.size()) for synapse, _ in synapses)
        self.weights = np.zeros(total + LANES, np.int8)
        self._indices: list[np.ndarray] = [np.zeros(0, np.uint16)]
        self._n_indices = 0
        self.rows = {
            synapse: self._store(synapse, places[synapse], blocks[block].start)
            for synapse, block in synapses
        }
        self.indices = np.concatenate(self._indices)
        self._indices.clear()

        self.listeners: dict[Any, list[tuple[np.ndarray, np.ndarray]]] = {}
        self._routes, n_routes = offsets(
            (synapse, synapse.n_axons * rows.atoms) for synapse, rows in self.rows.items()
        )
        self.routes = np.zeros((n_routes, 6), np.int32)
        for synapse, where in self._routes.items():
            self.routes[where] = _axon_routes(synapse, self.rows[synapse])
        followed = [np.zeros((2, 0), np.int64)] + [
            self._follow(axon, where)
            for owner, where in (blocks | inputs).items()
            for axon in owner.axons
        ]
        source, route = np.concatenate(followed, axis=1)
        homes = np.zeros(n_routes, np.int64)
        for synapse, block in synapses:
            homes[self._routes[synapse]] = np.sum(parts <= blocks[block].start) - 1
        keys = source * len(parts) + homes[route]
        self.axons = route[np.argsort(keys, kind="stable")].astype(np.uint32)
        self.first_axon = np.zeros(n_sources * len(parts) + 1, np.int32)
        np.cumsum(np.bincount(keys, minlength=n_sources * len(parts)), out=self.first_axon[1:])
        active = np.zeros((len(parts), np.bincount(homes).max(initial=0) + 1), np.uint32)
        self.arrays = (self.first_axon, self.axons, self.routes, self.weights, self.indices, active)

    def _store(self, synapse: Any, place: slice, first_compartment: int) -> SynapseRows:
        atoms = synapse.weights[0].shape[0]
        lengths = np.repeat([w.shape[1] for w in synapse.weights], atoms)
        starts = np.cumsum(lengths) - lengths
        weights = np.concatenate(synapse.weights, axis=None)
        indices = np.concatenate(synapse.indices, axis=None)
        row = np.repeat(np.arange(len(lengths), dtype=np.int32), lengths)

        routes = np.zeros((len(lengths), 6), np.int32)
        routes[:, kernel.WEIGHTS] = place.start + starts
        routes[:, kernel.LENGTH] = lengths
        routes[:, kernel.FIRST_TARGET] = first_compartment
        routes[:, kernel.INDICES] = -1
        scattered = np.zeros(len(lengths), bool)
        scattered[row[1:][(np.diff(indices) != 1) & (np.diff(row) == 0)]] = True
        consecutive = ~scattered & (lengths > 0)
        routes[consecutive, kernel.FIRST_TARGET] += indices[starts[consecutive]]
        if scattered.any():
            _keep_last_of_repeats(weights, indices, row)
            routes[scattered, kernel.INDICES] = self._n_indices + starts[scattered]
            self._indices.append(indices.astype(np.uint16))
            self._n_indices += len(indices)

        shift = _shift(synapse, weights)
        routes[:, kernel.SHIFT] = shift
        self.weights[place] = weights >> shift
        return SynapseRows(routes, atoms, place, shift)

    def _follow(self, axon: Any, owner: slice) -> np.ndarray:
        """The sources that send on `axon`, above the routes that their spikes take."""
        synapse = axon.target
        source = np.arange(owner.stop - owner.start)
        axon_index = np.asarray(axon.map_axon(source))
        source, axon_index = source[axon_index >= 0], axon_index[axon_index >= 0]
        if synapse.learning:
            self.listeners.setdefault(synapse, []).append((source + owner.start, axon_index))
        atom = 0 if axon.compartment_atoms is None else np.asarray(axon.compartment_atoms)[source]
        route = self._routes[synapse].start + axon_index * self.rows[synapse].atoms + atom
        return np.stack([source + owner.start, route])


def _axon_routes(synapse: Any, rows: SynapseRows) -> np.ndarray:
    """One route per input axon and atom. Convolution axons share weights at different offsets."""
    routes = rows.routes.reshape(-1, rows.atoms, rows.routes.shape[1])
    if synapse.axon_to_weight_map is not None:
        routes = routes[np.asarray(synapse.axon_to_weight_map)]
    if synapse.axon_compartment_bases is not None:
        bases = np.asarray(synapse.axon_compartment_bases, np.int32)
        routes[:, :, kernel.FIRST_TARGET] += bases[:, None]
        routes[bases < 0, :, kernel.LENGTH] = 0
    return routes.reshape(-1, routes.shape[2])


def _keep_last_of_repeats(weights: np.ndarray, indices: np.ndarray, row: np.ndarray) -> None:
    """Where a row names a compartment twice, nengo-loihi adds only the last weight."""
    keys = row.astype(np.int64) << 16 | indices
    order = np.argsort(keys, kind="stable")
    weights[order[:-1][np.diff(keys[order]) == 0]] = 0


def _shift(synapse: Any, weights: np.ndarray) -> int:
    """The power of two that leaves an 8-bit mantissa, which is how the chip stores weights."""
    if synapse.learning:
        return int(synapse.synapse_cfg.real_weight_exp + synapse.synapse_cfg.shift_bits)
    bits = int(np.bitwise_or.reduce(weights))
    shift = max((bits & -bits).bit_length() - 1, 0)
    if (
        weights.size
        and not -128 <= int(weights.min()) >> shift <= int(weights.max()) >> shift < 128
    ):
        raise UnsupportedModelError(
            f"The weights of {synapse} need more than 8 bits.", 'Use engine="stock".'
        )
    return shift
