"""Keep sprites behind large movers, which have no sprites of their own to defend them.

A large thing captures the backdrop's motion, so that it is not lost and the real backdrop around it is.
"""

import math

from pelstream.compute.arrays import Array
from pelstream.compute.jit import helper, inline
from pelstream.compute.simd import Lanes, load, maximum, minimum, new_tile, store, total
from pelstream.synthesis.arguments import Frames, Grid, Shape
from pelstream.synthesis.overpaint.sprites import (
    FIRST_X,
    FIRST_Y,
    LEFT,
    MATCHED,
    OPACITY,
    SECOND_X,
    SECOND_Y,
    TOP,
)
from pelstream.synthesis.paths import FIRST, SECOND, node_at
from pelstream.synthesis.resample import HALF, PATCH, cut_rough
from pelstream.synthesis.weights import Corners, compare

LEAD_FROM, LEAD_RAMP = 4.0, 10.0  # px of the movers' level by which it must outrun a sprite
RIM_FROM, RIM_RAMP = 15.0, 15.0  # the same px; slower flow beside a sprite is as likely its own limb's
FOUND_FROM, FOUND_RAMP = 0.15, 0.15  # the agreement of its two frames that shows a real thing


@inline
def _rising(value: Lanes, start: float, ramp: float) -> Lanes:
    return minimum(maximum((value - start) * (1 / ramp), 0.0), 1.0)


@inline
def _behind(sprite: Array, dx: float, dy: float, main: tuple[float, float], scale: int) -> float:
    """From 0 to 1, how surely a sprite is behind what moves by (dx, dy).

    Of two things, the one that moves less like the whole picture is taken to be in front.
    A half-trusted speed counts for little: a straight edge matches itself anywhere along its length.
    """
    own_x, own_y = sprite[SECOND_X] - sprite[FIRST_X], sprite[SECOND_Y] - sprite[FIRST_Y]
    believed = min(sprite[MATCHED] / OPACITY, 1.0) ** 2 * math.hypot(own_x - main[0], own_y - main[1])
    lead = min(math.hypot(dx - main[0], dy - main[1]) - believed, math.hypot(dx - own_x, dy - own_y))
    return _rising(lead / scale, LEAD_FROM, LEAD_RAMP)


@inline
def _foremost(grid: Grid, scale: int, sprite: Array, rim: bool) -> tuple[float, Corners]:
    """The path that is most surely in front of a sprite.

    That is the backdrop's or, for a mover's `rim`, which only the flow follows, a fast one of the flow's.
    """
    nodes, left, top = grid.nodes if rim else grid.backdrop, float(sprite[LEFT]), float(sprite[TOP])
    most, corners = 0.0, ((left, top), (left, top))
    for spot in range(9) if rim else range(4, 5):  # 3x3 points of the patch, or its centre
        i, j = node_at(grid, left + HALF * (spot % 3), top + HALF * (spot // 3))
        start = left + nodes[FIRST, i, j], top + nodes[FIRST + 1, i, j]
        end = left + nodes[SECOND, i, j], top + nodes[SECOND + 1, i, j]
        dx, dy = end[0] - start[0], end[1] - start[1]
        behind = _behind(sprite, dx, dy, grid.main, scale)
        if rim:
            behind *= _rising(math.hypot(dx - grid.main[0], dy - grid.main[1]) / scale, RIM_FROM, RIM_RAMP)
        if behind > most:
            most, corners = behind, (start, end)
    return most, corners


@helper
def give_way(frames: Frames, shape: Shape, grid: Grid, scale: int, sprite: Array, matte: Array) -> None:
    """Take out of a sprite's `matte` the pixels at which a large mover is in front of it."""
    first, second, spare, agreement = new_tile(0), new_tile(0), new_tile(0), new_tile(0)
    for rim in (False, True):
        behind, (start, end) = _foremost(grid, scale, sprite, rim)
        if not behind:
            continue
        cut_rough(frames.first[0], (shape.width, shape.height), start, PATCH, spare, first)
        cut_rough(frames.second[0], (shape.width, shape.height), end, PATCH, spare, second)
        mean = total(compare(first, second, shape.peak, spare, agreement)[1]) / PATCH**2
        for row in range(PATCH):
            found = _rising(0.5 * (load(agreement, row, 0) + mean), FOUND_FROM, FOUND_RAMP)
            store(matte, row, 0, load(matte, row, 0) * (1.0 - behind * found))
