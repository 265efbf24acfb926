"""Small overlapping tiles of a reduced frame, and how well one matches elsewhere."""

from typing import NamedTuple

from pelstream.compute.arrays import Array, Bytes2, Bytes3, Floats2, Floats3, Indexes2
from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import (
    LANES,
    Lanes,
    any_lane,
    count_from,
    load,
    maximum,
    minimum,
    spread,
    store,
    total,
    where,
)
from pelstream.motion.image.fields import MARGIN, near
from pelstream.motion.image.reduced import CHROMA_WEIGHT, rows_at
from pelstream.motion.objects.unexplained import FULL, surely

SIDE, STRIDE = 8, 4  # px; tile (i, j) begins at (j, i) * STRIDE
PARTS = SIDE // 2  # a tile is this many values of two rows each

# A grid of tiles is (rows, columns, FIELDS). Vectors are in pixels, and lead away from the tile's own frame.
MASS = 0  # unexplained pixels; 0 for a tile that takes no part
DX, DY, COST = 1, 2, 3  # the match in the pair's other frame, and its cost in grey levels
AROUND_X, AROUND_Y, CONTRAST = 4, 5, 6  # the background's vector, and the |DFD| that it leaves
TRUST = 7  # from 0 to 1, as are the next five
INDEPENDENT = 8  # the tile's motion differs from the background's
ON_CAMERA = 9  # the background here is the main one, and not itself something large that moves
VERIFIED = 10  # a third frame shows the tile where its path leads
VERIFIED_TWICE = 11  # and so does a fourth, if there is one
ISOLATED = 12  # it is not one of a crowd of unexplained things
PAST_X, PAST_Y, FUTURE_X, FUTURE_Y = 13, 14, 15, 16  # its steps outward, over the pairs on either side
IN_FRONT = 17  # from 0 to 1; see `depth`
FIELDS = 18

# The rows of a template: PARTS each of Y, U, V, how unexplained each pixel is, and its share of the weight.
UNEXPLAINED, WEIGHT = 3 * PARTS, 4 * PARTS

HALF_WEIGHT = 0.2  # how far a pixel that fits one neighbour counts by its rating
CONTEXT = 0.07  # the weight of an explained pixel, against 1 for an unexplained one
DFD_CAP = 160.0  # grey levels; high, so that a bent limb still matches better than the ground beside it
MISSED, SURPLUS = 40.0, 25.0  # grey levels for an unexplained pixel on an explained one, and the reverse


class View(NamedTuple):
    """A reduced frame."""

    colour: Bytes3  # a field of Y, U and V
    unexplained: Bytes2
    width: int


class Tiling(NamedTuple):
    """One direction of a pair."""

    own: View
    other: View
    grid: Floats3  # of the tiles of `own`
    active: Indexes2  # (count, 2): the row and column of each tile that takes part, in raster order


@inline
def _weight(unexplained: Lanes) -> Lanes:
    return (1 - HALF_WEIGHT) * surely(unexplained) + HALF_WEIGHT * unexplained


@kernel
def weigh(unexplained: Bytes2, mass: Floats2) -> None:
    """Count the unexplained pixels of each tile into `mass`, which holds zeros."""
    abreast = (LANES - SIDE) // STRIDE + 1
    for i in range(mass.shape[0]):
        for first in range(0, mass.shape[1], abreast):
            x, columns = MARGIN + first * STRIDE, spread(0.0)
            for y in range(i * STRIDE, i * STRIDE + SIDE):
                columns += _weight(near(unexplained, y, x) * (1 / FULL))
            if any_lane(columns > 0.0):
                for j in range(first, min(first + abreast, mass.shape[1])):
                    lanes = count_from((first - j) * STRIDE)
                    mass[i, j] = total(where((lanes >= 0.0) & (lanes < SIDE), columns, 0.0))


@inline
def cut_template(view: View, x: int, y: int, template: Array) -> float:
    """Copy out the tile at (x, y). Gives the share of its weight that a wholly unexplained pixel has."""
    mass = spread(0.0)
    for part in range(PARTS):
        for plane in range(3):
            store(template, plane * PARTS + part, 0, rows_at(view.colour[plane], y + 2 * part, x))
        unexplained = rows_at(view.unexplained, y + 2 * part, x) * (1 / FULL)
        store(template, UNEXPLAINED + part, 0, unexplained)
        mass += _weight(unexplained) + CONTEXT
    share = 1 / total(mass)
    for part in range(PARTS):
        store(template, WEIGHT + part, 0, (_weight(load(template, UNEXPLAINED + part, 0)) + CONTEXT) * share)
    return share


@inline
def _weighted_dfd(template: Array, colour: Array, x: int, y: int) -> Lanes:
    cost = spread(0.0)
    for part in range(PARTS):
        row = y + 2 * part
        chroma = abs(rows_at(colour[1], row, x) - load(template, PARTS + part, 0))
        chroma += abs(rows_at(colour[2], row, x) - load(template, 2 * PARTS + part, 0))
        dfd = abs(rows_at(colour[0], row, x) - load(template, part, 0)) + CHROMA_WEIGHT * chroma
        cost += load(template, WEIGHT + part, 0) * minimum(dfd, DFD_CAP)
    return cost


@inline
def colour_cost(template: Array, colour: Array, x: int, y: int) -> float:
    """The mean |DFD| of a tile's unexplained pixels if it lands at (x, y)."""
    return total(_weighted_dfd(template, colour, x, y))


@inline
def landing_cost(template: Array, share: float, other: View, x: int, y: int) -> float:
    """`colour_cost`, and more where the tile's unexplained pixels do not cover the other frame's."""
    unlike = spread(0.0)
    for part in range(PARTS):
        more = load(template, UNEXPLAINED + part, 0) - rows_at(other.unexplained, y + 2 * part, x) * (
            1 / FULL
        )
        unlike += maximum(MISSED * more, -SURPLUS * more)
    return total(_weighted_dfd(template, other.colour, x, y) + share * unlike)


@inline
def tile_at(grid: Array, x: float, y: float) -> tuple[int, int]:
    """The row and column of the tile that begins nearest to a position."""
    row = int(minimum(maximum(y / STRIDE + 0.5, 0.0), grid.shape[0] - 1))
    return row, int(minimum(maximum(x / STRIDE + 0.5, 0.0), grid.shape[1] - 1))
