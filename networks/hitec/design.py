"""A behavioural experiment as data: what can be sensed, done and asked for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

from spikeport.core.errors import InputError, unknown_name

Percept = Mapping[str, str]
"""The feature that each stimulated sense reports."""


@dataclass(frozen=True)
class Sense:
    """A sensory layer, with one code for each feature of `dimension`.

    All its codes also feed the code of `object`, the thing that they are a property of. Its input
    is `strength` times the usual one, from the cycle `onset`. Times are counted from cycle 0.
    """

    dimension: str
    object: str | None = None
    strength: float = 1.0
    onset: int = 0


@dataclass(frozen=True)
class Rule:
    """One task code: on perceiving the codes `when`, bring about the codes `do`."""

    when: tuple[str, ...]
    do: tuple[str, ...]


@dataclass(frozen=True)
class Trial:
    condition: str
    stimulus: Percept
    answer: str


@dataclass(frozen=True)
class Group:
    """Participants who share action effects and instructions. `practice` holds while learning."""

    actions: Mapping[str, Percept]
    instruction: tuple[Rule, ...]
    practice: tuple[Rule, ...]
    trials: tuple[Trial, ...]


@dataclass(frozen=True)
class Design:
    """An experiment, as `load_design` reads it."""

    name: str
    dimensions: Mapping[str, tuple[str, ...]]
    senses: Mapping[str, Sense]
    groups: Mapping[str, Group]

    @property
    def objects(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(s.object for s in self.senses.values() if s.object))

    @property
    def lead(self) -> int:
        """The cycles by which a trial starts before cycle 0, for senses with a negative onset."""
        return max(0, *(-sense.onset for sense in self.senses.values()))

    def group(self, name: str | None = None) -> Group:
        """The group called `name`, which may be left out if there is only one."""
        if name is None:
            if len(self.groups) > 1:
                raise InputError(
                    f"{self.name} has several groups.", f"Name one of: {', '.join(self.groups)}."
                )
            return next(iter(self.groups.values()))
        if name not in self.groups:
            raise unknown_name("group", str(name), self.groups)
        return self.groups[name]

    def without(self, name: str) -> Design:
        """The same experiment on a network that lacks the object code `name`."""
        if name not in self.objects:
            raise unknown_name("object", str(name), self.objects)
        rules = [r for group in self.groups.values() for r in group.instruction + group.practice]
        if any(name in rule.when + rule.do for rule in rules):
            raise InputError(f"An instruction names {name!r}.", "Take it out of the rules first.")
        senses = {
            key: replace(sense, object=None) if sense.object == name else sense
            for key, sense in self.senses.items()
        }
        return replace(self, senses=senses)


def shows(percept: Percept, codes: tuple[str, ...], senses: Mapping[str, Sense]) -> bool:
    """Whether `percept` has all of `codes`. Features count only on the objects named with them.

    So a left key press that lights a lamp on the right shows (Right, Light), not (Right, Key).
    """
    objects = {sense.object for sense in senses.values()} & set(codes)
    seen: set[str | None] = set()
    for name, feature in percept.items():
        if not objects or senses[name].object in objects:
            seen |= {feature, senses[name].object}
    return seen >= set(codes)
