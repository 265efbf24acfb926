"""Choose the blocks of a new frame that the network looks at.

Nothing here jumps as the phase changes, or a limb would pop in and out in slow motion.
"""

from typing import NamedTuple

import numpy as np

from pelstream.compute.arrays import Array, Doubles1, Floats2, Indexes2, Indexes3
from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import LANES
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
def _sum_unsure(grid: Grid, area: Area, scale: int, points: Floats2, blocks: Floats2) -> None:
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
    _sum_unsure(tween.grid, tween.shape.area, tween.mattes.scale, np.ascontiguousarray(points), blocks)
    return blocks


def choose(unsure: Array, limits: Refinement) -> Region:
    """The blocks with the most `unsure` pixels, or beside those, in raster order."""
    (rows, columns), most = unsure.shape, limits.blocks
    padded, numbers = np.zeros((rows + 2, columns + 2)), np.full((rows + 2, columns + 2), -1)
    padded[1:-1, 1:-1] = unsure
    beside = np.maximum(np.maximum(padded[:-2], padded[2:]), padded[1:-1])
    beside = np.maximum(np.maximum(beside[:, :-2], beside[:, 2:]), beside[:, 1:-1])
    merits = (unsure + NEIGHBOURLY * beside).ravel()
    bar = max(limits.unsure, np.sort(merits)[-most - 1] if most < len(merits) else 0)
    chosen = np.flatnonzero(merits > bar)
    i, j = np.divmod(chosen, columns)
    numbers[i + 1, j + 1] = np.arange(len(chosen))
    steps = np.arange(3)
    around = numbers[i[:, None, None] + steps[:, None], j[:, None, None] + steps]
    return Region(np.stack([i, j], axis=1), around, np.minimum((merits[chosen] / bar - 1) / CLEAR_LEAD, 1))
