"""Lay the candidates, each in its share, over the painted picture.

A cell of the frame takes one vector for each candidate, so that it is cut like any other patch.
Its pixels of the fast objects' level each spread their share under a tent that reaches their neighbours.
"""

from pelstream.compute.arrays import Array, Floats3, Floats4, Floats5, Indexes2
from pelstream.compute.jit import helper, inline, kernel
from pelstream.compute.simd import any_lane, count_from, load, maximum, new_tile, spread, store, total
from pelstream.synthesis.arguments import Planes, Tween
from pelstream.synthesis.layer import COVER, FAINT, TOTAL, add_patch, clear, clear_row, lay_row
from pelstream.synthesis.picture import BORDER
from pelstream.synthesis.refine.blend import KEEP
from pelstream.synthesis.refine.region import BLOCK
from pelstream.synthesis.resample import HALF, PATCH
from pelstream.synthesis.still.mask import hide_overlay
from pelstream.synthesis.warp.weights import inside

CELL = HALF  # px along a side. No pixel of the fast objects' level may be larger.
RIM = (PATCH - CELL) // 2  # px from a cell to the edge of its patch
LEAST_SHARE = 0.01  # on average over a cell; a candidate with less is not worth cutting


@inline
def _mean_step(shares: Array, steps: Array, row: int, column: int, count: int) -> tuple[float, float, float]:
    """A candidate's mean share over `count` pixels each way, and its mean step by that share."""
    within = inside(count_from(0), column, column + count)
    whole = x = y = spread(0.0)
    for own in range(row, row + count):
        share = within * load(shares, own, 0)
        whole, x, y = whole + share, x + share * load(steps[0], own, 0), y + share * load(steps[1], own, 0)
    if not any_lane(whole > LEAST_SHARE):
        return 0.0, 0.0, 0.0
    return total(whole) / count**2, total(x) / total(whole), total(y) / total(whole)


@inline
def _spread_shares(shares: Array, row: int, column: int, scale: int, weights: Array) -> None:
    """Fill `weights` with the shares of the cell that begins at (row, column) of a block."""
    for y in range(PATCH):
        store(weights, y, 0, spread(0.0))
    for i in range(CELL // scale):
        line = spread(0.0)
        for j in range(CELL // scale):
            tent = maximum(1.0 - abs(count_from(0.5 - RIM) * (1 / scale) - (j + 0.5)), 0.0)
            line += tent * shares[row + i, column + j]
        for step in range(2 * scale):
            y = RIM + i * scale - scale // 2 + step
            store(weights, y, 0, load(weights, y, 0) + line * (1 - abs(step + 0.5 - scale) / scale))


@helper
def _add_cell(tween: Tween, x: int, y: int, shares: Array, steps: Array, sums: Array) -> None:
    """Add the candidates of the cell at (x, y), from its block's `shares` and `steps`."""
    frames, shape, scale = tween.frames, tween.shape, tween.mattes.scale
    row, column, left, top, weights = y // scale % BLOCK, x // scale % BLOCK, x - RIM, y - RIM, new_tile(0)
    area_left, area_top, area_right, area_bottom = shape.area
    across = inside(count_from(left), area_left, area_right)
    for candidate in range(KEEP):
        path, side = candidate // 2, candidate % 2
        share, dx, dy = _mean_step(shares[candidate], steps[path, 2 * side :], row, column, CELL // scale)
        if not share > LEAST_SHARE:
            continue
        _spread_shares(shares[candidate], row, column, scale, weights)
        for own in range(PATCH):
            store(weights, own, 0, load(weights, own, 0) * across * inside(top + own, area_top, area_bottom))
        padded, corner = frames.second if side else frames.first, (left + scale * dx, top + scale * dy)
        hide_overlay(tween.overlay, corner, weights)
        add_patch(padded, shape, tween.style.taps, corner, weights, left, top, sums)


@kernel
def lay(
    tween: Tween,
    spots: Indexes2,
    shares: Floats4,
    steps: Floats5,
    out: Planes,
    sums: Floats3,
    top: int,
    bottom: int,
) -> None:
    """Paint over rows `top` to `bottom` of the planes in `out`. `spots` are in raster order."""
    shape, side, first, reached = tween.shape, BLOCK * tween.mattes.scale, 0, top - PATCH
    clear(sums)
    for y in range(top - PATCH + 1, bottom):
        line = y + RIM  # of the cells whose patches may begin here
        while first < len(spots) and spots[first, 0] < line // side:
            first += 1
        for block in range(first, first if line % CELL else len(spots)):
            if spots[block, 0] != line // side:
                break
            reached, left = y + PATCH, side * spots[block, 1]
            for x in range(left, min(left + side, shape.width), CELL):
                _add_cell(tween, x, line, shares[block], steps[block], sums)
        if y >= reached:
            continue
        if y >= top:
            for x in range(BORDER, BORDER + shape.width, PATCH):
                store(sums[COVER], y & (PATCH - 1), x, load(sums[TOTAL], y & (PATCH - 1), x) + FAINT)
            lay_row(shape, sums, y, 0, shape.width, out)
        clear_row(sums, y, -PATCH, shape.width + PATCH)
