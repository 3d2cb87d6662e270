"""Matrices as calls of the kernel that holds each in the fewest bytes."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from spikeport.targets.embedded.lowering.wiring import Entries
from spikeport.targets.embedded.lowering.writer import (
    Events,
    Vector,
    Writer,
    factor,
    fixed,
    shifts_for,
)

SHORT, LONG = 2**15 - 1, 2**31 - 1
_FEWEST_DENSE = 16
"""Below this many weights, a call of its own costs more than the indices that it saves."""
_LARGEST_BLOCK_WEIGHT = 4
"""In steps of the sum for a step of the source. Up to it, 16 bits err by under 2^-14 of a unit."""


def add_signals(writer: Writer, source: Vector, entries: Entries, sink: Vector, part: str) -> None:
    """Add `entries`, whose columns are elements of `source`, to `sink`."""
    weights = entries.weights * source.steps[entries.columns] / sink.steps[entries.rows]
    entries, counter = Entries(entries.rows, entries.columns, weights), writer.saturations(part)
    rows, columns, label = entries.rows, entries.columns, sink.label
    if is_diagonal(entries):
        weight, shift = factor(weights[0])
        record = writer.record(
            label, "weight", "sp_diagonal", weight=weight, size=len(rows), shift=shift
        )
        ends = source.at(columns[0]), sink.at(rows[0])
        writer.call("sp_add_diagonal", record, *ends, counter, diagonal=len(rows))
        return
    left = np.ones(len(entries), bool)
    for inside, block in _dense_blocks(entries):
        left &= ~inside
        shifts = shifts_for(np.abs(block).max(axis=1), SHORT)
        record = writer.record(
            label,
            "dense",
            "sp_dense",
            weight=writer.table(label, "weights", fixed(block, shifts[:, None], SHORT), np.int16),
            shift=writer.table(label, "shifts", shifts, np.uint8),
            rows=len(block),
            columns=block.shape[1],
        )
        ends = source.at(columns[inside].min()), sink.at(rows[inside].min())
        writer.call(
            "sp_add_dense",
            record,
            *ends,
            counter,
            most=None,
            dense_row=len(block),
            **dot_work(*block.shape),
        )
    if left.any():
        _add_sparse(writer, source, entries[left], sink, counter)


def is_diagonal(entries: Entries) -> bool:
    """Whether one weight takes consecutive columns to consecutive rows."""
    is_run = np.all(np.diff(entries.rows) == 1) and np.all(np.diff(entries.columns) == 1)
    return bool(is_run and np.allclose(entries.weights, entries.weights[0], rtol=1e-9, atol=0))


def dot_work(rows: int, columns: int) -> dict[str, float]:
    """`sp_dot` takes four weights at a time."""
    fours, ones = divmod(columns, 4)
    return {"four_weights": rows * fours, "one_weight": rows * ones, "long_row": rows * bool(fours)}


def _dense_blocks(entries: Entries) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Runs of columns that are at least half full: which entries they hold, and as a matrix."""
    first, height = entries.rows[0], entries.rows[-1] - entries.rows[0] + 1
    columns, counts = np.unique(entries.columns, return_counts=True)
    full = columns[2 * counts >= height]
    for run in np.split(full, np.flatnonzero(np.diff(full) > 1) + 1):
        if len(run) * height >= _FEWEST_DENSE:
            inside = (entries.columns >= run[0]) & (entries.columns <= run[-1])
            own, block = entries[inside], np.zeros((height, len(run)))
            block[own.rows - first, own.columns - run[0]] = own.weights
            peaks = np.abs(block).max(axis=1)[own.rows - first]
            # A large weight would round the small ones of its row away.
            if np.all((peaks <= _LARGEST_BLOCK_WEIGHT) | (peaks <= 16 * np.abs(own.weights))):
                yield inside, block[own.rows[0] - first : own.rows[-1] - first + 1]


def _add_sparse(
    writer: Writer, source: Vector, entries: Entries, sink: Vector, counter: str
) -> None:
    rows, numbers, counts = np.unique(entries.rows, return_inverse=True, return_counts=True)
    shifts, label = shifts_for(np.bincount(numbers, np.abs(entries.weights)), LONG), sink.label
    weights = fixed(entries.weights, shifts[numbers], LONG)
    # A row that is too large even unshifted must still not overflow its 64-bit sum.
    weights = np.trunc(
        weights / np.maximum(1, np.bincount(numbers, np.abs(weights)) / 2**32)[numbers]
    )
    record = writer.record(
        label,
        "sparse",
        "sp_sparse",
        row=writer.table(
            label, "rows", np.column_stack([rows, counts, shifts]), np.uint16, "sp_row"
        ),
        column=writer.table(label, "columns", entries.columns, np.uint16),
        weight=writer.table(label, "weights", weights, np.int32),
        rows=len(rows),
    )
    ends = source.pointer, sink.pointer
    writer.call(
        "sp_add_sparse", record, *ends, counter, sparse_row=len(rows), sparse_weight=len(entries)
    )


def add_events(writer: Writer, source: Events, entries: Entries, sink: Vector, part: str) -> None:
    """Add the column of each neuron that fired to `sink`."""
    first, label = entries.rows.min(), sink.label
    rows, height = entries.rows - first, int(np.ptp(entries.rows)) + 1
    weights, peaks = entries.weights * source.step / sink.steps[entries.rows], np.zeros(height)
    np.maximum.at(peaks, rows, np.abs(weights))
    shifts = shifts_for(peaks, SHORT)
    weights, fields = fixed(weights, shifts[rows], SHORT), {}
    if 2 * len(entries) >= height * source.neurons:
        stored = np.zeros((source.neurons, height))
        stored[entries.columns, rows] = weights
        most = {"dense_synapse": stored.size}
    else:
        order = np.argsort(entries.columns, kind="stable")
        starts = np.searchsorted(entries.columns[order], np.arange(source.neurons + 1))
        fields["start"] = writer.table(label, "starts", starts, np.uint32)
        fields["row"] = writer.table(label, "rows", rows[order], np.uint16)
        stored, most = weights[order], {"sparse_synapse": len(entries)}
    record = writer.record(
        label,
        "axons",
        "sp_axons",
        weight=writer.table(label, "weights", stored, np.int16),
        shift=writer.table(label, "shifts", shifts, np.uint8),
        rows=height,
        **fields,
    )
    sums, counter = writer.shared("sums", height, np.int64), writer.saturations(part)
    arguments = record, source.fired, source.sizes, sums, sink.at(first), counter
    writer.call(
        "sp_add_events", *arguments, most=most | {"axon_event": source.neurons}, axon_row=height
    )
