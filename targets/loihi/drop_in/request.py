"""nengo-loihi's arguments: which are wrong, and which of the others have no effect."""

from __future__ import annotations

import importlib.util
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import nengo

from spikeport.targets.loihi.drop_in.errors import ArgumentError
from spikeport.targets.loihi.target import LoihiTarget
from spikeport.targets.loihi.upstream import Model

_TARGETS = (None, "sim", "simreal", "loihi")


@dataclass(frozen=True)
class Request:
    network: nengo.Network
    dt: float
    model: Any
    precompute: bool | None
    target: str | None
    progress_bar: object
    remove_passthrough: bool
    hardware_options: Mapping[str, Any]
    options: Mapping[str, Any]
    """Those of the `loihi` target."""

    @property
    def lower(self) -> bool:
        return bool(self.options.get("lower", True))

    def check(self) -> None:
        if not isinstance(self.network, nengo.Network):
            given = type(self.network).__name__
            raise ArgumentError(
                f"The network parameter is of type {given}.", "Pass a nengo.Network.", "network"
            )
        if not (isinstance(self.dt, Real) and 0 < self.dt < math.inf):
            raise ArgumentError(
                f"The time step is {self.dt!r}.", "Give a positive number of seconds.", "dt"
            )
        if self.target not in _TARGETS:
            raise ArgumentError(
                f"LoihiSimulator has no target {self.target!r}.",
                "Choose 'sim' or 'simreal' for an emulator, or 'loihi' for the chip.",
                "target",
            )
        if self.precompute not in (None, True, False):
            raise ArgumentError(
                f"precompute is {self.precompute!r}.", "Give True, False or None.", "precompute"
            )
        LoihiTarget().check_options(self.options)
        self._check_hardware()
        if self.model is not None:
            self._check_model()

    def notices(self) -> Iterator[str]:
        if self.progress_bar:
            yield "progress_bar has no effect: LoihiSimulator draws no progress bar."
        if self.target is None and importlib.util.find_spec("nxsdk"):
            yield "No target was given, so the emulator runs. Pass target='loihi' for the chip."
        if self.lower and not self.remove_passthrough:
            yield (
                "remove_passthrough=False has no effect: lowering folds passthrough nodes, and "
                "keeps their synapses and probes. Give a node a function to keep it on the host."
            )
        if self.lower and self.target == "simreal":
            yield (
                "target='simreal' leaves the weights unrounded, but a lowered model's currents "
                "and voltages are integers. Pass lower=False for nengo-loihi's float emulator."
            )
        for name in self.hardware_options:
            if name != "n_chips":
                yield (
                    f"hardware_options[{name!r}] has no effect: spikeport places the cores and "
                    "sizes the input buffers itself, and an emulator needs neither."
                )

    def _check_hardware(self) -> None:
        if not isinstance(self.hardware_options, Mapping):
            raise ArgumentError(
                f"hardware_options is {self.hardware_options!r}.",
                "Give a dictionary, such as {'n_chips': 2}.",
                "hardware_options",
            )
        chips = self.hardware_options.get("n_chips", 1)
        if not (isinstance(chips, Integral) and int(chips) > 0):
            raise ArgumentError(
                f"hardware_options['n_chips'] is {chips!r}.", "Give 1 or more.", "hardware_options"
            )
        if self.target == "loihi" and not self.lower:
            raise ArgumentError(
                "spikeport runs only lowered models on the chip.", "Leave out lower=False.", "lower"
            )
        if self.target == "loihi" and "engine" in self.options:
            raise ArgumentError("`engine` chooses an emulator.", "Leave it out.", "engine")
        if self.target == "simreal" and self.options.get("engine") == "compiled":
            raise ArgumentError(
                "Only the stock engine takes unrounded weights.", "Leave out `engine`.", "engine"
            )

    def _check_model(self) -> None:
        if not isinstance(self.model, Model):
            raise ArgumentError(
                f"`model` is of type {type(self.model).__name__}.",
                "Pass a nengo_loihi.builder.Model, or leave it out.",
                "model",
            )
        if self.model.dt != self.dt:
            raise ArgumentError(
                f"`model` has a time step of {self.model.dt} s, and `dt` is {self.dt} s.",
                "Give both the same.",
                "model",
            )
        if self.lower and (self.model.blocks or self.model.inputs or self.model.probes):
            raise ArgumentError(
                "`model` already holds blocks, inputs or probes, which lowering cannot add to.",
                "Pass a new Model, or lower=False.",
                "model",
            )
