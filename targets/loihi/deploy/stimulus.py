"""Tells the stimulus, which a bundle plays back, from the code that must run beside the chip."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

from nengo.builder.processes import SimProcess
from nengo.synapses import Synapse

from spikeport.targets.loihi.deploy.carrying.sharing import changeable_state
from spikeport.targets.loihi.deploy.node_functions import NodeFunctions
from spikeport.targets.loihi.host.operators import is_users


def stimulus_operators(
    operators: Sequence[Any],
    senders: Collection[Any],
    receivers: Collection[Any],
    nodes: NodeFunctions,
) -> list[Any]:
    """The user's functions and processes whose output cannot depend on the chip's.

    The chip reaches them through signals, or through Python state that they share.
    """
    code = [op for op in operators if is_users(op) and op not in senders and op not in receivers]
    # A synapse's output is read before it is updated, so it cannot be played back.
    code = [op for op in code if not isinstance(getattr(op, "process", None), Synapse)]
    # A node without output exists for its side effects, and noise adds to others' signals.
    live = {op for op in code if not op.sets or not op.output.size} | set(receivers)
    _spread(live, operators, {})
    if live.isdisjoint(code) or live.issuperset(code):
        return [op for op in code if op not in live]
    states = changeable_state(
        [op.process if isinstance(op, SimProcess) else nodes.unwrapped(op)[0] for op in code]
    )
    _spread(live, operators, dict(zip(code, states, strict=True)))
    return [op for op in code if op not in live]


def _spread(live: set[Any], operators: Sequence[Any], states: dict[Any, set[int]]) -> None:
    known = -1
    while known != len(live):
        known = len(live)
        reached = {s.base for op in live for s in (*op.sets, *op.incs, *op.updates)}
        shared = {number for op in live for number in states.get(op, ())}
        for op in operators:
            if any(s.base in reached for s in op.reads) or shared & states.get(op, set()):
                live.add(op)
                reached.update(s.base for s in (*op.sets, *op.incs, *op.updates))
