"""Errors that are shown to users as one message, without a traceback."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Sequence


class SpikeportError(Exception):
    """Something asked for could not be done. Holds the cause and, if known, the remedy."""

    def __init__(self, cause: str, remedy: str = "") -> None:
        super().__init__(cause, remedy)
        self.cause = cause
        self.remedy = remedy

    def __str__(self) -> str:
        return f"{self.cause} {self.remedy}".strip()


class InputError(SpikeportError):
    """A file, option or argument from the user is wrong."""


class SeveralModelsError(InputError):
    """A file holds several models, and none was picked."""

    models: Sequence[str] = ()


class TargetUnavailableError(SpikeportError):
    """The target cannot run on this machine."""


class UnsupportedModelError(SpikeportError):
    """The target cannot run this model."""


def unknown_name(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, suggesting the nearest."""
    choices = list(known)
    nearest = difflib.get_close_matches(name.lower(), choices, n=1)
    guess = f"Did you mean {nearest[0]!r}? " if nearest else ""
    return InputError(f"Unknown {kind} {name!r}.", f"{guess}Choose from: {', '.join(choices)}.")
