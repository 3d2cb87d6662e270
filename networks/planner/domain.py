"""What the planner knows about its world, and the tasks that it can be set there."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from spikeport.core.errors import unknown_name


@dataclass(frozen=True)
class Thing:
    """An object: where it is found and what it is good for."""

    locations: tuple[str, ...]
    goals: tuple[str, ...]


@dataclass(frozen=True)
class Change:
    effects: tuple[str, ...]
    undoes: tuple[str, ...]

    def applied_to(self, facts: frozenset[str]) -> frozenset[str]:
        return facts.difference(self.undoes).union(self.effects)


@dataclass(frozen=True)
class Action(Change):
    object: str
    needs: Mapping[str, float]


@dataclass(frozen=True)
class Upset(Change):
    """Something that happens once to the world, as the action `after` ends."""

    after: str


@dataclass(frozen=True)
class Task:
    location: str
    goal: str
    start: tuple[str, ...]
    upset: Upset | None = None


@dataclass(frozen=True)
class Domain:
    name: str
    locations: tuple[str, ...]
    facts: tuple[str, ...]
    """The goals are among them."""
    objects: Mapping[str, Thing]
    actions: Mapping[str, Action]
    tasks: Mapping[str, Task]

    def task(self, name: str) -> Task:
        if name not in self.tasks:
            raise unknown_name(f"{self.name} task", str(name), self.tasks)
        return self.tasks[name]

    def is_possible(self, action: str, location: str, facts: frozenset[str]) -> bool:
        """The world's rule: the object must be at hand and the needs must be met."""
        entry = self.actions[action]
        return location in self.objects[entry.object].locations and facts.issuperset(entry.needs)

    def widest_sum(self, task: Task) -> int:
        """The most pointers that are added up: the task's objects, or one action's needs."""
        things = self.objects.values()
        at_hand = sum(task.location in t.locations and task.goal in t.goals for t in things)
        return max(at_hand, *(len(action.needs) for action in self.actions.values()))

    def ranks(self) -> dict[str, int]:
        """Each fact's place among equal needs. The effects of later actions come first, since
        planning runs backwards and people list actions forwards."""
        made = dict.fromkeys(fact for action in self.actions.values() for fact in action.effects)
        order = dict.fromkeys([*reversed(made), *self.facts])
        return {fact: rank for rank, fact in enumerate(order)}

    def ways(self) -> list[tuple[str, str]]:
        """Each (action, effect), in the order of preference when several are wanted at once.

        The heavier of an action's needs comes first. Otherwise the effects of later actions do,
        since planning runs backwards and people list actions forwards.
        """
        pairs = [(name, fact) for name, action in self.actions.items() for fact in action.effects]
        heavier: dict[str, set[str]] = {fact: set() for fact in self.facts}
        for action in self.actions.values():
            for fact, weight in action.needs.items():
                heavier[fact].update(other for other, more in action.needs.items() if more > weight)
        waiting = list(self.ranks())
        ranks: dict[str, int] = {}
        while waiting:
            fact = next((each for each in waiting if heavier[each].isdisjoint(waiting)), waiting[0])
            waiting.remove(fact)
            ranks[fact] = len(ranks)
        return sorted(pairs, key=lambda pair: ranks[pair[1]])
