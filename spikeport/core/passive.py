"""Probes and inputs that spikeport adds, which are no part of the model."""

from __future__ import annotations

from typing import TypeVar

_MARK = "_spikeport_passive"
_Item = TypeVar("_Item")


def make_passive(item: _Item) -> _Item:
    """A target must not compile the model differently for the sake of `item`."""
    vars(item)[_MARK] = True
    return item


def is_passive(item: object) -> bool:
    return _MARK in vars(item)
