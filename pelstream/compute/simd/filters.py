"""Filters and distances over whole patches, written out in full because LLVM leaves such loops rolled."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from pelstream.compute.simd import LANES, TILE_ROWS, WEIGHT_STEPS
from pelstream.compute.simd.emit import (
    AVX2,
    F32,
    FLOATS,
    I8,
    I16,
    I32,
    INTS,
    SHORTS,
    Code,
    define,
    from_samples,
    on_plane,
)
from pelstream.compute.simd.memory import fetch_ahead

_MID_GREY = 128  # samples less this fit 16 bits when filtered, overshoot and all


def _high_product(code: Code, one: ir.Value, other: ir.Value) -> ir.Value:
    """The upper 16 bits of 32."""
    if AVX2:  # LLVM would take the plain form apart
        return code.call("llvm.x86.avx2.pmulh.w", SHORTS.llvm, one, other)
    builder = code.builder
    product = builder.mul(builder.sext(one, INTS.llvm), builder.sext(other, INTS.llvm))
    return builder.trunc(builder.ashr(product, code.repeat(I32(16))), SHORTS.llvm)


def _scaled(code: Code, weights: ir.Value, scale: int, element: ir.Type) -> ir.Value:
    whole = code.builder.fptosi(code.builder.fmul(weights, code.repeat(F32(scale))), INTS.llvm)
    return code.builder.trunc(whole, ir.VectorType(element, LANES))


def _along_bytes(
    code: Code, read: Callable[[int], ir.Value], weights: ir.Value, taps: int, period: int
) -> ir.Value:
    """Gives WEIGHT_STEPS times (_MID_GREY less the result). Weights are negated, as only -128 is a byte."""
    builder, whole = code.builder, _scaled(code, weights, -WEIGHT_STEPS, I8)
    terms, reach = [code.repeat(I16(_MID_GREY * WEIGHT_STEPS))], (taps - 1) * period
    if not AVX2:  # the same result, more slowly
        for tap in range(taps):
            weight = builder.sext(code.shuffle(whole, whole, [tap] * LANES), SHORTS.llvm)
            terms.append(builder.mul(builder.zext(read(tap * period), SHORTS.llvm), weight))
        return functools.reduce(builder.add, terms)
    row = code.shuffle(read(0), read(reach), range(2 * LANES))  # each half holds all that its lanes need
    starts = [lane + (LANES - reach) * (lane >= LANES // 2) for lane in range(LANES)]
    for tap in range(taps // 2):
        pair = tap, tap + taps // 2  # the two largest weights must not meet, or their sum would saturate
        samples = code.shuffle(row, row, [start + each * period for start in starts for each in pair])
        terms.append(
            code.call(
                "llvm.x86.avx2.pmadd.ub.sw", SHORTS.llvm, samples, code.shuffle(whole, whole, pair * LANES)
            )
        )
    return functools.reduce(builder.add, terms)


def _down_shorts(code: Code, rows: Sequence[ir.Value], weights: ir.Value) -> ir.Value:
    """Finish `_along_bytes`. It counts in 64ths of a grey level, and each product is rounded down.

    Half of the mean loss is added back, since a shift by whole rows loses next to nothing.
    """
    builder, whole = code.builder, _scaled(code, weights, -(1 << 15), I16)
    products = (
        _high_product(code, row, code.shuffle(whole, whole, [tap] * LANES)) for tap, row in enumerate(rows)
    )
    levels = builder.sitofp(builder.sext(functools.reduce(builder.add, products), INTS.llvm), FLOATS.llvm)
    levels = builder.fmul(levels, code.repeat(F32(2 / WEIGHT_STEPS)), flags=["contract"])
    return builder.fadd(
        levels, code.repeat(F32(_MID_GREY + len(rows) / 2 / WEIGHT_STEPS)), flags=["contract"]
    )


def _weighted_sum(code: Code, values: Sequence[ir.Value], weights: ir.Value) -> ir.Value:
    terms = (
        code.builder.fmul(code.shuffle(weights, weights, [tap] * LANES), value, flags=["contract"])
        for tap, value in enumerate(values)
    )
    return functools.reduce(functools.partial(code.builder.fadd, flags=["contract"]), terms)


def separable_filter(taps: int, period: int) -> Any:
    """Make apply(plane, y, x, (along, down, rows), tile), which fills so many rows of a tile.

    Their first tap is at plane[y, x]. An even number of `taps` lie `period` apart along a row, within nine
    columns. Bytes are filtered in 16-bit integers, which take half the instructions of floats.
    """

    def apply(code: Code, plane: ir.Value, y: ir.Value, x: ir.Value, how: ir.Value, tile: ir.Value) -> None:
        builder, in_bytes = code.builder, code.kinds[0].dtype == types.uint8
        along, down, rows = cgutils.unpack_tuple(builder, how)
        between = cgutils.alloca_once(builder, (SHORTS if in_bytes else FLOATS).llvm, size=TILE_ROWS)
        with cgutils.for_range(builder, builder.add(rows, rows.type(taps - 1))) as loop:

            def read(right: int) -> ir.Value:
                at = code.address(plane, builder.add(y, loop.index), builder.add(x, x.type(right)))
                return builder.load(at, align=1)

            fetch_ahead(code, plane, builder.add(y, loop.index), x)
            if in_bytes:
                row = _along_bytes(code, read, along, taps, period)
            else:
                row = _weighted_sum(
                    code, [from_samples(code, read(tap * period)) for tap in range(taps)], along
                )
            builder.store(row, builder.gep(between, [loop.index]))
        target = Code(code.context, builder, (code.kinds[4], types.intp, types.intp))
        with cgutils.for_range(builder, rows) as loop:
            above = [
                builder.load(builder.gep(between, [builder.add(loop.index, y.type(tap))]))
                for tap in range(taps)
            ]
            row = (_down_shorts if in_bytes else _weighted_sum)(code, above, down)
            builder.store(row, target.address(tile, loop.index, y.type(0)), align=1)

    return define(on_plane(types.none), 5)(apply)


def _every_second_row(code: Code, plane: ir.Value, index: ir.Value) -> ir.Value:
    """The bytes of eight words from each of four rows."""
    builder, view = code.builder, code.context.make_array(code.kinds[0])(code.context, code.builder, plane)
    pitch, run = builder.extract_value(view.shape, 1), ir.VectorType(ir.IntType(8), 32).as_pointer()
    starts = [builder.add(index, builder.mul(pitch, pitch.type(row))) for row in range(0, 8, 2)]
    if code.context.enable_boundscheck:
        code.check((index, view.nitems), (builder.add(starts[-1], index.type(7)), view.nitems))
    rows = [builder.load(builder.bitcast(builder.gep(view.data, [at]), run), align=1) for at in starts]
    return code.shuffle(
        code.shuffle(rows[0], rows[1], range(64)), code.shuffle(rows[2], rows[3], range(64)), range(128)
    )


@define(lambda *kinds: types.int64, 4)
def patch_distance(code: Code, one: ir.Value, at: ir.Value, other: ir.Value, other_at: ir.Value) -> ir.Value:
    """patch_distance(one, at, other, other_at): the sum of |differences| of bytes in two planes of words.

    It covers every second row of the 8x8 words from each flat index.
    """
    patches = _every_second_row(code, one, at), _every_second_row(code, other, other_at)
    high, low = (code.call(f"llvm.{name}.v128i8", patches[0].type, *patches) for name in ("umax", "umin"))
    gaps = code.builder.zext(code.builder.sub(high, low), ir.VectorType(I32, 128))
    return code.builder.zext(code.call("llvm.vector.reduce.add.v128i32", I32, gaps), ir.IntType(64))
