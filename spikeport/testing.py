"""Assertions for users' own test suites."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from spikeport._compare import compare
from spikeport._sources import Model
from spikeport.calibration.comparison import Comparison

__all__ = ["assert_targets_agree"]


def assert_targets_agree(
    model: Model,
    targets: Sequence[str] | None = None,
    seconds: float | None = None,
    **keywords: Any,
) -> Comparison:
    """Like `spikeport.compare`, but any verdict other than "match" raises `AssertionError`."""
    __tracebackhide__ = True
    result = compare(model, targets, seconds, **{"progress": False, **keywords})
    if result.verdict != "match":
        raise AssertionError(f"The verdict is {result.verdict}, not match.\n{result}")
    return result
