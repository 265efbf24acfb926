"""Turn whole-pixel matches into final vectors by the pel-recursive step, and judge them."""

import math

from pelstream.compute.arrays import Array, Floats3
from pelstream.compute.jit import helper, inline, kernel
from pelstream.compute.simd import load, new_tile, spread, store, total
from pelstream.motion import gcv
from pelstream.motion.movers.reduced import half_at, rows_at, rows_between, split
from pelstream.motion.movers.tiles import (
    AROUND_X,
    AROUND_Y,
    COST,
    DX,
    DY,
    MASS,
    OWN,
    PARTS,
    SAY,
    SETTLED,
    SIDE,
    STAKE,
    STRIDE,
    TRUST,
    Matching,
    cut_template,
    tile_at,
)

ITERATIONS = 2
LAMBDA_LEAST, LAMBDA_MOST = 5.0, 100.0  # the bounds of GCV, beside a mean squared gradient
OUTLIER = 25.0  # grey levels of DFD at which a pixel has half its say
MAX_STEP = 0.75  # px

FAIR_COST, FAIR_SHARE = 25.0, 0.5  # a match is half trusted at this cost, plus this share of the stake
ROUND_TRIP = 3.0  # px by which the reverse match may miss, for half the trust
UNCONFIRMED = 0.075  # the share of its trust that a match keeps however far that misses

NEARBY = 2  # tiles
ALIKE, KIN = 2.3, 16.0  # px; neighbours' vectors this close are averaged, or at least lend their trust
BORROW = 0.1  # a tile with less trust takes its neighbours' motion
TRUST_FLOOR = 0.05  # where none is trusted, all have a say
OWN_SPEED, RIDE_SPEED = 1.0, 6.0  # px; half-way points of OWN and SETTLED


@inline
def cut_slopes(colour: Array, x: int, y: int, slopes: Array) -> None:
    """The columns of G for a tile: its negated gradients (equation 2), for each of Y, U and V."""
    for plane in range(3):
        levels = colour[plane]
        for part in range(PARTS):
            row, at = y + 2 * part, 2 * (plane * PARTS + part)
            store(slopes, at, 0, 0.5 * (rows_at(levels, row, x - 1) - rows_at(levels, row, x + 1)))
            store(slopes, at + 1, 0, 0.5 * (rows_at(levels, row - 1, x) - rows_at(levels, row + 1, x)))


@helper
def recurse(template: Array, slopes: Array, colour: Array, x: float, y: float) -> tuple[float, float]:
    """Steps 3 to 6 of section 5.2, in colour, with a tile's lost pixels as the mask. Gives its landing."""
    for _ in range(ITERATIONS):
        (left, right), (top, down) = split(x), split(y)
        a = b = c = p = q = zz = spread(0.0)
        for at in range(3 * PARTS):
            plane, part = at // PARTS, at % PARTS
            z = rows_between(colour[plane], top + 2 * part, left, down, right) - load(template, at, 0)
            gx, gy = load(slopes, 2 * at, 0), load(slopes, 2 * at + 1, 0)
            say = load(template, SAY + part, 0) * OUTLIER**2 / (OUTLIER**2 + z * z)
            a, b, c = a + say * gx * gx, b + say * gx * gy, c + say * gy * gy
            p, q, zz = p + say * gx * z, q + say * gy * z, zz + say * z * z
        sums = total(a), total(b), total(c), total(p), total(q), total(zz)
        lambda_x, lambda_y = gcv.diagonal_step(sums, SIDE * SIDE, LAMBDA_LEAST, LAMBDA_LEAST, LAMBDA_MOST)
        ux, uy = gcv.solve(sums, lambda_x, lambda_y)
        x, y = x + min(max(ux, -MAX_STEP), MAX_STEP), y + min(max(uy, -MAX_STEP), MAX_STEP)
    return x, y


@inline
def _round_trip(tile: Array, reverse: Array, x: float, y: float) -> float:
    """By how much the best of the four tiles around a landing fails to lead back."""
    miss = math.inf
    for corner in range(4):
        back = reverse[tile_at(reverse, x + STRIDE * (corner % 2 - 0.5), y + STRIDE * (corner // 2 - 0.5))]
        if back[MASS]:
            miss = min(miss, abs(back[DX] + tile[DX]) + abs(back[DY] + tile[DY]))
    return miss


@kernel
def refine(matching: Matching, reverse: Floats3, refined: Floats3, top: int, bottom: int) -> None:
    """Fill `refined` with each tile's (dx, dy, trust). A match must fit, and the `reverse` grid agree."""
    own, other, grid, active = matching
    template, slopes = new_tile(0), new_tile(0)
    for index in range(top, bottom):
        i, j = active[index, 0], active[index, 1]
        tile, x, y = grid[i, j], j * STRIDE, i * STRIDE
        cut_template(own, x, y, template)
        cut_slopes(own.colour, x, y, slopes)
        to_x, to_y = recurse(template, slopes, other.colour, x + tile[DX], y + tile[DY])
        confirmed = max(half_at(_round_trip(tile, reverse, to_x, to_y), ROUND_TRIP), UNCONFIRMED)
        trust = confirmed * half_at(tile[COST], FAIR_COST + FAIR_SHARE * tile[STAKE])
        refined[i, j, 0], refined[i, j, 1], refined[i, j, 2] = to_x - x, to_y - y, trust


@kernel
def settle(matching: Matching, refined: Floats3, main: tuple[float, float], top: int, bottom: int) -> None:
    """Average like vectors, and give a doubtful tile the motion of what it is attached to."""
    grid, active = matching.grid, matching.active
    for index in range(top, bottom):
        i, j = active[index, 0], active[index, 1]
        tile, dx, dy = grid[i, j], refined[i, j, 0], refined[i, j, 1]
        like = like_x = like_y = near = near_x = near_y = mass = kin = 0.0
        for row in range(max(i - NEARBY, 0), min(i + NEARBY + 1, grid.shape[0])):
            for column in range(max(j - NEARBY, 0), min(j + NEARBY + 1, grid.shape[1])):
                if grid[row, column, MASS]:
                    other_x, other_y = refined[row, column, 0], refined[row, column, 1]
                    apart = abs(other_x - dx) + abs(other_y - dy)
                    say = grid[row, column, MASS] / (1 + (row - i) ** 2 + (column - j) ** 2)
                    mass, say = mass + say, say * (refined[row, column, 2] + TRUST_FLOOR)
                    near, near_x, near_y = near + say, near_x + say * other_x, near_y + say * other_y
                    kin, say = kin + say * half_at(apart, KIN), say * half_at(apart, ALIKE)
                    like, like_x, like_y = like + say, like_x + say * other_x, like_y + say * other_y
        doubt = half_at(kin / mass, BORROW)
        dx = (1 - doubt) * like_x / like + doubt * near_x / near
        dy = (1 - doubt) * like_y / like + doubt * near_y / near
        tile[DX], tile[DY], tile[TRUST] = dx, dy, min(kin / mass, 1.0)
        tile[OWN] = 1 - half_at(math.hypot(dx - tile[AROUND_X], dy - tile[AROUND_Y]), OWN_SPEED)
        tile[SETTLED] = half_at(math.hypot(main[0] - tile[AROUND_X], main[1] - tile[AROUND_Y]), RIDE_SPEED)
