"""Load and store lanes."""

import functools

from llvmlite import ir
from numba import types
from numba.core import cgutils

from pelstream.compute.simd import LANES, TILE_ROWS
from pelstream.compute.simd.emit import (
    F32,
    FLOATS,
    I8,
    I32,
    INTS,
    SHORTS,
    Code,
    array_at,
    define,
    from_samples,
    on_plane,
)

_AHEAD = 128  # bytes


@define(on_plane(FLOATS), 3)
def load(code: Code, plane: ir.Value, y: ir.Value, x: ir.Value) -> ir.Value:
    """load(plane, y, x): plane[y, x : x + 16] as floats, from float32 or unsigned samples."""
    return from_samples(code, code.builder.load(code.address(plane, y, x), align=1))


def fetch_ahead(code: Code, plane: ir.Value, y: ir.Value, x: ir.Value) -> None:
    """prefetch(plane, y, x): ask for what lies further along a row. It may lie outside the plane.

    A kernel that goes cell by cell reads too many rows at once for the processor to foresee.
    """
    start = code.builder.bitcast(code.address(plane, y, x), I8.as_pointer())
    ahead = code.builder.gep(start, [I32(_AHEAD)])
    code.call("llvm.prefetch.p0", ir.VoidType(), ahead, I32(0), I32(3), I32(1))


prefetch = define(on_plane(types.none), 3)(fetch_ahead)


def _narrow_type(plane: types.Type, *others: types.Type) -> types.Type | None:
    return on_plane(SHORTS if plane.dtype == types.uint8 else FLOATS)(plane)


def _narrow(code: Code, samples: ir.Value) -> ir.Value:
    return (
        code.builder.zext(samples, SHORTS.llvm)
        if code.kinds[0].dtype == types.uint8
        else from_samples(code, samples)
    )


@define(_narrow_type, 3)
def load_narrow(code: Code, plane: ir.Value, y: ir.Value, x: ir.Value) -> ir.Value:
    """load_narrow(plane, y, x): `load`, but bytes become 16-bit integers, which are twice as quick.

    Plain numbers that meet those are truncated, and results wrap around.
    """
    return _narrow(code, code.builder.load(code.address(plane, y, x), align=1))


def _as_samples(code: Code, value: ir.Value) -> ir.Value:
    dtype = code.kinds[0].dtype
    if code.kinds[3] == INTS or dtype == types.float32:
        return value
    narrow = ir.VectorType(code.context.get_data_type(dtype), LANES)
    return code.builder.trunc(code.builder.fptosi(value, INTS.llvm), narrow)


@define(lambda plane, value, peak: FLOATS, 3)
def fitted(code: Code, plane: ir.Value, value: ir.Value, peak: ir.Value) -> ir.Value:
    """fitted(plane, lanes, peak): rounded and held from 0 to `peak`, unless the plane holds floats."""
    if code.kinds[0].dtype == types.float32:
        return value
    builder, peak = code.builder, code.convert(peak, code.kinds[2], FLOATS)
    value, zero = builder.fadd(value, code.repeat(F32(0.5)), flags=["contract"]), code.repeat(F32(0))
    value = builder.select(builder.fcmp_ordered(">", value, zero), value, zero)
    return builder.select(builder.fcmp_ordered("<", value, peak), value, peak)


@define(on_plane(types.none), 4)
def store(code: Code, plane: ir.Value, y: ir.Value, x: ir.Value, value: ir.Value) -> None:
    """store(plane, y, x, lanes). Floats are truncated to fit an integer plane."""
    code.builder.store(_as_samples(code, value), code.address(plane, y, x), align=1)


@define(on_plane(types.none), 5)
def store_first(
    code: Code, plane: ir.Value, y: ir.Value, x: ir.Value, value: ir.Value, count: ir.Value
) -> None:
    """store_first(plane, y, x, lanes, count): `store` at most `count` lanes."""
    builder, samples = code.builder, _as_samples(code, value)
    with builder.if_else(builder.icmp_signed(">=", count, count.type(LANES)), likely=True) as (whole, part):
        with whole:
            builder.store(samples, code.address(plane, y, x), align=1)
        with part:
            target = builder.bitcast(code.address(plane, y, x, count), samples.type.element.as_pointer())
            with cgutils.for_range(builder, count) as loop:
                builder.store(builder.extract_element(samples, loop.index), builder.gep(target, [loop.index]))


@define(on_plane(FLOATS), 4)
def load_first(code: Code, plane: ir.Value, y: ir.Value, x: ir.Value, count: ir.Value) -> ir.Value:
    """load_first(plane, y, x, count): `load` at most `count` lanes. The others are 0."""
    builder, element = code.builder, code.context.get_data_type(code.kinds[0].dtype)
    samples = cgutils.alloca_once_value(builder, ir.Constant(ir.VectorType(element, LANES), None))
    with builder.if_else(builder.icmp_signed(">=", count, count.type(LANES)), likely=True) as (whole, part):
        with whole:
            builder.store(builder.load(code.address(plane, y, x), align=1), samples)
        with part:
            source = builder.bitcast(code.address(plane, y, x, count), element.as_pointer())
            with cgutils.for_range(builder, count) as loop:
                sample = builder.load(builder.gep(source, [loop.index]))
                builder.store(builder.insert_element(builder.load(samples), sample, loop.index), samples)
    return from_samples(code, builder.load(samples))


def _half_rows(code: Code, plane: ir.Value, y: ir.Value, x: ir.Value) -> list[ir.Value]:
    """Point at eight elements of row y, and at the eight below them."""
    half = ir.VectorType(code.context.get_data_type(code.kinds[0].dtype), LANES // 2).as_pointer()
    rows = (code.builder.add(y, y.type(down)) for down in (0, 1))
    return [code.builder.bitcast(code.address(plane, row, x, x.type(LANES // 2)), half) for row in rows]


def _read_8x2(code: Code, plane: ir.Value, y: ir.Value, x: ir.Value) -> ir.Value:
    upper, lower = (code.builder.load(row, align=1) for row in _half_rows(code, plane, y, x))
    return code.shuffle(upper, lower, range(LANES))


@define(on_plane(FLOATS), 3)
def load_8x2(code: Code, plane: ir.Value, y: ir.Value, x: ir.Value) -> ir.Value:
    """load_8x2(plane, y, x): plane[y : y + 2, x : x + 8] as floats."""
    return from_samples(code, _read_8x2(code, plane, y, x))


@define(_narrow_type, 3)
def load_narrow_8x2(code: Code, plane: ir.Value, y: ir.Value, x: ir.Value) -> ir.Value:
    """load_narrow_8x2(plane, y, x): `load_8x2`, in the type of `load_narrow`."""
    return _narrow(code, _read_8x2(code, plane, y, x))


@define(on_plane(types.none), 4)
def store_8x2(code: Code, plane: ir.Value, y: ir.Value, x: ir.Value, value: ir.Value) -> None:
    """store_8x2(plane, y, x, lanes): the reverse of `load_8x2`."""
    samples = _as_samples(code, value)
    for start, row in zip((0, LANES // 2), _half_rows(code, plane, y, x), strict=True):
        code.builder.store(code.shuffle(samples, samples, range(start, start + LANES // 2)), row, align=1)


_TILE = types.Array(types.float32, 2, "C")


@define(lambda unused: _TILE, 1)
def new_tile(code: Code, unused: ir.Value) -> ir.Value:
    """new_tile(0): an uninitialised (TILE_ROWS, 16) array on the calling function's stack."""
    memory = cgutils.alloca_once(code.builder, FLOATS.llvm, size=TILE_ROWS)
    shape = [cgutils.intp_t(TILE_ROWS), cgutils.intp_t(LANES)]
    return array_at(code.context, code.builder, _TILE, memory, shape)


@define(lambda array, start, shape: array.copy(ndim=len(shape)) if array.layout == "C" else None, 3)
def view_of(code: Code, array: ir.Value, start: ir.Value, shape: ir.Value) -> ir.Value:
    """view_of(array, start, shape): the elements from flat index `start` on, in another shape."""
    builder, (kind, start_kind, side_kinds) = code.builder, code.kinds
    whole = code.context.make_array(kind)(code.context, builder, array)
    start = code.convert(start, start_kind, types.intp)
    given = zip(cgutils.unpack_tuple(builder, shape), side_kinds, strict=True)
    sides = [code.convert(side, own, types.intp) for side, own in given]
    if code.context.enable_boundscheck:
        end = builder.add(start, functools.reduce(builder.mul, sides))
        limit = builder.add(whole.nitems, start.type(1))
        code.check((start, limit), (end, limit))
    part = kind.copy(ndim=len(sides))
    return array_at(code.context, builder, part, builder.gep(whole.data, [start]), sides)
