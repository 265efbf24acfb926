"""Turn whole-pixel matches into final vectors by the pel-recursive step, and judge them."""

import math

from pelstream.compute.arrays import Array, Floats3
from pelstream.compute.jit import helper, inline, kernel
from pelstream.compute.simd import load, new_tile, spread, store, total
from pelstream.motion.flow import gcv
from pelstream.motion.image.reduced import half_at, rows_at, rows_between, split
from pelstream.motion.objects.tiles import (
    AROUND_X,
    AROUND_Y,
    CONTRAST,
    COST,
    DX,
    DY,
    INDEPENDENT,
    MASS,
    ON_CAMERA,
    PARTS,
    SIDE,
    STRIDE,
    TRUST,
    WEIGHT,
    Tiling,
    cut_template,
    tile_at,
)

ITERATIONS = 2
LAMBDA_LEAST, LAMBDA_MOST = 5.0, 100.0  # the bounds of GCV, beside a mean squared gradient
OUTLIER = 25.0  # grey levels of DFD at which a pixel has half its weight
MAX_STEP = 0.75  # px

FAIR_COST, FAIR_SHARE = 25.0, 0.5  # a match is half trusted at this cost, plus this share of the contrast
ROUND_TRIP = 3.0  # px by which the reverse match may miss, for half the trust
UNCONFIRMED = 0.075  # the share of its trust that a match keeps however far that misses

NEARBY = 2  # tiles
ALIKE, KIN = 2.3, 16.0  # px; neighbours' vectors this close are averaged, or at least lend their trust
BORROW = 0.1  # a tile with less trust takes its neighbours' motion
TRUST_FLOOR = 0.05  # where none is trusted, all have a weight
OWN_SPEED, RIDE_SPEED = 1.0, 6.0  # px; half-way points of INDEPENDENT and ON_CAMERA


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
    """Steps 3 to 6 of section 5.2, in colour, with the unexplained pixels as the mask. Gives the landing."""
    for _ in range(ITERATIONS):
        (left, right), (top, down) = split(x), split(y)
        a = b = c = p = q = zz = spread(0.0)
        for at in range(3 * PARTS):
            plane, part = at // PARTS, at % PARTS
            z = rows_between(colour[plane], top + 2 * part, left, down, right) - load(template, at, 0)
            gx, gy = load(slopes, 2 * at, 0), load(slopes, 2 * at + 1, 0)
            weight = load(template, WEIGHT + part, 0) * OUTLIER**2 / (OUTLIER**2 + z * z)
            a, b, c = a + weight * gx * gx, b + weight * gx * gy, c + weight * gy * gy
            p, q, zz = p + weight * gx * z, q + weight * gy * z, zz + weight * z * z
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
def refine(tiling: Tiling, reverse: Floats3, refined: Floats3) -> None:
    """Fill `refined` with each tile's (dx, dy, trust). A match must fit, and the `reverse` grid agree."""
    own, other, grid, active = tiling
    template, slopes = new_tile(0), new_tile(0)
    for index in range(len(active)):
        i, j = active[index, 0], active[index, 1]
        tile, x, y = grid[i, j], j * STRIDE, i * STRIDE
        cut_template(own, x, y, template)
        cut_slopes(own.colour, x, y, slopes)
        to_x, to_y = recurse(template, slopes, other.colour, x + tile[DX], y + tile[DY])
        confirmed = max(half_at(_round_trip(tile, reverse, to_x, to_y), ROUND_TRIP), UNCONFIRMED)
        trust = confirmed * half_at(tile[COST], FAIR_COST + FAIR_SHARE * tile[CONTRAST])
        refined[i, j, 0], refined[i, j, 1], refined[i, j, 2] = to_x - x, to_y - y, trust


@kernel
def settle(tiling: Tiling, refined: Floats3, main: tuple[float, float]) -> None:
    """Average like vectors, and give a doubtful tile the motion of what it is attached to."""
    grid, active = tiling.grid, tiling.active
    for index in range(len(active)):
        i, j = active[index, 0], active[index, 1]
        tile, dx, dy = grid[i, j], refined[i, j, 0], refined[i, j, 1]
        like = like_x = like_y = near = near_x = near_y = mass = kin = 0.0
        for row in range(max(i - NEARBY, 0), min(i + NEARBY + 1, grid.shape[0])):
            for column in range(max(j - NEARBY, 0), min(j + NEARBY + 1, grid.shape[1])):
                if grid[row, column, MASS]:
                    other_x, other_y = refined[row, column, 0], refined[row, column, 1]
                    apart = abs(other_x - dx) + abs(other_y - dy)
                    weight = grid[row, column, MASS] / (1 + (row - i) ** 2 + (column - j) ** 2)
                    mass, weight = mass + weight, weight * (refined[row, column, 2] + TRUST_FLOOR)
                    near, near_x, near_y = near + weight, near_x + weight * other_x, near_y + weight * other_y
                    kin, weight = kin + weight * half_at(apart, KIN), weight * half_at(apart, ALIKE)
                    like, like_x, like_y = like + weight, like_x + weight * other_x, like_y + weight * other_y
        uncertainty = half_at(kin / mass, BORROW)
        dx = (1 - uncertainty) * like_x / like + uncertainty * near_x / near
        dy = (1 - uncertainty) * like_y / like + uncertainty * near_y / near
        tile[DX], tile[DY], tile[TRUST] = dx, dy, min(kin / mass, 1.0)
        tile[INDEPENDENT] = 1 - half_at(math.hypot(dx - tile[AROUND_X], dy - tile[AROUND_Y]), OWN_SPEED)
        tile[ON_CAMERA] = half_at(math.hypot(main[0] - tile[AROUND_X], main[1] - tile[AROUND_Y]), RIDE_SPEED)
