"""Choose the blocks of a new frame that the network looks at.

Nothing here jumps as the phase changes, or a limb would pop in and out in slow motion.
"""

from typing import NamedTuple

import numpy as np

from pelstream.compute.arrays import Array, Doubles1, Floats2, Indexes2, Indexes3
from pelstream.compute.jit import inline, kernel
from pelstream.compute.ranking import rank
from pelstream.compute.simd import LANES, view_of
from pelstream.motion.image.fields import MARGIN, Area
from pelstream.motion.image.reduced import split
from pelstream.presets import Refinement
from pelstream.synthesis.arguments import Grid, Tween
from pelstream.synthesis.warp.paths import CONFIDENCE, FIRST, SECOND, corner_of
from pelstream.synthesis.warp.weights import clear_of_edges

BLOCK = LANES  # pixels of the fast objects' level, along a side
NEIGHBOURLY = 0.25  # the share of its unsure pixels that a block lends to those around it
CLEAR_LEAD = 0.2  # a block has its full weight if it beats those that were left out by this share


class Region(NamedTuple):
    spots: Indexes2  # (count, 2): the row and column of each block
    around: Indexes3  # (count, 3, 3): the numbers of each block and its neighbours; -1 for one left out
    weights: Doubles1  # (count,): from 0 to 1


@inline
def _share(x: float, y: float, pixels: float, blocks: Array) -> None:
    """Among the four blocks around a point."""
    (j, right), (i, down) = split(x / BLOCK - 0.5), split(y / BLOCK - 0.5)
    for row in range(max(i, 0), min(i + 2, blocks.shape[0])):
        for column in range(max(j, 0), min(j + 2, blocks.shape[1])):
            blocks[row, column] += (
                pixels * (down if row > i else 1 - down) * (right if column > j else 1 - right)
            )


@kernel
def sum_unsure(grid: Grid, area: Area, scale: int, points: Floats2, blocks: Floats2) -> None:
    pitch = grid.pitch / scale
    for i in range(grid.far.shape[1]):
        for j in range(grid.columns):
            corners = (
                corner_of(grid.far, i, j, grid.pitch, FIRST),
                corner_of(grid.far, i, j, grid.pitch, SECOND),
            )
            if clear_of_edges(corners, area):  # else one frame has nothing to match, and the other is right
                confidence = grid.far[CONFIDENCE, i, MARGIN + j]
                _share(j * pitch, i * pitch, (pitch * (1 - confidence)) ** 2, blocks)
    for index in range(len(points)):
        _share(points[index, 0], points[index, 1], points[index, 2], blocks)


def unsure_pixels(tween: Tween, points: Array) -> Array:
    """About how many pixels of each block the flow is unsure of, or fast objects pass over.

    `points` are the objects' tiles, as rows of x, y and a count of pixels.
    """
    side = BLOCK * tween.mattes.scale
    blocks = np.zeros((-(-tween.shape.height // side), -(-tween.shape.width // side)), np.float32)
    sum_unsure(tween.grid, tween.shape.area, tween.mattes.scale, np.ascontiguousarray(points), blocks)
    return blocks


@kernel
def choose_blocks(unsure: Floats2, least: float, merits: Floats2, numbers: Indexes2, out: Region) -> int:
    """Fill the first rows of `out`, and count them. `merits` and `numbers` are scratch."""
    (rows, columns), most, count = unsure.shape, len(out.spots), 0
    for i in range(rows):
        for j in range(columns):
            beside = 0.0
            for row in range(max(i - 1, 0), min(i + 2, rows)):
                for column in range(max(j - 1, 0), min(j + 2, columns)):
                    beside = max(beside, unsure[row, column])
            merits[i, j] = unsure[i, j] + NEIGHBOURLY * beside
    keys, order = view_of(merits, 0, (merits.size,)), view_of(numbers, 0, (merits.size,))
    bar = keys[order[most]] if rank(keys, least, most + 1, order) > most else least
    for i in range(rows):
        for j in range(columns):
            numbers[i, j] = -1
            if merits[i, j] > bar and count < most:
                out.spots[count, 0], out.spots[count, 1] = i, j
                out.weights[count] = min((merits[i, j] / bar - 1) / CLEAR_LEAD, 1.0)
                numbers[i, j], count = count, count + 1
    for block in range(count):
        for spot in range(9):
            i, j = out.spots[block, 0] + spot // 3 - 1, out.spots[block, 1] + spot % 3 - 1
            out.around[block, spot // 3, spot % 3] = (
                numbers[i, j] if 0 <= i < rows and 0 <= j < columns else -1
            )
    return count


def choose(unsure: Array, limits: Refinement) -> Region:
    """The blocks with the most `unsure` pixels, or beside those, in raster order."""
    most = min(limits.blocks, unsure.size)
    spots, around, weights = room = Region(
        np.empty((most, 2), np.int64), np.empty((most, 3, 3), np.int64), np.empty(most)
    )
    count = choose_blocks(
        unsure, limits.unsure, np.empty_like(unsure), np.empty(unsure.shape, np.int64), room
    )
    return Region(spots[:count], around[:count], weights[:count])
