"""What a target must provide, and then what it may. It inherits from none of these protocols.

Register one under the `spikeport.targets` entry point group.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

from spikeport.targets.answers import Fit, Playback, Section, Written
from spikeport.targets.options import Flag

if TYPE_CHECKING:
    import argparse
    from pathlib import Path

    import nengo

    from spikeport.core.experiment import Experiment

Options = Mapping[str, Any]
"""A target's own keywords."""
Details = dict[str, Any]
"""A target's own facts, as JSON."""


class Simulation(Protocol):
    """A network that is built for a target and ready to run."""

    @property
    def data(self) -> Mapping[Any, Any]:
        """Probe data so far (and built parameters), keyed by the user's own objects."""

    @property
    def n_steps(self) -> int:
        """Steps run since the start or the last reset."""

    @property
    def device(self) -> str:
        """What really does the work, such as "CPU"."""

    def run_steps(self, steps: int) -> None:
        """Advance. Two calls give the same data as one call with their sum."""

    def reset(self, seed: int | None = None) -> None:
        """Return to time zero and forget the probe data."""

    def close(self) -> None:
        """Free resources. `data` stays readable."""

    def details(self) -> Details:
        """JSON facts about the build and the run. `notices` lists sentences for the user."""


class Target(Protocol):
    """A way to run Nengo networks. It is made without arguments, which must be cheap."""

    summary: str

    def unavailable(self) -> str | None:
        """None if the target can run here; otherwise the cause and the remedy."""

    def build(
        self, network: nengo.Network, *, dt: float, seed: int | None, **options: Any
    ) -> Simulation:
        """Compile `network` without changing it or Nengo's defaults.

        As in `nengo.Simulator`, `network.seed` draws the neurons and `seed` drives the noise.
        """


class Preloads(Protocol):
    @property
    def preload(self) -> Sequence[str]:
        """Slow modules, which are imported once for all jobs."""


class ChecksOptions(Protocol):
    def check_options(self, options: Options) -> None:
        """Raise a `SpikeportError` for bad keywords of `build`, before anything runs."""


class HasFlags(Protocol):
    @property
    def flags(self) -> Sequence[Flag]:
        """How command lines and settings files give the target's options."""


class Command(Protocol):
    """A command of `spikeport`. A module will do."""

    HELP: str

    def add_arguments(self, parser: argparse.ArgumentParser) -> None:
        """`--json` and `--debug` are added for it."""

    def execute(self, args: argparse.Namespace) -> int:
        """Gives the exit status."""


class HasCommands(Protocol):
    @property
    def commands(self) -> Mapping[str, Command]:
        """By name."""


@runtime_checkable
class ReportsFit(Protocol):
    def fit(self, experiment: Experiment, options: Options) -> Fit:
        """For `inspect`: whether the hardware holds the model, without running it."""


@runtime_checkable
class ShowsStages(Protocol):
    @property
    def stages(self) -> Sequence[str]:
        """The names of the compiler's stages, in order."""

    def describe_stage(self, experiment: Experiment, name: str, options: Options) -> str:
        """For `inspect --stage`: the model at that stage, in the user's labels."""


@runtime_checkable
class Calibrates(Protocol):
    @property
    def calibrated_on(self) -> str:
        """The target on which `calibrate` tunes: this one, or its emulator.

        Both take the option `calibration`, which `corrections.read_corrections` reads.
        """


class Bundle(Protocol):
    """One that is written but for what depends on the verdict."""

    def rehearse(self) -> str | None:
        """Run it from its files. None if it gives what it should, or else how it differs."""

    def finish(self, out: Path, verdict: str, doubts: Sequence[str]) -> Written:
        """Complete it, before it moves to `out`. `doubts` are what `--force` overrode."""


@runtime_checkable
class Deploys(Protocol):
    @property
    def bundle_marker(self) -> str:
        """A file or folder in every bundle. `deploy` writes over no folder that lacks it."""

    def bundle(self, experiment: Experiment, folder: Path, seed: int, options: Options) -> Bundle:
        """Write into the empty `folder`. `seed` is that with which the experiment was loaded."""


class PlaysBack(Protocol):
    def playback(self, path: Path) -> Playback | None:
        """For `compare --recording`. None if the file is not from one of this target's devices."""


class Estimates(Protocol):
    def check_profile(self, path: Path) -> None:
        """Raise a `SpikeportError` for a bad `--profile`, before anything runs."""

    def estimate(self, details: Details, steps: int, profile: Path | None) -> Details | None:
        """What the run would cost on hardware, for `estimates` in `result.json`."""


class HasReportSection(Protocol):
    def report_section(self, details: Details, estimates: Details | None) -> Section | None:
        """What `report.html` says of a run. `details` may be those of an old recording."""


class MindsProbes(Protocol):
    def ignores_passive_probes(self, options: Options) -> bool:
        """False if probing spikes changes what is built. The report then has no rasters of it."""


class Rerun(Protocol):
    """If `cause` is right, the target agrees when it runs with these `options`."""

    @property
    def cause(self) -> str: ...
    @property
    def method(self) -> str: ...
    @property
    def options(self) -> Options: ...


class TargetExperiments(Protocol):
    @property
    def reruns(self) -> Sequence[Rerun]: ...
    @property
    def overflows(self) -> int:
        """How often the numbers of these ensembles overflowed."""

    @property
    def advice(self) -> str:
        """A remedy for any cause, as a clause."""


class RunsItsFrontEnd(Protocol):
    def front_end(self, options: Options) -> Options | None:
        """Options with which the target runs only its reading of the model, in floating point."""


class Diagnoses(Protocol):
    def experiments(
        self, options: Options, details: Details, ensembles: Collection[str], steps: int
    ) -> TargetExperiments:
        """What only this target can try, for a mismatch in the ensembles with these labels."""
