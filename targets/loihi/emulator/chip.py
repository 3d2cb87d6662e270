"""The emulated chip: input spikes in, probed integers out."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from threading import Thread
from typing import Any

import numpy as np

from spikeport.core.errors import UnsupportedModelError
from spikeport.targets.loihi.emulator import kernel
from spikeport.targets.loihi.emulator.learning import Learner
from spikeport.targets.loihi.emulator.tables import (
    RoutingTable,
    compartment_constants,
    offsets,
    part_starts,
)
from spikeport.targets.native.threads import thread_count

_WORK_PER_CORE = 5000  # synaptic operations and updates in a step, typically
_PARTS_PER_THREAD = 3  # so that a thread with light parts can take more
_PROBE_ROWS = {"spiked": kernel.PROBE_SPIKES, "voltage": kernel.VOLTAGE, "current": kernel.CURRENT}


@dataclass(frozen=True)
class EventCounts:
    """Events since the last reset, per compartment, in the order of the model's blocks."""

    spikes: np.ndarray
    synaptic_operations: np.ndarray
    overflows: np.ndarray
    input_spikes: int


class Chip:
    """Emulates a discretised `nengo_loihi.builder.Model`, which it leaves unchanged."""

    def __init__(self, model: Any, seed: int) -> None:
        self.blocks, self.size = offsets((block, block.n_neurons) for block in model.blocks)
        self.channels, self.n_channels = offsets((i, i.n_neurons) for i in model.inputs)
        self._padded = -(-self.size // 8) * 8
        self._threads = thread_count(None, _WORK_PER_CORE * len(self.blocks))
        parts = part_starts(
            self.blocks, _PARTS_PER_THREAD * self._threads if self._threads > 1 else 1
        )
        self._constants, spans = compartment_constants(self.blocks, self._padded, parts)
        sources, n_sources = offsets(((i, i.n_neurons) for i in model.inputs), self._padded)
        self._table = RoutingTable(self.blocks, sources, n_sources, parts)
        self.learners = {
            synapse: Learner(
                synapse, self._table.weights[rows.weights], self._table.listeners.get(synapse, [])
            )
            for synapse, rows in self._table.rows.items()
            if synapse.learning
        }
        self._noise = _Noise(self.blocks, self.size, self._constants)
        self._probed, self.columns = self._lay_out_probes(model.probes)
        self._state = np.zeros((6, self._padded), np.int32)
        self._events = np.zeros(self._padded, np.uint8)
        self._input_counts = np.zeros(self.n_channels, np.int64)
        self._machine = kernel.Machine(
            self._state,
            self._constants,
            self._events,
            spans,
            *self._table.arrays,
            np.zeros(n_sources + 1, np.int32),
            np.zeros((len(parts), np.diff(parts, append=self.size).max() + 2), np.int32),
            np.zeros(kernel.HELPING + 1, np.int64),
        )
        self.reset(seed)

    def reset(self, seed: int) -> None:
        self._rng = np.random.RandomState(seed)
        self._state[:] = self._events[:] = self._input_counts[:] = 0
        self._machine.control[:] = self.n_steps = 0
        for learner in self.learners.values():
            learner.reset()

    def count_currents_above(self, ceiling: int, compartments: np.ndarray) -> None:
        self._constants[kernel.CEILING, compartments] = ceiling

    def allow_repeated_inputs(self, most_per_step: int) -> None:
        """Make room for inputs that spike more than once in a step, as event cameras do."""
        room = np.zeros(len(self._machine.in_flight) + most_per_step, np.int32)
        self._machine = self._machine._replace(in_flight=room)

    def run(self, inputs: np.ndarray) -> np.ndarray:
        """Take a row of spike counts per step, and give a row of probed values per step."""
        recorded = np.empty((len(inputs), len(self._probed)), np.int32)
        if self.learners or self._noise.enabled:
            for step in range(len(inputs)):
                self._random_step(inputs[step : step + 1], recorded[step : step + 1])
        else:
            self._advance(inputs, recorded)
        return recorded

    @contextmanager
    def helped(self) -> Iterator[None]:
        """With further threads. They last for one run, so an idle chip uses no core."""
        arrays, control = tuple(self._machine), self._machine.control
        helpers = [
            Thread(target=kernel.help_out, args=(arrays,), daemon=True)
            for _ in range(self._threads - 1)
        ]
        control[kernel.HELPING] = 1
        try:
            for helper in helpers:
                helper.start()
            yield
        finally:
            control[kernel.HELPING] = 0
            for helper in filter(Thread.is_alive, helpers):
                helper.join()

    def counts(self) -> EventCounts:
        table = self._table
        delivered = np.concatenate([self._state[kernel.SPIKE_COUNT], self._input_counts])
        np.subtract.at(delivered, self._in_flight(), 1)
        operations = np.zeros(self._padded, np.int64)
        kernel.count_synaptic_operations(
            delivered,
            table.first_axon[:: len(self._machine.active)].copy(),
            table.axons,
            table.routes,
            table.indices,
            operations,
        )
        overflows = self._state[kernel.OVERFLOW_COUNT, : self.size].astype(np.int64)
        for block, where in self.blocks.items():
            learners = (self.learners[each] for each in block.synapses if each.learning)
            overflows[where.start] += sum(learner.clipped_weights for learner in learners)
        return EventCounts(
            spikes=self._state[kernel.SPIKE_COUNT, : self.size].astype(np.int64),
            synaptic_operations=operations[: self.size],
            overflows=overflows,
            input_spikes=int(self._input_counts.sum()),
        )

    def _in_flight(self) -> np.ndarray:
        return self._machine.in_flight[: self._machine.control[kernel.IN_FLIGHT]]

    def _advance(self, inputs: np.ndarray, recorded: np.ndarray) -> None:
        kernel.run_steps(tuple(self._machine), self._input_counts, inputs, self._probed, recorded)
        self.n_steps += len(inputs)

    def _random_step(self, inputs: np.ndarray, recorded: np.ndarray) -> None:
        """One step that draws nengo-loihi's random numbers in nengo-loihi's order."""
        step = self.n_steps + 1
        arriving = self._in_flight()
        if self.learners:
            # This step's spikes meet the weights as they were before this step's learning.
            kernel.deliver_all(tuple(self._machine))
            heard = np.zeros(self._padded + self.n_channels, bool)
            heard[arriving] = True
            for learner in self.learners.values():
                learner.update_trace(step, heard, self._rng)
            for learner in self.learners.values():
                learner.update_weights(step, self._rng)
        self._noise.inject(self._rng, self._state[kernel.ACCUMULATOR])
        self._advance(inputs, recorded)

    def _lay_out_probes(self, probes: list[Any]) -> tuple[np.ndarray, dict[Any, list[slice]]]:
        probed = [np.zeros((0, 2), np.int32)]
        columns: dict[Any, list[slice]] = {}
        width = 0
        for probe in probes:
            if probe.key not in _PROBE_ROWS:
                raise UnsupportedModelError(
                    f"nengo-loihi cannot probe {probe.key!r} on the chip.",
                    "Probe a decoded output, or the neurons' output, voltage or input.",
                )
            columns[probe] = []
            for block, part in zip(probe.target, probe.slice, strict=True):
                where = np.arange(self.blocks[block].start, self.blocks[block].stop)[part]
                probed.append(np.column_stack([np.full(len(where), _PROBE_ROWS[probe.key]), where]))
                columns[probe].append(slice(width, width + len(where)))
                width += len(where)
        return np.concatenate(probed).astype(np.int32), columns


class _Noise:
    """The chip's uniform noise, into either the accumulator or the membrane."""

    def __init__(self, blocks: dict[Any, slice], size: int, constants: np.ndarray) -> None:
        scale, offset, at_membrane = np.zeros(size), np.zeros(size, np.int32), np.zeros(size, bool)
        for block, where in blocks.items():
            compartment = block.compartment
            scale[where] = compartment.enable_noise * 2.0 ** (compartment.noise_exp - 7)
            offset[where] = 64 * compartment.noise_offset
            at_membrane[where] = compartment.noise_at_membrane
        self._size = size
        self._noisy = np.flatnonzero(scale)
        self._scale, self._offset = scale[self._noisy], offset[self._noisy]
        self._at_membrane = at_membrane[self._noisy]
        self._bias = constants[kernel.BIAS]
        self._quiet_bias = self._bias[self._noisy]
        self.enabled = len(self._noisy) > 0

    def inject(self, rng: np.random.RandomState, accumulator: np.ndarray) -> None:
        # Every compartment draws, noisy or not, which keeps the stream equal to nengo-loihi's.
        drawn = rng.randint(-127, 128, size=self._size, dtype=np.int32)[self._noisy]
        noise = ((drawn + self._offset) * self._scale).astype(np.int32)
        self._bias[self._noisy] = self._quiet_bias + noise * self._at_membrane
        accumulator[self._noisy] += noise * ~self._at_membrane
