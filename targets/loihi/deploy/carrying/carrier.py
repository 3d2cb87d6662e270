"""Walks from a value to all that it needs, and tabulates that for `runtime.values`.

Functions and classes travel as source, and their variables as the values they have now. So a
bundle never runs the user's script again: its other imports and its random draws do not matter.
"""

from __future__ import annotations

import dataclasses
import enum
import functools
import importlib
import inspect
import math
import sys
import types
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import nengo
import numpy as np
from nengo.builder.signal import Signal

from spikeport.targets.loihi.deploy.carrying.libraries import import_path, is_library
from spikeport.targets.loihi.deploy.carrying.recipes import recipe
from spikeport.targets.loihi.deploy.carrying.sources import factory_source, names_used, origin

Entry = dict[str, Any]
_METHODS = (types.FunctionType, staticmethod, classmethod, property)
_CLASS_MACHINERY = {"_abc_impl", "_is_protocol", "_fields", "_field_defaults"}
_FIELD_SETTINGS = ("default", "default_factory", "init", "repr", "compare", "hash")


class Carrier:
    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self.originals: list[Any] = []
        """What each entry was made from."""
        self.needs: list[set[int]] = []
        """The entries that each entry refers to."""
        self.arrays: dict[str, np.ndarray] = {}
        self.sources: dict[types.CodeType, tuple[str, str]] = {}
        self.packages: set[str] = set()
        self.assigned: set[str] = set()
        self._numbers: dict[Any, int] = {}
        self._open: list[int] = []
        self._attributes: set[str] = set()
        # Modules and Nengo's objects hold far more than code needs, so only named parts travel.
        self._selective: list[tuple[int, Entry, Mapping[str, Callable[[], Any]]]] = []

    def carry(self, value: Any) -> Any:
        """`value` itself if JSON can hold it, or else a reference to its entry."""
        if value is None or type(value) in (bool, int, str):
            return value
        if type(value) is float and math.isfinite(value):
            return value
        return self._entry(id(value), value, lambda: self._describe(value))

    def finish(self) -> None:
        """Add the parts of modules and Nengo objects that the code carried so far names."""
        known = -1
        while known != len(self._attributes) + len(self.entries):
            known = len(self._attributes) + len(self.entries)
            for number, carried, offered in list(self._selective):
                self._open.append(number)
                for name in sorted(self._attributes & offered.keys() - carried.keys()):
                    carried[name] = offered[name]()
                self._open.pop()
        for entry in self.entries:
            if entry["kind"] == "import" and not entry["name"]:
                inner = (f"{entry['module']}.{name}" for name in sorted(self._attributes))
                entry["submodules"] = [name for name in inner if name in sys.modules]

    def _entry(self, key: Any, original: Any, describe: Callable[[], Entry]) -> list[int]:
        if key not in self._numbers:
            number = self._numbers[key] = len(self.entries)
            self.entries.append({})
            self.originals.append(original)
            self.needs.append(set())
            self._open.append(number)
            try:
                self.entries[number] = describe()
            except Exception:  # whatever an object raises against being copied
                self.entries[number] = _absent(f"an object of type {type(original).__name__}")
            finally:
                self._open.pop()
        if self._open:
            self.needs[self._open[-1]].add(self._numbers[key])
        return [self._numbers[key]]

    def _all(self, values: Iterable[Any]) -> list[Any]:
        return [self.carry(value) for value in values]

    def _named(self, values: Mapping[str, Any]) -> Entry:
        return {name: self.carry(value) for name, value in values.items()}

    def _describe(self, value: Any) -> Entry:
        if type(value) is tuple:
            return {"kind": "tuple", "items": self._all(value)}
        if isinstance(value, Signal):
            return self._signal(value)
        if isinstance(value, np.generic) or (type(value) is np.ndarray and value.dtype != object):
            return self._array(value)
        if isinstance(value, types.ModuleType):
            return self._module(value)
        if type(value) not in (list, dict) and (path := import_path(value)):
            return self._import(*path)
        if type(value).__module__.startswith("numba.") and hasattr(value, "py_func"):
            value = value.py_func
        if isinstance(value, types.FunctionType):
            return self._function(value)
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, nengo.Network | nengo.base.NengoObject):
            return self._nengo_object(value)
        if isinstance(value, types.MethodType) and hasattr(value.__func__, "__code__"):
            self._attributes |= names_used(value.__func__.__code__).attributes
        return self._object(recipe(value))

    def _object(self, parts: Entry) -> Entry:
        entry: Entry = {"kind": "object"}
        for key, part in parts.items():
            if key in ("arguments", "items"):
                entry[key] = self._all(part)
            elif key in ("attributes", "variables"):
                entry[key] = self._named(part)
            elif key == "pairs":
                entry[key] = [self._all(pair) for pair in part]
            elif key == "then":
                entry[key] = {name: self._all(arguments) for name, arguments in part.items()}
            else:
                entry[key] = self.carry(part)
        return entry

    def _import(self, module: str, name: str = "") -> Entry:
        self.packages.add(module.partition(".")[0])
        return {"kind": "import", "module": module, "name": name}

    def _array(self, value: Any) -> Entry:
        base = value.base if isinstance(value, np.ndarray) else None
        if (
            type(base) is np.ndarray
            and base.dtype == value.dtype
            and base.flags.forc
            and value.size
        ):
            layout = {"shape": value.shape, "strides": value.strides}
            offset = value.ctypes.data - base.ctypes.data
            return {"kind": "view", "base": self.carry(base), "offset": offset, **layout}
        return self._stored(value)

    def _stored(self, value: Any) -> Entry:
        name = f"array_{len(self.arrays)}"
        self.arrays[name] = np.array(value)
        return {"kind": "array" if isinstance(value, np.ndarray) else "scalar", "name": name}

    def _signal(self, signal: Signal) -> Entry:
        if signal.is_view:
            layout = {
                "shape": signal.shape,
                "strides": signal.strides,
                "offset": int(signal.offset),
            }
            return {"kind": "signal", "base": self.carry(signal.base), **layout}
        initial = signal.initial_value
        if isinstance(initial, nengo.transforms.SparseMatrix):
            initial = initial.allocate()
        return {
            "kind": "signal",
            "initial": self.carry(initial.copy()),
            "readonly": signal.readonly,
        }

    def _module(self, module: types.ModuleType) -> Entry:
        if is_library(module.__name__):
            return self._import(module.__name__)
        variables = vars(module)
        offered = {name: functools.partial(self._global, variables, name) for name in variables}
        return {"kind": "module", "name": module.__name__, "attributes": self._select(offered)}

    def _select(self, offered: Mapping[str, Callable[[], Any]]) -> Entry:
        carried: Entry = {}
        self._selective.append((self._open[-1], carried, offered))
        return carried

    def _global(self, variables: dict[str, object], name: str) -> list[int]:
        def describe() -> Entry:
            place = {"module": variables.get("__name__", "script"), "name": name}
            return {"kind": "global", **place, "value": self.carry(variables[name])}

        return self._entry((id(variables), name), variables, describe)

    def _cell(self, name: str, cell: types.CellType) -> list[int]:
        def describe() -> Entry:
            try:
                contents = cell.cell_contents
            except ValueError:
                return {"kind": "cell", "name": name}
            return {"kind": "cell", "name": name, "value": self.carry(contents)}

        return self._entry(id(cell), cell, describe)

    def _function(self, function: types.FunctionType) -> Entry:
        code, variables = function.__code__, function.__globals__
        if code not in self.sources:
            factory = f"code_{len(self.sources)}"
            if (source := factory_source(code, factory)) is None:
                return _absent(f"the function {origin(code)}, whose source cannot be found")
            self.sources[code] = factory, source
        names, module = names_used(code), variables.get("__name__", "script")
        self._attributes |= names.attributes
        self.assigned |= names.assigned
        library = is_library(module) and vars(sys.modules[module]) is variables
        self.packages.update([module.partition(".")[0]] if library else [])
        used = [] if library else sorted(names.globals & variables.keys())
        imported = [part for name in sorted(names.imports) for part in self._imported(name)]
        cells = zip(code.co_freevars, function.__closure__ or (), strict=True)
        return {
            "kind": "function",
            "name": function.__name__,
            "module": module,
            "library": library,
            "code": self.sources[code][0],
            "cells": {name: self._cell(name, cell) for name, cell in cells},
            "globals": [self._global(variables, name) for name in used] + imported,
            "defaults": self._all(function.__defaults__ or ()),
            "keyword_defaults": self._named(function.__kwdefaults__ or {}),
            "attributes": self._named(vars(function)),
        }

    def _imported(self, name: str) -> list[list[int]]:
        """The modules that an `import name` inside a function needs."""
        try:
            importlib.import_module(name)
        except (ImportError, ValueError):
            return []
        parts = name.split(".")
        modules = [sys.modules[".".join(parts[: n + 1])] for n in range(len(parts))]
        references = self._all(modules)
        for (number,) in references:
            self.entries[number]["importable"] = True
        return references

    def _class(self, kind: Any) -> Entry:
        if is_library(kind.__module__) and "<locals>" not in kind.__qualname__:
            return _absent(f"the class {kind.__qualname__}")
        entry = {"kind": "class", "name": kind.__name__, "module": kind.__module__}
        own = {name: value for name, value in vars(kind).items() if _is_written(name, value)}
        if isinstance(kind, enum.EnumMeta):
            members: Mapping[str, enum.Enum] = kind.__members__
            entry["members"] = self._named({name: own.value for name, own in members.items()})
            own = {name: value for name, value in own.items() if isinstance(value, _METHODS)}
        if "_field_defaults" in vars(kind):
            entry["tuple_fields"] = kind._fields
            entry["tuple_defaults"] = self._all(kind._field_defaults.values())
            own = {name: value for name, value in own.items() if name not in kind._fields}
        if "__dataclass_params__" in vars(kind):
            settings = ("init", "repr", "eq", "order", "unsafe_hash", "frozen")
            entry["dataclass"] = {key: getattr(kind.__dataclass_params__, key) for key in settings}
            entry["fields"] = {
                field.name: self._named(_field_settings(field))
                for field in dataclasses.fields(kind)
                if field.name in inspect.get_annotations(kind)
            }
        methods = {name: value for name, value in own.items() if isinstance(value, _METHODS)}
        return entry | {
            "bases": self._all(b for b in kind.__bases__ if b.__module__ != "typing"),
            "methods": self._named(methods),
            "attributes": self._named({k: v for k, v in own.items() if k not in methods}),
        }

    def _nengo_object(self, value: Any) -> Entry:
        def offer(values: Mapping[str, Any]) -> Entry:
            return self._select({k: functools.partial(self.carry, v) for k, v in values.items()})

        names = [
            n for n in nengo.params.iter_params(value) if value in getattr(type(value), n).data
        ]
        return {
            "kind": "object",
            "new": self.carry(type(value)),
            "variables": offer(vars(value)),
            "parameters": offer({name: getattr(value, name) for name in names}),
        }


def _absent(what: str) -> Entry:
    return {"kind": "absent", "what": what}


def _is_written(name: str, value: Any) -> bool:
    """Whether a class's author wrote this attribute, and not Python or a class decorator."""
    if name in _CLASS_MACHINERY or isinstance(value, types.MemberDescriptorType):
        return False
    function = getattr(value, "__func__", value)
    if name.startswith("_") and isinstance(function, types.FunctionType):
        home = str(function.__globals__.get("__name__"))
        made_by_python = home.partition(".")[0] in sys.stdlib_module_names
        return not made_by_python and function.__code__.co_filename != "<string>"
    return not (name.startswith("__") and name.endswith("__")) or isinstance(value, property)


def _field_settings(field: dataclasses.Field[Any]) -> dict[str, Any]:
    settings = {name: getattr(field, name) for name in _FIELD_SETTINGS}
    settings |= {"kw_only": True} if field.kw_only is True else {}
    return {name: value for name, value in settings.items() if value is not dataclasses.MISSING}
