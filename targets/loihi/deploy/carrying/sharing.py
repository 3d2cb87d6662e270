"""Finds Python state through which one node can influence another without a connection."""

from __future__ import annotations

import enum
import functools
import random
import types
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

import numpy as np

from spikeport.targets.loihi.deploy.carrying.carrier import Carrier
from spikeport.targets.loihi.deploy.carrying.sources import names_used

_UNCHANGING = (
    *(float, complex, bytes, frozenset, range, slice, tuple, enum.Enum, PurePath, np.dtype),
    *(types.MethodType, types.BuiltinMethodType, staticmethod, classmethod, property),
    functools.partial,
)
# Nearly every node of a model reads these, and none writes them.
_CONSTANT_CLASSES = ("Vocabulary", "SemanticPointer", "Parameter")
_GLOBAL_GENERATORS, _OUTSIDE = -1, -2
# Any other library may keep state of its own, or reach a file or a device.
_SELF_CONTAINED = {
    *("builtins", "math", "cmath", "operator", "_operator", "functools", "itertools", "bisect"),
    *("collections", "copy", "copyreg", "dataclasses", "enum", "types", "typing", "abc", "random"),
    *("numpy", "scipy", "nengo", "nengo_spa"),
}
_WAYS_OUT = {
    *("open", "input", "eval", "exec", "globals", "__import__", "load", "loadtxt", "genfromtxt"),
    *("fromfile", "memmap", "save", "savez", "savetxt", "tofile", "loadmat", "savemat"),
}


def changeable_state(callables: Sequence[Any], outside: bool = False) -> list[set[int]]:
    """For each callable, numbers for the changeable objects that it can reach.

    With `outside`, all that we cannot look into, such as files and devices, is one more.
    """
    carrier = Carrier()
    roots = [carrier.carry(value)[0] for value in callables]
    carrier.finish()
    return [_reach(carrier, root, outside) for root in roots]


def _reach(carrier: Carrier, root: int, outside: bool) -> set[int]:
    found, seen, waiting = set(), {root}, [root]
    while waiting:
        number = waiting.pop()
        entry, original = carrier.entries[number], carrier.originals[number]
        if _is_library_constant(original):
            continue
        if _draws_from_global_generators(entry, original):
            found.add(_GLOBAL_GENERATORS)
        if outside and _reaches_outside(entry, original):
            found.add(_OUTSIDE)
        if _can_change(entry, original, carrier.assigned):
            found.add(number)
        waiting += carrier.needs[number] - seen
        seen |= carrier.needs[number]
    return found


def _is_library_constant(value: Any) -> bool:
    return any(
        kind.__name__ in _CONSTANT_CLASSES and kind.__module__.startswith("nengo")
        for kind in type(value).__mro__
    )


def _draws_from_global_generators(entry: dict[str, Any], original: Any) -> bool:
    if entry["kind"] == "function" and hasattr(original, "__code__"):
        return "random" in names_used(original.__code__).attributes
    owner = getattr(original, "__self__", original) if entry["kind"] == "import" else None
    modules = (random, np.random)
    return any(owner is m for m in modules) or isinstance(
        owner, random.Random | np.random.RandomState
    )


def _reaches_outside(entry: dict[str, Any], original: Any) -> bool:
    if entry["kind"] == "function" and hasattr(original, "__code__"):
        names = names_used(original.__code__)
        if not _WAYS_OUT.isdisjoint(names.globals | names.attributes):
            return True
    if entry["kind"] == "import" or entry.get("library"):
        is_known = entry["module"].partition(".")[0] in _SELF_CONTAINED
        return not is_known or entry["name"] in _WAYS_OUT
    return bool(entry["kind"] == "absent")


def _can_change(entry: dict[str, Any], original: Any, assigned: set[str]) -> bool:
    kind = entry["kind"]
    if kind in ("global", "cell"):
        return entry["name"] in assigned
    if kind in ("class", "function"):
        return not assigned.isdisjoint(entry["attributes"])
    if kind == "array":
        return bool(original.flags.writeable)
    return kind in ("object", "absent") and not isinstance(original, _UNCHANGING)
