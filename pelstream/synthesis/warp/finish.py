"""Turn a row of weighted sums into samples. Where no patch fits, the two frames simply fade."""

from pelstream.compute.arrays import Array
from pelstream.compute.jit import inline
from pelstream.compute.simd import (
    LANES,
    Lanes,
    any_lane,
    evens,
    fitted,
    load,
    maximum,
    odds,
    store,
    store_first,
)
from pelstream.synthesis.arguments import Planes, Tween
from pelstream.synthesis.picture import BORDER
from pelstream.synthesis.resample import PATCH
from pelstream.synthesis.warp.weights import SHARES, WEIGHTS

UNTRUSTED = 0.02  # below this total weight, a pixel goes over to the fade


@inline
def _mix(tween: Tween, plane: int, row: int, sums: Array, ring: int, x: int) -> Lanes:
    first, second = tween.frames.first[plane], tween.frames.second[plane]
    level, faded = load(sums[SHARES], 0, x) * load(sums[plane], ring, BORDER + x), load(sums[SHARES], 1, x)
    if any_lane(faded > 0.0):
        start, end = load(first, BORDER + row, BORDER + x), load(second, BORDER + row, BORDER + x)
        level += faded * (start + tween.phase * (end - start))
    return fitted(first, level, tween.shape.peak)


@inline
def finish_row(tween: Tween, sums: Array, y: int, out: Planes) -> None:
    """Write row `y`."""
    (width, _, full_planes, chroma_rows, _, _), ring = tween.shape, y & (PATCH - 1)
    for x in range(0, width, LANES):
        weight = load(sums[WEIGHTS], ring, BORDER + x)
        faded = maximum(1.0 - weight * (1 / UNTRUSTED), 0.0)
        store(sums[SHARES], 0, x, (1.0 - faded) / (weight + 1e-20))
        store(sums[SHARES], 1, x, faded)
    for plane in range(full_planes):
        for x in range(0, width, LANES):
            store_first(out[plane], y, x, _mix(tween, plane, y, sums, ring, x), width - x)
    if chroma_rows and y % chroma_rows == 0:
        u, v, row = out[full_planes], out[full_planes + 1], y // chroma_rows
        for x in range(0, width, 2 * LANES):
            left = _mix(tween, full_planes, row, sums, ring, x)
            right = _mix(tween, full_planes, row, sums, ring, x + LANES)
            store_first(u, row, x >> 1, evens(left, right), (width - x + 1) >> 1)
            store_first(v, row, x >> 1, odds(left, right), (width - x + 1) >> 1)
