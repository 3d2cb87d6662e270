"""Reads a domain from TOML. Every error names the entry at fault."""

from __future__ import annotations

import difflib
import math
import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from spikeport.core.errors import InputError
from spikeport.core.reading import read_toml
from spikeport.networks.planner.domain import Action, Domain, Task, Thing, Upset

_SHIPPED = Path(__file__).with_name("domains")


def load_domain(source: str | os.PathLike[str]) -> Domain:
    """The domain in a TOML file, or one of those shipped: "kitchen" and "bicycle"."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{source!r} is not a path.", "Give a TOML file, or a domain's name.")
    shipped = {path.stem: path for path in _SHIPPED.glob("*.toml")}
    path = shipped.get(source, Path(source)) if isinstance(source, str) else Path(source)
    if not path.suffix and not path.exists():
        raise InputError(
            f"There is no domain {str(source)!r}.",
            f"Give a TOML file, or one of: {', '.join(sorted(shipped))}.",
        )
    top = _Entry(path.name, "", read_toml(path))
    top.allow("locations", "goals", "facts", "objects", "actions", "tasks")
    locations, goals = top.names("locations", required=True), top.names("goals", required=True)
    facts = tuple(dict.fromkeys(goals + top.names("facts")))
    objects = {name: _thing(entry, locations, goals) for name, entry in top.tables("objects")}
    actions = {name: _action(entry, objects, facts) for name, entry in top.tables("actions")}
    tasks = {
        name: _task(entry, locations, goals, facts, actions) for name, entry in top.tables("tasks")
    }
    return Domain(path.stem, locations, facts, objects, actions, tasks)


def _thing(entry: _Entry, locations: Collection[str], goals: Collection[str]) -> Thing:
    entry.allow("locations", "goals")
    return Thing(
        entry.names("locations", "location", locations, required=True),
        entry.names("goals", "goal", goals, required=True),
    )


def _action(entry: _Entry, objects: Collection[str], facts: Collection[str]) -> Action:
    entry.allow("object", "needs", "effects", "undoes")
    needs = entry.weights("needs", "fact", facts)
    effects, undoes = _change(entry, facts, effects_required=True)
    for fact in effects:
        if fact in needs:
            raise entry.fault("effects", f"{fact!r} is also among the needs", "Remove one.")
    return Action(effects, undoes, entry.name("object", "object", objects), needs)


def _change(
    entry: _Entry, facts: Collection[str], effects_required: bool
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    effects = entry.names("effects", "fact", facts, required=effects_required)
    undoes = entry.names("undoes", "fact", facts)
    for fact in undoes:
        if fact in effects:
            raise entry.fault("undoes", f"{fact!r} is also among the effects", "Remove one.")
    return effects, undoes


def _task(
    entry: _Entry,
    locations: Collection[str],
    goals: Collection[str],
    facts: Collection[str],
    actions: Collection[str],
) -> Task:
    entry.allow("location", "goal", "start", "upset")
    upset = None
    if "upset" in entry.values:
        event = entry.table("upset")
        event.allow("after", "effects", "undoes")
        effects, undoes = _change(event, facts, effects_required=False)
        if not effects and not undoes:
            raise entry.fault("upset", "it changes nothing", "Give it effects or undoes.")
        upset = Upset(effects, undoes, event.name("after", "action", actions))
    return Task(
        entry.name("location", "location", locations),
        entry.name("goal", "goal", goals),
        entry.names("start", "fact", facts),
        upset,
    )


class _Entry:
    """A table of the file, which knows where it is."""

    def __init__(self, file: str, place: str, values: Mapping[str, Any]) -> None:
        self._file, self._place, self.values = file, place, values

    def fault(self, key: str, problem: str, remedy: str) -> InputError:
        return InputError(f"{self._file}, {self._place}{key}: {problem}.", remedy)

    def allow(self, *keys: str) -> None:
        for key in self.values:
            if key not in keys:
                raise self.fault(key, "there is no such key", _choices(key, keys))

    def table(self, key: str) -> _Entry:
        value = self.values[key]
        if not isinstance(value, Mapping):
            raise self.fault(key, "this is not a table", f"Write it as [{self._place}{key}].")
        return _Entry(self._file, f"{self._place}{key}.", value)

    def tables(self, key: str) -> list[tuple[str, _Entry]]:
        if not self.values.get(key) or not isinstance(self.values[key], Mapping):
            raise self.fault(key, "no named entries", f"Write each as a table [{key}.NAME].")
        group = self.table(key)
        return [(name, group.table(name)) for name in group.values]

    def name(self, key: str, kind: str, known: Collection[str]) -> str:
        names = self.names(key, kind, known, required=True)
        if len(names) > 1:
            raise self.fault(key, f"{len(names)} names are given", f"Give one {kind}.")
        return names[0]

    def names(
        self, key: str, kind: str = "", known: Collection[str] | None = None, required: bool = False
    ) -> tuple[str, ...]:
        """A list of names. One name may stand without the brackets."""
        value = self.values.get(key, [])
        names = value if isinstance(value, list) else [value]
        if required and not names:
            raise self.fault(key, "missing or empty", "Give a name, in quotes.")
        for index, name in enumerate(names):
            if not isinstance(name, str) or not name.strip():
                raise self.fault(key, f"{name!r} is not a name", "Write names in quotes.")
            if name in names[:index]:
                raise self.fault(key, f"{name!r} is listed twice", "Remove one.")
            self._require_known(key, name, kind, known)
        return tuple(names)

    def weights(self, key: str, kind: str, known: Collection[str]) -> dict[str, float]:
        """A table of weights, or a list of names that share the weight equally."""
        value = self.values.get(key, [])
        if not isinstance(value, Mapping):
            names = self.names(key, kind, known)
            return {name: 1 / len(names) for name in names}
        for name, weight in value.items():
            self._require_known(key, name, kind, known)
            if type(weight) not in (int, float) or not 0 < weight < math.inf:
                raise self.fault(
                    f"{key}.{name}", f"the weight is {weight!r}", "Give a number above 0."
                )
        return {name: float(weight) for name, weight in value.items()}

    def _require_known(self, key: str, name: str, kind: str, known: Collection[str] | None) -> None:
        if known is not None and name not in known:
            raise self.fault(key, f"no {kind} is called {name!r}", _choices(name, known))


def _choices(name: str, known: Collection[str]) -> str:
    nearest = difflib.get_close_matches(name.lower(), list(known), n=1)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Choose from: {', '.join(known)}."
