"""The planner as a localist circuit: a group of neurons for each fact and action."""

from __future__ import annotations

from collections import Counter
from itertools import permutations

import nengo
import numpy as np

from spikeport.networks.planner.control import (
    GET_ACTION,
    POP_STACK,
    RESTART,
    SEND_ACTION,
    SET_GOAL,
    Control,
)
from spikeport.networks.planner.domain import Domain, Task
from spikeport.networks.planner.parts import (
    VETO,
    Detectors,
    Latches,
    Register,
    connect,
    pointer_sum,
)
from spikeport.networks.planner.pointers import STACK_DEPTH, Pointers, sums
from spikeport.networks.planner.world import World


class LocalistCircuit:
    """Adds its parts to the open network. Its orthogonal pointers cancel in the weights."""

    def __init__(self, domain: Domain, task: Task, pointers: Pointers) -> None:
        self.domain, self.task, self.pointers = domain, task, pointers
        self.control = Control()
        self._add_world()
        self._add_perception()
        self._add_object_memory()
        self._add_immediate_goal()
        self._add_action_memory()
        self._add_goal_update()
        self._add_alternatives()
        self._add_own_priorities()
        self._add_stack()
        self._add_motor_system()

    def _add_world(self) -> None:
        facts, actions = self.pointers.facts, self.pointers.actions
        self.location = nengo.Node(self.pointers.locations[self.task.location], label="location")
        self.goal = nengo.Node(facts[self.task.goal], label="ultimate goal")
        self.world = nengo.Node(World(self.domain, self.task), label="world")
        self.perception = pointer_sum("perception", self.world[: len(facts)], facts.vectors)
        self.under_way = pointer_sum("action under way", self.world[len(facts) :], actions.vectors)
        self._one = nengo.Node(1.0, label="bias")

    def _add_perception(self) -> None:
        facts = self.pointers.facts
        self._seen = Detectors(len(facts), "seen")
        connect(self.perception, self._seen.input, facts.vectors)
        missing = Detectors(len(facts), "missing")
        connect(self._one, missing.input, synapse=None)
        connect(self.perception, missing.input, -facts.vectors)
        self._missing = pointer_sum("missing facts", missing.output, facts.vectors)

        achieved = Detectors(len(facts), "goal achieved")
        connect(self.goal, achieved.input, facts.vectors, synapse=None)
        connect(missing.output, achieved.input, VETO)
        connect(achieved.output, self.control.achieved, synapse=None)

    def _add_object_memory(self) -> None:
        """Location and ultimate goal -> the objects that suit both."""
        pointers = self.pointers
        context = nengo.Node(size_in=pointers.facts.dimensions, label="context")
        connect(self.location, context, pointers.location_role, synapse=None)
        connect(self.goal, context, pointers.goal_role, synapse=None)
        count = len(pointers.object_keys)
        self.object_memory = Detectors(
            count, "object memory", groups_per_ensemble=1 + 4 * (count > 100)
        )
        connect(context, self.object_memory.input, pointers.object_keys)
        connect(self._one, self.object_memory.input, -1.0, synapse=None)
        self.relevant = pointer_sum("objects", self.object_memory.output, pointers.object_values)

    def _add_immediate_goal(self) -> None:
        """A clean-up memory of subgoals. Restarting loads the ultimate goal; acting clears it."""
        facts, selected = self.pointers.facts, self.control.selected
        self.subgoals = Latches(len(facts), "immediate goal")
        self.immediate_goal = pointer_sum("immediate goal", self.subgoals.output, facts.vectors)
        stale = Detectors(len(facts), "stale subgoals")
        connect(selected[RESTART], stale.input)
        connect(self.goal, stale.input, -facts.vectors, synapse=None)
        connect(selected[RESTART], self.subgoals.input)
        connect(stale.output, self.subgoals.input, 1.5 * VETO)
        connect(selected[POP_STACK], self.subgoals.input, VETO)

        self._wanted = unmet = Detectors(len(facts), "unmet subgoals")
        connect(self.immediate_goal, unmet.input, facts.vectors)
        connect(self._seen.output, unmet.input, VETO)
        self._unmet = pointer_sum("unmet goal", unmet.output, facts.vectors)
        connect(unmet.output, self.control.unmet, synapse=None)

    def _add_action_memory(self) -> None:
        """Objects and the unmet part of the immediate goal -> one action, which is then held."""
        pointers, ways = self.pointers, self.domain.ways()
        tools = [[self.domain.actions[action].object] for action, _ in ways]
        self._tools = sums(pointers.objects, tools)
        self._matching = matching = Detectors(len(ways), "action memory", threshold=0.5)
        connect(self.relevant, matching.input, self._tools)
        connect(self._unmet, matching.input, sums(pointers.facts, [[fact] for _, fact in ways]))
        connect(self._one, matching.input, -1.0, synapse=None)

        best = Detectors(len(ways), "best action")
        connect(matching.output, best.input, np.eye(len(ways)) + VETO * np.tri(len(ways), k=-1))
        connect(self.control.unless(GET_ACTION), best.input, VETO)
        connect(best.output, self.control.found, synapse=None)

        self.held = Latches(len(pointers.actions), "action")
        same = np.equal.outer(pointers.actions.names, [action for action, _ in ways])
        connect(best.output, self.held.input, np.where(same, 1.0, VETO))
        self.action = pointer_sum("action", self.held.output, pointers.actions.vectors)

    def _add_goal_update(self) -> None:
        """Action -> effects and preconditions; immediate goal += preconditions - effects."""
        facts, actions = self.pointers.facts, self.domain.actions.values()
        self._needs = sums(facts, [action.needs for action in actions])
        self._not_setting = self.control.unless(SET_GOAL)
        self._planned = memory = Detectors(len(actions), "effect and precondition memory")
        connect(self.action, memory.input, self.pointers.actions.vectors)
        connect(self._not_setting, memory.input, VETO)
        effects = pointer_sum("effects", memory.output, sums(facts, [a.effects for a in actions]))
        preconditions = pointer_sum("preconditions", memory.output, self._needs)
        connect(effects, self.subgoals.input, VETO * facts.vectors)
        connect(preconditions, self.subgoals.input, facts.vectors)

    def _add_alternatives(self) -> None:
        """Where several actions have one effect, those planned but not taken make way for the rest.

        Otherwise the same dead end, or the same circle of actions, would be planned for ever.
        """
        ways, actions = self.domain.ways(), self.pointers.actions
        counts = Counter(fact for _, fact in ways)
        rivals = [index for index, (_, fact) in enumerate(ways) if counts[fact] > 1]
        if not rivals:
            return
        names, effects = zip(*(ways[index] for index in rivals), strict=True)
        tried = Latches(len(rivals), "tried")
        connect(self._planned.output, tried.input, 1.0 * np.equal.outer(names, actions.names))
        connect(self.under_way, tried.input, VETO * np.array([actions[name] for name in names]))
        connect(tried.output, self._matching.input[rivals], VETO)

        untried, spent = Detectors(len(rivals), "untried"), Detectors(len(rivals), "all tried")
        connect(self.relevant, untried.input, self._tools[rivals])
        connect(tried.output, untried.input, VETO)
        connect(self._one, spent.input, synapse=None)
        connect(untried.output, spent.input, VETO * np.equal.outer(effects, effects))
        connect(spent.output, tried.input, 1.5 * VETO)

    def _add_own_priorities(self) -> None:
        """Where an action's weights go against the domain's order, they rule once it is planned."""
        facts, actions = self.domain.facts, self.domain.actions
        order = [fact for _, fact in self.domain.ways()]
        against = [
            (name, heavy, light)
            for name, action in actions.items()
            for heavy, light in permutations(filter(order.__contains__, action.needs), 2)
            if action.needs[heavy] > action.needs[light] and order.index(heavy) > order.index(light)
        ]
        if not against:
            return
        _, heavier, lighter = zip(*against, strict=True)
        in_force = Latches(len(against), "own priorities")
        says = [
            [
                1.0 if other == name else VETO * (action.needs.keys() >= {heavy, light})
                for other, action in actions.items()
            ]
            for name, heavy, light in against
        ]
        connect(self._planned.output, in_force.input, np.array(says))
        connect(self.control.selected[RESTART], in_force.input, VETO)
        waits = Detectors(len(against), "lighter need waits", threshold=0.5)
        connect(in_force.output, waits.input)
        connect(self._wanted.output, waits.input, 1.0 * np.equal.outer(heavier, facts))
        connect(self._one, waits.input, -1.0, synapse=None)
        connect(waits.output, self._matching.input, VETO * np.equal.outer(order, lighter))

    def _add_stack(self) -> None:
        """Integrators cannot be read while they are rewritten, so a second set keeps a copy."""
        control, push = self.control, self.pointers.push
        dimensions = len(push)
        radius = 2.5 * np.sqrt(STACK_DEPTH / dimensions)
        self.stack = Register(dimensions, radius, "stack")
        copy = Register(dimensions, radius, "stack copy")
        connect(self.stack.output, copy.add_port(control.unless(GET_ACTION, SEND_ACTION), "copy"))

        pushed = self.stack.add_port(self._not_setting, "push")
        connect(copy.output, pushed, push)
        connect(self.action, pushed)
        popped = self.stack.add_port(control.unless(POP_STACK), "pop")
        connect(copy.output, popped, push.T)
        connect(self.action, popped, -push.T)
        self.stack.add_port(control.unless(RESTART), "clear")

    def _add_motor_system(self) -> None:
        """The action on top of the stack is sent, once perception shows that its needs are met."""
        actions, control = self.pointers.actions, self.control
        blocked = Detectors(len(actions), "needs not met")
        connect(self._missing, blocked.input, self._needs)
        self.sending = Detectors(len(actions), "motor")
        connect(self.stack.output, self.sending.input, actions.vectors)
        connect(blocked.output, self.sending.input, VETO)
        connect(control.unless(SEND_ACTION), self.sending.input, VETO)
        self.motor = pointer_sum("motor", self.sending.output, actions.vectors)
        connect(self.motor, self.world, actions.vectors)
        # The action sent is held for the pop.
        connect(self.sending.output, self.held.input, np.where(np.eye(len(actions)), 1.0, VETO))

        begun = Detectors(len(actions), "action begun", threshold=0.5)
        connect(self.sending.output, begun.input)
        connect(self.under_way, begun.input, actions.vectors)
        connect(self._one, begun.input, -1.0, synapse=None)
        connect(begun.output, control.begun, synapse=None)
        connect(self.under_way, control.occupied, actions.vectors.sum(axis=0)[None], synapse=None)
        connect(self.sending.output, control.occupied, synapse=None)
