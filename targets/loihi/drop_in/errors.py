"""Errors that both `except SpikeportError` and a handler written for nengo-loihi catch."""

from __future__ import annotations

from typing import Any

from nengo.exceptions import BuildError, ValidationError

from spikeport.core.errors import InputError, UnsupportedModelError


class ArgumentError(InputError, ValidationError):
    """`attr` is the argument's name."""

    def __init__(self, cause: str, remedy: str, attr: str) -> None:
        ValidationError.__init__(self, cause, attr)
        self.cause, self.remedy = cause, remedy

    def __reduce__(self) -> Any:
        return type(self), (self.cause, self.remedy, self.attr)


class RefusedModelError(UnsupportedModelError, BuildError):
    """The model cannot be built for Loihi as it was asked."""
