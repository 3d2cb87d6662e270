"""Questions about the operators of a host's Nengo model."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import nengo
from nengo.builder.operator import SimPyFunc
from nengo.builder.processes import SimProcess

from spikeport.targets.loihi.circuit import coders


def written(op: Any) -> list[Any]:
    return [*op.sets, *op.incs, *op.updates]


def operators_of(operators: Iterable[Any], nodes: Iterable[nengo.Node]) -> list[Any]:
    """Those that run the processes of `nodes`."""
    processes = {id(node.output) for node in nodes}
    return [op for op in operators if isinstance(op, SimProcess) and id(op.process) in processes]


def is_coder(process: Any) -> bool:
    return type(process).__module__ == coders.__name__


def is_users(op: Any) -> bool:
    """Whether `op` calls a function or a process that is neither Nengo's synapse nor our coder."""
    if isinstance(op, SimProcess):
        if isinstance(op.process, nengo.synapses.Synapse):
            return not type(op.process).__module__.startswith("nengo.")
        return not is_coder(op.process)
    return isinstance(op, SimPyFunc)
