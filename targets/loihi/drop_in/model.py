"""Makes a lowered program's `Model` read as one that nengo-loihi built."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import nengo
import numpy as np

from spikeport.core.topology import holder
from spikeport.targets.graph.transforms import is_convolution
from spikeport.targets.loihi.program import Program
from spikeport.targets.loihi.simulation import LoihiSimulation
from spikeport.targets.loihi.upstream import Model

_BUILD_SETTINGS = (
    *("decode_neurons", "decode_tau", "node_neurons", "intercept_limit", "vth_nonspiking"),
    *("pes_error_scale", "pes_wgt_exp", "validation_level", "builder", "decoder_cache"),
)
"""What a user may set on a `Model` to steer nengo-loihi's builder."""


def unused_settings(model: Any) -> Iterator[str]:
    """A notice for each that the user changed, since lowering does not use that builder."""
    default = Model(dt=model.dt)
    for name in _BUILD_SETTINGS:
        if not _alike(getattr(model, name), getattr(default, name)):
            yield (
                f"model.{name} has no effect: it steers nengo-loihi's builder, which lowering "
                "replaces. Pass lower=False to use that builder."
            )


@contextlib.contextmanager
def seeded_by(model: Any) -> Iterator[None]:
    """The seeds in `model.seeds` go before the objects' own, as in Nengo."""
    given = {} if model is None else dict(model.seeds)
    own = {item: item.seed for item in given}
    try:
        for item, seed in given.items():
            item.seed = seed
        yield
    finally:
        for item, seed in own.items():
            item.seed = seed


def with_weights_per_spike(program: Program) -> Program:
    """Between chip and chip, nengo-loihi gives weights for spikes of 1, not of `amplitude / dt`."""
    on_chip = {population.ensemble for population in program.populations}
    parameters = dict(program.parameters)
    for item, built in program.parameters.items():
        if not (isinstance(item, nengo.Connection) and isinstance(built.weights, np.ndarray)):
            continue
        pre, post = holder(item.pre_obj), holder(item.post_obj)
        if pre in on_chip and post in on_chip and not is_convolution(item.transform):
            scale = getattr(pre.neuron_type, "amplitude", 1) / program.model.dt
            if item.solver.weights and item.post_obj is post:
                scale *= post.radius  # Its encoders leave the radius out.
            parameters[item] = built._replace(weights=built.weights * scale)
    return replace(program, parameters=parameters)


def presented(simulation: LoihiSimulation, network: nengo.Network, given: Any) -> Any:
    """The built model, in the user's own `Model` if one was `given`."""
    built = simulation.model
    hosts = (built.host, built.host_pre)
    built.toplevel = network
    for item, parameters in simulation.program.parameters.items():
        if not any(item in host.params for host in hosts):
            built.params[item] = parameters
    for item in [network, *network.all_objects]:
        for host in hosts:
            if item in host.seeds:
                built.seeds[item], built.seeded[item] = host.seeds[item], host.seeded[item]
    share_samples(simulation)
    if given is None:
        return built
    kept = {"label", "build_callback", *_BUILD_SETTINGS}
    vars(given).update({name: value for name, value in vars(built).items() if name not in kept})
    for item in [*network.all_objects, network] if given.build_callback else ():
        given.build_callback(item)
    return given


def share_samples(simulation: LoihiSimulation) -> None:
    """Put the samples of probes on the chip in `model.params`. A reset starts new lists."""
    for probe, stand_in in simulation.program.host_probes.items():
        if stand_in is not probe:
            simulation.model.params[probe] = simulation.data.samples(probe)


def _alike(value: Any, default: Any) -> bool:
    """nengo-loihi's helper objects have no equality of their own."""
    if type(value) is type(default) and hasattr(default, "__dict__"):
        return repr(vars(value)) == repr(vars(default))
    return bool(value == default)
