"""Which rule follows which, in the distributed planner."""

from __future__ import annotations

from typing import Any

import nengo

from spikeport.networks.planner.control import (
    GET_ACTION,
    POP_STACK,
    RESTART,
    RULES,
    SEND_ACTION,
    SET_GOAL,
    Selector,
)
from spikeport.networks.planner.parts import VETO, Detectors, connect

_LOADING, _PATIENCE = 0.02, 0.1
"""Time constants after which a working memory has its new contents, and a search is given up."""


class Control(Selector):
    """Plans until no subgoal is left, acts until the stack gives nothing more, and starts again.

    | Rule        | Gives way to | When                                       |
    | restart     | get_action   | the memories are loaded                    |
    | get_action  | set_goal     | an action is found                         |
    | get_action  | send_action  | no subgoal is unmet, or no action is found |
    | set_goal    | get_action   | the memories are loaded                    |
    | send_action | pop_stack    | the body is busy                           |
    | send_action | restart      | no action is recalled                      |
    | pop_stack   | send_action  | the body is no longer busy                 |
    """

    def __init__(self) -> None:
        super().__init__(RULES)
        with self:
            self.unmet, self.found, self.recalled, self.busy = (
                nengo.Node(size_in=1, label=label)
                for label in ("unmet", "found", "recalled", "busy")
            )
            connect(self.signal.output, self.basal_ganglia.input)
            begun = Detectors(1, "action begun")
            connect(self.busy, begun.input)
            self.replanning = self._fruitless(SEND_ACTION, self.recalled, "none recalled")
            self._move_on(
                (self._after(RESTART, _LOADING, "restarted").output, "get_action"),
                (self._found(), "set_goal"),
                (self._after(GET_ACTION, _LOADING, "all met", self.unmet).output, "send_action"),
                (self._fruitless(GET_ACTION, self.found, "no way").output, "send_action"),
                (self._after(SET_GOAL, _LOADING, "goal set").output, "get_action"),
                (begun.output, "pop_stack"),
                (self.replanning.output, "restart"),
                (self._after(POP_STACK, _LOADING, "action over", self.busy).output, "send_action"),
            )

    def _found(self) -> Any:
        found = Detectors(1, "action found")
        connect(self.found, found.input, synapse=0.01)
        return found.output

    def _fruitless(self, rule: int, result: Any, label: str) -> Detectors:
        """A result also winds the wait back, or a run of short searches would add up to one."""
        event = self._after(rule, _PATIENCE, label, result)
        connect(result, event.input, -1.0, _PATIENCE)
        return event

    def _after(self, rule: int, tau: float, label: str, unless: Any = None) -> Detectors:
        """Fires once `rule` has been selected for about `tau`, and only while it still is."""
        event = Detectors(1, label, threshold=0.55)
        connect(self.selected[rule], event.input, synapse=tau)
        connect(self.selected[rule], event.input)
        connect(self._one, event.input, -1.0, synapse=None)
        if unless is not None:
            connect(unless, event.input, VETO)
        return event
