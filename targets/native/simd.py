"""Vectors of eight float32 values, and atomic words, for use inside kernels.

Ensembles are short, so the loops that a compiler vectorises by itself spend most of their time
on alias checks and remainders. These are LLVM's portable vectors: AVX on x86, NEON on ARM.
No access is bounds-checked; the program's arrays are padded to whole vectors.
"""

# mypy: disable-error-code="no-untyped-def"
# An intrinsic's arguments are Numba types in one function and LLVM values in the other.

from __future__ import annotations

import sys
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

from spikeport.targets.native.machine import LANES

intrinsic: Any = extending.intrinsic  # Callers omit the first argument, which mypy cannot know.

_I32 = ir.IntType(32)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_YIELD = "SwitchToThread" if sys.platform == "win32" else "sched_yield"


class VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="spikeport.float32x8")


vector = VectorType()


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager, numba_type) -> None:
        super().__init__(manager, numba_type, _FLOATS)


def _element(context, builder, signature, args):
    """The address of `args[0][args[1]]`."""
    array = context.make_array(signature.args[0])(context, builder, args[0])
    return builder.gep(array.data, [context.cast(builder, args[1], signature.args[1], types.intp)])


def _shuffle(builder, value, lanes):
    return builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(_I32, LANES), lanes))


@intrinsic
def load(_, array, start):
    """Eight values of a float32 or float64 array."""

    def emit(context, builder, signature, args):
        stored = ir.VectorType(context.get_value_type(array.dtype), LANES)
        address = builder.bitcast(_element(context, builder, signature, args), stored.as_pointer())
        values = builder.load(address, align=4)
        return values if array.dtype == types.float32 else builder.fptrunc(values, _FLOATS)

    return vector(array, start), emit


@intrinsic
def store(_, array, start, values):
    def emit(context, builder, signature, args):
        address = builder.bitcast(_element(context, builder, signature, args), _FLOATS.as_pointer())
        builder.store(args[2], address, align=4)

    return (types.void(array, start, values), emit) if array.dtype == types.float32 else None


@intrinsic
def item(_, array, index):
    """`array[index]` without the test for a negative index."""

    def emit(context, builder, signature, args):
        return builder.load(_element(context, builder, signature, args))

    return array.dtype(array, index), emit


@intrinsic
def splat(_, value):
    def emit(context, builder, signature, args):
        single = context.cast(builder, args[0], value, types.float32)
        first = builder.insert_element(ir.Constant(_FLOATS, ir.Undefined), single, _I32(0))
        return _shuffle(builder, first, [0] * LANES)

    return vector(value), emit


def _arithmetic(instruction):
    @intrinsic
    def operation(_, left, right):
        def emit(context, builder, signature, args):
            return getattr(builder, instruction)(*args, flags=("contract",))

        return vector(left, right), emit

    return operation


add, subtract, multiply, divide = map(_arithmetic, ("fadd", "fsub", "fmul", "fdiv"))


@intrinsic
def where_above(_, left, right, then, otherwise):
    """`then` in the lanes in which `left > right`, and `otherwise` in the rest."""

    def emit(context, builder, signature, args):
        return builder.select(builder.fcmp_ordered(">", args[0], args[1]), args[2], args[3])

    return vector(left, right, then, otherwise), emit


@intrinsic
def bits_above(_, left, right):
    """An integer with one bit for each lane in which `left > right`."""

    def emit(context, builder, signature, args):
        bits = builder.bitcast(builder.fcmp_ordered(">", *args), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(left, right), emit


@intrinsic
def total(_, values):
    def emit(context, builder, signature, args):
        sums = args[0]
        for distance in (4, 2, 1):
            partners = [lane ^ distance for lane in range(LANES)]
            sums = builder.fadd(sums, _shuffle(builder, sums, partners))
        return builder.extract_element(sums, _I32(0))

    return types.float32(values), emit


@intrinsic
def lowest_bit(_, word):
    def emit(context, builder, signature, args):
        return builder.cttz(args[0], ir.IntType(1)(1))

    return types.int64(types.int64), emit


@intrinsic
def float_bits(_, value):
    def emit(context, builder, signature, args):
        return builder.bitcast(args[0], ir.IntType(64))

    return types.int64(types.float64), emit


@intrinsic
def bits_float(_, bits):
    def emit(context, builder, signature, args):
        return builder.bitcast(args[0], ir.DoubleType())

    return types.float64(types.int64), emit


@intrinsic
def atomic_read(_, array, index):
    def emit(context, builder, signature, args):
        return builder.load_atomic(_element(context, builder, signature, args), "seq_cst", 8)

    return types.int64(array, index), emit


@intrinsic
def atomic_add(_, array, index, amount):
    def emit(context, builder, signature, args):
        address = _element(context, builder, signature, args)
        return builder.atomic_rmw("add", address, args[2], "seq_cst")

    return types.int64(array, index, types.int64), emit


@intrinsic
def atomic_replace(_, array, index, expected, value):
    """Store `value` if the word still is `expected`, and say whether it was."""

    def emit(context, builder, signature, args):
        address = _element(context, builder, signature, args)
        return builder.extract_value(builder.cmpxchg(address, args[2], args[3], "seq_cst"), 1)

    return types.boolean(array, index, types.int64, types.int64), emit


@intrinsic
def yield_core(_):
    """Let any other runnable thread have this core."""

    def emit(context, builder, signature, args):
        function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(_I32, []), _YIELD)
        builder.call(function, [])

    return types.void(), emit
