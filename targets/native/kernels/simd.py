"""Vectors that fill a cache line, with Python's operators. A number stands for a whole vector.

Ensembles are short, so the loops that a compiler vectorises by itself spend most of their time
on alias checks and remainders. These are LLVM's portable vectors: AVX on x86, NEON on ARM.
"""

# mypy: disable-error-code="no-untyped-def"
# An intrinsic's arguments are Numba types in one function and LLVM values in the other.

from __future__ import annotations

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

from spikeport.targets.native.kernels.pointers import intrinsic, lower, type_callable
from spikeport.targets.native.machine import DOUBLES, SINGLES

Vector = Any

_BIT, _I32, _I64 = ir.IntType(1), ir.IntType(32), ir.IntType(64)


class VectorType(types.Type):
    def __init__(self, element: Any, lanes: int | None = None) -> None:
        self.element, self.lanes = element, lanes or 32 * SINGLES // element.bitwidth
        super().__init__(name=f"spikeport.{element}x{self.lanes}")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager, vector) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


_SINGLES, _DOUBLES = VectorType(types.float32), VectorType(types.float64)


def _shuffle(builder, value, lanes):
    return builder.shuffle_vector(value, value, ir.VectorType(_I32, len(lanes))(list(lanes)))


def _spread(context, builder, value, given, vector):
    if isinstance(given, VectorType):
        return value
    one = context.cast(builder, value, given, vector.element)
    first = builder.insert_element(context.get_value_type(vector)(ir.Undefined), one, _I32(0))
    return _shuffle(builder, first, [0] * vector.lanes)


def _common(*given):
    vectors = {each for each in given if isinstance(each, VectorType)}
    return vectors.pop() if len(vectors) == 1 else None


def _define(functions, instruction, compares=False):
    def typer(left, right):
        vector = _common(left, right)
        return VectorType(types.boolean, vector.lanes) if vector and compares else vector

    def emit(context, builder, signature, args):
        vector = _common(*signature.args)
        pairs = zip(args, signature.args, strict=True)
        values = [_spread(context, builder, *pair, vector) for pair in pairs]
        if compares:
            compare = builder.fcmp_unordered if instruction == "!=" else builder.fcmp_ordered
            return compare(instruction, *values)
        if isinstance(vector.element, types.Float):
            return getattr(builder, f"f{instruction}")(*values, flags=("contract",))
        return getattr(builder, instruction)(*values)

    for function in functions:
        type_callable(function)(lambda _: typer)
        lower(function, VectorType, VectorType)(emit)
        lower(function, VectorType, types.Number)(emit)
        lower(function, types.Number, VectorType)(emit)


_define((operator.add, operator.iadd), "add")
_define((operator.sub, operator.isub), "sub")
_define((operator.mul, operator.imul), "mul")
_define((operator.truediv,), "div")
_define((operator.xor, operator.ixor), "xor")
_define((operator.and_,), "and_")
_define((operator.lshift,), "shl")
_define((operator.rshift,), "lshr")
_define((operator.gt,), ">", compares=True)
_define((operator.ge,), ">=", compares=True)
_define((operator.ne,), "!=", compares=True)


def _splat(vector):
    @intrinsic
    def splat(_, value):
        def emit(context, builder, signature, args):
            return _spread(context, builder, args[0], value, vector)

        return vector(value), emit

    return splat


singles, doubles = _splat(_SINGLES), _splat(_DOUBLES)


def _loader(result=None):
    @intrinsic
    def load(_, pointer):
        vector = result or VectorType(pointer.dtype)

        def emit(context, builder, signature, args):
            stored = context.get_value_type(VectorType(pointer.dtype, vector.lanes))
            values = builder.load(builder.bitcast(args[0], stored.as_pointer()), align=4)
            convert = builder.fpext if vector == _DOUBLES else builder.fptrunc
            return convert(values, context.get_value_type(vector))

        return vector(pointer), emit

    return load


load, load_singles, load_doubles = _loader(), _loader(_SINGLES), _loader(_DOUBLES)


@intrinsic
def store(_, pointer, values):
    def emit(context, builder, signature, args):
        builder.store(args[1], builder.bitcast(args[0], args[1].type.as_pointer()), align=4)

    return (types.void(pointer, values), emit) if pointer.dtype == values.element else None


@intrinsic
def store_first(_, pointer, values, count):
    """Store `count` doubles, or all if there are fewer."""

    def emit(context, builder, signature, args):
        address = builder.bitcast(args[0], args[1].type.as_pointer())
        with builder.if_else(builder.icmp_signed(">=", args[2], _I64(DOUBLES)), True) as branches:
            with branches[0]:
                builder.store(args[1], address, align=8)
            with branches[1]:
                limit = _spread(context, builder, args[2], types.int64, VectorType(types.int64))
                mask = builder.icmp_signed("<", limit.type(list(range(DOUBLES))), limit)
                name = f"llvm.masked.store.v{DOUBLES}f64.p0"
                _call(builder, name, ir.VoidType(), args[1], address, _I32(8), mask)

    return types.void(pointer, _DOUBLES, types.int64), emit


def _call(builder, name, result, *args):
    shape = ir.FunctionType(result, [each.type for each in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), args)


def _of_doubles(name):
    @intrinsic
    def function(_, values):
        def emit(context, builder, signature, args):
            return _call(builder, f"llvm.{name}.v{DOUBLES}f64", args[0].type, args[0])

        return _DOUBLES(_DOUBLES), emit

    return function


floor, sqrt, magnitude = map(_of_doubles, ("floor", "sqrt", "fabs"))


@intrinsic
def where(_, mask, then, otherwise):
    vector = _common(then, otherwise)

    def emit(context, builder, signature, args):
        pairs = zip(args[1:], signature.args[1:], strict=True)
        return builder.select(args[0], *(_spread(context, builder, *p, vector) for p in pairs))

    return vector(mask, then, otherwise), emit


@intrinsic
def bits(_, mask):
    """An integer with one bit for each lane that is true."""

    def emit(context, builder, signature, args):
        return builder.zext(builder.bitcast(args[0], ir.IntType(mask.lanes)), _I64)

    return types.int64(mask), emit


@intrinsic
def lowest_bit(_, word):
    def emit(context, builder, signature, args):
        return builder.cttz(args[0], _BIT(1))

    return types.int64(types.int64), emit


@intrinsic
def total(_, values):
    def emit(context, builder, signature, args):
        sums, half = args[0], values.lanes
        while half := half // 2:
            low, high = (_shuffle(builder, sums, range(at, at + half)) for at in (0, half))
            sums = builder.fadd(low, high)
        return builder.extract_element(sums, _I32(0))

    return values.element(values), emit


_WHOLES, _HALVES = ir.VectorType(_I64, DOUBLES), ir.VectorType(_I32, DOUBLES)


@intrinsic
def power_of_two(_, exponents):
    """For whole numbers from -1022 to 1023."""

    def emit(context, builder, signature, args):
        whole = builder.sext(builder.fptosi(args[0], _HALVES), _WHOLES)
        biased = builder.add(whole, _WHOLES(1023))
        return builder.bitcast(builder.shl(biased, _WHOLES(52)), args[0].type)

    return _DOUBLES(_DOUBLES), emit


@intrinsic
def octaves(_, upper, under):
    """A whole number within 0.59 of log2(upper / under), read from their bits."""

    def emit(context, builder, signature, args):
        apart = builder.sub(*(builder.bitcast(each, _WHOLES) for each in args))
        rounded = builder.ashr(builder.add(apart, _WHOLES(1 << 51)), _WHOLES(52))
        return builder.sitofp(builder.trunc(rounded, _HALVES), args[0].type)

    return _DOUBLES(_DOUBLES, _DOUBLES), emit


def _every_other(start):
    @intrinsic
    def lanes(_, words):
        """Alternate lanes of words below 2**31, as doubles."""

        def emit(context, builder, signature, args):
            chosen = _shuffle(builder, args[0], range(start, SINGLES, 2))
            return builder.sitofp(chosen, context.get_value_type(_DOUBLES))

        return _DOUBLES(words), emit

    return lanes


even_lanes, odd_lanes = _every_other(0), _every_other(1)
