"""Packs the operators that have a kernel into the arrays that the kernels read."""

from __future__ import annotations

import hashlib
from array import array
from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np
from nengo.builder import Signal

from spikeport.targets.native.elementwise import Update
from spikeport.targets.native.machine import (
    ABSENT,
    CHUNK,
    CONTROL_WORDS,
    DOUBLES,
    DRAWS,
    ELEMENTS,
    GENERATOR_WORDS,
    PANEL,
    SINGLES,
    Kernel,
    Machine,
)
from spikeport.targets.native.memory import Layout, VectorPool, aligned_zeros, padded

Record = tuple[Sequence[int], int]
"""The fields that a kernel reads, and its work, counted in float32 weights read."""

PIECE_WORK = 40_000


class KernelOperator:
    """Stands in for some of Nengo's operators, and is scheduled as they are."""

    kernel: Kernel
    sets: Sequence[Signal] = []
    incs: Sequence[Signal] = []
    reads: Sequence[Signal] = []
    updates: Sequence[Signal] = []
    in_vectors: Sequence[Signal] = []
    """The signals that the kernel writes in whole vectors."""

    def records(self, assembler: Assembler) -> Iterable[Record]:
        raise NotImplementedError


class Assembler:
    """Instructions run in the order in which they are added."""

    def __init__(self, layout: Layout, dt: float, tape_steps: int) -> None:
        self.layout, self.dt, self.tape_steps = layout, dt, tape_steps
        self.weights, self.states = VectorPool(np.float32), VectorPool(np.float32)
        self.parameters, self.indices = VectorPool(np.float64), VectorPool(np.int32)
        self.generators = VectorPool(np.uint32)
        self.shared_work = 0
        """How much of a step several threads can do at once."""
        self._instructions: list[list[int]] = []
        self._records, self._constants = array("q"), array("d")
        self._targets, self._sources = array("i"), array("i")
        self._keeps, self._gains = array("d"), array("d")
        self._matrices: dict[tuple[tuple[int, ...], bytes], int] = {}
        self._sealed = self._scratch = self._tape = 0

    def seal(self) -> int:
        """End a stretch of instructions, and return how many there are so far."""
        self._sealed = len(self._instructions)
        return self._sealed

    def add_begin(self, cleared: range) -> None:
        self._instructions.append([Kernel.BEGIN, cleared.start, cleared.stop])

    def add_updates(self, updates: Iterable[Update]) -> None:
        for target, source, keep, gain in updates:
            size = len(target)
            if size >= DOUBLES and isinstance(target, range) and isinstance(source, range):
                if isinstance(gain, np.ndarray):
                    assert keep == 1
                    factors = (ABSENT, self.parameters.append(gain))
                else:
                    factors = (self.add_constants(keep, gain), ABSENT)
                self._emit(Kernel.RUNS, self.add_fields((target[0], source[0], size, *factors)))
                continue
            self._emit(Kernel.SCALARS, range(len(self._targets), len(self._targets) + size))
            self._targets.extend(target if isinstance(target, range) else target.tolist())
            self._sources.extend(source if isinstance(source, range) else source.tolist())
            self._keeps.extend([keep] * size)
            self._gains.extend(gain.tolist() if isinstance(gain, np.ndarray) else [gain] * size)

    def add_batch(self, kernel: Kernel, records: Sequence[Record], shared: bool = False) -> range:
        """Returns where the records' fields are."""
        fields = self.add_fields(chain.from_iterable(record for record, _ in records))
        if not shared or len(records) < 2 or sum(work for _, work in records) < 3 * PIECE_WORK:
            self._emit(kernel, fields)
            return fields
        pieces, start, end, gathered = [], fields.start, fields.start, 0
        for record, work in records:
            end, gathered = end + len(record), gathered + work
            if gathered >= PIECE_WORK or end == fields.stop:
                pieces.append((kernel, start, end))
                self.shared_work += gathered
                start, gathered = end, 0
        # Pieces are taken from the end of the list, and memory is read fastest forwards.
        listed = self.add_fields(chain.from_iterable(reversed(pieces)))
        self._instructions.append([Kernel.SHARED, listed.start, listed.stop])
        return fields

    def add_fields(self, fields: Iterable[int]) -> range:
        first = len(self._records)
        self._records.extend(fields)
        return range(first, len(self._records))

    def add_constants(self, *values: float) -> int:
        self._constants.extend(values)
        return len(self._constants) - len(values)

    def add_tape(self, size: int) -> int:
        self._tape += size
        return self._tape - size

    def add_matrix(self, matrix: np.ndarray, alone: bool = False) -> int:
        """Unless `alone`, it shares its place with equal ones, as two bindings' transforms do."""
        outputs, inputs = matrix.shape
        self.need_scratch(inputs + outputs)
        whole = np.zeros((padded(outputs, SINGLES), inputs), dtype=np.float32)
        whole[:outputs] = matrix
        key = (whole.shape, b"" if alone else hashlib.sha256(whole.data).digest())
        if alone or key not in self._matrices:
            wide = len(whole) // PANEL * PANEL
            panels = whole[:wide].reshape(-1, PANEL, inputs).swapaxes(1, 2)
            self._matrices[key] = self.weights.append(panels)
            self.weights.append(whole[wide:].reshape(-1, SINGLES, inputs).swapaxes(1, 2))
        return self._matrices[key]

    def packed(self, signal: Signal) -> int:
        """Where the signal's elements lie side by side, once they are copied there if need be."""
        cells = self.layout.cells(signal)
        if not isinstance(cells, range):
            scattered, cells = cells, self.layout.reserve(len(cells))
            self.add_updates([Update(cells, scattered, 0, 1.0)])
        return cells.start

    def need_scratch(self, size: int) -> None:
        self._scratch = max(self._scratch, size)

    def finish(self, threads: int) -> Machine:
        width = padded(self._scratch + 3 * CHUNK, PANEL)
        return Machine(
            instructions=np.array(self._instructions, dtype=np.int64),
            records=np.array(self._records, dtype=np.int64),
            cells=np.column_stack([self._targets, self._sources]).astype(np.int32),
            factors=np.column_stack([self._keeps, self._gains]),
            constants=np.array(self._constants, dtype=np.float64),
            weights=self.weights.drain(),
            parameters=self.parameters.drain(),
            indices=self.indices.drain(),
            states=self.states.drain(),
            signals=self.layout.initial_values(),
            generators=self.generators.drain(),
            draws=np.zeros(self.generators.size // GENERATOR_WORDS * DRAWS + DOUBLES),
            tape=np.zeros(self._tape + DOUBLES),
            control=np.zeros(CONTROL_WORDS, dtype=np.int64),
            **{
                name: aligned_zeros([threads, width], ELEMENTS[name])
                for name in ("singles", "doubles", "listed")
            },
        )

    def _emit(self, kernel: Kernel, entries: range) -> None:
        if len(self._instructions) > self._sealed:
            previous = self._instructions[-1]
            if previous[0] == kernel and previous[2] == entries.start:
                previous[2] = entries.stop
                return
        self._instructions.append([kernel, entries.start, entries.stop])
