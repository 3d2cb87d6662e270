"""From a `Request` to a simulation, on the emulator or the chip."""

from __future__ import annotations

from collections.abc import Iterator

import nengo

from spikeport.core.errors import UnsupportedModelError
from spikeport.core.labels import describe, object_labels
from spikeport.core.topology import predecessors, reachable, successors
from spikeport.targets.loihi.deploy.bundle import taking_turns
from spikeport.targets.loihi.drop_in.errors import RefusedModelError
from spikeport.targets.loihi.drop_in.model import seeded_by, unused_settings, with_weights_per_spike
from spikeport.targets.loihi.drop_in.request import Request
from spikeport.targets.loihi.fit.boards import CORES_PER_CHIP
from spikeport.targets.loihi.program import Program
from spikeport.targets.loihi.simulation import LoihiSimulation
from spikeport.targets.loihi.target import compile_program, double_precision
from spikeport.targets.loihi.unlowered import build_unlowered
from spikeport.targets.registry import usable_target


def build(request: Request, seed: int) -> tuple[LoihiSimulation, list[str]]:
    """The simulation, and a notice for each argument that it does not follow."""
    if request.target == "loihi":
        usable_target("loihi-chip")
    notices = list(request.notices())
    if request.lower and request.model is not None:
        notices += unused_settings(request.model)
    try:
        with double_precision():
            program = _compile(request)
            notices += [*_check_precompute(request, program), *_check_chips(request, program)]
            if request.precompute not in (None, True) and request.lower:
                program = taking_turns(program)
            return LoihiSimulation(program, _engine(request), seed), notices
    except UnsupportedModelError as error:
        raise RefusedModelError(error.cause, error.remedy) from error.__cause__


def _compile(request: Request) -> Program:
    network, dt, unrounded = request.network, float(request.dt), request.target == "simreal"
    if not request.lower:
        return build_unlowered(
            network,
            dt,
            unrounded,
            request.model,
            precompute=request.precompute,
            remove_passthrough=request.remove_passthrough,
        )
    options = {name: value for name, value in request.options.items() if name != "engine"}
    with seeded_by(request.model):
        return with_weights_per_spike(compile_program(network, dt, unrounded=unrounded, **options))


def _engine(request: Request) -> str:
    if request.target == "loihi":
        return "chip"
    return request.options.get("engine", "stock" if request.target == "simreal" else "compiled")


def _check_precompute(request: Request, program: Program) -> Iterator[str]:
    if not request.precompute or program.precompute:
        return
    if (obstacle := _feedback(request.network, program)) is not None:
        raise UnsupportedModelError(
            "precompute=True is impossible: the chip's input depends on its output, through "
            f"{describe(obstacle, object_labels(request.network))}.",
            "Leave out `precompute`.",
        )
    yield (
        "precompute=True has no effect: this model's host and chip take turns at every step, "
        "which changes only the speed."
    )


def _feedback(network: nengo.Network, program: Program) -> object | None:
    """One of the user's objects that closes a loop from the chip through the host."""
    on_chip = {population.ensemble for population in program.populations}
    before = reachable(on_chip, predecessors(network))
    for item in reachable(on_chip, successors(network)):
        is_passthrough = isinstance(item, nengo.Node) and item.output is None
        if item in before and item not in on_chip and not is_passthrough:
            return item
    learning = (c for c in network.all_connections if c.learning_rule_type is not None)
    return next((c for c in learning if c.pre_obj in on_chip or c.post_obj in on_chip), None)


def _check_chips(request: Request, program: Program) -> Iterator[str]:
    needed = -(-len(program.model.blocks) // CORES_PER_CHIP)
    allowed = request.hardware_options.get("n_chips", needed)
    if needed > allowed:
        fault = f"The model needs {needed} chips, and hardware_options['n_chips'] is {allowed}."
        if request.target == "loihi":
            raise UnsupportedModelError(fault, "Use a larger board, or a smaller model.")
        yield f"{fault} It runs on the emulator, but would not fit that board."
