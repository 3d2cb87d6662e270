"""Reads an experiment from TOML. Every error names the entry at fault."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from spikeport.core.errors import InputError, unknown_name
from spikeport.core.reading import read_toml
from spikeport.networks._checks import require_number, require_whole
from spikeport.networks.hitec.design import Design, Group, Percept, Rule, Sense, Trial, shows

_SHIPPED = Path(__file__).with_name("designs")
_VERSION = 1
_GROUP_KEYS = ("actions", "instruction", "practice", "conditions")
_ANSWER = "answer"
_ONLY_GROUP = "all"
_MOST_ONSET = 1000


def load_design(source: str | os.PathLike[str]) -> Design:
    """The experiment in a TOML file, or a shipped one by its name."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"The design is {source!r}.", "Give a name, or the path of a TOML file.")
    shipped = {path.stem: path for path in sorted(_SHIPPED.glob("*.toml"))}
    path = shipped.get(source, Path(source)) if isinstance(source, str) else Path(source)
    if not path.suffix and not path.exists():
        raise unknown_name("design", str(source), shipped)
    top = read_toml(path)
    with _at(path.name):
        _table(top, ("version", "features", "senses", "groups", *_GROUP_KEYS))
        if top.get("version", _VERSION) != _VERSION:
            raise InputError(f"The version is {top['version']!r}.", f"Write version = {_VERSION}.")
        dimensions = _dimensions(top)
        bare = Design(path.stem, dimensions, _senses(top, dimensions), {})
        if "groups" not in top:
            return Design(bare.name, dimensions, bare.senses, {_ONLY_GROUP: _group(top, bare)})
        groups = {}
        for name, own in _section(top, "groups").items():
            with _at(f"group {name!r}"):
                groups[name] = _group({**top, **_table(own, _GROUP_KEYS)}, bare)
        return Design(bare.name, dimensions, bare.senses, groups)


def _dimensions(top: Mapping[str, Any]) -> dict[str, tuple[str, ...]]:
    dimensions: dict[str, tuple[str, ...]] = {}
    for name, value in _section(top, "features").items():
        with _at(f"features.{name}"):
            features = _names(value)
            if not features:
                raise InputError("The dimension is empty.", "List its features.")
            for other, taken in dimensions.items():
                if shared := set(features) & set(taken):
                    raise InputError(
                        f"{min(shared)!r} is also a feature of {other!r}.",
                        "Rename one, or let two senses report one dimension.",
                    )
            dimensions[name] = features
    return dimensions


def _senses(top: Mapping[str, Any], dimensions: Mapping[str, tuple[str, ...]]) -> dict[str, Sense]:
    senses = {}
    for name, value in _section(top, "senses").items():
        with _at(f"senses.{name}"):
            if name == _ANSWER:
                raise InputError("This name is kept for a trial's right action.", "Rename it.")
            entry = _table(value, ("reports", "of", "strength", "onset"))
            if "reports" not in entry:
                raise InputError("`reports` is missing.", "Name a dimension of [features].")
            owner = _name(entry["of"]) if "of" in entry else None
            if any(owner in features for features in dimensions.values()):
                raise InputError(f"The object {owner!r} is also a feature.", "Rename one.")
            dimension = _known(entry["reports"], "dimension", dimensions)
            senses[name] = Sense(dimension, owner, _strength(entry), _onset(entry))
    return senses


def _strength(entry: Mapping[str, Any]) -> float:
    require_number("`strength`", strength := entry.get("strength", 1))
    if strength < 0:
        raise InputError(f"`strength` is {strength}.", "Give 0 or more; 1 is the usual input.")
    return float(strength)


def _onset(entry: Mapping[str, Any]) -> int:
    return require_whole("`onset`, in cycles,", entry.get("onset", 0), -_MOST_ONSET, _MOST_ONSET)


def _group(entries: Mapping[str, Any], design: Design) -> Group:
    actions = {}
    for name, effects in _section(entries, "actions").items():
        with _at(f"actions.{name}"):
            actions[name] = _percept(effects, design)
    instruction = _rules(entries, "instruction", design)
    practice = _rules(entries, "practice", design) if "practice" in entries else instruction
    trials = []
    for condition, stimuli in _section(entries, "conditions").items():
        with _at(f"conditions.{condition}"):
            if not _listed(stimuli):
                raise InputError("There is no stimulus.", 'Write each as { sense = "Feature" }.')
            for entry in _listed(stimuli):
                shown = {key: value for key, value in _table(entry).items() if key != _ANSWER}
                stimulus = _percept(shown, design)
                if _ANSWER in entry:
                    answer = _known(entry[_ANSWER], "action", actions)
                else:
                    answer = _instructed(stimulus, instruction, actions, design)
                trials.append(Trial(condition, stimulus, answer))
    return Group(actions, instruction, practice, tuple(trials))


def _rules(entries: Mapping[str, Any], key: str, design: Design) -> tuple[Rule, ...]:
    codes = [*(f for features in design.dimensions.values() for f in features), *design.objects]
    if not entries.get(key):
        raise InputError(
            f"`{key}` is missing or empty.",
            f'Write {key} = [{{ when = "...", do = "..." }}, ...] above the first [section].',
        )
    rules = []
    for number, value in enumerate(_listed(entries[key]), 1):
        with _at(f"{key}, rule {number}"):
            entry = _table(value, ("when", "do"))
            when, do = (
                tuple(_known(name, "feature or object", codes) for name in _names(entry.get(k, [])))
                for k in ("when", "do")
            )
            if not do:
                raise InputError("`do` is missing or empty.", "Name the effects to bring about.")
            rules.append(Rule(when, do))
    return tuple(rules)


def _instructed(
    stimulus: Percept, rules: tuple[Rule, ...], actions: Mapping[str, Percept], design: Design
) -> str:
    answers = {
        action: None
        for rule in rules
        for action, effects in actions.items()
        if shows(stimulus, rule.when, design.senses) and shows(effects, rule.do, design.senses)
    }
    if len(answers) != 1:
        asked = " and ".join(map(repr, answers)) or "no action"
        raise InputError(
            f"For {dict(stimulus)}, the instruction asks for {asked}.",
            f'Check the rules and the effects, or add {_ANSWER} = "ACTION" to the stimulus.',
        )
    return next(iter(answers))


def _percept(value: Any, design: Design) -> Percept:
    if not _table(value):
        raise InputError("No sense is stimulated.", 'Write { sense = "Feature" }.')
    percept = {}
    for name, feature in value.items():
        sense = design.senses[_known(name, "sense", design.senses)]
        percept[name] = _known(feature, sense.dimension, design.dimensions[sense.dimension])
    return percept


@contextmanager
def _at(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error.cause}", error.remedy) from None


def _section(entries: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    if not entries.get(key):
        raise InputError(f"[{key}] is missing or empty.", "Add it, with one entry a line.")
    with _at(key):
        # TOML puts a line into the section above it, whatever its author meant.
        for name, value in _table(entries[key]).items():
            rules = any(isinstance(item, Mapping) and "do" in item for item in _listed(value))
            if rules and name in ("instruction", "practice"):
                raise InputError(f"`{name}` is inside this section.", "Move it above the section.")
        return entries[key]


def _table(value: Any, keys: Collection[str] | None = None) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{value!r} is not a table.", 'Write { name = "value", ... }.')
    if keys is not None:
        for key in value:
            _known(key, "key", keys)
    return value


def _listed(value: Any) -> list[Any]:
    """One item may stand without the brackets."""
    return value if isinstance(value, list) else [value]


def _name(value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{value!r} is not a name.", "Give one name, in quotes.")
    return value.strip()


def _names(value: Any) -> tuple[str, ...]:
    names = tuple(map(_name, _listed(value)))
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"{name!r} is listed twice.", "Remove one.")
    return names


def _known(value: Any, kind: str, known: Collection[str]) -> str:
    if (name := _name(value)) not in known:
        raise unknown_name(kind, name, known)
    return name
