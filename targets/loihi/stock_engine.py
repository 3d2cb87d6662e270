"""`engine="stock"`: nengo-loihi's own emulator and step runner, as its `Simulator` joins them."""

from __future__ import annotations

import warnings
from typing import Any

import nengo

from spikeport.targets.loihi.program import Program
from spikeport.targets.loihi.upstream import EmulatorInterface, StepRunner, Timers


class StockEngine:
    device = "nengo-loihi's Loihi emulator on the CPU"

    def __init__(self, program: Program, seed: int) -> None:
        self._program = program
        model = program.model
        self._hosts = {
            name: nengo.Simulator(None, dt=model.dt, model=host, progress_bar=False, optimize=False)
            for name, host in (("host_pre", model.host_pre), ("host", model.host))
            if host.params
        }
        # The emulator learns in the model's own arrays, so a reset needs their first values.
        self._learned = [
            (row, row.copy())
            for block in model.blocks
            for synapse in block.synapses
            if synapse.learning
            for row in synapse.weights
        ]
        self.reset(seed)

    def reset(self, seed: int) -> None:
        model = self._program.model
        self._forget_run()
        for host in self._hosts.values():
            host.reset(seed)
        for probe in model.nengo_probes:
            model.params[probe] = []
        self._emulator = EmulatorInterface(model, seed=seed)
        parts = {**self._hosts, "emulator": self._emulator}
        # A lowered model's host is one Nengo model, which only takes turns with the chip here.
        precompute = self._program.precompute and not self._program.lowered
        self._runner = StepRunner(model, parts, precompute, Timers())
        self.n_steps = 0

    def run_steps(self, steps: int) -> None:
        model = self._program.model
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Synaptic trace spikes lost")
            self._runner.run_steps(steps)
        self.n_steps += steps
        for probe in model.nengo_probes:
            if probe not in model.chip2host_params:
                samples = self._emulator.collect_probe_output(model.objs[probe]["out"])
                model.params[probe].extend(samples)

    def counts(self) -> Any:
        """nengo-loihi's emulator counts neither synaptic operations nor overflows."""
        return None

    def close(self) -> None:
        self._forget_run()
        for host in self._hosts.values():
            host.close()

    def _forget_run(self) -> None:
        for row, initial in self._learned:
            row[:] = initial
        for spike_input in self._program.model.inputs:
            for step in set(spike_input.spikes) - spike_input.permanent:
                del spike_input.spikes[step]
