"""The stages from a network to a Loihi program, each with the passes that make it."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import nengo

from spikeport.core.errors import unknown_name
from spikeport.core.labels import describe, listed
from spikeport.targets.corrections import read_corrections
from spikeport.targets.graph import front_end
from spikeport.targets.graph.describing import describe_graph
from spikeport.targets.graph.folding import expand_convolutions
from spikeport.targets.graph.graph import Graph
from spikeport.targets.graph.passes import Log, Pass, Rule, run_passes
from spikeport.targets.graph.placement import Chip, Source
from spikeport.targets.loihi.circuit import stage as circuit
from spikeport.targets.loihi.circuit.convolutions import connect_convolutions
from spikeport.targets.loihi.circuit.host_output import connect_outputs
from spikeport.targets.loihi.circuit.inputs import connect_inputs
from spikeport.targets.loihi.circuit.learning import add_learning
from spikeport.targets.loihi.circuit.scaling import scale_neurons
from spikeport.targets.loihi.cores import stage as cores
from spikeport.targets.loihi.cores.packing import pack_cores
from spikeport.targets.loihi.model.emitting import emit_model
from spikeport.targets.loihi.model.stage import describe_model
from spikeport.targets.loihi.program import Program
from spikeport.targets.loihi.routes import stage as routes
from spikeport.targets.loihi.routes.calibrated import correct_gains, correct_ranges_and_timing
from spikeport.targets.loihi.routes.convolutions import share_convolutions
from spikeport.targets.loihi.routes.decoders import refit_decoders
from spikeport.targets.loihi.routes.filters import share_filters
from spikeport.targets.loihi.routes.gathering import gather_inputs
from spikeport.targets.loihi.routes.loops import pace_loops
from spikeport.targets.loihi.routes.neurons import can_imitate, tune_neurons, white_noise
from spikeport.targets.loihi.routes.oscillators import find_oscillators
from spikeport.targets.loihi.routes.routing import choose_routes, split_fan_ins
from spikeport.targets.loihi.routes.thinning import drop_weights

PASSES: dict[str, list[Pass]] = {
    "graph": front_end.PASSES,
    "routes": [
        share_convolutions,
        expand_convolutions,
        tune_neurons,
        gather_inputs,
        find_oscillators,
        choose_routes,
        share_filters,
        correct_ranges_and_timing,
        pace_loops,
        split_fan_ins,
        refit_decoders,
        drop_weights,
        correct_gains,
    ],
    "circuit": [scale_neurons, connect_inputs, connect_convolutions, add_learning, connect_outputs],
    "cores": [pack_cores],
    "model": [emit_model],
}
_RULES: dict[type, list[Rule]] = {
    Graph: front_end.RULES,
    routes.Routes: routes.RULES,
    routes.FittedRoutes: routes.RULES,
    circuit.Circuit: circuit.RULES,
    cores.Cores: cores.RULES,
}
_DESCRIBERS: dict[str, Callable[[Any], Iterator[str]]] = {
    "graph": describe_graph,
    "routes": routes.describe_routes,
    "circuit": circuit.describe_circuit,
    "cores": cores.describe_cores,
    "model": describe_model,
}
# A core hears at most 4,096 sources, and a relay must hear a whole group.
_MOST_NEURONS_PER_GROUP = 2000


def lower_network(
    network: nengo.Network, dt: float, on_host: bool, calibration: Any, unrounded: bool
) -> Program:
    """`unrounded` keeps weights finer than any chip can, to see what their rounding costs."""
    log = Log()
    program = lower_to("model", network, dt, on_host, calibration, unrounded, log)
    facts = {"passes": log.passes, "approximations": list(log.approximations)}
    return replace(program, notices=list(log.notices), **facts)


def describe_stage(
    network: nengo.Network, dt: float, name: str, on_host: bool = False, calibration: Any = None
) -> str:
    if name not in PASSES:
        raise unknown_name("stage", name, PASSES)
    return "\n".join(_DESCRIBERS[name](lower_to(name, network, dt, on_host, calibration)))


def lower_to(
    name: str,
    network: nengo.Network,
    dt: float,
    on_host: bool = False,
    calibration: Any = None,
    unrounded: bool = False,
    log: Log | None = None,
) -> Any:
    """The stage called `name`."""
    passes = [
        step for stage in list(PASSES)[: list(PASSES).index(name) + 1] for step in PASSES[stage]
    ]
    for index, step in enumerate(passes):
        if unrounded and step in (pack_cores, emit_model):
            passes[index] = functools.partial(step, unrounded=True)
    chip = Chip(
        "Loihi", can_imitate, lambda noise: bool(white_noise(noise, dt)), _MOST_NEURONS_PER_GROUP
    )
    corrections = {} if calibration is None else read_corrections(calibration, network, dt)
    off_chip = [e for e, on_chip in _given(network, nengo.Ensemble, "on_chip") if not on_chip]
    source = Source(network, dt, chip, on_host, off_chip, corrections)
    log = log or Log()
    for setting, kind in (("block_shape", nengo.Ensemble), ("pop_type", nengo.Connection)):
        if names := [describe(item, source.labels) for item, _ in _given(network, kind, setting)]:
            log.notice(
                f"Lowering fills the cores, and ignores the {setting} of {listed(names, 3)}."
            )
    return run_passes(source, passes, _RULES, log)


def _given(network: nengo.Network, kind: type, setting: str) -> Iterator[tuple[Any, Any]]:
    """The objects for which the user has changed one of nengo-loihi's settings, with its value."""
    for holder in [network, *network.all_networks]:
        defaults = holder.config[kind]
        if setting in defaults.params:
            for item in holder._all_objects(kind):
                own = holder.config.params.get(item, defaults)
                if (value := getattr(own, setting)) != defaults.get_param(setting).default:
                    yield item, value
