"""The `embedded` target."""

from __future__ import annotations

import functools
from collections.abc import Collection
from typing import TYPE_CHECKING, Any

from spikeport.targets.answers import Fit, Playback, Section
from spikeport.targets.embedded.flags import FLAGS, check_options
from spikeport.targets.embedded.toolchain import lack_of_compiler
from spikeport.targets.protocol import Bundle, Details, Options, Simulation, TargetExperiments

if TYPE_CHECKING:
    from pathlib import Path

    import nengo

    from spikeport.core.experiment import Experiment


class EmbeddedTarget:
    summary = "fixed-point C for microcontrollers, compiled for this CPU"
    preload = tuple(
        f"spikeport.targets.embedded.{n}" for n in ("pipeline", "details", "simulation")
    )

    flags = FLAGS
    stages = ("graph", "ranges", "c")
    calibrated_on = "embedded"
    bundle_marker = "library/model_tables.h"

    def unavailable(self) -> str | None:
        return lack_of_compiler()

    def check_options(self, options: Options) -> None:
        check_options(options)

    def build(
        self, network: nengo.Network, *, dt: float, seed: int | None, **options: Any
    ) -> Simulation:
        from spikeport.targets.embedded import serial
        from spikeport.targets.embedded.details import describe_run
        from spikeport.targets.embedded.library import Library
        from spikeport.targets.embedded.pipeline import lower_graph, read_graph, without_rasters
        from spikeport.targets.embedded.simulation import EmbeddedSimulation
        from spikeport.targets.graph.passes import Log
        from spikeport.targets.graph.running import GraphSimulation

        check_options(options)
        log = Log()
        graph = read_graph(network, dt, options, log)
        if options.get("_graph"):
            return GraphSimulation(graph, seed)
        program = deployed = lower_graph(graph, options, log)
        if "_playback" in options:
            played = serial.Player(program, options["_playback"])
            return EmbeddedSimulation(program, played, seed, played.describe)
        if (plain := without_rasters(graph)).neuron_probes != graph.neuron_probes:
            deployed = lower_graph(plain, options, Log())
        library = Library(program)
        describe = functools.partial(describe_run, program, deployed, library, log)
        return EmbeddedSimulation(program, library, seed, describe)

    def fit(self, experiment: Experiment, options: Options) -> Fit:
        from spikeport.targets.embedded.boards import find_board
        from spikeport.targets.embedded.fit import fit_of
        from spikeport.targets.embedded.project import Project

        return fit_of(Project(experiment, find_board(options.get("board")), 0, options))

    def bundle(self, experiment: Experiment, folder: Path, seed: int, options: Options) -> Bundle:
        from spikeport.targets.embedded.bundle import EmbeddedBundle

        return EmbeddedBundle(experiment, folder, seed, options)

    def playback(self, path: Path) -> Playback | None:
        from spikeport.targets.embedded.serial import is_output, read_output

        if not is_output(path):
            return None
        output = read_output(path)
        return Playback({"_playback": output}, len(output.rows) * output.dt, output.seed)

    def front_end(self, options: Options) -> Options | None:
        return {**options, "_graph": True}

    def experiments(
        self, options: Options, details: Details, ensembles: Collection[str], steps: int
    ) -> TargetExperiments:
        from spikeport.targets.embedded.details import experiments

        return experiments(options, details, ensembles)

    def report_section(self, details: Details, estimates: Details | None) -> Section | None:
        from spikeport.targets.embedded.details import report_section

        return report_section(details)

    def describe_stage(self, experiment: Experiment, name: str, options: Options) -> str:
        from spikeport.targets.embedded import pipeline
        from spikeport.targets.embedded.source import model_files
        from spikeport.targets.graph.describing import describe_graph
        from spikeport.targets.graph.passes import Log

        graph = pipeline.read_graph(experiment.network, experiment.dt, options, Log())
        if name == "graph":
            return "\n".join(describe_graph(graph))
        if name == "ranges":
            return "\n".join(pipeline.describe_ranges(pipeline.scale_graph(graph, options, Log())))
        files = model_files(pipeline.lower_graph(graph, options, Log()), experiment.name)
        return "\n".join(files[name] for name in ("model.h", "model.c"))
