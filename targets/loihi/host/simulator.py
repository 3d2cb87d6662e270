"""Steps a host-side Nengo model quickly, with the results of an unoptimised `nengo.Simulator`."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from nengo.builder.processes import SimProcess
from nengo.builder.signal import SignalDict
from nengo.utils.graphs import toposort
from nengo.utils.simulator import operator_dependency_graph

from spikeport.targets.loihi.emulator.tables import offsets
from spikeport.targets.loihi.host import kernel
from spikeport.targets.loihi.host.instructions import instructions, translate


class Handover:
    """Stands among the operators of half a host, where `signal` leaves it or arrives in it."""

    def __init__(self, signal: Any, arrives: bool) -> None:
        self.signal, self.arrives = signal, arrives
        self.reads, self.sets = ([], [signal]) if arrives else ([signal], [])
        self.all_signals = [signal]
        self.incs = self.updates = list[Any]()

    def init_signals(self, signals: SignalDict) -> None:
        if self.signal not in signals:
            signals.init(self.signal)


def step_order(model: Any) -> list[Any]:
    return toposort(operator_dependency_graph(model.operators))


class HostSimulator:
    """Runs simple operators in a kernel, and calls Nengo's own code for the rest.

    The nodes in `senders` and `receivers` are the border with the chip: their values appear in
    `outbox` and are taken from `inbox`, end to end in the order given. Half a host runs only
    the `part` of the whole `order`, and the values of its handovers follow those of the nodes.
    """

    def __init__(
        self,
        model: Any,
        senders: Sequence[Any],
        receivers: Sequence[Any],
        order: Sequence[Any] | None = None,
        part: Sequence[Any] | None = None,
        records: bool = True,
    ) -> None:
        self.model = model
        self._whole = step_order(model) if order is None else order
        self._order = self._whole if part is None else part
        self._recorded = model.probes if records else []
        operators = model.operators if part is None else part
        bases = dict.fromkeys(
            signal.base
            for op in operators
            for signal in op.all_signals
            if not signal.sparse and signal.dtype == np.float64
        )
        self._places, n_signals = offsets((base, base.size) for base in bases)
        leaving = [(id(node.output), node.size_in) for node in senders]
        arriving = [(id(node.output), node.size_out) for node in receivers]
        for op in self._order:
            if isinstance(op, Handover):
                (arriving if op.arrives else leaving).append((id(op), op.signal.size))
        outgoing, n_out = offsets(leaving, n_signals)
        incoming, self._size = offsets(arriving, n_out)
        self._constants: dict[float, int] = {}

        self._compiled: dict[Any, np.ndarray] = {}
        for op in self._order:
            process = id(op.process) if isinstance(op, SimProcess) else None
            code: np.ndarray | None
            if isinstance(op, Handover):
                own, box = self._at(op.signal).ravel(), (incoming if op.arrives else outgoing)
                ends = (own, np.r_[box[id(op)]]) if op.arrives else (np.r_[box[id(op)]], own)
                code = instructions(kernel.COPY, *ends)
            elif process in outgoing:
                code = instructions(kernel.COPY, np.r_[outgoing[process]], self._at(op.input))
            elif process in incoming:
                code = instructions(kernel.COPY, self._at(op.output), np.r_[incoming[process]])
            else:
                code = translate(op, model.dt, self._at, self._constant)
            if code is not None:
                self._compiled[op] = code

        self._buffer = np.concatenate([np.zeros(self._size), list(self._constants)])
        self.outbox, self.inbox = self._buffer[n_signals:n_out], self._buffer[n_out : self._size]
        self._signals = SignalDict()
        for base, place in self._places.items():
            array = self._buffer[place].reshape(base.shape, order=_layout(base))
            array[...] = base.initial_value
            dict.__setitem__(self._signals, base, array)
        for op in operators:
            op.init_signals(self._signals)
        self._phases = self._schedule()

    def reset(self, seed: int) -> None:
        for signal in self._signals:
            self._signals.reset(signal)
        self.inbox[:] = 0
        self.n_steps = 0
        rng = np.random.RandomState(seed)
        python_steps, own = {}, set(self._order)
        for op in self._whole:
            if op in own and op not in self._compiled:
                python_steps[op] = op.make_step(self._signals, self.model.dt, rng)
            elif isinstance(op, SimProcess):
                op.process.get_rng(rng)  # later processes must get the seeds that Nengo gives them
        self._steps: list[Callable[[], None]] = [
            functools.partial(kernel.execute, self._buffer, phase, self.model.dt)
            if isinstance(phase, np.ndarray)
            else python_steps[phase]
            for phase in self._phases
        ]
        self._probes = []
        for probe in self._recorded:
            period = 1 if probe.sample_every is None else probe.sample_every / self.model.dt
            samples: list[np.ndarray] = []
            self.model.params[probe] = samples
            if (signal := self.model.sig[probe]["in"]) not in self._signals:
                self._signals.init(signal)  # a constant that only the other half reads
            self._probes.append((period, self._signals[signal], samples))

    def step(self) -> None:
        for step in self._steps:
            step()
        self.n_steps += 1
        for period, signal, samples in self._probes:
            if self.n_steps % period < 1:
                samples.append(signal.copy())

    def _at(self, signal: Any) -> np.ndarray:
        positions = np.array(self._places[signal.base].start + signal.elemoffset)
        for length, stride in zip(signal.shape, signal.elemstrides, strict=True):
            positions = positions[..., None] + stride * np.arange(length)
        return positions

    def _constant(self, value: float) -> int:
        return self._constants.setdefault(float(value), self._size + len(self._constants))

    def _schedule(self) -> list[Any]:
        """Group the compiled operators into few kernel calls, between those left to Python.

        Operators that touch one signal keep their order, so sums round as they do in Nengo.
        """
        written: dict[Any, int] = {}
        touched: dict[Any, int] = {}
        phases: dict[int, list[Any]] = {}
        last_python = 0
        for op in self._order:
            writes = [signal.base for signal in op.sets + op.incs + op.updates]
            compiled = op in self._compiled
            reads = [s.base for s in op.reads if not (compiled and s is self.model.time)]
            phase = max(
                [0 if compiled else last_python]
                + [written.get(base, 0) for base in reads]
                + [touched.get(base, 0) for base in writes]
            )
            phase += phase % 2 == compiled  # even phases are compiled, odd ones are Python
            last_python = last_python if compiled else phase
            written.update(dict.fromkeys(writes, phase))
            for base in reads + writes:
                touched[base] = max(touched.get(base, 0), phase)
            phases.setdefault(phase, []).append(op)
        schedule: list[Any] = []
        for phase, ops in sorted(phases.items()):
            schedule += ops if phase % 2 else [np.concatenate([self._compiled[op] for op in ops])]
        return schedule


def _layout(signal: Any) -> Any:
    """A signal's memory order, which decides the order in which BLAS sums it."""
    flags = signal.initial_value.flags
    return "F" if flags.f_contiguous and not flags.c_contiguous else "C"
