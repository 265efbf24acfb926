"""A see-through layer of patches, gathered in rings of rows and laid over a finished picture."""

from pelstream.compute.arrays import Array
from pelstream.compute.jit import helper, inline
from pelstream.compute.simd import (
    LANES,
    Lanes,
    any_lane,
    evens,
    fitted,
    load,
    load_first,
    maximum,
    minimum,
    new_tile,
    odds,
    spread,
    store,
    store_first,
)
from pelstream.synthesis.arguments import Planes, Shape
from pelstream.synthesis.picture import BORDER
from pelstream.synthesis.resample import PATCH, cut_chroma, cut_sharp
from pelstream.synthesis.warp.weights import Corner

# The scratch has a ring of PATCH rows for each padded plane, and then these two.
TOTAL, COVER = -2, -1

FAINT = 0.08  # less cover than this is not shown


@helper
def cut_planes(padded: Array, shape: Shape, taps: int, corner: Corner, patches: Planes) -> None:
    for plane in range(shape.full_planes):
        cut_sharp(taps, padded[plane], (shape.width, shape.height), corner, patches[plane])
    if shape.chroma_rows:
        cut_chroma(taps, padded[-1], shape, corner, patches[shape.full_planes])


@helper
def add_patch(
    padded: Array, shape: Shape, taps: int, corner: Corner, weights: Array, left: int, top: int, sums: Array
) -> None:
    """Cut a patch at `corner`, and add it at (left, top), each pixel by its weight."""
    patches, x = (new_tile(0), new_tile(0), new_tile(0), new_tile(0)), BORDER + left
    cut_planes(padded, shape, taps, corner, patches)
    for row in range(PATCH):
        ring = (top + row) & (PATCH - 1)
        store(sums[TOTAL], ring, x, load(sums[TOTAL], ring, x) + load(weights, row, 0))
    for plane in range(len(padded)):
        step = shape.chroma_rows if plane == shape.full_planes else 1
        for row in range(0, PATCH, step):
            ring, added = (
                (top + row) & (PATCH - 1),
                load(weights, row, 0) * load(patches[plane], row // step, 0),
            )
            store(sums[plane], ring, x, load(sums[plane], ring, x) + added)


@inline
def _over(sums: Array, plane: int, ring: int, x: int) -> tuple[Lanes, Lanes]:
    """The share of the picture below that stays, and what the sprites add to it."""
    alpha = minimum(maximum(load(sums[COVER], ring, BORDER + x) - FAINT, 0.0), 1.0)
    level = load(sums[plane], ring, BORDER + x) / (load(sums[TOTAL], ring, BORDER + x) + 1e-20)
    return 1.0 - alpha, alpha * level


@inline
def _lay(plane: Array, y: int, x: int, count: int, kept: Lanes, added: Lanes, peak: float) -> None:
    level = kept * load_first(plane, y, x, count) + added
    store_first(plane, y, x, fitted(plane, level, peak), count)


@helper
def lay_row(shape: Shape, sums: Array, y: int, start: int, end: int, out: Planes) -> None:
    width, _, full_planes, chroma_rows, peak, _ = shape
    ring, cover = y & (PATCH - 1), sums[COVER]
    for x in range(max(start, 0) // (2 * LANES) * (2 * LANES), min(end, width), 2 * LANES):
        if not any_lane(
            maximum(load(cover, ring, BORDER + x), load(cover, ring, BORDER + x + LANES)) > FAINT
        ):
            continue
        for plane in range(full_planes):
            for at in range(x, min(x + 2 * LANES, width), LANES):
                kept, added = _over(sums, plane, ring, at)
                _lay(out[plane], y, at, width - at, kept, added, peak)
        if chroma_rows and y % chroma_rows == 0:
            kept, added = _over(sums, full_planes, ring, x)
            more_kept, more = _over(sums, full_planes, ring, x + LANES)
            row, count = y // chroma_rows, (width - x + 1) >> 1
            _lay(out[full_planes], row, x >> 1, count, evens(kept, more_kept), evens(added, more), peak)
            _lay(out[full_planes + 1], row, x >> 1, count, odds(kept, more_kept), odds(added, more), peak)


@inline
def clear_row(sums: Array, y: int, start: int, end: int) -> None:
    for plane in range(len(sums)):
        for x in range(start, end, LANES):
            store(sums[plane], y & (PATCH - 1), BORDER + x, spread(0.0))


@inline
def clear(sums: Array) -> None:
    for y in range(PATCH):
        clear_row(sums, y, -BORDER, sums.shape[2] - BORDER)
