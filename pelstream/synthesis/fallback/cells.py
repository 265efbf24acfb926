"""Find, cell by cell, what one frame of a pair shows and the other lacks."""

import math

from pelstream.compute.arrays import Array
from pelstream.compute.jit import helper, inline
from pelstream.compute.simd import LANES, Lanes, any_lane, as_floats, maximum, minimum, spread, total, where
from pelstream.motion.image.reduced import CHROMA_WEIGHT, narrow_rows_at, nearest, rows_at, vector_from
from pelstream.motion.layers.finder import Layers
from pelstream.motion.layers.occlusion import CELL, LEAST_PARTING
from pelstream.motion.objects import tiles

# What is found of a cell: its best vector, and three shares of the 8x4 pixels around it.
DX, DY = 0, 1
MISSED = 2  # those that this vector does not explain,
DOUBTFUL = 3  # that the flow does not,
UNEXPLAINED = 4  # and that no motion on offer does
FIELDS = 5

UNLIKE = 20.0  # grey levels outside the range of the other frame's 3x3
PROVEN = 0.3  # a fast object's tile with this much trust and proof has a motion of its own
FOLLOWED = 0.4  # a cell that misses less than this share can hide background
BESIDE = 12  # px to where the flow's other vectors are taken from
_PLACES = (0, 0), (BESIDE, 0), (-BESIDE, 0), (0, BESIDE), (0, -BESIDE), (0, 0)
_BACKGROUND, _OBJECT = len(_PLACES) - 1, len(_PLACES)


@inline
def _range_at(plane: Array, y: int, x: int) -> tuple[Lanes, Lanes]:
    """The least and the most of the 3x3 around each of 8x2 pixels."""
    low = high = narrow_rows_at(plane, y, x)
    for down in range(-1, 2):
        for right in range(-1, 2):
            each = narrow_rows_at(plane, y + down, x + right)
            low, high = minimum(low, each), maximum(high, each)
    return low, high


@helper
def _lacking(
    own: Array, other: Array, exposure: tuple[float, float], x: int, y: int, dx: float, dy: float
) -> Lanes:
    """1 for each of 8x2 pixels that the other frame does not show a step away."""
    (gain, offset), row, left = exposure, y + nearest(dy), x + nearest(dx)
    (low, high), level = _range_at(other[0], row, left), rows_at(own[0], y, x) - offset
    beyond = maximum(level - gain * as_floats(high), gain * as_floats(low) - level)
    for plane in range(1, 3):
        (low, high), level = _range_at(other[plane], row, left), narrow_rows_at(own[plane], y, x)
        beyond = maximum(beyond, CHROMA_WEIGHT * as_floats(maximum(level - high, low - level)))
    return where(beyond > UNLIKE, spread(1.0), 0.0)


@inline
def _offered(layers: Layers, grid: Array, way: float, offer: int, x: float, y: float) -> tuple[float, float]:
    """The motions that the painter can choose from at a place. NaN stands for none."""
    if offer < _OBJECT:
        flow, (right, down) = layers.background if offer == _BACKGROUND else layers.flow, _PLACES[offer]
        return vector_from(flow.field, flow.scale, x + right, y + down, way)
    tile = grid[tiles.tile_at(grid, x - tiles.SIDE / 2, y - tiles.SIDE / 2)]
    if tile[tiles.TRUST] * tile[tiles.VERIFIED] > PROVEN:
        return float(tile[tiles.DX]), float(tile[tiles.DY])
    return math.nan, math.nan


@inline
def follow(layers: Layers, frame: int, grid: Array, x: int, y: int, cell: Array) -> None:
    """Fill in the cell at (x, y) of the first (0) or the second (1) frame, whose tiles are `grid`."""
    own, other, (gain, offset) = layers.colours[frame], layers.colours[1 - frame], layers.exposure
    exposure, left = (1 / gain, -offset / gain) if frame else (gain, offset), x - CELL // 2
    upper = lower = spread(1.0)
    for offer in range(_OBJECT + (grid.size > 0)):
        dx, dy = _offered(layers, grid, 1.0 - 2 * frame, offer, x + CELL / 2, y + CELL / 2)
        if offer and not abs(dx - cell[DX]) + abs(dy - cell[DY]) > 1:
            continue
        one = _lacking(own, other, exposure, left, y, dx, dy)
        two = _lacking(own, other, exposure, left, y + 2, dx, dy)
        missed, upper, lower = total(one + two) / (2 * LANES), upper * one, lower * two
        if not (0 <= x + dx <= layers.width - CELL and 0 <= y + dy <= own.shape[1] - CELL):
            upper = lower = spread(0.0)  # it leaves the picture
        if not offer:
            cell[DOUBTFUL] = total(upper + lower) / (2 * LANES)
        if not offer or missed < cell[MISSED]:
            cell[DX], cell[DY], cell[MISSED] = dx, dy, missed
        if not any_lane(upper + lower > 0.0):
            break
    cell[UNEXPLAINED] = total(upper + lower) / (2 * LANES)


@inline
def is_hidden(layers: Layers, frame: int, beyond: Array, others: Array, x: int, y: int) -> bool:
    """Whether a cell is background that goes behind something which is followed, among the `others` cells.

    It must then show in the frame on its other side, if there is one to have a residual `beyond`.
    If not, its cover must have contrast: plain sky fits any motion, and would seem to hide a redrawn limb.
    """
    way, other = 1.0 - 2 * frame, layers.colours[1 - frame][0]
    if beyond.size:
        seen = where(rows_at(beyond, y + 1, x - CELL // 2) < UNLIKE, spread(1.0), 0.0)
        if total(seen) < LANES / 2:
            return False
    dx, dy = vector_from(layers.background.field, layers.background.scale, x + CELL / 2, y + CELL / 2, way)
    i, j = nearest((y + dy) / CELL), nearest((x + dx) / CELL)
    for row in range(max(i - 1, 0), min(i + 2, others.shape[0])):
        for column in range(max(j - 1, 0), min(j + 2, others.shape[1])):
            cover = others[row, column]
            parts = cover[MISSED] < FOLLOWED and abs(cover[DX] + dx) + abs(cover[DY] + dy) > 2 * LEAST_PARTING
            if parts and (beyond.size > 0 or contrast(other, column * CELL, row * CELL) > UNLIKE):
                return True
    return False


@inline
def contrast(luma: Array, x: int, y: int) -> float:
    """Of the cell at (x, y), across and down."""
    left = x - CELL // 2
    own = narrow_rows_at(luma, y + 1, left)
    steps = abs(own - narrow_rows_at(luma, y + 1, left + 2)) + abs(own - narrow_rows_at(luma, y + 3, left))
    return total(as_floats(steps)) / LANES
