"""How kernels reach memory: through bare pointers, which add and index as those of C do.

No access is bounds-checked; the program's arrays are padded to whole vectors.
"""

# mypy: disable-error-code="no-untyped-def"
# An intrinsic's arguments are Numba types in one function and LLVM values in the other.

from __future__ import annotations

import operator
import sys
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate

from spikeport.targets.native.machine import ELEMENTS, Machine

Pointer = Any
Memory = Any
"""A `Machine` as one thread sees it: each field is a pointer."""

# Callers omit an intrinsic's first argument, which mypy cannot know.
intrinsic: Any = extending.intrinsic
lower: Any = extending.lower_builtin
type_callable: Any = extending.type_callable

_YIELD = "SwitchToThread" if sys.platform == "win32" else "sched_yield"


class MemoryType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="spikeport.memory")


extending.register_model(MemoryType)(extending.models.OpaqueModel)


@extending.infer_getattr
class _Fields(AttributeTemplate):
    key = MemoryType

    def generic_resolve(self, _, name):
        return types.CPointer(getattr(types, ELEMENTS[name]))


@extending.lower_getattr_generic(MemoryType)
def _field(context, builder, _, table, name):
    pointer = context.get_value_type(types.CPointer(getattr(types, ELEMENTS[name])))
    addresses = builder.bitcast(table, pointer.as_pointer())
    address = builder.load(builder.gep(addresses, [ir.IntType(32)(Machine._fields.index(name))]))
    address.set_metadata("invariant.load", builder.module.add_metadata([]))
    return address


def _type_offset(_):
    def typer(pointer, offset):
        fits = isinstance(pointer, types.CPointer) and isinstance(offset, types.Integer)
        return pointer if fits else None

    return typer


def _offset(context, builder, signature, args):
    return builder.gep(args[0], [context.cast(builder, args[1], signature.args[1], types.intp)])


for _addition in (operator.add, operator.iadd):
    type_callable(_addition)(_type_offset)
    lower(_addition, types.CPointer, types.Integer)(_offset)


def fields(count: int) -> Any:
    """A function that reads `count` values at a pointer, as a tuple."""

    @intrinsic
    def read(_, pointer):
        def emit(context, builder, signature, args):
            places = (builder.gep(args[0], [ir.IntType(32)(index)]) for index in range(count))
            return context.make_tuple(builder, signature.return_type, [*map(builder.load, places)])

        return types.UniTuple(pointer.dtype, count)(pointer), emit

    return read


@intrinsic
def atomic_read(_, word):
    def emit(context, builder, signature, args):
        return builder.load_atomic(args[0], "seq_cst", 8)

    return types.int64(word), emit


@intrinsic
def atomic_add(_, word, amount):
    def emit(context, builder, signature, args):
        return builder.atomic_rmw("add", *args, "seq_cst")

    return types.int64(word, types.int64), emit


@intrinsic
def atomic_replace(_, word, expected, value):
    """Store `value` if the word still is `expected`, and say whether it was."""

    def emit(context, builder, signature, args):
        return builder.extract_value(builder.cmpxchg(*args, "seq_cst"), 1)

    return types.boolean(word, types.int64, types.int64), emit


@intrinsic
def yield_core(_):
    """Let any other runnable thread have this core."""

    def emit(context, builder, signature, args):
        shape = ir.FunctionType(ir.IntType(32), [])
        builder.call(cgutils.get_or_insert_function(builder.module, shape, _YIELD), [])

    return types.void(), emit
