"""The default engine: our chip emulator and host simulator, with nengo-loihi's timing."""

from __future__ import annotations

from typing import Any

import numpy as np

from spikeport.targets.loihi.circuit.relays import RELAY_OVERLOAD
from spikeport.targets.loihi.emulator.chip import Chip, EventCounts
from spikeport.targets.loihi.emulator.tables import offsets
from spikeport.targets.loihi.host.precomputing import PrecomputedHost
from spikeport.targets.loihi.host.simulator import HostSimulator
from spikeport.targets.loihi.program import Program
from spikeport.targets.loihi.upstream import ProbeFilter

# Steps run at a time, which bounds the memory held between host and chip.
_CHUNK = 128


class CompiledEngine:
    device = "spikeport's Loihi emulator on the CPU"

    def __init__(self, program: Program, seed: int) -> None:
        model = self._model = program.model
        self._precompute = program.precompute and not program.lowered
        self.chip = Chip(model, seed)
        for relay in (each for each in program.populations if each.kind == "relay"):
            self.chip.count_currents_above(RELAY_OVERLOAD, relay.compartments)
        spike_senders, error_senders = model.host2chip_senders, model.host2chip_pes_senders
        senders, receivers = [*spike_senders, *error_senders], model.chip2host_receivers
        self._before = HostSimulator(model.host_pre, senders if self._precompute else [], [])
        self._host: HostSimulator | PrecomputedHost
        if program.ahead is not None:
            self._host = PrecomputedHost(program)
        else:
            sending = [] if self._precompute else senders
            self._host = HostSimulator(model.host, sending, list(receivers.values()))
        self.input_log: list[np.ndarray] | None = None
        """If a list, it gets a precomputed run's input spikes: a row of packed bits a step."""

        sent, _ = offsets((node, node.size_in) for node in senders)
        self._channels = np.concatenate(
            [np.zeros(0, int)]
            + [np.r_[self.chip.channels[model.spike_targets[r]]] for r in spike_senders.values()]
        )
        self._errors: dict[Any, list[slice]] = {}
        for node, target in error_senders.items():
            synapse = model.objs[model.nengo_probe_conns[target.error_target]]["decoders"]
            self._errors.setdefault(self.chip.learners[synapse], []).append(sent[node])
        self._stored = [spike_input for spike_input in model.inputs if spike_input.permanent]
        self.chip.allow_repeated_inputs(
            sum(max(map(len, spike_input.spikes.values())) for spike_input in self._stored)
        )
        self._received = [model.objs[probe]["out"] for probe in receivers]
        self._probes = [p for p in model.nengo_probes if p not in model.chip2host_params]
        self.reset(seed)

    @property
    def n_steps(self) -> int:
        return self._host.n_steps if isinstance(self._host, PrecomputedHost) else self.chip.n_steps

    def reset(self, seed: int) -> None:
        for part in (self._before, self.chip, self._host):
            part.reset(seed)
        self._filter = ProbeFilter(self._model.dt)
        for probe in self._model.nengo_probes:
            self._model.params[probe] = []

    def run_steps(self, steps: int) -> None:
        run = self._run_open_loop if self._precompute else self._run_closed_loop
        # As in nengo.Simulator, an invalid operation on the host is an error.
        with np.errstate(invalid="raise", divide="ignore"), self.chip.helped():
            for start in range(0, steps, _CHUNK):
                if isinstance(self._host, PrecomputedHost):
                    self._host.run_steps(min(_CHUNK, steps - start), self._run_chip)
                    continue
                recorded = run(self._host, self._stored_spikes(min(_CHUNK, steps - start)))
                for probe in self._probes:
                    chip_probe = self._model.objs[probe]["out"]
                    samples = self._filter(chip_probe, self._read(chip_probe, recorded))
                    self._model.params[probe].extend(samples)

    def counts(self) -> EventCounts:
        return self.chip.counts()

    def close(self) -> None:
        pass

    def _run_chip(self, spikes: np.ndarray) -> np.ndarray:
        if self.input_log is not None:
            self.input_log.append(np.packbits(spikes, axis=1))
        inputs = self._stored_spikes(len(spikes))
        inputs[:, self._channels] = spikes
        return self._outputs(self.chip.run(inputs))

    def _run_open_loop(self, host: HostSimulator, inputs: np.ndarray) -> np.ndarray:
        """nengo-loihi's own precomputing, for a model that it built."""
        for spikes in inputs:
            self._before.step()
            spikes[self._channels] = self._before.outbox[: len(self._channels)] != 0
        recorded = self.chip.run(inputs)
        outputs = self._outputs(recorded)
        if host.n_steps == 0:
            # nengo-loihi's host, run after the chip, reads the chip's first output twice.
            host.inbox[:] = outputs[0]
        for output in outputs:
            host.step()
            host.inbox[:] = output
        return recorded

    def _run_closed_loop(self, host: HostSimulator, inputs: np.ndarray) -> np.ndarray:
        rows = []
        for step in range(len(inputs)):
            host.step()
            inputs[step, self._channels] = host.outbox[: len(self._channels)] != 0
            for learner, parts in self._errors.items():
                error = sum(host.outbox[part] for part in parts)
                learner.set_error(self._model.pes_error_scale * error)
            row = self.chip.run(inputs[step : step + 1])
            host.inbox[:] = self._outputs(row)[0]
            if self._probes:
                rows.append(row)
        return np.concatenate(rows) if rows else row

    def _stored_spikes(self, steps: int) -> np.ndarray:
        """Input spikes that were fixed at build time, such as an event camera's recording."""
        inputs = np.zeros((steps, self.chip.n_channels), np.uint16)
        for spike_input in self._stored:
            for step, row in enumerate(
                inputs[:, self.chip.channels[spike_input]], self.n_steps + 1
            ):
                np.add.at(row, np.asarray(spike_input.spikes.get(step, []), int), 1)
        return inputs

    def _outputs(self, recorded: np.ndarray) -> np.ndarray:
        parts = [self._read(probe, recorded) for probe in self._received]
        return np.concatenate(parts, axis=1) if parts else recorded[:, :0]

    def _read(self, probe: Any, recorded: np.ndarray) -> np.ndarray:
        columns = self.chip.columns[probe]
        if probe.key != "spiked" and probe.reindexing is None and probe.weights[0] is None:
            return recorded[:, columns[0].start : columns[-1].stop].copy()
        dtype = bool if probe.key == "spiked" else np.int32
        return probe.weight_outputs([recorded[:, part].astype(dtype) for part in columns])
