"""The stages from a network to a `Program`, each with the passes that make it."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import nengo

from spikeport.core.errors import InputError
from spikeport.core.passive import is_passive
from spikeport.targets.corrections import read_calibration, read_corrections
from spikeport.targets.embedded.flags import stated_ranges
from spikeport.targets.embedded.lowering.border import draw_border
from spikeport.targets.embedded.lowering.probes import correct_gains, filter_probes, tap_neurons
from spikeport.targets.embedded.lowering.ranges import Ranges, choose_ranges
from spikeport.targets.embedded.lowering.schedule import write_calls
from spikeport.targets.embedded.lowering.somas import soma_of, white_noise
from spikeport.targets.embedded.program import LIMIT, Program
from spikeport.targets.graph import front_end
from spikeport.targets.graph.graph import Graph
from spikeport.targets.graph.passes import Log, Pass, run_passes
from spikeport.targets.graph.placement import Chip, Source
from spikeport.targets.protocol import Options


def read_graph(network: nengo.Network, dt: float, options: Options, log: Log) -> Graph:
    chip = Chip(
        "embedded",
        lambda kind: soma_of(kind, dt) is not None,
        lambda noise: white_noise(noise, dt) is not None,
    )
    corrections = {}
    if (calibration := options.get("calibration")) is not None:
        name, document = read_calibration(calibration)
        if document.get("target") != "embedded":
            raise InputError(
                f"{name} was made for {document.get('target')}.",
                "Leave it out, or run `spikeport calibrate --target embedded`.",
            )
        corrections = read_corrections(calibration, network, dt)
    source = Source(network, dt, chip, options.get("on_host", False), (), corrections)
    return run_passes(source, front_end.PASSES, {Graph: front_end.RULES}, log)


def scale_graph(graph: Graph, options: Options, log: Log) -> Ranges:
    ranging = functools.partial(
        choose_ranges, stated=stated_ranges(options), widening=options.get("_widening", 1.0)
    )
    passes: list[Pass] = [correct_gains, tap_neurons, filter_probes, draw_border, ranging]
    return run_passes(graph, passes, {Graph: front_end.RULES}, log)


def lower_graph(graph: Graph, options: Options, log: Log) -> Program:
    return run_passes(scale_graph(graph, options, log), [write_calls], {}, log)


def compile_network(network: nengo.Network, dt: float, options: Options) -> tuple[Program, Log]:
    log = Log()
    return lower_graph(read_graph(network, dt, options, log), options, log), log


def without_rasters(graph: Graph) -> Graph:
    """As it would be deployed."""
    return replace(graph, neuron_probes=tuple(p for p in graph.neuron_probes if not is_passive(p)))


def describe_ranges(ranges: Ranges) -> Iterator[str]:
    border = ranges.border
    sides: dict[str, Any] = {"Inputs": border.inputs, "Outputs": border.outputs}
    for title, ends in sides.items():
        yield title
        for end in ends:
            steps = ranges.steps[end.signals]
            yield f"  {end.label}: up to {steps.max() * LIMIT:.3g}, in steps of {steps.min():.2g}"
    yield "Populations"
    for each in border.graph.populations:
        scales = ranges.scales[each.ensemble]
        sums = scales.drive_step * LIMIT
        yield (
            f"  {each.label}: sums up to {sums:.4g} radii, a neuron's drive up to "
            f"{sums / 2**scales.shift:.4g}, currents in steps of {scales.current_step:.2g}"
        )
