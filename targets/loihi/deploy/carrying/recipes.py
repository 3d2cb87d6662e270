"""How to make an ordinary object again, in terms that older Pythons and libraries understand."""

from __future__ import annotations

import copyreg
import dataclasses
import functools
import operator
import threading
import types
from typing import Any

import nengo
import numpy as np
import scipy.sparse
from nengo.utils.stdlib import WeakKeyIDDictionary

from spikeport.targets.loihi.deploy.carrying.libraries import is_library

_NEW = vars(copyreg)["__newobj__"]


def recipe(value: Any) -> dict[str, Any]:
    """The fields of an `object` entry, still as live objects. Raises TypeError if there is none."""
    kind = type(value)
    if kind is list:
        return {"call": list, "items": value}
    if kind is dict:
        return {"call": dict, "pairs": list(value.items())}
    if isinstance(value, nengo.params.Parameter):
        # Its tables hold the values of every instance; each instance restores its own.
        empty = {"data": WeakKeyIDDictionary(), "_defaults": WeakKeyIDDictionary()}
        return {"new": kind, "variables": vars(value) | empty}
    if dataclasses.is_dataclass(kind) and not isinstance(value, nengo.params.FrozenObject):
        names = [field.name for field in dataclasses.fields(kind) if hasattr(value, field.name)]
        fields = {name: getattr(value, name) for name in names}
        return {"new": kind, "attributes": getattr(value, "__dict__", {}) | fields}
    return _numerical(value) or _wrapper(value) or _reduced(value)


def _call(function: Any, *arguments: Any, **then: list[Any]) -> dict[str, Any]:
    return {"call": function, "arguments": arguments, **({"then": then} if then else {})}


def _numerical(value: Any) -> dict[str, Any] | None:
    if isinstance(value, np.ndarray):
        if value.dtype == object:
            return _call(np.array, value.tolist(), object)
        if isinstance(value, np.matrix | np.memmap):
            return _call(np.asmatrix if isinstance(value, np.matrix) else np.array, np.array(value))
    if isinstance(value, np.dtype):
        return _call(np.dtype, value.descr if value.names else value.str)
    if isinstance(value, np.random.RandomState):
        return _call(np.random.RandomState, set_state=[value.get_state(legacy=False)])
    if isinstance(value, np.random.Generator):
        return _call(np.random.Generator, value.bit_generator)
    if isinstance(value, np.random.BitGenerator):
        return _call(type(value), __setattr__=["state", value.state])
    if scipy.sparse.issparse(value):
        if value.format in ("csr", "csc"):
            return _call(type(value), (value.data, value.indices, value.indptr), value.shape)
        return _call(type(value), value.tocsr())
    return None


def _wrapper(value: Any) -> dict[str, Any] | None:
    if isinstance(value, bytes) and type(value) is bytes:
        return _call(bytes, list(value))
    if type(value) is float:
        return _call(float, repr(value))
    if isinstance(value, types.MethodType) and isinstance(value.__func__, types.FunctionType):
        return _call(types.MethodType, value.__func__, value.__self__)
    if isinstance(value, types.MethodType | types.BuiltinMethodType | types.MethodWrapperType):
        return _call(getattr, value.__self__, value.__name__)
    if isinstance(value, staticmethod | classmethod):
        return _call(type(value), value.__func__)
    if isinstance(value, property):
        return _call(property, value.fget, value.fset, value.fdel)
    if isinstance(value, functools.cached_property):
        return _call(functools.cached_property, value.func, __set_name__=[None, value.attrname])
    if hasattr(type(value), "cache_info"):
        return _call(functools.lru_cache, value.__wrapped__)
    if isinstance(value, types.MappingProxyType):
        return _call(types.MappingProxyType, dict(value))
    if isinstance(value, WeakKeyIDDictionary):
        return _call(WeakKeyIDDictionary)
    for lock in map(operator.methodcaller, ("Lock", "RLock")):
        if type(value) is type(lock(threading)):
            return _call(lock, threading)
    if isinstance(value, np.vectorize):
        return _call(np.vectorize, value.pyfunc, value.otypes, None, value.excluded)
    return None


def _reduced(value: Any) -> dict[str, Any]:
    """Python's own protocol for copying."""
    registered = copyreg.dispatch_table.get(type(value))
    reduction: Any = registered(value) if registered else value.__reduce_ex__(4)
    if isinstance(reduction, str):
        raise TypeError(reduction)
    parts: list[Any] = [*reduction, None, None, None]
    make, arguments, state, items, pairs = parts[:5]
    if make is _NEW:
        result = {"new": arguments[0], "arguments": arguments[1:]}
    else:
        result = _call(make, *arguments)
    if state is not None and hasattr(value, "__setstate__"):
        home = getattr(value.__setstate__, "__module__", None)
        result |= {"state": state, "own_setter": home is not None and not is_library(home)}
    elif state is not None:
        variables, slots = state if isinstance(state, tuple) else (state, None)
        result |= {"variables": variables or {}, "attributes": slots or {}}
    result |= {"items": list(items or ()), "pairs": list(pairs or ())}
    return {key: part for key, part in result.items() if key in ("new", "call", "state") or part}
