"""The options that users pass to a target, as keywords or as flags."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from spikeport.core.errors import InputError, unknown_name


@dataclass(frozen=True)
class Flag:
    """A command-line flag that sets one of a target's options. Targets may share a name."""

    name: str
    option: str
    help: str
    value: object = None
    """What the bare flag sets. With None, the flag takes an argument, which `parse` reads."""
    parse: Callable[[str], object] = str
    metavar: str | None = None
    commands: Collection[str] = ("compare", "run", "inspect", "calibrate", "deploy")
    """Those that take it. What `compare` does not take never reaches `build` from `deploy`."""

    @property
    def setting(self) -> str:
        """Its key in a settings file: `--no-lower` is `lower = false`."""
        name = self.name.removeprefix("--")
        return (name if self.value is None else name.removeprefix("no-")).replace("-", "_").lower()

    def words(self, value: object) -> list[str]:
        """How a command line gives the option this value."""
        return (
            [self.name, str(value)] if self.value is None else [self.name] * (value == self.value)
        )


def reject_unknown_options(target: str, options: Mapping[str, Any], known: Sequence[str]) -> None:
    """Raise for the first of `options` that `target` does not take."""
    for name in options:
        if not known:
            raise InputError(f"The target {target!r} takes no options.", f"Leave out {name!r}.")
        if name not in known:
            raise unknown_name(f"{target} option", name, known)
