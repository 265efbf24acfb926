"""Find the camera's motion: the affine map that explains the most seeds."""

import math

import numpy as np

from pelstream.compute.arrays import Array, Doubles2, Floats3
from pelstream.compute.buffers import copy
from pelstream.compute.jit import helper, inline, kernel
from pelstream.compute.simd import LANES, TILE_ROWS, new_tile, view_of
from pelstream.motion.image.fields import MARGIN
from pelstream.motion.image.reduced import nearest
from pelstream.motion.sparse.matching import (
    COST,
    DX,
    DY,
    TEXTURE,
    TRUST,
    Seeds,
    cost_of,
    seed_at,
    texture_along,
)

Row = tuple[float, float, float]
Affine = tuple[Row, Row]  # a matrix that takes a pixel's (x, y, 1) to its vector
REST = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)

TABLE_COLUMNS = 5  # of a table of matches: x, y, 1, dx and dy
GUESSES = 16  # shifts, and as many affine maps
JUDGES = 200  # seeds, at least, that judge guesses and bear on a fit
TIE = 0.5  # of a seed's texture: a match that is no better than the camera's by this much is a tie
LOYALTY = 1.3  # times the votes, for the last pair's motion
INLIERS = 2.0, 1.0, 0.5  # px, in each round of a fit
_PICKS = np.arange(3 * GUESSES).reshape(-1, 3) * (5**0.5 - 1) / 2 % 1  # well spread, and the same every time
NO_TILT = 100.0, 100.0, 1e-3  # so that a few seeds in a huddle give a shift


@inline
def vector_at(motion: Affine, x: float, y: float) -> tuple[float, float]:
    (a, b, right), (c, d, down) = motion
    return a * x + b * y + right, c * x + d * y + down


@inline
def _tried(seeds: Seeds, motion: Affine, i: int, j: int) -> tuple[int, int, float]:
    x, y = seed_at(seeds, i, j)
    dx, dy = vector_at(motion, x, y)
    return nearest(dx), nearest(dy), cost_of(seeds, x, y, nearest(dx), nearest(dy))


@inline
def _judges(seeds: Seeds, rows: int) -> range:
    """A stride that shares no factor with the row's length, or all would stand in a few columns."""
    stride = max(rows * seeds.columns // JUDGES, 1)
    while stride > 1 and (seeds.columns % stride == 0 or stride % 2 == 0):
        stride -= 1
    return range(0, rows * seeds.columns, stride)


@helper
def _trusted(seeds: Seeds, matches: Array, table: Array) -> Array:
    """The first rows of `table`, filled."""
    count = 0
    for seed in _judges(seeds, matches.shape[1]):
        i, j = divmod(seed, seeds.columns)
        if matches[TRUST, i, MARGIN + j]:
            row, count = table[count], count + 1
            (row[0], row[1]), row[2] = seed_at(seeds, i, j), 1
            row[3], row[4] = matches[DX, i, MARGIN + j], matches[DY, i, MARGIN + j]
    return table[:count]


@helper
def _votes(seeds: Seeds, matches: Array, guess: Affine) -> float:
    """The seeds that it fits about as well as their own match. A fence votes for all its periods."""
    votes = 0.0
    for seed in _judges(seeds, matches.shape[1]):
        i, j = divmod(seed, seeds.columns)
        own, texture = matches[COST, i, MARGIN + j], matches[TEXTURE, i, MARGIN + j]
        if own < texture:
            votes += max(1 - max(_tried(seeds, guess, i, j)[2] - own, 0.0) / texture, 0.0)
    return votes


@kernel
def win_ties(seeds: Seeds, motion: Affine, matches: Floats3) -> None:
    """Give the camera's vector to each seed that it fits nearly as well as another, further off.

    Nearly goes by the texture on the way between the two: along an edge, the faintest mark must decide.
    """
    for i in range(matches.shape[1]):
        for j in range(seeds.columns):
            (x, y), at = seed_at(seeds, i, j), MARGIN + j
            dx, dy = vector_at(motion, x, y)
            right, down = nearest(dx) - matches[DX, i, at], nearest(dy) - matches[DY, i, at]
            apart = max(abs(right), abs(down))
            if apart > 1:
                texture = texture_along(seeds, x, y, nearest(2 * right / apart), nearest(2 * down / apart))
                own_x, own_y, cost = _tried(seeds, motion, i, j)
                if cost < matches[COST, i, at] + TIE * texture:
                    matches[DX, i, at], matches[DY, i, at], matches[COST, i, at] = own_x, own_y, cost


@inline
def _three_rows(tile: Array) -> Array:
    return view_of(view_of(tile, 0, (TILE_ROWS * LANES,)).view(np.float64), 0, (3, TABLE_COLUMNS))


@helper
def _improved(table: Array, motion: Affine, scale: float, stiffness: float) -> Affine:
    """One round of least squares. A match that is `scale` pixels out has a quarter of a weight."""
    sums = _three_rows(new_tile(0))
    for i in range(3):
        for j in range(TABLE_COLUMNS):
            sums[i, j] = stiffness * NO_TILT[i] if i == j else 0.0
    for index in range(len(table)):
        row = table[index]
        dx, dy = vector_at(motion, row[0], row[1])
        terms = row[0], row[1], 1.0, row[3] - dx, row[4] - dy
        spread = 1 + (terms[3] * terms[3] + terms[4] * terms[4]) / (scale * scale)
        for i in range(3):
            for j in range(TABLE_COLUMNS):
                sums[i, j] += terms[i] * terms[j] / (spread * spread)
    for pivot in range(3):  # Gauss-Jordan; the matrix is positive definite
        for i in range(3):
            share = sums[i, pivot] / sums[pivot, pivot] if i != pivot else 0.0
            for j in range(TABLE_COLUMNS):
                sums[i, j] -= share * sums[pivot, j]
    return _added(motion[0], sums, 3), _added(motion[1], sums, 4)


@inline
def _added(row: Row, solved: Array, column: int) -> Row:
    x, y, shift = solved[0], solved[1], solved[2]
    return row[0] + x[column] / x[0], row[1] + y[column] / y[1], row[2] + shift[column] / shift[2]


@kernel
def fitted(table: Doubles2, motion: Affine) -> Affine:
    """Reweighted least squares, from `motion`."""
    for scale in INLIERS:
        motion = _improved(table, motion, scale, 1.0)
    return motion


@inline
def refit(seeds: Seeds, matches: Array, motion: Affine, table: Array) -> Affine:
    return fitted(_trusted(seeds, matches, table), motion)


@inline
def _guess(table: Array, index: int) -> Affine:
    """The shift of one match, or from GUESSES on the map through three."""
    three = _three_rows(new_tile(0))
    for i in range(3):
        copy(table[int(_PICKS[index % GUESSES, i] * len(table))], three[i])
    if index < GUESSES:
        return (0.0, 0.0, three[0, 3]), (0.0, 0.0, three[0, 4])
    return _improved(three, REST, math.inf, 0.01)


@inline
def find(seeds: Seeds, matches: Array, last: Affine, has_last: bool, table: Array) -> Affine:
    """`last` is the last pair's motion, whose layer stays the camera's until another is clearly larger.

    The camera's layer is taken to be behind, so each change would turn the order of depth around.
    """
    table = _trusted(seeds, matches, table)
    best, most = REST, _votes(seeds, matches, REST)
    for index in range(2 * GUESSES if len(table) else 0):
        guess = _guess(table, index)
        votes = _votes(seeds, matches, guess)
        if votes > most:
            best, most = guess, votes
    if has_last:
        last = fitted(table, last)
        if LOYALTY * _votes(seeds, matches, last) > most:
            best = last
    return fitted(table, best)


@inline
def times(motion: Affine, factor: float) -> Affine:
    (a, b, x), (c, d, y) = motion
    return (factor * a, factor * b, factor * x), (factor * c, factor * d, factor * y)


@inline
def on_grid(motion: Affine, anchor: float) -> Affine:
    """The same vectors, by where each pixel is at the time `anchor`, from 0 to 1, and not at 0."""
    (a, b, x), (c, d, y) = times(motion, anchor)
    a, d = a + 1, d + 1
    area = a * d - b * c
    if not abs(area) > 1e-3:
        return motion
    back = times(((d, -b, b * y - d * x), (-c, a, c * x - a * y)), 1 / area)
    return _through(motion[0], back), _through(motion[1], back)


@inline
def _through(row: Row, back: Affine) -> Row:
    (p, q, shift), ((a, b, x), (c, d, y)) = row, back
    return p * a + q * c, p * b + q * d, p * x + q * y + shift


@inline
def scaled(motion: Affine, scale: float) -> Affine:
    """For a picture `scale` times as large."""
    ((a, b, x), (c, d, y)), slip = motion, (1 - scale) / 2
    return (a, b, scale * x + slip * (a + b)), (c, d, scale * y + slip * (c + d))
