"""Copies the user's node functions together with whatever state they can reach.

`copy.deepcopy` shares functions, classes and modules, and with them closures, global variables
and class attributes. Here the user's own are copied too, and only libraries' are shared.
"""

from __future__ import annotations

import contextlib
import dis
import enum
import functools
import io
import pickle
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from types import CellType, CodeType, FunctionType, MemberDescriptorType, ModuleType
from typing import Any, TypeVar

import numpy as np

from spikeport.core.jobs.installation import is_installed

_Value = TypeVar("_Value")
_MADE_WITH_A_CLASS = ("__dict__", "__weakref__", "_abc_impl")


def independent_copy(value: _Value) -> _Value:
    """Raises what pickling raises if `value` reaches a lock, an open file or the like."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return _Copier().copy(value)


class _Copier(pickle.Pickler):
    """Pickle copies ordinary objects. Each of the others has a twin, which is filled in later."""

    def __init__(self) -> None:
        self._file = io.BytesIO()
        super().__init__(self._file, protocol=3)  # Later ones number objects anew in each dump.
        self._twins: dict[int, tuple[Any, Any]] = {}
        self._namespaces: dict[int, ModuleType] = {}
        self._unfilled: list[tuple[Any, Callable[[Any], None]]] = []
        self._filled: set[tuple[int, str]] = set()

    def copy(self, value: Any) -> Any:
        result: list[Any] = []
        self._unfilled.append((value, result.append))
        for original, _ in self._unfilled:  # It grows meanwhile.
            self.dump(original)
        twins = self._twins

        class Reader(pickle.Unpickler):
            def persistent_load(self, identity: int) -> Any:
                return twins[identity][1]

        self._file.seek(0)
        reader = Reader(self._file)
        for _, fill in self._unfilled:
            fill(reader.load())
        return result[0]

    def persistent_id(self, value: Any) -> int | None:
        is_array = type(value) is np.ndarray and not value.dtype.hasobject
        if is_array or isinstance(value, FunctionType | ModuleType | type | enum.Enum):
            self._twin(value)
            return id(value)
        return None

    def _twin(self, value: Any) -> Any:
        if id(value) not in self._twins:
            self._twins[id(value)] = (value, self._make_twin(value))
        return self._twins[id(value)][1]

    def _make_twin(self, value: Any) -> Any:
        match value:
            case np.ndarray():
                return self._array(value)
            case FunctionType():
                return self._function(value)
            case CellType():
                return self._cell(value)
            case staticmethod() | classmethod():
                return type(value)(self._twin(value.__func__))
            case property():
                return property(*map(self._twin, (value.fget, value.fset, value.fdel)))
            case type() if _is_users_class(value):
                return self._class(value)
            case ModuleType() if _is_users_module(value):
                names = [name for name in vars(value) if not name.startswith("__")]
                return self._namespace(vars(value), names)
        return value

    def _array(self, array: np.ndarray) -> np.ndarray:
        owner = array.base
        if type(owner) is not np.ndarray or not owner.flags.forc or not array.size:
            return array.copy("K")
        # A view stays a view of its owner's twin.
        memory, offset = self._twin(owner).ravel("K"), array.ctypes.data - owner.ctypes.data
        return np.ndarray(array.shape, array.dtype, memory, offset, array.strides)

    def _function(self, function: FunctionType) -> FunctionType:
        code, namespace = function.__code__, function.__globals__
        if not is_installed(namespace.get("__file__") or ""):
            namespace = vars(self._namespace(namespace, list(_global_names(code))))
        elif "<locals>" not in code.co_qualname:
            return function
        cells = tuple(map(self._twin, function.__closure__ or ()))
        twin = FunctionType(code, namespace, function.__name__, function.__defaults__, cells)
        for name in ("__defaults__", "__kwdefaults__", "__dict__"):
            self._later(twin, name, getattr(function, name))
        return twin

    def _cell(self, cell: CellType) -> CellType:
        twin = CellType()
        with contextlib.suppress(ValueError):  # It is empty.
            twin.cell_contents = cell.cell_contents
            self._later(twin, "cell_contents", cell.cell_contents)
        return twin

    def _class(self, kind: type) -> type:
        members = {
            name: member
            for name, member in vars(kind).items()
            if name not in _MADE_WITH_A_CLASS and not isinstance(member, MemberDescriptorType)
        }
        data = [n for n, m in members.items() if not (n.startswith("__") or hasattr(m, "__get__"))]
        members.update({n: self._twin(m) for n, m in members.items() if hasattr(m, "__get__")})
        metaclass: Any = type(kind)
        twin = metaclass(kind.__name__, tuple(map(self._twin, kind.__bases__)), members)
        for name in data:
            self._later(twin, name, members[name])
        return twin

    def _namespace(self, namespace: Mapping[str, Any], names: list[str]) -> ModuleType:
        if id(namespace) not in self._namespaces:
            self._namespaces[id(namespace)] = ModuleType("twin")
            vars(self._namespaces[id(namespace)]).update(namespace)
        twin = self._namespaces[id(namespace)]
        for name in names:
            if name in namespace:
                self._later(twin, name, namespace[name])
        return twin

    def _later(self, twin: Any, name: str, original: Any) -> None:
        if (id(twin), name) not in self._filled:
            self._filled.add((id(twin), name))
            self._unfilled.append((original, functools.partial(setattr, twin, name)))


def _global_names(code: CodeType) -> Iterator[str]:
    for instruction in dis.get_instructions(code):
        name = instruction.argval
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield name
        elif instruction.opname == "IMPORT_NAME" and _is_users_module(sys.modules.get(name)):
            raise pickle.PicklingError(f"{code.co_name} imports {name} while it runs")
        elif isinstance(name, CodeType):
            yield from _global_names(name)


def _is_users_module(module: ModuleType | None) -> bool:
    attributes = vars(module) if module else {}
    place = attributes.get("__file__") or next(iter(attributes.get("__path__", ())), None)
    return not is_installed(place) if place else attributes.get("__name__") == "__main__"


def _is_users_class(kind: type) -> bool:
    if issubclass(kind, enum.Enum):
        return False
    if module := sys.modules.get(kind.__module__):
        return _is_users_module(module)
    return "__module__" in vars(kind)  # From a script that was run, not imported.
