"""Finds targets through their entry points."""

from __future__ import annotations

from collections.abc import Mapping
from importlib.metadata import entry_points
from typing import Any

from spikeport.core.errors import TargetUnavailableError, unknown_name
from spikeport.targets.protocol import Target

_GROUP = "spikeport.targets"


def target_names() -> list[str]:
    """Every installed target, the reference first."""
    return sorted(entry_points(group=_GROUP).names, key=lambda name: (name != "reference", name))


def find_target(name: str) -> Target:
    """The target called `name`, whether or not it can run here."""
    entries = {entry.value: entry for entry in entry_points(group=_GROUP, name=name)}
    if not entries:
        raise unknown_name("target", name, target_names())
    if len(entries) > 1:
        raise TargetUnavailableError(
            f"Several packages provide a target {name!r}: {', '.join(sorted(entries))}.",
            "Uninstall all but one.",
        )
    (entry,) = entries.values()
    try:
        return entry.load()()
    except Exception as error:
        raise TargetUnavailableError(
            f"The target {name!r} does not load: {error}.",
            f"Reinstall the package that provides {entry.module}.",
        ) from error


def usable_target(name: str) -> Target:
    """The target called `name`, or the reason why it cannot run here."""
    target = find_target(name)
    if reason := target.unavailable():
        raise TargetUnavailableError(f"The target {name!r} is not available.", reason)
    return target


def slow_modules(name: str) -> tuple[str, ...]:
    """What a job on this target preloads, from the target's optional `preload` attribute."""
    return ("nengo", "nengo_spa", *getattr(find_target(name), "preload", ()))


def check_options(name: str, options: Mapping[str, Any]) -> None:
    """Refuse bad options before any run, through the target's optional `check_options`."""
    if check := getattr(find_target(name), "check_options", None):
        check(options)
