"""Runs a compiled program."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from nengo.builder import Model
from nengo.exceptions import SimulatorClosed
from nengo.utils.numpy import maxint

from spikeport.targets.native.library import Interpreter
from spikeport.targets.native.machine import COMPLETED, FIRST_FED, STEP
from spikeport.targets.native.noise import NoiseSeeds
from spikeport.targets.native.program import Program, compile_model
from spikeport.targets.native.python_steps import NeuronGroup, make_step, share_signals
from spikeport.targets.native.recorder import SimulationData
from spikeport.targets.native.threads import helping_threads
from spikeport.targets.protocol import Details

_FEWEST_STEPS_FOR_THREADS = 3


class NativeSimulation:
    device = "CPU"

    def __init__(self, model: Model, seed: int | None, threads: int | None = None) -> None:
        self.model = model
        self.seed = np.random.randint(maxint) if seed is None else seed
        program = compile_model(model, threads)
        machine = program.machine
        self._program: Program | None = program
        self._interpreter = Interpreter(machine)
        self._control = machine.control
        self._initial = (machine.signals.copy(), machine.states.copy())
        self._operators = [
            each for each in program.python_operators if not isinstance(each, NeuronGroup)
        ]
        self._seeded = [*self._operators, *(source.origin for source in program.sources)]
        self._signals = share_signals(model, self._operators, program.layout, machine)
        self._noise = NoiseSeeds(model, self._seeded)
        self._details = _describe(program, self._noise)
        self.data = SimulationData(model, program.recorder, machine)
        self.reset()

    @property
    def n_steps(self) -> int:
        return int(self._control[COMPLETED])

    def run_steps(self, steps: int) -> None:
        program = self._open_program()
        if len(program.machine.singles) > 1 and steps >= _FEWEST_STEPS_FOR_THREADS:
            with helping_threads(program.machine, self._interpreter):
                self._advance(program, steps)
        else:
            self._advance(program, steps)

    def reset(self, seed: int | None = None) -> None:
        program = self._open_program()
        machine, dt = program.machine, self.model.dt
        if seed is not None:
            self.seed = seed
        program.recorder.empty_tape(machine)
        program.recorder.forget()
        self._room = program.tape_steps
        for signal in self._signals:
            self._signals.reset(signal)
        machine.signals[:], machine.states[:] = self._initial
        machine.control[:] = 0

        rngs = dict(zip(self._seeded, self._noise.generators(self.seed, self._seeded), strict=True))
        started = [each.start(machine, dt, rngs[each.origin]) for each in program.sources]
        self._feeds = [feed for feed in started if feed is not None]
        self._stages: list[Callable[[], None]] = []
        for stage in program.stages:
            if isinstance(stage, range):
                self._stages.append(self._interpreter.call(stage))
            elif isinstance(stage, NeuronGroup):
                self._stages.append(stage.bind(machine.signals, dt))
            else:
                self._stages.append(make_step(stage, self._signals, dt, rngs[stage]))

    def close(self) -> None:
        self.data.detach()
        if self._program is not None:
            self._program = None
            del self._interpreter, self._stages, self._signals, self._initial, self._feeds

    def details(self) -> Details:
        return dict(self._details)

    def _open_program(self) -> Program:
        if self._program is None:
            raise SimulatorClosed("The simulation is closed.")
        return self._program

    def _advance(self, program: Program, steps: int) -> None:
        machine, stages = program.machine, self._stages
        while steps > 0:
            if self._room == 0:
                program.recorder.empty_tape(machine)
                self._room = program.tape_steps
            stretch = min(steps, self._room)
            self._room -= stretch
            steps -= stretch
            if self._feeds:
                machine.control[FIRST_FED] = first = machine.control[STEP] + 1
                times = np.arange(first, first + stretch) * self.model.dt
                for feed in self._feeds:
                    feed(times)
            if len(stages) == 1:
                (self._interpreter.call(program.stages[0], stretch) if stretch > 1 else stages[0])()
            else:
                with np.errstate(invalid="raise", divide="ignore"):
                    for _ in range(stretch):
                        for stage in stages:
                            stage()
            # Nengo stops here too. LIF neurons would fall silent, and hide the fault.
            if len(program.learned) and np.isnan(machine.signals[program.learned]).any():
                raise FloatingPointError(
                    f"Learned weights overflowed by step {self.n_steps}. Lower the learning rate."
                )


def _describe(program: Program, noise: NoiseSeeds) -> Details:
    notices = []
    if not noise.as_reference:
        notices.append(
            "In a model of this size, a process without a seed draws other numbers on native "
            "than on the reference. Give it a seed to get the same."
        )
    return {
        "threads": len(program.machine.singles),
        "neurons_in_kernels": program.neurons_in_kernels,
        "python_calls_per_step": program.python_counts(),
        "notices": notices,
    }
