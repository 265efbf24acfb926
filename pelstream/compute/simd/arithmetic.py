"""Operators and functions on lanes."""

import operator
from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from pelstream.compute.simd import LANES
from pelstream.compute.simd.emit import (
    AVX512,
    FLOATS,
    I32,
    INTS,
    SHORTS,
    TRUTHS,
    Code,
    LanesType,
    bind,
    define,
    lanes_among,
)


def _common(*kinds: types.Type) -> types.Type:
    return lanes_among(*kinds) or types.float64


def _unify(code: Code, *values: ir.Value) -> list[ir.Value]:
    """Bring the last arguments of a call to one type."""
    kinds = code.kinds[-len(values) :]
    return [code.convert(v, kind, _common(*kinds)) for v, kind in zip(values, kinds, strict=True)]


_MIXED = [(LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)]


def _arithmetic(name: str, on_floats: str | None, on_ints: str | None) -> None:
    def emit(code: Code, left: ir.Value, right: ir.Value) -> ir.Value:
        if _common(*code.kinds) == FLOATS:
            return getattr(code.builder, str(on_floats))(*_unify(code, left, right), flags=["contract"])
        return getattr(code.builder, str(on_ints))(*_unify(code, left, right))

    for function in (getattr(operator, name), getattr(operator, "i" + name.rstrip("_"))):
        bind(function, lanes_among, emit, _MIXED)


def _comparison(name: str, symbol: str) -> None:
    def emit(code: Code, left: ir.Value, right: ir.Value) -> ir.Value:
        return code.builder.fcmp_ordered(symbol, *_unify(code, left, right))

    bind(getattr(operator, name), lambda *kinds: TRUTHS if FLOATS in kinds else None, emit, _MIXED)


def _magnitude(code: Code, value: ir.Value) -> ir.Value:
    if code.kinds[0] == SHORTS:
        return code.call(f"llvm.abs.v{LANES}i16", value.type, value, cgutils.false_bit)
    return code.call(f"llvm.fabs.v{LANES}f32", value.type, value)


_arithmetic("add", "fadd", "add")
_arithmetic("sub", "fsub", "sub")
_arithmetic("mul", "fmul", "mul")
_arithmetic("truediv", "fdiv", None)
_arithmetic("and_", None, "and_")
_arithmetic("or_", None, "or_")
_arithmetic("lshift", None, "shl")
_arithmetic("rshift", None, "lshr")
_comparison("lt", "<")
_comparison("le", "<=")
_comparison("gt", ">")
_comparison("ge", ">=")
bind(abs, lanes_among, _magnitude, [(LanesType,)])


@define(lambda value: FLOATS, 1)
def spread(code: Code, value: ir.Value) -> ir.Value:
    """spread(number): sixteen copies of it."""
    return code.convert(value, code.kinds[0], FLOATS)


@define(lambda start: FLOATS, 1)
def count_from(code: Code, start: ir.Value) -> ir.Value:
    """count_from(x): x, x + 1, ... x + 15."""
    ramp = ir.Constant(FLOATS.llvm, [float(lane) for lane in range(LANES)])
    return code.builder.fadd(code.convert(start, code.kinds[0], FLOATS), ramp)


@define(
    lambda condition, yes, no: lanes_among(yes, no) or (FLOATS if condition == TRUTHS else types.float64),
    3,
)
def where(code: Code, condition: ir.Value, yes: ir.Value, no: ir.Value) -> ir.Value:
    """where(condition, yes, no), for lanes or plain numbers."""
    yes, no = _unify(code, yes, no)
    if code.kinds[0] == TRUTHS and not lanes_among(*code.kinds[1:]):
        yes, no = (code.convert(value, types.float64, FLOATS) for value in (yes, no))
    return code.builder.select(condition, yes, no)


def _extreme(code: Code, symbol: str, first: ir.Value, second: ir.Value) -> ir.Value:
    first, second = _unify(code, first, second)
    compare = code.builder.icmp_signed if SHORTS in code.kinds else code.builder.fcmp_ordered
    return code.builder.select(compare(symbol, first, second), first, second)


@define(_common, 2)
def minimum(code: Code, first: ir.Value, second: ir.Value) -> ir.Value:
    """minimum(a, b), for lanes or plain numbers. A NaN in `a` gives `b`."""
    return _extreme(code, "<", first, second)


@define(_common, 2)
def maximum(code: Code, first: ir.Value, second: ir.Value) -> ir.Value:
    """maximum(a, b), for lanes or plain numbers. A NaN in `a` gives `b`."""
    return _extreme(code, ">", first, second)


@define(lambda value: FLOATS, 1)
def sqrt(code: Code, value: ir.Value) -> ir.Value:
    """sqrt(lanes)."""
    return code.call(f"llvm.sqrt.v{LANES}f32", value.type, value)


@define(lambda value: INTS, 1)
def truncate(code: Code, value: ir.Value) -> ir.Value:
    """truncate(lanes): integers, rounded toward zero."""
    return code.builder.fptosi(value, INTS.llvm)


@define(lambda value: FLOATS, 1)
def as_floats(code: Code, value: ir.Value) -> ir.Value:
    """as_floats(lanes)."""
    return value if code.kinds[0] == FLOATS else code.builder.sitofp(value, FLOATS.llvm)


@define(lambda truths: types.boolean, 1)
def any_lane(code: Code, truths: ir.Value) -> ir.Value:
    """any_lane(comparison): whether it holds for at least one lane."""
    bits = code.builder.bitcast(truths, ir.IntType(LANES))
    return code.builder.icmp_unsigned("!=", bits, bits.type(0))


@define(lambda value: types.float64, 1)
def total(code: Code, value: ir.Value) -> ir.Value:
    """total(lanes): their sum, added in halves."""
    for half in (8, 4, 2, 1):
        value = code.builder.fadd(
            value, code.shuffle(value, value, [(i + half) % LANES for i in range(LANES)])
        )
    return code.builder.fpext(code.builder.extract_element(value, I32(0)), ir.DoubleType())


def _reordering(name: str, arity: int, picks: Sequence[int]) -> Any:
    def emit(code: Code, *values: ir.Value) -> ir.Value:
        return code.shuffle(values[0], values[-1], picks)

    emit.__name__ = name
    return define(lanes_among, arity)(emit)


# Each lane's neighbour; the outermost lane keeps its own value.
from_left = _reordering("from_left", 1, [0, *range(LANES - 1)])
from_right = _reordering("from_right", 1, [*range(1, LANES), LANES - 1])
# Every second lane of two values laid end to end.
evens = _reordering("evens", 2, range(0, 2 * LANES, 2))
odds = _reordering("odds", 2, range(1, 2 * LANES, 2))
# The first and second half of two values shuffled together: a0, b0, a1, b1, ...
zip_low = _reordering("zip_low", 2, [i // 2 + i % 2 * LANES for i in range(LANES)])
zip_high = _reordering("zip_high", 2, [i // 2 + i % 2 * LANES for i in range(LANES, 2 * LANES)])


@define(lambda unused: types.boolean, 1)
def has_avx512(code: Code, unused: ir.Value) -> ir.Value:
    """has_avx512(0): whether a register holds all lanes."""
    return ir.IntType(1)(AVX512)
