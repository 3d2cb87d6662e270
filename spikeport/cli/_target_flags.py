"""The flags that the installed targets bring to a command."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from spikeport.core.errors import InputError
from spikeport.targets import Flag, Target
from spikeport.targets.registry import takers


class TargetFlags:
    """Of one command. A flag that cannot be offered costs its target only that flag."""

    def __init__(
        self, command: str, parser: argparse.ArgumentParser, targets: Mapping[str, Target]
    ) -> None:
        self.faults: list[tuple[str, str]] = []
        """A target, and a sentence about it."""
        self.settings: dict[str, type] = {}
        """The keys that a settings file may have, whichever command they are for."""
        self._offered: dict[str, dict[str, Flag]] = {}
        for name, target in targets.items():
            group = parser.add_argument_group(f"for the target {name}")
            try:
                for flag in getattr(target, "flags", ()):
                    known = self.settings.setdefault(flag.setting, kind := _kind(flag))
                    if known is not kind and {known, kind} <= {str, int, float}:
                        self.settings[flag.setting] = object  # Each target parses it.
                    if command in flag.commands and (rival := self._offer(name, flag, group)):
                        fault = f"The flag {flag.name} of {name!r} is left out, as {rival}."
                        self.faults.append((name, f"{fault} Its package must rename it."))
            except Exception as error:
                fault = f"The flags of {name!r} do not load: {error}."
                self.faults.append((name, f"{fault} They must be spikeport.targets.Flag objects."))

    def _offer(self, target: str, flag: Flag, group: argparse._ArgumentGroup) -> str | None:
        """Gives the reason if it cannot."""
        if owners := self._offered.get(flag.name):
            rival, theirs = next(iter(owners.items()))
            if (theirs.value is None) != (flag.value is None):
                return f"{rival!r} has it with{'out' * (flag.value is None)} a value"
            if theirs.help != flag.help:
                group.description = f"{group.description or ''} {flag.name}: {flag.help}."
        else:
            try:
                if flag.value is None:
                    metavar = flag.metavar or flag.setting.upper()
                    group.add_argument(flag.name, dest=flag.name, metavar=metavar, help=_help(flag))
                else:
                    group.add_argument(
                        flag.name,
                        dest=flag.name,
                        action="store_const",
                        const=True,
                        help=_help(flag),
                    )
            except argparse.ArgumentError:
                return "the command has one of that name"
        self._offered.setdefault(flag.name, {})[target] = flag
        return None

    def options(
        self, args: argparse.Namespace, running: Sequence[str]
    ) -> dict[str, dict[str, object]]:
        """By target, from the command line or else the settings. Call `model_source` first."""
        for target, fault in self.faults:
            if target in running:
                print(f"spikeport: {fault}", file=sys.stderr)
        options: dict[str, dict[str, object]] = {}
        for owners in self._offered.values():
            for target in takers(list(owners), running):
                if (value := _value(owners[target], args)) is not None:
                    options.setdefault(target, {})[owners[target].option] = value
        return options

    def options_of(self, args: argparse.Namespace, target: str) -> dict[str, object]:
        """For a command with one target, to which every flag that was given must belong."""
        for name, owners in self._offered.items():
            if target not in owners and any(_value(f, args) is not None for f in owners.values()):
                raise InputError(
                    f"{name} does not apply to {target}.",
                    f"Leave it out, or give --target {' or '.join(owners)}.",
                )
        return self.options(args, [target]).get(target, {})


def _help(flag: Flag) -> str:
    return flag.help.replace("%", "%%")


def _kind(flag: Flag) -> type:
    if flag.value is not None:
        return bool
    return flag.parse if isinstance(flag.parse, type) and flag.parse in (int, float, Path) else str


def _value(flag: Flag, args: argparse.Namespace) -> object:
    given = getattr(args, flag.name)
    if given is None and (given := args.from_settings.get(flag.setting)) is None:
        return None
    if flag.value is None:
        try:
            return flag.parse(str(given))
        except (ValueError, argparse.ArgumentTypeError) as error:
            raise InputError(f"{flag.name} is {given!r}: {error}.", "See --help.") from None
    if getattr(args, flag.name) or given != flag.name.startswith("--no-"):
        return flag.value
    return not flag.value if isinstance(flag.value, bool) else None
