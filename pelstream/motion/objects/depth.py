"""Doubt a tile that has nothing to prove that it is a thing, and in front.

What passes behind a post is unexplained on both sides of it, and is then matched by chance across it.
A fine line is unexplained because it falls differently on the pixels, and then matches the next line better.
"""

import math

from pelstream.compute.arrays import Array
from pelstream.compute.jit import inline
from pelstream.compute.simd import spread, total
from pelstream.motion.image.fields import MARGIN
from pelstream.motion.image.reduced import half_at, nearest, rows_at, rows_between, split
from pelstream.motion.layers.occlusion import CELL, CONFIDENCE, Flow
from pelstream.motion.objects.tiles import (
    AROUND_X,
    AROUND_Y,
    DX,
    DY,
    IN_FRONT,
    INDEPENDENT,
    SIDE,
    STRIDE,
    TRUST,
    VERIFIED,
    Tiling,
)

SURE_WITHIN = 0.3  # the flow is half sure of a place whose confidence falls this far short of 1
PROVEN = 0.04  # trust, at which a match half proves a tile's path
ALIASED, SOLID = 0.25, 1 / 3  # see `_solidity`; a thing that is one pixel wide has the second
UNVERIFIED = 0.1  # the share of its trust left to a match that no third frame bears out


@inline
def _at(flow: Flow, x: float, y: float) -> tuple[int, int]:
    row, column = nearest(y / flow.scale - 0.5), nearest(x / flow.scale - 0.5)
    return min(max(row, 0), flow.field.shape[1] - 1), MARGIN + min(max(column, 0), flow.width - 1)


@inline
def _solidity(tiling: Tiling, tile: Array, x: int, y: int) -> float:
    """The share of a tile's residual along the background that is left after a blur. Aliasing cancels out."""
    (left, right), (top, down) = split(x + tile[AROUND_X]), split(y + tile[AROUND_Y])
    sharp = soft = spread(0.0)
    for plane in range(3):
        own, other = tiling.own.colour[plane], tiling.other.colour[plane]
        for row in range(0, SIDE, 2):
            weight, blurred = rows_at(tiling.own.unexplained, y + row, x), spread(0.0)
            for i in range(row - 1, row + 2):
                for j in range(-1, 2):
                    residual = rows_at(own, y + i, x + j) - rows_between(
                        other, top + i, left + j, down, right
                    )
                    blurred += residual
                    if i == row and j == 0:
                        sharp += weight * abs(residual)
            soft += weight * abs(blurred)
    return total(soft) / (9 * total(sharp) + 1)


@inline
def rate_depth(tiling: Tiling, direction: float, flow: Flow, cells: Flow) -> None:
    """Set IN_FRONT, by whether the flow is sure of another motion where each tile is halfway.

    A tile that is mere aliasing is no longer INDEPENDENT.
    """
    for index in range(len(tiling.active)):
        i, j = tiling.active[index, 0], tiling.active[index, 1]
        tile = tiling.grid[i, j]
        tile[INDEPENDENT] *= min(
            max((_solidity(tiling, tile, j * STRIDE, i * STRIDE) - ALIASED) / (SOLID - ALIASED), 0.0), 1.0
        )
        x, y = j * STRIDE + (SIDE + tile[DX]) / 2, i * STRIDE + (SIDE + tile[DY]) / 2
        (row, at), step = _at(flow, x, y), direction * flow.scale
        apart = math.hypot(tile[DX] - step * flow.field[0, row, at], tile[DY] - step * flow.field[1, row, at])
        row, at = _at(cells, x, y)
        sure = half_at(1 - cells.field[CONFIDENCE, row, at], SURE_WITHIN)
        unproven = half_at(tile[TRUST] * (UNVERIFIED + (1 - UNVERIFIED) * tile[VERIFIED]), PROVEN)
        tile[IN_FRONT] = 1 - sure * unproven * (1 - half_at(apart, CELL))
