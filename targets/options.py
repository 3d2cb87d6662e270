"""Checks the keyword options that users pass to a target."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from spikeport.core.errors import InputError, unknown_name


def reject_unknown_options(target: str, options: Mapping[str, Any], known: Sequence[str]) -> None:
    """Raise for the first of `options` that `target` does not take."""
    for name in options:
        if not known:
            raise InputError(f"The target {target!r} takes no options.", f"Leave out {name!r}.")
        if name not in known:
            raise unknown_name(f"{target} option", name, known)
