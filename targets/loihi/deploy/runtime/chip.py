"""Loads the chip's half of a model, and steps it on nengo-loihi's emulator or hardware.

In each step the host hands over one vector (input spikes, then learning errors) and gets one back.
A precomputed model takes the vectors of many steps at once.
"""

from __future__ import annotations

import functools
import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from spikeport.targets.loihi.deploy.runtime.board import Placement, read_reply
from spikeport.targets.loihi.deploy.runtime.upstream import nengo_loihi


class ChipModel:
    """A `nengo_loihi.builder.Model` without its host."""

    def __init__(self, folder: Path) -> None:
        stored = json.loads((folder / "chip.json").read_text(encoding="utf-8"))
        with np.load(folder / "chip.npz") as arrays:
            self._integers = arrays["integers"]
        model = self.model = nengo_loihi.builder.Model(dt=stored["dt"])
        model.pes_error_scale = stored["pes_error_scale"]
        self.hardware_options = stored["hardware_options"]
        self.precomputed: bool = stored["precomputed"]
        self.placement = Placement(stored["chips"])
        blocks = [self._block(entry) for entry in stored["cores"]]
        inputs = [nengo_loihi.inputs.SpikeInput(entry["size"]) for entry in stored["inputs"]]
        synapses = [synapse for block in blocks for synapse in block.synapses]
        for number, entry in enumerate(stored["cores"] + stored["inputs"]):
            for own in entry["axons"]:
                axon = self._fill(nengo_loihi.block.Axon(0), own["fields"])
                axon.target = synapses[own["synapse"]]
                (blocks + inputs)[number].add_axon(axon)
        for block in blocks:
            model.add_block(block)
        for source in inputs:
            model.add_input(source)
        for entry in stored["probes"]:
            probe = nengo_loihi.probe.LoihiProbe(
                target=[blocks[core] for core in entry["cores"]],
                key=entry["state"],
                slice=[self._value(part) for part in entry["compartments"]],
                reindexing=self._value(entry["order"]),
            )
            model.add_probe(probe)
        self._errors = [(synapses[entry["synapse"]], entry["size"]) for entry in stored["errors"]]

    def unpack(self, sent: np.ndarray, step: int) -> tuple[list[Any], list[Any]]:
        """The host's vector as the spikes and errors that nengo-loihi's interfaces take."""
        spikes, start = [], 0
        for source in self.model.inputs:
            spikes.append((source, step, np.flatnonzero(sent[start : start + source.n_neurons])))
            start += source.n_neurons
        errors: dict[Any, np.ndarray] = {}
        for synapse, size in self._errors:
            errors[synapse] = errors.get(synapse, 0) + sent[start : start + size]
            start += size
        return spikes, [(synapse, step, error) for synapse, error in errors.items()]

    def _block(self, entry: dict[str, Any]) -> Any:
        block = nengo_loihi.block.LoihiBlock(entry["size"])
        self._fill(block.compartment, entry["fields"])
        for own in entry["synapses"]:
            synapse = self._fill(nengo_loihi.block.Synapse(0), own["fields"])
            synapse.format(**own["format"])
            ends = np.cumsum(self._value(own["lengths"]))[:-1]
            for name in ("weights", "indices"):
                rows = np.split(self._value(own[name]), ends)
                setattr(synapse, name, [row.reshape(own.get("atoms", 1), -1) for row in rows])
            block.add_synapse(synapse)
        return block

    def _fill(self, item: Any, fields: dict[str, Any]) -> Any:
        vars(item).update({name: self._value(value) for name, value in fields.items()})
        return item

    def _value(self, value: Any) -> Any:
        if not isinstance(value, list):
            return value
        start, stop, dtype = value
        return self._integers[start:stop].astype(dtype, copy=False)


class _Rows:
    """Takes the place of a host node that receives from the chip."""

    def __init__(self) -> None:
        self.rows: list[np.ndarray] = []

    def receive(self, t: float, values: np.ndarray) -> None:
        self.rows.append(values)


class _Device:
    def __init__(self, loaded: ChipModel, interface: Any) -> None:
        self.interface = interface
        self.precomputed = loaded.precomputed
        self._loaded = loaded
        self._step = 0

    def run(self, sent: np.ndarray) -> np.ndarray:
        """Take a precomputed model's input, a row a step, and give its output likewise."""
        spikes = []
        for row in sent:
            self._step += 1
            spikes += self._loaded.unpack(row, self._step)[0]
        self.interface.host2chip(spikes, [])
        self.interface.run_steps(len(sent))
        return self._collect(len(sent))

    def begin(self, steps: int) -> None:
        """Announce `steps` calls of `exchange`, which `end` follows."""

    def exchange(self, sent: np.ndarray) -> np.ndarray:
        self._step += 1
        self.interface.host2chip(*self._loaded.unpack(sent, self._step))
        self._advance()
        return self._collect(1)[0]

    def end(self) -> None:
        pass

    def close(self) -> None:
        self.interface.close()

    def _advance(self) -> None:
        pass

    def _collect(self, steps: int) -> np.ndarray:
        receivers = {probe: _Rows() for probe in self._loaded.model.probes}
        self.interface.chip2host(receivers)
        return np.hstack([np.zeros((steps, 0)), *(own.rows for own in receivers.values())])


class Emulator(_Device):
    name = "nengo-loihi's Loihi emulator on the CPU"

    def __init__(self, loaded: ChipModel, seed: int) -> None:
        # The learning engine drops a neuron's second spike in one epoch, by design.
        warnings.filterwarnings("ignore", "Synaptic trace spikes lost")
        with np.errstate(invalid="ignore"):  # it starts integer arrays as NaN
            interface = nengo_loihi.emulator.EmulatorInterface(loaded.model, seed=seed)
        super().__init__(loaded, interface)

    def spike_counts(self) -> np.ndarray:
        return self.interface.compartment.spike_count.copy()

    def _advance(self) -> None:
        self.interface.step()


class Hardware(_Device):
    """With feedback, snips make the chip wait in each step for the host's vector."""

    def __init__(self, loaded: ChipModel, seed: int) -> None:
        hardware = nengo_loihi.hardware
        interface = hardware.HardwareInterface(
            loaded.model,
            use_snips=not loaded.precomputed,
            seed=seed,
            allocator=loaded.placement,
            **loaded.hardware_options,
        )
        super().__init__(loaded, interface)
        if not loaded.precomputed:
            host_snip = interface.snips.host_snip
            host_snip.recv_bytes = functools.partial(read_reply, host_snip)
        self.name = f"Loihi hardware, through NxSDK {hardware.nxsdk_shim.nxsdk_version}"
        interface.connect()

    def begin(self, steps: int) -> None:
        self.interface.run_steps(steps, blocking=False)

    def end(self) -> None:
        self.interface.wait_for_completion()
