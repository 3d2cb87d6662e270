"""The `loihi` target."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from spikeport.core.errors import InputError, unknown_name
from spikeport.targets.answers import Fit, Section
from spikeport.targets.loihi.deploy import command
from spikeport.targets.loihi.flags import FLAGS, build_options, hardware
from spikeport.targets.options import reject_unknown_options
from spikeport.targets.protocol import Details, Options, Simulation

if TYPE_CHECKING:
    import nengo

    from spikeport.core.experiment import Experiment
    from spikeport.targets.loihi.deploy.bundle import LoihiBundle
    from spikeport.targets.loihi.experiments import LoihiExperiments
    from spikeport.targets.loihi.program import Program

_ENGINES = ("compiled", "stock")


class LoihiTarget:
    summary = "Intel's Loihi, on a bit-exact emulator"
    preload = tuple(
        f"spikeport.targets.loihi.{name}" for name in ("simulation", "compiled_engine", "pipeline")
    )

    flags = FLAGS
    commands = MappingProxyType({"deploy-loihi": command})
    stages = ("graph", "routes", "circuit", "cores", "model")
    bundle_marker = "_runtime"
    calibrated_on = "loihi"

    def unavailable(self) -> str | None:
        return None

    def ignores_passive_probes(self, options: Options) -> bool:
        """nengo-loihi's own builder compiles a probed ensemble differently."""
        return bool(options.get("lower", True))

    def check_profile(self, path: Path) -> None:
        from spikeport.targets.loihi.estimates import read_profile

        read_profile(path)

    def estimate(self, details: Details, steps: int, profile: Path | None) -> Details | None:
        from spikeport.targets.loihi.estimates import estimate

        found = estimate(details, steps, profile) if "fit" in details else None
        return dict(found) if found else None

    def experiments(
        self, options: Options, details: Details, ensembles: Collection[str], steps: int
    ) -> LoihiExperiments:
        from spikeport.targets.loihi.experiments import experiments

        return experiments(options, details, ensembles, steps)

    def front_end(self, options: Options) -> Options | None:
        return {**options, "_graph": True} if options.get("lower", True) else None

    def report_section(self, details: Details, estimates: Details | None) -> Section | None:
        from spikeport.targets.loihi.fit.section import report_section

        return report_section(details, estimates)

    def fit(self, experiment: Experiment, options: Options) -> Fit:
        from spikeport.targets.loihi.fit.text import inspection

        board, most_spikes = hardware(options)
        program = compile_program(experiment.network, experiment.dt, **build_options(options))
        return inspection(experiment.name, program, board, most_spikes, options.get("all", False))

    def describe_stage(self, experiment: Experiment, name: str, options: Options) -> str:
        if not options.get("lower", True):
            raise InputError("Only a lowered model has stages.", "Leave out --no-lower.")
        from spikeport.targets.loihi.pipeline import describe_stage

        chosen = {key: options[key] for key in ("on_host", "calibration") if key in options}
        return describe_stage(experiment.network, experiment.dt, name, **chosen)

    def bundle(
        self, experiment: Experiment, folder: Path, seed: int, options: Options
    ) -> LoihiBundle:
        from spikeport.targets.loihi.deploy.bundle import LoihiBundle

        compiler = functools.partial(compile_program, **build_options(options))
        return LoihiBundle(experiment, folder, seed, options, compiler)

    def check_options(self, options: Mapping[str, Any]) -> None:
        reject_unknown_options("loihi", options, ("lower", "engine", "on_host", "calibration"))
        if options.get("engine", "compiled") not in _ENGINES:
            raise unknown_name("engine", str(options["engine"]), _ENGINES)
        if options.get("calibration") is not None:
            from spikeport.targets.corrections import read_calibration

            if not options.get("lower", True):
                raise InputError("A calibration corrects a lowered model.", "Leave out --no-lower.")
            read_calibration(options["calibration"])

    def build(
        self, network: nengo.Network, *, dt: float, seed: int | None, **options: Any
    ) -> Simulation:
        from spikeport.targets.loihi.simulation import LoihiSimulation

        # These two are for diagnosis only.
        unrounded, as_graph = options.pop("_unrounded", False), options.pop("_graph", False)
        self.check_options(options)
        engine = options.pop("engine", "compiled")
        seed = default_seed(network) if seed is None else seed
        with double_precision():
            if as_graph:
                from spikeport.targets.graph.running import GraphSimulation
                from spikeport.targets.loihi.pipeline import lower_to

                graph = lower_to("graph", network, dt, options.get("on_host", False))
                return GraphSimulation(graph, seed)
            program = compile_program(network, dt, unrounded=unrounded, **options)
            return LoihiSimulation(program, engine, seed)


@contextlib.contextmanager
def double_precision() -> Iterator[None]:
    """The chip's precision is its own, and the host's kernels take only doubles."""
    import nengo

    bits, nengo.rc["precision"]["bits"] = nengo.rc["precision"]["bits"], "64"
    try:
        yield
    finally:
        nengo.rc["precision"]["bits"] = bits


def default_seed(network: nengo.Network) -> int:
    """As in `nengo.Simulator`."""
    import numpy as np

    return int(np.random.randint(2**31 - 1) if network.seed is None else network.seed + 1)


def compile_program(
    network: nengo.Network,
    dt: float,
    lower: bool = True,
    on_host: bool = False,
    calibration: Any = None,
    unrounded: bool = False,
) -> Program:
    """Compile `network` for Loihi without running it."""
    if lower:
        from spikeport.targets.loihi.pipeline import lower_network

        return lower_network(network, dt, on_host, calibration, unrounded)
    from spikeport.targets.loihi.unlowered import build_unlowered

    return build_unlowered(network, dt, unrounded)
