"""Packs updates, matrices, populations and probes into the arrays that the kernels read."""

from __future__ import annotations

import hashlib
import math
from array import array
from collections.abc import Iterable, Sequence

import numpy as np
from nengo.builder.operator import DotInc

from spikeport.targets.native import machine
from spikeport.targets.native.elementwise import Update
from spikeport.targets.native.fusion import Population
from spikeport.targets.native.machine import ABSENT, LANES, MATRIX_ROWS, Machine
from spikeport.targets.native.memory import Layout, VectorPool, aligned_zeros, padded

_SHORTEST_RUN = 24
# Work is counted in weights read; advancing a neuron takes about as long as reading this many.
_NEURON_WORK = 6
_PIECE_WORK = 40_000


class Assembler:
    """Instructions run in the order in which they are added."""

    def __init__(self, layout: Layout, dt: float) -> None:
        self._layout, self._dt = layout, dt
        self._instructions: list[list[int]] = []
        self._sealed = 0
        self._records, self._constants = array("q"), array("d")
        self._targets, self._sources = array("I"), array("I")
        self._keeps, self._gains = array("d"), array("d")
        self._weights, self._neurons = VectorPool(), VectorPool()
        self._matrices: dict[tuple[tuple[int, ...], bytes], int] = {}
        self._scratch = 0
        self.shared_work = 0
        """How much of a step several threads can do at once."""

    def seal(self) -> int:
        """End a stretch of instructions, and return how many there are so far."""
        self._sealed = len(self._instructions)
        return self._sealed

    def add_begin(self, cleared: range) -> None:
        self._instructions.append([machine.BEGIN, cleared.start, cleared.stop])

    def add_updates(self, updates: Iterable[Update]) -> None:
        for target, source, keep, gain in updates:
            size = len(target)
            uniform = not isinstance(gain, np.ndarray)
            contiguous = isinstance(target, range) and isinstance(source, range)
            if uniform and contiguous and size >= _SHORTEST_RUN:
                record = (target[0], source[0], size, self._add_constants(keep, float(gain)))
                self._emit(machine.RUNS, *self._add_records(record))
                continue
            self._emit(machine.SCALARS, len(self._targets), len(self._targets) + size)
            self._targets.extend(target if isinstance(target, range) else target.tolist())
            self._sources.extend(source if isinstance(source, range) else source.tolist())
            self._keeps.extend([keep] * size)
            self._gains.extend(gain.tolist() if isinstance(gain, np.ndarray) else [gain] * size)

    def add_matrices(self, products: Sequence[DotInc]) -> None:
        records, work = [], []
        for product in products:
            matrix = product.A.initial_value
            rows, columns = matrix.shape
            target, source = self._layout.start(product.Y), self._layout.start(product.X)
            band = padded(max(32, _PIECE_WORK // columns), MATRIX_ROWS)
            for row in range(0, rows, band):
                part = matrix[row : row + band]
                records.append((target + row, source, len(part), columns, self._add_matrix(part)))
                work.append(part.size)
            self._scratch = max(self._scratch, columns)
        apart = len({product.Y.base for product in products}) == len(products)
        self._add_batch(machine.MATRICES, records, work, shareable=apart)

    def add_populations(self, populations: Sequence[Population]) -> None:
        records = [self._add_population(population) for population in populations]
        work = [
            size * (_NEURON_WORK + inputs + min(outputs, 4 + outputs // 8))
            for size, _, _, inputs, outputs, *_ in records
        ]
        self._add_batch(machine.POPULATIONS, records, work, shareable=True)

    def add_probes(self, probes: Sequence[tuple[int, int, int, float]]) -> range:
        """Record each (source, size, place on the tape, period). Returns where their counts are."""
        fields = [
            field
            for source, size, place, period in probes
            for field in (source, size, place, self._add_constants(period), 0)
        ]
        first, last = self._add_records(fields)
        self._instructions.append([machine.RECORD, first, last])
        return range(first + machine.PROBE_FIELDS - 1, last, machine.PROBE_FIELDS)

    def finish(self, tape_size: int, threads: int) -> Machine:
        width = padded(self._scratch + 2 * LANES, 4 * LANES)
        return Machine(
            instructions=np.array(self._instructions, dtype=np.int64),
            records=np.array(self._records, dtype=np.int64),
            cells=np.column_stack([self._targets, self._sources]).astype(np.uint32),
            factors=np.column_stack([self._keeps, self._gains]),
            constants=np.array(self._constants, dtype=np.float64),
            weights=self._weights.drain(),
            neurons=self._neurons.drain(),
            signals=self._layout.initial_values(),
            tape=np.zeros(tape_size),
            control=np.zeros(machine.CONTROL_WORDS, dtype=np.int64),
            scratch=aligned_zeros([threads, width]),
            fired=np.zeros((threads, width), dtype=np.int32),
        )

    def _emit(self, kind: int, first: int, last: int) -> None:
        if len(self._instructions) > self._sealed:
            previous = self._instructions[-1]
            if previous[0] == kind and previous[2] == first:
                previous[2] = last
                return
        self._instructions.append([kind, first, last])

    def _add_records(self, fields: Iterable[int]) -> tuple[int, int]:
        first = len(self._records)
        self._records.extend(fields)
        return first, len(self._records)

    def _add_constants(self, *values: float) -> int:
        self._constants.extend(values)
        return len(self._constants) - len(values)

    def _add_batch(
        self, kind: int, records: Sequence[Sequence[int]], work: Sequence[int], shareable: bool
    ) -> None:
        first, last = self._add_records(field for record in records for field in record)
        if not shareable or sum(work) < 3 * _PIECE_WORK:
            self._emit(kind, first, last)
            return
        pieces, start, gathered = [], first, 0
        for index, amount in enumerate(work, start=1):
            gathered += amount
            if gathered >= _PIECE_WORK or index == len(work):
                end = first + index * len(records[0])
                pieces.append((kind, start, end))
                start, gathered = end, 0
        # Pieces are taken from the end of the list, and memory is read fastest forwards.
        listed = self._add_records(field for piece in reversed(pieces) for field in piece)
        self._instructions.append([machine.SHARED, *listed])
        self.shared_work += sum(work)

    def _add_matrix(self, matrix: np.ndarray) -> int:
        """Equal matrices, such as the transforms of two bindings, are stored once."""
        rows, columns = matrix.shape
        whole = np.zeros((padded(rows, MATRIX_ROWS), padded(columns)), dtype=np.float32)
        whole[:rows, :columns] = matrix
        key = (whole.shape, hashlib.sha256(whole.data).digest())
        if key not in self._matrices:
            tiles = whole.reshape(-1, MATRIX_ROWS, whole.shape[1] // LANES, LANES)
            self._matrices[key] = self._weights.append(tiles.swapaxes(1, 2))
        return self._matrices[key]

    def _add_population(self, population: Population) -> tuple[int, ...]:
        layout, neurons = self._layout, population.neurons.neurons
        size = population.neurons.J.size
        height = neurons.amplitude / self._dt
        inputs = [cell for term in population.inputs for cell in layout.cells(term.X)]
        inputs = inputs or [machine.ONE]  # The kernel expects one; its encoders stay zero.
        outputs = [cell for term in population.outputs for cell in layout.cells(term.Y)]
        self._scratch = max(self._scratch, padded(size) + max(len(inputs), len(outputs)))

        rest = neurons.tau_ref / neurons.tau_rc
        leak = -math.expm1(-self._dt / neurons.tau_rc)
        constants = [leak, math.exp(rest), neurons.min_voltage, -math.expm1(rest)]
        weights = self._weights.append(np.array(constants + [0] * (LANES - len(constants))))
        self._weights.append(_by_vector(_encoding(population, len(inputs))))
        self._weights.append(_decoding(population, len(outputs), height))
        state = self._neurons.append(_by_vector(_initial_state(population, self._dt)))
        wiring, _ = self._add_records(inputs + outputs)
        exposed = [
            ABSENT if signal is None else layout.start(signal)
            for signal in (population.current, population.spikes, population.voltage)
        ]
        counts = (len(inputs), len(outputs))
        return (size, weights, state, *counts, wiring, *exposed, self._add_constants(height))


def _by_vector(rows: np.ndarray) -> np.ndarray:
    """Interleave rows so that all the values of eight neurons are adjacent."""
    return rows.reshape(len(rows), -1, LANES).swapaxes(0, 1)


def _encoding(population: Population, n_inputs: int) -> np.ndarray:
    size = population.neurons.J.size
    rows = np.zeros((1 + n_inputs, padded(size)), dtype=np.float32)
    if population.bias is not None:
        rows[0, :size] = population.bias
    row = 1
    for term in population.inputs:
        reached = term.Y.elemoffset + term.Y.elemstrides[0] * np.arange(term.Y.size)
        rows[row : row + term.X.size, reached] = term.A.initial_value.T
        row += term.X.size
    return rows


def _decoding(population: Population, n_outputs: int, height: float) -> np.ndarray:
    size = population.neurons.J.size
    few = n_outputs <= machine.FEW_OUTPUTS
    shape = (n_outputs, padded(size)) if few else (padded(size), padded(n_outputs))
    stored = np.zeros(shape, dtype=np.float32)
    by_output, row = stored if few else stored.T, 0
    for term in population.outputs:
        by_output[row : row + term.Y.size, :size] = height * term.A.initial_value
        row += term.Y.size
    return stored


def _initial_state(population: Population, dt: float) -> np.ndarray:
    state, size = population.neurons.state, population.neurons.J.size
    tau_rc = population.neurons.neurons.tau_rc
    rows = np.zeros((2, padded(size)), dtype=np.float32)
    rows[0, :size] = state["voltage"].initial_value
    rows[1, :size] = -np.expm1((state["refractory_time"].initial_value - dt) / tau_rc)
    return rows
