"""What the emulator's kernels need that Numba does not offer: masked vectors and atomic words."""

# mypy: disable-error-code="no-untyped-def"
# An intrinsic's arguments are Numba types in one function and LLVM values in the other.

from __future__ import annotations

import sys
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

LANES = 16

intrinsic: Any = extending.intrinsic  # Callers omit the first argument, which mypy cannot know.

_I32 = ir.IntType(32)
_WORDS, _BYTES = ir.VectorType(_I32, LANES), ir.VectorType(ir.IntType(8), LANES)
_YIELD = "SwitchToThread" if sys.platform == "win32" else "sched_yield"


def _address(context, builder, kind, array, index):
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


def _spread(builder, value):
    zeros = ir.Constant(_WORDS, None)
    return builder.shuffle_vector(builder.insert_element(zeros, value, _I32(0)), zeros, zeros)


def _call(builder, name, result, *arguments):
    kind = ir.FunctionType(result, [each.type for each in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


@intrinsic
def add_weights(_, sums, target, weights, at, count, scale):
    """`sums[target:][:n] += scale * weights[at:][:n]`, where `n` is `count` or at most `LANES`.

    Rows are short, so a loop that the compiler vectorises spends its time on the remainder.
    Both arrays are read for all `LANES`.
    """

    def emit(context, builder, signature, args):
        into = _address(context, builder, signature.args[0], *args[:2])
        source = _address(context, builder, signature.args[2], *args[2:4])
        into = builder.bitcast(into, _WORDS.as_pointer())
        row = builder.load(builder.bitcast(source, _BYTES.as_pointer()), align=1)
        scaled = builder.mul(builder.sext(row, _WORDS), _spread(builder, args[5]))
        total = builder.add(builder.load(into, align=4), scaled)
        lanes = ir.Constant(_WORDS, list(range(LANES)))
        mask = builder.icmp_signed("<", lanes, _spread(builder, args[4]))
        store = f"llvm.masked.store.v{LANES}i32.p0"
        _call(builder, store, ir.VoidType(), total, into, _I32(4), mask)

    return types.void(sums, types.int64, weights, types.int64, types.int32, types.int32), emit


@intrinsic
def atomic_read(_, words, index):
    def emit(context, builder, signature, args):
        return builder.load_atomic(_address(context, builder, words, *args), "seq_cst", 8)

    return types.int64(words, types.int64), emit


@intrinsic
def atomic_add(_, words, index, amount):
    """Gives the value before."""

    def emit(context, builder, signature, args):
        address = _address(context, builder, words, *args[:2])
        return builder.atomic_rmw("add", address, args[2], "seq_cst")

    return types.int64(words, types.int64, types.int64), emit


@intrinsic
def atomic_advance(_, words, index, expected):
    """Add one if the word still is `expected`, and say whether it was."""

    def emit(context, builder, signature, args):
        address = _address(context, builder, words, *args[:2])
        following = builder.add(args[2], args[2].type(1))
        return builder.extract_value(builder.cmpxchg(address, args[2], following, "seq_cst"), 1)

    return types.boolean(words, types.int64, types.int64), emit


@intrinsic
def yield_core(_):
    """Let any other thread that can run have this core."""

    def emit(context, builder, signature, args):
        _call(builder, _YIELD, _I32)

    return types.void(), emit
