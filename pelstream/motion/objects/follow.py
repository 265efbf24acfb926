"""Follow matched tiles into the frames on either side of their pair, for curved paths and as a check."""

from typing import NamedTuple

from pelstream.compute.arrays import Array, Bytes3
from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import new_tile
from pelstream.motion.image.reduced import half_at, nearest
from pelstream.motion.objects.refine import BORROW, cut_slopes, recurse
from pelstream.motion.objects.tiles import (
    CONTRAST,
    DX,
    DY,
    FUTURE_X,
    INDEPENDENT,
    PAST_X,
    STRIDE,
    TRUST,
    VERIFIED,
    VERIFIED_TWICE,
    Tiling,
    colour_cost,
    cut_template,
)

SWERVE_COST = 0.7  # grey levels for each pixel by which a path departs from a steady one
FOLLOW_FAIR = 50.0  # grey levels; at this cost, half the departure is believed
VERIFIED_FAIR = 25.0  # a tile is half verified at this cost,
VERIFIED_SHARE = 0.4  # plus this share of its contrast
STRICT_SHARE = 0.2  # the same, for VERIFIED_TWICE


class Outer(NamedTuple):
    """The frame before or after a pair."""

    colour: Bytes3
    acceleration: tuple[float, float]  # how the whole picture's step to it departs from a steady one
    direction: float  # -1 for the past, 1 for the future
    span: float  # the length of that pair, in units of this one's


@inline
def _descend(template: Array, colour: Array, x: float, y: float) -> tuple[int, int, float]:
    """The best whole-pixel landing near (x, y), by ever smaller steps, and its cost."""
    best_x, best_y = nearest(x), nearest(y)
    least = colour_cost(template, colour, best_x, best_y)
    for step in (4, 2, 2, 1):
        centre_x, centre_y = best_x, best_y
        for spot in (0, 1, 2, 3, 5, 6, 7, 8):
            at_x, at_y = centre_x + step * (spot % 3 - 1), centre_y + step * (spot // 3 - 1)
            cost = SWERVE_COST * (abs(at_x - x) + abs(at_y - y))
            if cost < least:
                cost += colour_cost(template, colour, at_x, at_y)
            if cost < least:
                best_x, best_y, least = at_x, at_y, cost
    return best_x, best_y, least


@kernel
def follow(tiling: Tiling, outer: Outer, beyond: bool) -> None:
    """Find each tile in the `outer` frame, which lies `beyond` the pair's other one or behind its own."""
    own, _, grid, active = tiling
    template, slopes = new_tile(0), new_tile(0)
    field, steady = FUTURE_X if outer.direction > 0 else PAST_X, outer.span if beyond else -outer.span
    for index in range(len(active)):
        i, j = active[index, 0], active[index, 1]
        tile, x, y = grid[i, j], j * STRIDE, i * STRIDE
        from_x, from_y = x + beyond * tile[DX], y + beyond * tile[DY]
        # Expect the camera's change of speed, and none of the thing's own.
        dx, dy = steady * tile[DX] + outer.acceleration[0], steady * tile[DY] + outer.acceleration[1]
        if tile[TRUST] * tile[INDEPENDENT] >= BORROW:
            cut_template(own, x, y, template)
            cut_slopes(own.colour, x, y, slopes)
            best_x, best_y, cost = _descend(template, outer.colour, from_x + dx, from_y + dy)
            to_x, to_y = recurse(template, slopes, outer.colour, float(best_x), float(best_y))
            belief = half_at(cost, FOLLOW_FAIR)
            dx, dy = dx + belief * (to_x - from_x - dx), dy + belief * (to_y - from_y - dy)
            verified = half_at(cost, VERIFIED_FAIR + VERIFIED_SHARE * tile[CONTRAST])
            strictly = half_at(cost, VERIFIED_FAIR + STRICT_SHARE * tile[CONTRAST])
            tile[VERIFIED_TWICE] = strictly * (tile[VERIFIED_TWICE] if tile[VERIFIED] else 1.0)
            tile[VERIFIED] = max(tile[VERIFIED], verified)
        tile[field], tile[field + 1] = dx, dy
