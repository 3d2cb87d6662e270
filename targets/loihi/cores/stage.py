"""Compartments on cores, and cores on chips."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from spikeport.core.labels import listed
from spikeport.targets.graph.graph import Graph
from spikeport.targets.graph.passes import Rule
from spikeport.targets.loihi.circuit.netlist import CoreKind, Part
from spikeport.targets.loihi.circuit.stage import Border
from spikeport.targets.loihi.cores.accounting import CORES_PER_CHIP
from spikeport.targets.loihi.cores.tiling import Tile


@dataclass(frozen=True, eq=False)
class Cores:
    graph: Graph
    border: Border
    parts: list[Part]
    kinds: list[CoreKind]
    settings: np.ndarray
    """Of every compartment and input channel."""
    members: list[np.ndarray]
    """Each core's compartments."""
    weights: csr_array
    """Into the compartments of `members`, in that order."""
    opens_run: np.ndarray
    """Per weight, whether it needs another axon than the same source's weight before it."""
    chips: np.ndarray
    """Each core's chip."""
    tiles: Mapping[int, Tile]
    """By core, the part of a convolutional layer that it holds."""

    def kind_of(self, core: np.ndarray) -> CoreKind:
        return self.kinds[self.settings["core_kind"][core[0]]]


def a_core_has_one_kind_of_compartment(cores: Cores) -> Iterator[str]:
    for number, core in enumerate(cores.members):
        if np.ptp(cores.settings["core_kind"][core]):
            yield f"core {number}"


def each_compartment_is_on_one_core(cores: Cores) -> Iterator[str]:
    homes = np.bincount(np.concatenate(cores.members), minlength=len(cores.settings))
    yield from (repr(part.label) for part in cores.parts if (homes[part.compartments] != 1).any())


def a_chip_has_room_for_its_cores(cores: Cores) -> Iterator[str]:
    yield from (f"chip {n}" for n in np.flatnonzero(np.bincount(cores.chips) > CORES_PER_CHIP))


def weights_are_finite(cores: Cores) -> Iterator[str]:
    if not np.isfinite(cores.weights.data.sum(dtype=float)):
        entry = np.isfinite(cores.weights.data).argmin()
        row = np.searchsorted(cores.weights.indptr, entry, "right") - 1
        target = np.concatenate(cores.members)[row]
        yield from (repr(part.label) for part in cores.parts if target in part.compartments)


RULES: list[Rule] = [
    a_core_has_one_kind_of_compartment,
    each_compartment_is_on_one_core,
    a_chip_has_room_for_its_cores,
    weights_are_finite,
]


def describe_cores(cores: Cores) -> Iterator[str]:
    part_of, start = np.zeros(len(cores.settings), int), 0
    for index, part in enumerate(cores.parts):
        part_of[part.compartments] = index
    for number, core in enumerate(cores.members):
        first, last = cores.weights.indptr[[start, start + len(core)]]
        start += len(core)
        sizes = Counter((cores.parts[i].label, cores.parts[i].kind) for i in part_of[core])
        names = [f"{label} ({size} {kind})" for (label, kind), size in sizes.items()]
        place = f"core {number}" + f", on chip {cores.chips[number]}" * bool(cores.chips.any())
        held = f"{len(core)} compartments, {last - first} weights"
        if tile := cores.tiles.get(number):
            held += " and shared ones for {} filters at {} places".format(*tile.compartments.shape)
        yield f"{place}: {held}: {listed(names, 4)}"
