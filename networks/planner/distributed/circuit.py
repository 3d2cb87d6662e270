"""The distributed planner's areas, and the pathways between them."""

from __future__ import annotations

from collections import Counter

import nengo
import numpy as np

from spikeport.networks.planner.control import (
    GET_ACTION,
    POP_STACK,
    RESTART,
    SEND_ACTION,
    SET_GOAL,
)
from spikeport.networks.planner.distributed.cleanup import Choice, CleanUp, step
from spikeport.networks.planner.distributed.control import Control
from spikeport.networks.planner.distributed.populations import Population, WorkingMemory
from spikeport.networks.planner.domain import Action, Domain, Task
from spikeport.networks.planner.parts import VETO, connect, pointer_sum
from spikeport.networks.planner.pointers import Pointers, fourier_axes, sums
from spikeport.networks.planner.world import COMMAND_THRESHOLD, World

_LIGHTEST_NEED = 0.7
_BOTH_MATCH = step(1.4, 0.2, 2.3)
"""An object scores about 1 for its location, and 1 for its goal."""
_NOT_AMONG = step(0.65, 0.2, 1.3)
"""Of 1 - similarity. Doubt favours the object: one that is missed blocks its actions for good."""
_KEPT_AS_IT_IS = [(0.4, 0), (0.55, 0.55), (1, 1), (1.4, 1.1)]
"""A subgoal's strength is its priority, so its clean-up removes only what is faint."""
_GOAL_RADIUS, _OBJECTS_RADIUS, _STACK_RADIUS = 2.0, 4.0, 0.85
"""The stack saturates from one pointer on, so each push squeezes what lies below."""
_FATIGUE, _FATIGUE_TAU = 6.0, 1.5


class DistributedCircuit:
    """Adds its parts to the open network. Clean-ups speak to each other only in pointers."""

    def __init__(self, domain: Domain, task: Task, pointers: Pointers) -> None:
        self.domain, self.task, self.pointers = domain, task, pointers
        self.dimensions = pointers.facts.dimensions
        # The action memories' neurons are tuned along these axes, so that PUSH needs few synapses.
        self._axes = fourier_axes(self.dimensions)
        self.action_keys = pointers.actions.vectors @ self._axes.T
        self.control = control = Control()
        self._not_restarting, self._not_getting, self._not_setting = (
            control.unless(rule) for rule in (RESTART, GET_ACTION, SET_GOAL)
        )
        self._not_choosing = control.unless(GET_ACTION, SEND_ACTION)
        self._one = nengo.Node(1.0, label="bias")
        self._add_world()
        self._add_object_memory()
        self._add_immediate_goal()
        self._add_action_memory()
        self._add_goal_update()
        self._add_fatigue()
        self._add_stack()
        self._add_motor_system()

    def _add_world(self) -> None:
        pointers = self.pointers
        self.location = nengo.Node(pointers.locations[self.task.location], label="location")
        self.goal = nengo.Node(pointers.facts[self.task.goal], label="ultimate goal")
        self.world = nengo.Node(World(self.domain, self.task), label="world")
        connect(self.world[len(pointers.facts) :], self.control.busy, synapse=None)

    def _add_object_memory(self) -> None:
        """Location and ultimate goal -> the sum of the objects that suit both."""
        pointers = self.pointers
        self.object_memory = memory = CleanUp(
            pointers.object_keys, "object memory", 12, _BOTH_MATCH
        )
        connect(self.location, memory.input, pointers.location_role)
        connect(self.goal, memory.input, pointers.goal_role)
        # A key of many terms scores erratically, so it gets a margin of 2.5 standard deviations.
        other_terms = np.maximum(np.sum(pointers.object_keys**2, axis=1, keepdims=True) - 1, 0)
        leeway = np.maximum(2.5 * np.sqrt(2 * other_terms / self.dimensions) - 0.5, 0)
        connect(self._one, memory.drive, leeway)
        self.objects = Population(self.dimensions, _OBJECTS_RADIUS, "objects")
        connect(memory.output, self.objects.input, pointers.object_values.T)

    def _add_immediate_goal(self) -> None:
        """Perception silences the subgoals that are met. The strongest of the rest is pursued."""
        facts = self.pointers.facts
        self.goals = WorkingMemory(self.dimensions, _GOAL_RADIUS, "immediate goal")
        self.immediate_goal = self.goals.output
        connect(self.goal, self.goals.add_port(self._not_restarting, "load"))

        self.unmet = CleanUp(facts.vectors, "unmet subgoals", 18, _KEPT_AS_IT_IS)
        connect(self.immediate_goal, self.unmet.input)
        self.perception = nengo.Node(size_in=len(facts), label="perception")
        connect(self.world[: len(facts)], self.perception, synapse=None)
        connect(self.perception, self.unmet.drive, VETO)
        connect(self.unmet.total, self.control.unmet, synapse=None)
        self._unmet = pointer_sum("unmet goal", self.unmet.output, facts.vectors)
        self.subgoal = Choice(facts.vectors, "subgoal", 14, 0.35, self._not_getting)
        connect(self._unmet, self.subgoal.input)

    def _add_action_memory(self) -> None:
        """The subgoal and the objects -> one action, which a working memory then holds."""
        pointers, actions = self.pointers, self.domain.actions.values()
        effects = sums(pointers.facts, [action.effects for action in actions])
        self.action_memory = memory = Choice(effects, "action memory", 14, 0.45, self._not_getting)
        connect(pointer_sum("subgoal", self.subgoal.output, pointers.facts.vectors), memory.input)
        connect(memory.total, self.control.found, synapse=None)

        tools = list(dict.fromkeys(action.object for action in actions))
        keys = -sums(pointers.objects, [[tool] for tool in tools])
        absent = CleanUp(keys, "absent objects", 10, _NOT_AMONG)
        connect(self.objects.output, absent.input, synapse=0.02)
        connect(self._one, absent.drive, synapse=None)
        uses = np.equal.outer([action.object for action in actions], tools)
        connect(absent.output, memory.drive, VETO * uses)

        self.held = WorkingMemory(self.dimensions, 1.5, "action")
        self.action = pointer_sum("action", self.held.output, self._axes)
        self._to_hold = self.held.add_port(self._not_choosing, "hold")
        connect(memory.output, self._to_hold, self.action_keys.T)

    def _add_goal_update(self) -> None:
        """Immediate goal <- its unmet part - the action's effects + its preconditions."""
        actions = list(self.domain.actions.values())
        before = WorkingMemory(self.dimensions, _GOAL_RADIUS, "goal copy")
        connect(self._unmet, before.add_port(self._not_getting, "copy"))

        self.consequences = memory = CleanUp(
            self.action_keys, "effects and preconditions", 12, step(0.45, 0.25, 1.3)
        )
        connect(self.held.output, memory.input)
        connect(self._not_setting, memory.drive, VETO)
        ranks = self.domain.ranks()
        changes = np.array([self._goal_change(action, ranks) for action in actions])
        updated = self.goals.add_port(self._not_setting, "update")
        connect(before.output, updated)
        connect(memory.output, updated, changes.T)

    def _add_fatigue(self) -> None:
        """Where actions share an effect, one that was planned lately makes way for the others.

        Otherwise the same dead end, or the same circle of actions, would be planned for ever.
        """
        actions, memory = self.domain.actions.values(), self.consequences
        ways = Counter(fact for action in actions for fact in action.effects)
        rivals = [i for i, a in enumerate(actions) if any(ways[fact] > 1 for fact in a.effects)]
        if rivals:
            connect(
                memory.output[rivals], self.action_memory.drive[rivals], -_FATIGUE, _FATIGUE_TAU
            )

    def _goal_change(self, action: Action, ranks: dict[str, int]) -> np.ndarray:
        """Needs are spaced by rank, since neurons could not tell weights of 0.51 and 0.49 apart.

        Many effects are each taken off in part, or their sum would saturate the memory.
        """
        facts = self.pointers.facts
        needs = sorted(action.needs, key=lambda fact: (-action.needs[fact], ranks[fact]))
        effects = [fact for fact in action.effects if fact not in action.needs]
        change = -facts.sum(effects) / np.sqrt(max(1, len(effects) / 2))
        for fact, strength in zip(needs, np.linspace(1, _LIGHTEST_NEED, len(needs)), strict=True):
            change += strength * facts[fact]
        return change

    def _add_stack(self) -> None:
        """A memory cannot be read while it is rewritten, so a second one keeps a copy."""
        push = (self._axes @ self.pointers.push @ self._axes.T).round(12)
        self.stack = WorkingMemory(self.dimensions, _STACK_RADIUS, "stack")
        self.stack_copy = before = WorkingMemory(self.dimensions, _STACK_RADIUS, "stack copy")
        connect(self.stack.output, before.add_port(self._not_choosing, "copy"))

        pushed = self.stack.add_port(self._not_setting, "push")
        connect(before.output, pushed, push)
        connect(self.held.output, pushed)
        popped = self.stack.add_port(self.control.unless(POP_STACK), "pop")
        connect(before.output, popped, push.T)
        connect(self.held.output, popped, -push.T)
        self.stack.add_port(self._not_restarting, "clear")

    def _add_motor_system(self) -> None:
        """Cleans up the top of the stack, sends it, and holds it for the pop."""
        actions = self.pointers.actions.vectors
        self.sending = Choice(
            self.action_keys, "motor", 14, COMMAND_THRESHOLD, self.control.unless(SEND_ACTION)
        )
        connect(self.stack.output, self.sending.input)
        connect(self.sending.total, self.control.recalled, synapse=None)
        self.motor = pointer_sum("motor", self.sending.output, actions)
        connect(self.sending.output, self._to_hold, self.action_keys.T)
        connect(self.motor, self.world, actions)
