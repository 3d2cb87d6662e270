"""Collects probe samples from the kernels' tape."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import nengo
import numpy as np
from nengo.builder import Model, Signal
from nengo.transforms import SparseMatrix

from spikeport.core.errors import UnsupportedModelError
from spikeport.targets.native.assembler import Assembler
from spikeport.targets.native.machine import Kernel, Machine


def sampling_period(probe: nengo.Probe, dt: float) -> float:
    """In steps."""
    return 1.0 if probe.sample_every is None else max(1.0, probe.sample_every / dt)


class Recorder:
    """The tape must be emptied before more steps are run than it holds."""

    def __init__(self, model: Model, assembler: Assembler) -> None:
        self._signals = {probe: model.sig[probe]["in"] for probe in model.probes}
        self._parts: dict[nengo.Probe, list[np.ndarray]] = {probe: [] for probe in model.probes}
        for probe, signal in self._signals.items():
            if signal.dtype.kind not in "fiub":
                raise UnsupportedModelError(
                    f"The native target records real values only, which {probe} has not.",
                    "Use the target 'reference'.",
                )
        records = []
        for probe, signal in self._signals.items():
            size, period = 0 if signal.sparse else signal.size, sampling_period(probe, model.dt)
            rows = min(assembler.tape_steps, math.ceil(assembler.tape_steps / period) + 1)
            source, place = assembler.packed(signal) if size else 0, assembler.add_tape(rows * size)
            records.append(([source, size, place, assembler.add_constants(period), 0], 0))
        self._places = [record[2] for record, _ in records]
        self._counts = assembler.add_batch(Kernel.RECORD, records)[4::5]

    def __contains__(self, key: Any) -> bool:
        return key in self._parts

    def empty_tape(self, machine: Machine) -> None:
        for (probe, signal), place, count in zip(
            self._signals.items(), self._places, self._counts, strict=True
        ):
            if rows := machine.records[count]:
                self._parts[probe].append(_samples(signal, machine.tape[place:], rows))
                machine.records[count] = 0

    def forget(self) -> None:
        for parts in self._parts.values():
            parts.clear()

    def samples(self, probe: nengo.Probe) -> np.ndarray:
        parts, signal = self._parts[probe], self._signals[probe]
        if not parts:
            return np.zeros((0, *signal.shape), dtype=signal.dtype)
        if len(parts) > 1:
            parts[:] = [np.concatenate(parts)]
        parts[0].setflags(write=False)
        return parts[0]


def _samples(signal: Signal, tape: np.ndarray, rows: int) -> np.ndarray:
    if not signal.sparse:
        return tape[: rows * signal.size].reshape(rows, *signal.shape).astype(signal.dtype)
    matrix, samples = signal.initial_value, np.empty(rows, dtype=object)
    samples.fill(
        matrix.allocate() if isinstance(matrix, SparseMatrix) else matrix
    )  # Never learned.
    return samples


class SimulationData(Mapping[Any, Any]):
    """Probe samples and built parameters, like `nengo.Simulator.data`."""

    def __init__(self, model: Model, recorder: Recorder, machine: Machine) -> None:
        self._params, self._recorder = model.params, recorder
        self._machine: Machine | None = machine

    def detach(self) -> None:
        """Take the last samples and let go of the kernels' memory."""
        self._catch_up()
        self._machine = None

    def __getitem__(self, key: Any) -> Any:
        if key not in self._recorder:
            return self._params[key]
        self._catch_up()
        return self._recorder.samples(key)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._params)

    def __len__(self) -> int:
        return len(self._params)

    def _catch_up(self) -> None:
        if self._machine is not None:
            self._recorder.empty_tape(self._machine)
