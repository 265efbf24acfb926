"""Match the unexplained tiles of one frame to unexplained pixels of the other, to the nearest pixel.

These are the starting vectors (step 1 of section 5.2) that no pyramid could offer.
"""

import math

from pelstream.compute.arrays import Array, Floats3
from pelstream.compute.jit import helper, inline, kernel
from pelstream.compute.simd import load, minimum, new_tile, spread, store, total
from pelstream.motion.image.reduced import BLOCK, nearest, vector_from
from pelstream.motion.objects.tiles import (
    AROUND_X,
    AROUND_Y,
    CONTRAST,
    COST,
    DX,
    DY,
    MASS,
    SIDE,
    STRIDE,
    TRUST,
    Tiling,
    View,
    colour_cost,
    cut_template,
    landing_cost,
    tile_at,
)

DISTANCE_COST = 0.5  # grey levels for each pixel by which a vector departs from the background's
FOLLOWED = 4.5  # or from rest, plus this many pixels: a camera often follows its subject
DISCORD_COST = 8.0  # grey levels for each pixel by which it departs from its neighbours'
FAR_APART = 20.0  # px; past this, a neighbour belongs to something else
FAMILIAR = 3.0  # grey levels in favour of the last pair's vector
_RING = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1), (1, -1), (-1, 1))


@helper
def match_cost(
    template: Array, share: float, other: View, tile: Array, x: int, y: int, dx: int, dy: int
) -> float:
    """The cost of a vector for the tile at (x, y)."""
    departure = math.sqrt((dx - tile[AROUND_X]) ** 2 + (dy - tile[AROUND_Y]) ** 2)
    departure = min(departure, math.sqrt(dx * dx + dy * dy) + FOLLOWED)
    return landing_cost(template, share, other, x + dx, y + dy) + DISTANCE_COST * departure


@inline
def keep_if_better(tile: Array, dx: int, dy: int, cost: float) -> None:
    if cost < tile[COST]:
        tile[DX], tile[DY], tile[COST] = dx, dy, cost


@kernel
def begin(
    tiling: Tiling,
    background: Floats3,
    flow: Floats3,
    flow_pitch: float,
    direction: float,
    warm: Floats3,
    warm_scale: float,
) -> None:
    """Start each tile from the best of the background's vector, the dense flow's, rest, and a warm start.

    `warm` is a grid of the same tiles, whose vectors are offered times `warm_scale`, unless that is 0.
    """
    own, other, grid, active = tiling
    template = new_tile(0)
    for index in range(len(active)):
        i, j = active[index, 0], active[index, 1]
        tile, last, x, y = grid[i, j], warm[i, j], j * STRIDE, i * STRIDE
        share = cut_template(own, x, y, template)
        around = vector_from(background, BLOCK, x + SIDE / 2, y + SIDE / 2, direction)
        tile[AROUND_X], tile[AROUND_Y], tile[COST] = around[0], around[1], math.inf
        tile[CONTRAST] = colour_cost(template, other.colour, x + nearest(around[0]), y + nearest(around[1]))
        dense = vector_from(flow, flow_pitch, x + SIDE / 2, y + SIDE / 2, direction)
        offers = around, dense, (0.0, 0.0), (warm_scale * last[DX], warm_scale * last[DY])
        for offer in range(4 if warm_scale and last[MASS] else 3):
            dx, dy = nearest(offers[offer][0]), nearest(offers[offer][1])
            favour = FAMILIAR * last[TRUST] if offer == 3 else 0.0
            keep_if_better(tile, dx, dy, match_cost(template, share, other, tile, x, y, dx, dy) - favour)


@kernel
def answer(tiling: Tiling, reverse: Tiling) -> None:
    """Offer each match of `reverse`, turned round, to the tile on which it lands."""
    own, other, grid, _ = tiling
    template = new_tile(0)
    for index in range(len(reverse.active)):
        i, j = reverse.active[index, 0], reverse.active[index, 1]
        dx, dy = -nearest(reverse.grid[i, j, DX]), -nearest(reverse.grid[i, j, DY])
        i, j = tile_at(grid, j * STRIDE - dx, i * STRIDE - dy)
        tile, x, y = grid[i, j], j * STRIDE, i * STRIDE
        if tile[MASS] and (tile[DX] != dx or tile[DY] != dy):
            share = cut_template(own, x, y, template)
            keep_if_better(tile, dx, dy, match_cost(template, share, other, tile, x, y, dx, dy))


@inline
def _list_neighbours(grid: Array, i: int, j: int, neighbours: Array) -> int:
    """Fill three rows with the vectors of the tiles around (i, j), and the cost of differing from each."""
    for row in range(3):
        store(neighbours, row, 0, spread(0.0))
    count = 0
    for right, down in _RING:
        if 0 <= i + down < grid.shape[0] and 0 <= j + right < grid.shape[1]:
            tile = grid[i + down, j + right]
            if tile[MASS]:
                neighbours[0, count], neighbours[1, count] = tile[DX], tile[DY]
                neighbours[2, count] = DISCORD_COST / len(_RING) * min(tile[MASS] / grid[i, j, MASS], 2.0)
                count += 1
    return count


@inline
def _discord(neighbours: Array, dx: int, dy: int) -> float:
    apart = abs(load(neighbours, 0, 0) - dx) + abs(load(neighbours, 1, 0) - dy)
    return total(load(neighbours, 2, 0) * minimum(apart, FAR_APART))


@kernel
def propagate(tiling: Tiling, upward: bool) -> None:
    """In one sweep, let each tile take a neighbour's vector, or step by a pixel, where that costs less."""
    own, other, grid, active = tiling
    template, neighbours = new_tile(0), new_tile(0)
    for step in range(len(active)):
        index = len(active) - 1 - step if upward else step
        i, j = active[index, 0], active[index, 1]
        tile, x, y = grid[i, j], j * STRIDE, i * STRIDE
        share, count = cut_template(own, x, y, template), _list_neighbours(grid, i, j, neighbours)
        best_x, best_y = nearest(tile[DX]), nearest(tile[DY])
        least = tile[COST] + _discord(neighbours, best_x, best_y)
        for offer in range(count + 4):
            if offer < count:
                dx, dy = nearest(neighbours[0, offer]), nearest(neighbours[1, offer])
            else:
                dx, dy = best_x + _RING[offer - count][0], best_y + _RING[offer - count][1]
            discord = _discord(neighbours, dx, dy)
            if (dx != best_x or dy != best_y) and discord < least:
                cost = match_cost(template, share, other, tile, x, y, dx, dy)
                if cost + discord < least:
                    best_x, best_y, least, tile[COST] = dx, dy, cost + discord, cost
        tile[DX], tile[DY] = best_x, best_y
