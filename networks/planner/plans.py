"""Reads the plans that a distributed planner made from the record of its neurons."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spikeport.networks.planner.control import POP_STACK, RESTART, SET_GOAL

_ACTIVE = 0.6


@dataclass(frozen=True)
class Plan:
    """What happened between one restart and the next."""

    pushed: list[str]
    pushed_at: list[float]
    popped: int


def read_plans(
    times: np.ndarray, rules: np.ndarray, planned: np.ndarray, names: Sequence[str]
) -> list[Plan]:
    """`rules` is the thalamus's output, and `planned` that of the memory of effects."""
    clear = np.flatnonzero(rules.max(axis=1) > _ACTIVE)
    selected = rules[clear].argmax(axis=1)
    changes = np.flatnonzero(np.diff(selected, prepend=-1))
    starts, sequence = clear[changes], selected[changes]
    ends = np.append(starts[1:], len(times))
    plans = []
    for turns in np.split(np.arange(len(sequence)), np.flatnonzero(sequence == RESTART)):
        pushes = turns[sequence[turns] == SET_GOAL]
        if len(pushes):
            pushed = [names[planned[starts[i] : ends[i]].sum(axis=0).argmax()] for i in pushes]
            popped = int(np.sum(sequence[turns] == POP_STACK))
            plans.append(Plan(pushed, times[starts[pushes]].tolist(), popped))
    return plans
