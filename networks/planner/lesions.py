"""Damage to a distributed planner that is yet to be built: the controls of its claims."""

from __future__ import annotations

from collections.abc import Callable

import nengo

from spikeport.networks.planner.network import Planner
from spikeport.networks.planner.parts import connect

NO_STACK, NO_REPLANNING = "Stack silenced", "No replanning"
NO_PERCEPTION, ROOMY_STACK = "No perception", "Stack that does not saturate"

_ROOM = 3.0


def _silence_stack(planner: Planner) -> None:
    with planner:
        planner.circuit.stack.state.silence(nengo.Node(1.0, label="lesion"))


def _stop_replanning(planner: Planner) -> None:
    with planner:
        connect(nengo.Node(1.0, label="lesion"), planner.circuit.control.replanning.input, -3.0)


def _cut_perception(planner: Planner) -> None:
    (sensors,) = (c for c in planner.connections if c.post_obj is planner.circuit.perception)
    sensors.transform = 0


def _widen_stack(planner: Planner) -> None:
    for memory in (planner.circuit.stack, planner.circuit.stack_copy):
        for ensemble in memory.all_ensembles:
            ensemble.radius *= _ROOM


LESIONS: dict[str, Callable[[Planner], None]] = {
    NO_STACK: _silence_stack,
    NO_REPLANNING: _stop_replanning,
    NO_PERCEPTION: _cut_perception,
    ROOMY_STACK: _widen_stack,
}
