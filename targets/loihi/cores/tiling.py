"""Cuts a convolutional layer into tiles, each of which fills a core.

A core stores the weights of one input place once for each way in which the kernel can overlap the
tile, and every axon says where in the tile they start. A tile's compartments are in order of
filter and then place, which keeps that start small.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from spikeport.targets.loihi.circuit.netlist import SharedWeights
from spikeport.targets.loihi.cores.accounting import CORE_LIMITS, RowFormat, memory_bits

_STARTS = 256  # that an axon can name
_FEWEST_INDEX_BITS = 6
_SHARE = 0.96  # of a core, which leaves room for the weights that start the voltages


@dataclass(frozen=True, eq=False)
class Window:
    """How one convolution meets a block of places. Each place that it hears has an axon."""

    weights: SharedWeights
    heard: np.ndarray
    starts: np.ndarray
    pattern_of: np.ndarray
    patterns: list[tuple[np.ndarray, np.ndarray]]
    """The offsets from an axon's start that it reaches, and the tap for each."""

    def bits(self, n_places: int, n_filters: int) -> np.ndarray:
        """By Intel's count and nengo-loihi's."""
        used = self.weights.used
        edges = np.arange(0, used.shape[1], n_filters)
        width = np.add.reduceat(used, edges, axis=1, dtype=int).max()
        index_bits = max(math.ceil(math.log2(n_places * n_filters)), _FEWEST_INDEX_BITS)
        reached = [1 + np.count_nonzero(np.diff(offsets)) for offsets, _ in self.patterns]
        form = RowFormat(index_bits=index_bits, sparse=True)
        return memory_bits(np.multiply(reached, max(width, 1)), form, len(used)).sum(axis=0)


@dataclass(frozen=True, eq=False)
class Tile:
    compartments: np.ndarray
    """By filter and place."""
    filters: slice
    windows: list[Window]
    used: np.ndarray
    """Input axons, and memory by both counts."""


def tiles_of(layer: Sequence[SharedWeights], most: int) -> list[Tile]:
    """The fewest tiles of at most `most` compartments. `layer` is all that its neurons share."""
    targets, shape = layer[0].targets, layer[0].stencil.shape
    n_filters, places = targets.shape[1], np.arange(len(targets)).reshape(shape)

    def count(block: tuple[int, ...], filters: int) -> int:
        return math.prod(
            -(-n // k) for n, k in zip((*shape, n_filters), (*block, filters), strict=True)
        )

    blocks = [b for b in itertools.product(*map(_even_parts, shape)) if math.prod(b) <= most]
    fewest = {block: count(block, most // math.prod(block)) for block in blocks}
    best = (math.inf, 0), (1,) * len(shape), 1
    for block in sorted(blocks, key=fewest.__getitem__):
        if fewest[block] > best[0][0]:
            break
        middle = (
            slice(at := (n // k - 1) // 2 * k, at + k) for n, k in zip(shape, block, strict=True)
        )
        own = places[tuple(middle)].ravel()
        windows = _windows(layer, own)
        for filters in (k for k in _even_parts(n_filters) if k * len(own) <= most):
            if count(block, filters) > best[0][0]:
                break
            if np.all((used := _used(windows, len(own), filters)) <= _ROOM):
                cost = count(block, filters), count(block, filters) * used[0]
                best = min(best, (cost, block, filters))
                break
    _, block, filters = best
    tiles = []
    for corner in itertools.product(*(range(0, n, k) for n, k in zip(shape, block, strict=True))):
        own = places[tuple(slice(at, at + k) for at, k in zip(corner, block, strict=True))].ravel()
        windows = _windows(layer, own)
        used = _used(windows, len(own), filters)
        for part in (slice(at, at + filters) for at in range(0, n_filters, filters)):
            tiles.append(Tile(targets[own, part].T, part, windows, used))
    return tiles


_ROOM = _SHARE * np.array([CORE_LIMITS[k] for k in ("input_axons", "synapse_bits", "synapse_bits")])


def _even_parts(size: int) -> list[int]:
    """The lengths that cut `size` into some number of nearly equal parts, longest first."""
    return sorted({-(-size // count) for count in range(1, size + 1)}, reverse=True)


def _used(windows: list[Window], n_places: int, n_filters: int) -> np.ndarray:
    bits = sum((window.bits(n_places, n_filters) for window in windows), np.zeros(2, int))
    return np.array([sum(len(window.heard) for window in windows), *bits])


def _windows(layer: Sequence[SharedWeights], places: np.ndarray) -> list[Window]:
    return [window for weights in layer for window in _window(weights, places)]


def _window(weights: SharedWeights, places: np.ndarray) -> Iterator[Window]:
    reads = weights.stencil.reads[places]
    place, tap = np.nonzero(reads >= 0)
    if not len(place):
        return
    order = np.argsort(reads[place, tap], kind="stable")
    place, tap = place[order], tap[order]
    heard, firsts, counts = np.unique(reads[place, tap], return_index=True, return_counts=True)
    starts = place[firsts] % _STARTS
    offset = place - np.repeat(starts, counts)
    # Sums of random 64-bit numbers tell the patterns apart.
    marks = np.random.default_rng(0).integers(2**64, size=reads.shape, dtype=np.uint64)
    _, examples, pattern_of = np.unique(
        np.add.reduceat(marks[offset, tap], firsts), return_index=True, return_inverse=True
    )
    spans = (slice(firsts[each], firsts[each] + counts[each]) for each in examples)
    yield Window(weights, heard, starts, pattern_of, [(offset[s], tap[s]) for s in spans])
