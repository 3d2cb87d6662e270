"""Targets as another package would write them, from the documented API alone."""

import os
import signal
from collections import ChainMap
from pathlib import Path
from types import MappingProxyType, SimpleNamespace

import nengo

import spikeport
from spikeport.targets import Figure, Fit, Flag, Row, Section, Table, Written

FLASH = SimpleNamespace(
    HELP="flash a toy",
    add_arguments=lambda parser: parser.add_argument("folder", type=Path),
    execute=lambda args: print((args.folder / "toy.txt").read_text()) or 0,
)


class Plain:
    """Has only what every target must."""

    summary = "a toy"

    def unavailable(self):
        return None

    def build(self, network, *, dt, seed):
        return spikeport.Simulator(network, dt, seed)


class Crashing(Plain):
    def build(self, network, **options):
        os.kill(os.getpid(), signal.SIGSEGV)


class ToySimulation:
    def __init__(self, sim, gains, details):
        self._sim, self._gains, self.details = sim, gains, lambda: details

    def __getattr__(self, name):
        return getattr(self._sim, name)

    @property
    def data(self):
        return ChainMap({p: g * self._sim.data[p] for p, g in self._gains.items()}, self._sim.data)


class Toy(Plain):
    flags = (
        Flag("--loss", "loss", "share of 100 % that is lost", parse=float),
        Flag("--no-fan", "fan", "run hot", False),
        Flag("--calibration", "calibration", "from calibrate", parse=Path, commands=["compare"]),
        Flag("--board", "room", "neurons that it holds", parse=int, commands=["inspect", "deploy"]),
    )
    commands = MappingProxyType({"flash-toy": FLASH})
    stages = ("netlist",)
    calibrated_on = "toy"
    bundle_marker = "toy.txt"

    def build(self, network, *, dt, seed, loss=0.0, fan=True, calibration=None):
        from spikeport.targets.corrections import read_corrections

        corrections = read_corrections(calibration, network, dt) if calibration else {}
        sim = spikeport.Simulator(network, dt, seed)
        gains = {
            probe: (1 - loss) * getattr(corrections.get(probe.target), "gain", 1)
            for probe in network.all_probes
            if isinstance(probe.target, nengo.Ensemble) and probe.attr == "decoded_output"
        }
        return ToySimulation(sim, gains, {"notices": [], "loss": loss, "fan": fan})

    def fit(self, experiment, options):
        spare = options.get("room", 1000) - experiment.network.n_neurons
        return Fit(spare >= 0, f"{spare} to spare", {"spare": spare}, ["It is a toy."])

    def describe_stage(self, experiment, name, options):
        return f"{name} of {experiment.name}"

    def bundle(self, experiment, folder, seed, options):
        def finish(out, verdict, doubts):
            (folder / "toy.txt").write_text(f"{verdict} in {options.get('room')}")
            return Written("Flash it.", {"doubts": len(doubts)})

        return SimpleNamespace(rehearse=lambda: None, finish=finish)

    def report_section(self, details, estimates):
        return Section(
            [("Fan", f"<{details['fan']}>")],
            figures=[Figure("Heat", "Toy heat", lambda figure: figure.subplots().plot([1, 2]))],
            tables=[Table("Parts", ["Part", "Count"], [Row("cog", [1234])])],
        )


class Rival(Plain):
    """Claims what others have, and fails where it can."""

    flags = (
        Flag("--time", "clock", "the command's own"),
        Flag("--allow-host", "host", "bare elsewhere"),
        Flag("--loss", "loss", "shared", parse=float),
        "--not-a-flag",
    )
    commands = MappingProxyType({"compare": FLASH})

    def report_section(self, details, estimates):
        return details["absent"]
