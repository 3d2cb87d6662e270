"""Checks on the arguments of the rate models."""

from __future__ import annotations

import math
from numbers import Integral, Real

from spikeport.core.errors import InputError


def require_number(name: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} is {value!r}.", "Give a finite number.")


def require_whole(name: str, value: object, least: int = 0, most: int = 2**32 - 1) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise InputError(f"{name} is {value!r}.", f"Give a whole number from {least} to {most:,}.")
    return int(value)
