"""Splits the host's work into what can run ahead of the chip, and what must wait for it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from nengo.builder.neurons import SimNeurons
from nengo.builder.operator import SimPyFunc, TimeUpdate
from nengo.builder.processes import SimProcess

from spikeport.core.host_code import users_function
from spikeport.targets.loihi.deploy.carrying.sharing import changeable_state
from spikeport.targets.loihi.host.operators import is_users, operators_of, written


def operators_ahead(model: Any) -> frozenset[Any] | None:
    """The operators that make the chip's input, or None if they may hear of its output.

    They hear of it through signals, and through Python state that they share with other nodes.
    """
    if model.host2chip_pes_senders:  # Errors reach the chip only while it runs.
        return None
    operators = [op for op in model.host.operators if not isinstance(op, TimeUpdate)]
    senders = operators_of(operators, model.host2chip_senders)
    receivers = operators_of(operators, model.chip2host_receivers.values())
    # Nodes without input are called together, and stochastic neurons draw from one generator.
    groups: list[list[Any]] = [
        [op for op in operators if isinstance(op, SimPyFunc) and op.x is None],
        [op for op in operators if isinstance(op, SimNeurons) and "rng" in op.state_extra],
    ]
    ahead = _needed_by(senders, operators, groups)
    code = [op for op in operators if is_users(op) and op not in senders and op not in receivers]
    if ahead.isdisjoint(receivers) and not ahead.isdisjoint(code) and not ahead.issuperset(code):
        ahead = _needed_by(senders, operators, groups + _sharing_state(code))
    if not ahead.isdisjoint(receivers):
        return None
    made = {signal.base for op in ahead for signal in written(op)}
    passed_on = (s for op in operators if op not in ahead for s in op.reads if s.base in made)
    return frozenset(ahead) if all(s.dtype == np.float64 for s in passed_on) else None


def _sharing_state(code: Sequence[Any]) -> list[list[Any]]:
    callables = [op.process if isinstance(op, SimProcess) else users_function(op.fn) for op in code]
    users = defaultdict(list)
    for op, state in zip(code, changeable_state(callables, outside=True), strict=True):
        for number in state:
            users[number].append(op)
    return list(users.values())


def _needed_by(ends: Iterable[Any], operators: Sequence[Any], groups: list[list[Any]]) -> set[Any]:
    """`ends`, all that write what they touch, and so on. A group is needed whole or not at all."""
    members: dict[Any, list[Any]] = defaultdict(list, enumerate(groups))
    ties: dict[Any, list[Any]] = {op: [s.base for s in op.all_signals] for op in operators}
    for number, group in enumerate(groups):
        for op in group:
            ties[op].append(number)
    for op in operators:
        for signal in written(op):
            members[signal.base].append(op)
    needed, waiting = set(), list(ends)
    while waiting:
        if (op := waiting.pop()) not in needed:
            needed.add(op)
            waiting += [other for tie in ties[op] for other in members.pop(tie, ())]
    return needed
