"""Cognitive control: a control signal, and the basal ganglia and thalamus that act on it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import nengo
import nengo_spa as spa
import numpy as np

from spikeport.networks.planner.parts import FAST, VETO, Detectors, Latches, connect

RULES = ("restart", "get_action", "set_goal", "send_action", "pop_stack")
RESTART, GET_ACTION, SET_GOAL, SEND_ACTION, POP_STACK = range(5)
SIGNALS = ("restart", "next", "set_goal", "pop_stack")

_SHORTEST_RULE = 0.01
_PATIENCE = 0.06


class Selector(spa.Network):
    """A control signal, and basal ganglia and a thalamus that select one of the five rules."""

    def __init__(self, signals: Sequence[str]) -> None:
        super().__init__(label="control")
        self._signals = signals
        with self:
            self._one = nengo.Node(1.0, label="bias")
            self.signal = Latches(len(signals), "control signal")
            self.basal_ganglia = spa.BasalGanglia(len(RULES), label="basal ganglia")
            self.thalamus = spa.Thalamus(len(RULES), label="thalamus", synapse_bg=FAST)
            self.thalamus.connect_bg(self.basal_ganglia)
            self.selected = self.thalamus.output

    def unless(self, *rules: int) -> Any:
        """A gate: an output that is 1 unless one of `rules` is selected."""
        with self:
            gate = Detectors(1, f"unless {' or '.join(RULES[rule] for rule in rules)}")
            connect(self._one, gate.input, synapse=None)
            connect(self.selected, gate.input, -_among(rules))
        return gate.output

    def _move_on(self, *transitions: tuple[Any, str]) -> None:
        """Each event overwrites the signal with its own. With no signal at all, it is restart."""
        blank = Detectors(1, "no signal")
        connect(self._one, blank.input, synapse=None)
        connect(self.signal.output, blank.input, VETO, 2 * _SHORTEST_RULE)
        for event, signal in ((blank.output, "restart"), *transitions):
            weights = [[1.0 if name == signal else -1.5] for name in self._signals]
            connect(event, self.signal.input, weights)


class Control(Selector):
    """Keeps exactly one of five rules selected.

    | Rule        | Selected when the signal is    | The signal moves on when       |
    | restart     | restart                        | the goal does not hold: next   |
    | get_action  | next, and a subgoal is unmet   | an action is found: set_goal   |
    | set_goal    | set_goal                       | at once: next                  |
    | send_action | next, and no subgoal is unmet  | the action begins: pop_stack   |
    | pop_stack   | pop_stack                      | at once: next                  |

    If getting or sending comes to nothing, the signal returns to restart.
    """

    def __init__(self) -> None:
        super().__init__(SIGNALS)
        with self:
            self.unmet, self.found, self.begun, self.occupied, self.achieved = (
                nengo.Node(size_in=1, label=label)
                for label in ("unmet", "found", "begun", "occupied", "achieved")
            )
            self._add_utilities()
            self._add_transitions()

    def _add_utilities(self) -> None:
        utilities, signal = self.basal_ganglia.input, self.signal.output
        wants = [name if name in SIGNALS else "next" for name in RULES]
        connect(signal, utilities, np.equal.outer(wants, SIGNALS).astype(float))
        met = Detectors(1, "subgoals met")
        connect(self._one, met.input, synapse=None)
        connect(self.unmet, met.input, -1.0)
        connect(met.output, utilities[GET_ACTION], -1.0)
        connect(self.unmet, utilities[SEND_ACTION], -1.0)

    def _add_transitions(self) -> None:
        finished = Detectors(1, "rule finished")
        connect(
            self.selected, finished.input, _among([RESTART, SET_GOAL, POP_STACK]), _SHORTEST_RULE
        )
        resting = Detectors(1, "resting")
        connect(self.achieved, resting.input)
        connect(self._one, resting.input, -1.0, synapse=None)
        connect(self.selected[RESTART], resting.input)
        connect(resting.output, finished.input, VETO, _SHORTEST_RULE)

        stuck = Detectors(1, "stuck", threshold=0.55)
        connect(self.selected, stuck.input, _among([GET_ACTION, SEND_ACTION]), _PATIENCE)
        for progress in (self.found, self.occupied):
            connect(progress, stuck.input, -1.0, _PATIENCE)
        self._move_on(
            (stuck.output, "restart"),
            (finished.output, "next"),
            (self.found, "set_goal"),
            (self.begun, "pop_stack"),
        )


def _among(rules: Any) -> np.ndarray:
    return np.isin(np.arange(len(RULES)), rules)[None].astype(float)
