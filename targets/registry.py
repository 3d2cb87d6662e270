"""Finds targets through their entry points."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Iterable, Sequence
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from spikeport.core.errors import InputError, TargetUnavailableError, unknown_name
from spikeport.targets.answers import Playback
from spikeport.targets.protocol import Options, Target

REFERENCE = "reference"
DEFAULT_CHIP = "loihi"
"""For the commands that are about hardware."""
DEFAULT_TARGETS = ("native", "dl", DEFAULT_CHIP)
_FOR_EVERY_JOB = ("nengo", "nengo_spa", "spikeport._sources", "spikeport.calibration.runs")
_GROUP = "spikeport.targets"


def target_names() -> list[str]:
    """Every installed target, the reference first."""
    return sorted(entry_points(group=_GROUP).names, key=lambda name: (name != REFERENCE, name))


def find_target(name: str) -> Target:
    """The target called `name`, whether or not it can run here."""
    if not (entries := entry_points(group=_GROUP, name=name)):
        raise unknown_name("target", name, target_names())
    return _load(name, entries)


def installed_targets() -> tuple[dict[str, Target], dict[str, str]]:
    """Those that load, our own first, and what is wrong with each of the others."""
    entries = entry_points(group=_GROUP)
    ours = {entry.name for entry in entries if entry.module.startswith("spikeport.")}
    targets, faults = {}, {}
    for name in sorted(entries.names, key=lambda name: (name not in ours, name)):
        try:
            targets[name] = _load(name, entries.select(name=name))
        except TargetUnavailableError as error:
            faults[name] = str(error)
    return targets, faults


def _load(name: str, found: Iterable[EntryPoint]) -> Target:
    entries = {entry.value: entry for entry in found}
    if len(entries) > 1:
        raise TargetUnavailableError(
            f"Several packages provide a target {name!r}: {', '.join(sorted(entries))}.",
            "Uninstall all but one.",
        )
    (entry,) = entries.values()
    try:
        with contextlib.redirect_stdout(sys.stderr):  # A banner must not spoil --json.
            return entry.load()()
    except (Exception, SystemExit) as error:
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
    return (*_FOR_EVERY_JOB, *getattr(find_target(name), "preload", ()))


def check_options(name: str, options: Options) -> None:
    """Refuse bad options before any run, through the target's optional `check_options`."""
    if check := getattr(find_target(name), "check_options", None):
        check(options)


def ability(name: str, member: str) -> Any:
    """One of a target's optional members, or None. A recording may name a target that is absent."""
    try:
        return getattr(find_target(name), member, None)
    except (InputError, TargetUnavailableError):
        return None


def able_target(name: str, protocol: type, lack: str) -> Any:
    """The target called `name`, if it has this optional protocol. `lack` says that it has not."""
    if not isinstance(target := find_target(name), protocol):
        able = [other for other, it in installed_targets()[0].items() if isinstance(it, protocol)]
        raise InputError(f"{name} {lack}.", f"Choose the target {' or '.join(able)}.")
    return target


def find_playback(path: Path) -> tuple[str, Playback] | None:
    """The target whose device wrote this file, unless it is an ordinary recording."""
    for name, target in installed_targets()[0].items():
        if hasattr(target, "playback") and (playback := target.playback(path)):
            return name, playback
    return None


def owners_of(option: str) -> list[str]:
    """The targets that have a flag for this option."""
    owners = []
    for name, target in installed_targets()[0].items():
        with contextlib.suppress(Exception):  # The command line reports broken flags.
            owners += [name for flag in getattr(target, "flags", ()) if flag.option == option][:1]
    return owners


def takers(owners: Sequence[str], running: Sequence[str]) -> list[str]:
    """Who gets an option that `owners` have. If none runs, the first still checks it."""
    return [name for name in owners if name in running] or list(owners[:1])
