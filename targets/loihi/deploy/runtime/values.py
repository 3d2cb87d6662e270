"""Makes a bundle's table of values into Python objects again.

A value is JSON's own, or `[n]` for entry `n` of the table. Each entry is made once, so objects
that were shared stay shared.
"""

from __future__ import annotations

import builtins
import collections
import contextlib
import dataclasses
import functools
import importlib
import itertools
import sys
import types
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from nengo.builder.signal import Signal


class NotCarriedError(Exception):
    """Host code used something that could not be put in the bundle."""


class Absent:
    """Stands in for such a thing, which does no harm until it is used."""

    _what: str

    def __init__(self, what: str) -> None:
        vars(self)["_what"] = what

    def _refuse(self, *args: Any, **kwargs: Any) -> Any:
        raise NotCarriedError(f"It uses {self._what}, which a bundle cannot hold")

    __getattr__ = __call__ = __iter__ = __next__ = __getitem__ = __bool__ = __enter__ = _refuse
    __setattr__ = __setitem__ = __len__ = __float__ = __exit__ = _refuse


class Values:
    def __init__(
        self,
        entries: list[dict[str, Any]],
        arrays: Mapping[str, np.ndarray],
        code: Mapping[str, Any],
    ) -> None:
        self._entries, self._arrays, self._code = entries, arrays, code
        self._made: dict[int, Any] = {}
        self._modules: dict[str, types.ModuleType] = {}
        # Functions get their variables last, since those may lead back to half-made objects.
        self._pending: collections.deque[Callable[[], Any]] = collections.deque()

    def __getitem__(self, value: Any) -> Any:
        result = self._get(value)
        self._settle()
        return result

    def _settle(self) -> None:
        while self._pending:
            self._pending.popleft()()

    def _get(self, value: Any) -> Any:
        if not isinstance(value, list):
            return value
        (index,) = value
        if index not in self._made:
            entry = self._entries[index]
            made = getattr(self, "_" + entry["kind"])(entry)
            if isinstance(made, _Filling):
                self._made[index] = next(made.steps)
                next(made.steps, None)
            else:
                self._made.setdefault(index, made)
        return self._made[index]

    def _all(self, values: list[Any]) -> list[Any]:
        return [self._get(value) for value in values]

    def _named(self, values: Mapping[str, Any]) -> dict[str, Any]:
        return {name: self._get(value) for name, value in values.items()}

    def _absent(self, entry: dict[str, Any]) -> Absent:
        return Absent(entry["what"])

    def _import(self, entry: dict[str, Any]) -> Any:
        for submodule in entry.get("submodules", ()):
            with contextlib.suppress(ImportError):
                importlib.import_module(submodule)
        path = entry["name"].split(".") if entry["name"] else []
        return functools.reduce(getattr, path, importlib.import_module(entry["module"]))

    def _tuple(self, entry: dict[str, Any]) -> tuple[Any, ...]:
        return tuple(self._all(entry["items"]))

    def _array(self, entry: dict[str, Any]) -> np.ndarray:
        return np.array(self._arrays[entry["name"]])

    def _scalar(self, entry: dict[str, Any]) -> Any:
        return self._arrays[entry["name"]][()]

    def _view(self, entry: dict[str, Any]) -> np.ndarray:
        return _view_of(self._get(entry["base"]), entry)

    def _signal(self, entry: dict[str, Any]) -> Signal:
        if "base" not in entry:
            return Signal(self._get(entry["initial"]), readonly=entry["readonly"])
        base = self._get(entry["base"])
        view = _view_of(base.initial_value, entry)
        return Signal(view, base=base, readonly=base.readonly, offset=entry["offset"])

    def _global(self, entry: dict[str, Any]) -> None:
        variables = vars(self._namespace(entry["module"]))
        self._pending.append(lambda: variables.update({entry["name"]: self._get(entry["value"])}))

    def _cell(self, entry: dict[str, Any]) -> Any:
        cell = types.CellType()
        if "value" in entry:
            self._pending.append(lambda: setattr(cell, "cell_contents", self._get(entry["value"])))
        return cell

    def _module(self, entry: dict[str, Any]) -> types.ModuleType:
        module = self._namespace(entry["name"])
        self._pending.append(lambda: self._named(entry["attributes"]))
        if entry.get("importable"):
            sys.modules[entry["name"]] = module
        return module

    def _function(self, entry: dict[str, Any]) -> types.FunctionType:
        cells = self._named(entry["cells"])
        code = self._code[entry["code"]](*[None] * len(cells)).__code__
        closure = tuple(cells[name] for name in code.co_freevars)
        load = importlib.import_module if entry["library"] else self._namespace
        function = types.FunctionType(
            code, vars(load(entry["module"])), entry["name"], None, closure
        )

        def finish() -> None:
            self._all(entry["globals"])
            function.__defaults__ = tuple(self._all(entry["defaults"]))
            function.__kwdefaults__ = self._named(entry["keyword_defaults"])
            vars(function).update(self._named(entry["attributes"]))

        self._pending.append(finish)
        return function

    def _class(self, entry: dict[str, Any]) -> _Filling:
        def steps() -> Iterator[Any]:
            bases, methods = tuple(self._all(entry["bases"])), self._named(entry["methods"])
            if "tuple_fields" in entry:
                defaults = self._all(entry["tuple_defaults"])
                bases = (collections.namedtuple("Row", entry["tuple_fields"], defaults=defaults),)
            members = self._named(entry.get("members", {}))

            def fill(body: dict[str, object]) -> None:
                for name, value in {"__module__": entry["module"], **methods, **members}.items():
                    body[name] = value

            made = types.new_class(entry["name"], bases, exec_body=fill)
            yield made
            for name, value in entry["attributes"].items():
                setattr(made, name, self._get(value))
            if "fields" in entry:
                made.__annotations__ = dict.fromkeys(entry["fields"], Any)
                for name, settings in entry["fields"].items():
                    setattr(made, name, dataclasses.field(**self._named(settings)))
                dataclasses.dataclass(**entry["dataclass"])(made)

        return _Filling(steps())

    def _object(self, entry: dict[str, Any]) -> _Filling:
        def steps() -> Iterator[Any]:
            arguments = self._all(entry.get("arguments", []))
            if "new" in entry:
                kind = self._get(entry["new"])
                # A `__new__` that is written in Python may need variables that are not yet made.
                plain = (c for c in kind.__mro__ if not isinstance(c.__new__, types.FunctionType))
                made = (kind if arguments else next(plain)).__new__(kind, *arguments)
            else:
                made = self._get(entry["call"])(*arguments)
            yield made
            for name, value in entry.get("attributes", {}).items():
                object.__setattr__(made, name, self._get(value))
            for name, value in entry.get("variables", {}).items():
                vars(made)[name] = self._get(value)
            for name, value in entry.get("parameters", {}).items():
                getattr(type(made), name).data[made] = self._get(value)
            if "state" in entry:
                state = self._get(entry["state"])
                if entry.get("own_setter"):
                    self._settle()
                made.__setstate__(state)
            for item in entry.get("items", ()):
                made.append(self._get(item))
            for key, value in entry.get("pairs", ()):
                made[self._get(key)] = self._get(value)
            for name, values in entry.get("then", {}).items():
                getattr(made, name)(*self._all(values))

        return _Filling(steps())

    def _namespace(self, name: str) -> types.ModuleType:
        if name not in self._modules:
            module = self._modules[name] = types.ModuleType(name)
            vars(module)["__builtins__"] = _BUILTINS
        return self._modules[name]


@dataclasses.dataclass
class _Filling:
    """Yields an empty object and then fills it, so that its contents may refer to it."""

    steps: Iterator[Any]


def _view_of(base: np.ndarray, entry: dict[str, Any]) -> np.ndarray:
    return np.ndarray(entry["shape"], base.dtype, base, entry["offset"], entry["strides"])


def _zip(*iterables: Any, strict: bool = False) -> Iterator[tuple[Any, ...]]:
    """`zip` as of Python 3.10, whose `strict` is the commonest novelty in today's scripts."""
    end = object()
    rows = itertools.zip_longest(*iterables, fillvalue=end) if strict else zip(*iterables)  # noqa: B905
    for row in rows:
        if any(item is end for item in row):
            raise ValueError("zip() arguments have different lengths")
        yield row


_BUILTINS = {**vars(builtins), **({} if sys.version_info >= (3, 10) else {"zip": _zip})}
