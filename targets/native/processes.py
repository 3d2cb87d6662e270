"""Nengo's synapses, noise, and signals that depend on time alone."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from nengo import processes
from nengo.builder import Signal
from nengo.builder.operator import Copy
from nengo.builder.processes import SimProcess
from nengo.dists import Gaussian, Uniform
from nengo.synapses import Triangle

from spikeport.targets.native.assembler import Assembler, KernelOperator, Record
from spikeport.targets.native.elementwise import Update
from spikeport.targets.native.filters import first_order, is_linear_filter, state_space
from spikeport.targets.native.machine import DOUBLES, GENERATOR_WORDS, Kernel, Machine
from spikeport.targets.native.memory import padded
from spikeport.targets.native.noise import generator_words
from spikeport.targets.native.usage import Usage, is_packed, is_real

_DRAW_WORK = 30


def fuse_processes(operators: list[Any], usage: Usage, dt: float) -> dict[Any, list[Any]]:
    replaced: dict[Any, list[Any]] = {}
    for operator in operators:
        if type(operator) is not SimProcess or "make_step" in vars(operator.process):
            continue
        process, source, output = operator.process, operator.input, operator.output
        if not is_packed(output):
            continue
        if source is not None:
            is_own = operator.mode != "inc" and output.base not in usage.incs
            if _is_synapse(process) and is_own and source.shape == output.shape and is_real(source):
                replaced[operator] = [Filter(process, source, output, operator.mode, dt)]
        elif operator.mode != "update" and output.ndim == 1:
            if _follows_time(process):
                replaced[operator] = [Feed(operator, output, operator.mode)]
            elif type(process) is processes.WhiteNoise and _can_draw(process.dist):
                replaced[operator] = [Noise(operator, output, operator.mode)]
            elif _is_filtered_noise(process):
                raw, filtered = Signal(np.zeros(output.size)), Signal(np.zeros(output.size))
                replaced[operator] = [
                    Noise(operator, raw, "set"),
                    Filter(process.synapse, raw, filtered, "set", dt),
                    Copy(filtered, output, inc=operator.mode == "inc"),
                ]
    return replaced


def _is_synapse(process: Any) -> bool:
    return is_linear_filter(process) or type(process) is Triangle


def _can_draw(distribution: Any) -> bool:
    kind = type(distribution)
    return kind is Gaussian or (kind is Uniform and not distribution.integer)


def _is_filtered_noise(process: Any) -> bool:
    filtered = type(process) in (processes.FilteredNoise, processes.BrownNoise)
    return filtered and _can_draw(process.dist) and _is_synapse(process.synapse)


def _follows_time(process: Any) -> bool:
    if type(process) is processes.Piecewise:
        return not any(map(callable, process.data.values()))
    return type(process) in (processes.WhiteSignal, processes.PresentInput)


class Filter(KernelOperator):
    def __init__(self, synapse: Any, source: Signal, output: Signal, mode: str, dt: float) -> None:
        self._synapse, self._output, self.reads = synapse, output, [source]
        self.sets, self.updates = ([output], []) if mode == "set" else ([], [output])
        self._factors = first_order(synapse, dt)
        if self._factors is not None:
            self.kernel = Kernel.RUNS
        else:
            self.kernel = Kernel.TRIANGLES if type(synapse) is Triangle else Kernel.FILTERS

    def records(self, assembler: Assembler) -> Iterator[Record]:
        layout, size = assembler.layout, self._output.size
        if self._factors is not None:
            ends = layout.cells(self._output), layout.cells(self.reads[0])
            assembler.add_updates([Update(*ends, *self._factors)])
            return
        if self.kernel == Kernel.TRIANGLES:
            order, *constants = self._synapse._get_coefficients(assembler.dt)
            rows = order + 2
        else:
            a, b, c, d = state_space(self._synapse, assembler.dt)
            following = np.column_stack([a, b])
            # Without a direct term, Nengo reads the output from the new state.
            constants = [*(c @ following if d == 0 else [*c, d]), *following.ravel()]
            order = rows = len(a)
            assembler.need_scratch(order * DOUBLES)
        source, state = (
            assembler.packed(self.reads[0]),
            layout.reserve(rows * padded(size, DOUBLES)),
        )
        places = (state.start, assembler.add_constants(*constants))
        yield (layout.start(self._output), source, size, order, *places), 0


class Source(KernelOperator):
    """A process without input. `origin` is Nengo's operator, by which it is dealt a seed."""

    def __init__(self, origin: SimProcess, output: Signal, mode: str) -> None:
        self.origin, self.output = origin, output
        self.sets, self.incs = ([output], []) if mode == "set" else ([], [output])
        self._place = 0

    def start(self, machine: Machine, dt: float, rng: Any) -> Callable[[np.ndarray], None] | None:
        """Go back to time zero. May return a function to call with the times of each stretch."""
        raise NotImplementedError


class Noise(Source):
    kernel = Kernel.NOISE

    def records(self, assembler: Assembler) -> Iterator[Record]:
        process, size = self.origin.process, self.output.size
        dist, scale = process.dist, 1 / np.sqrt(assembler.dt) if process.scale else 1
        normal = type(dist) is Gaussian
        offset, spread = (dist.mean, dist.std) if normal else (dist.low, dist.high - dist.low)
        constants = assembler.add_constants(len(self.incs), scale * offset, scale * spread, normal)
        self._place = assembler.generators.append(np.zeros(GENERATOR_WORDS))
        assembler.need_scratch(size)
        target = assembler.layout.start(self.output)
        yield (target, size, self._place // GENERATOR_WORDS, constants), _DRAW_WORK * size

    def start(self, machine: Machine, dt: float, rng: Any) -> None:
        words = generator_words(self.origin.process.get_rng(rng))
        machine.generators[self._place : self._place + GENERATOR_WORDS] = words


class Feed(Source):
    """Its values are put on the tape for a whole stretch of steps at once."""

    kernel = Kernel.FEEDS

    def records(self, assembler: Assembler) -> Iterator[Record]:
        size = self.output.size
        self._place = assembler.add_tape(assembler.tape_steps * size)
        yield (assembler.layout.start(self.output), size, self._place, len(self.incs)), 0

    def start(self, machine: Machine, dt: float, rng: Any) -> Callable[[np.ndarray], None]:
        process, size, tape = self.origin.process, self.output.size, machine.tape[self._place :]
        own = process.get_rng(rng) if type(process) is processes.WhiteSignal else None
        values = _over_times(process, process.make_step((0,), (size,), dt, own, {}), dt)

        def feed(times: np.ndarray) -> None:
            tape[: len(times) * size] = np.ravel(values(times))

        return feed


def _over_times(process: Any, step: Any, dt: float) -> Callable[[np.ndarray], Any]:
    """Nengo's `step`, for many times at once."""
    if type(process) is processes.PresentInput:
        inputs, shown_for = process.inputs, float(process.presentation_time)
        return lambda times: inputs[((times - dt) / shown_for + 1e-7).astype(int) % len(inputs)]
    if type(process) is processes.WhiteSignal:
        period = inspect.getclosurevars(step).nonlocals.get("signal")
        if period is None:
            return lambda times: [step(time) for time in times]
        return lambda times: period[np.rint(times / dt).astype(int) % len(period)]
    if process.interpolation != "zero":
        return step
    starts = np.array(sorted(process.data))
    levels = np.array([np.zeros(process.size_out), *(process.data[start] for start in starts)])
    return lambda times: levels[np.searchsorted(starts, times + 0.5 * dt)]
