"""Find the camera's motion: the affine map that explains the most seeds.

A motion is a (2, 3) matrix, which takes a pixel's (x, y, 1) to its vector.
"""

import numpy as np

from pelstream.compute.arrays import Array, Doubles1, Doubles2, Doubles3, Floats3
from pelstream.compute.jit import inline, kernel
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

GUESSES = 16  # shifts, and as many affine maps
JUDGES = 200  # seeds, at least, that judge guesses and bear on a fit
TIE = 0.5  # of a seed's texture: a match that is no better than the camera's by this much is a tie
LOYALTY = 1.3  # times the votes, for the last pair's motion
INLIERS = 2.0, 1.0, 0.5  # px, in each round of a fit
_PICKS = np.arange(3 * GUESSES).reshape(-1, 3) * (5**0.5 - 1) / 2 % 1  # well spread, and the same every time
_NO_TILT = np.diag([100.0, 100.0, 1e-3])  # so that a few seeds in a huddle give a shift


@inline
def vector_at(motion: Array, x: float, y: float) -> tuple[float, float]:
    dx = motion[0, 0] * x + motion[0, 1] * y + motion[0, 2]
    return dx, motion[1, 0] * x + motion[1, 1] * y + motion[1, 2]


@inline
def _tried(seeds: Seeds, motion: Array, i: int, j: int) -> tuple[int, int, float]:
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


@kernel
def _list_trusted(seeds: Seeds, matches: Floats3, table: Doubles2) -> int:
    """Fill rows of (x, y, 1, dx, dy), and count them."""
    count = 0
    for seed in _judges(seeds, matches.shape[1]):
        i, j = divmod(seed, seeds.columns)
        if matches[TRUST, i, MARGIN + j]:
            (x, y), row, count = seed_at(seeds, i, j), table[count], count + 1
            row[0], row[1], row[2], row[3], row[4] = (
                x,
                y,
                1,
                matches[DX, i, MARGIN + j],
                matches[DY, i, MARGIN + j],
            )
    return count


@kernel
def _rate_guesses(seeds: Seeds, matches: Floats3, guesses: Doubles3, scores: Doubles1) -> None:
    """By the seeds that each fits about as well as their own match. A fence votes for all its periods."""
    for seed in _judges(seeds, matches.shape[1]):
        i, j = divmod(seed, seeds.columns)
        own, texture = matches[COST, i, MARGIN + j], matches[TEXTURE, i, MARGIN + j]
        for index in range(len(guesses) if own < texture else 0):
            scores[index] += max(1 - max(_tried(seeds, guesses[index], i, j)[2] - own, 0.0) / texture, 0.0)


@kernel
def win_ties(seeds: Seeds, motion: Doubles2, matches: Floats3) -> None:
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


def _trusted(seeds: Seeds, matches: Array) -> Array:
    table = np.empty((matches.shape[1] * seeds.columns, 5))
    return table[: _list_trusted(seeds, matches, table)]


@kernel
def _reweigh(table: Doubles2, motion: Doubles2, sums: Doubles2) -> None:
    """Improve `motion`. `sums` is room for the normal equations, three rows by five."""
    for scale in INLIERS:
        for i in range(3):
            for j in range(5):
                sums[i, j] = _NO_TILT[i, j] if j < 3 else 0.0
        for index in range(len(table)):
            row = table[index]
            dx, dy = vector_at(motion, row[0], row[1])
            terms = row[0], row[1], 1.0, row[3] - dx, row[4] - dy
            spread = 1 + (terms[3] * terms[3] + terms[4] * terms[4]) / (scale * scale)
            for i in range(3):
                for j in range(5):
                    sums[i, j] += terms[i] * terms[j] / (spread * spread)
        for pivot in range(3):  # Gauss-Jordan; the matrix is positive definite
            for i in range(3):
                share = sums[i, pivot] / sums[pivot, pivot] if i != pivot else 0.0
                for j in range(5):
                    sums[i, j] -= share * sums[pivot, j]
        for i in range(3):
            for axis in range(2):
                motion[axis, i] += sums[i, 3 + axis] / sums[i, i]


def _fitted(table: Array, motion: Array) -> Array:
    _reweigh(table, motion := motion.copy(), np.empty((3, 5)))
    return motion


def refit(seeds: Seeds, matches: Array, motion: Array) -> Array:
    """Reweighted least squares on the trusted matches, from `motion`."""
    return _fitted(_trusted(seeds, matches), motion)


def find(seeds: Seeds, matches: Array, last: Array | None = None) -> Array:
    """`last` is the last pair's motion, whose layer stays the camera's until another is clearly larger.

    The camera's layer is taken to be behind, so each change would turn the order of depth around.
    """
    table = _trusted(seeds, matches)
    places, vectors = table[:, :3], table[:, 3:]
    guesses = np.zeros((2 * GUESSES + 1, 2, 3))  # the first is rest
    if len(places):
        picks = (_PICKS * len(places)).astype(int)
        turned = places[picks].transpose(0, 2, 1)
        guesses[1 : GUESSES + 1, :, 2] = vectors[picks[:, 0]]
        maps = np.linalg.solve(turned @ places[picks] + _NO_TILT / 100, turned @ vectors[picks])
        guesses[GUESSES + 1 :] = maps.transpose(0, 2, 1)
    if last is not None:
        guesses[-1] = _fitted(table, last)
    scores = np.zeros(len(guesses))
    _rate_guesses(seeds, matches, guesses, scores)
    scores[-1] *= 1 if last is None else LOYALTY
    return _fitted(table, guesses[scores.argmax()])


def on_grid(motion: Array, anchor: float) -> Array:
    """The same vectors, by where each pixel is at the time `anchor`, from 0 to 1, and not at 0."""
    (a, b, x), (c, d, y) = (anchor * motion).tolist()
    a, d = a + 1, d + 1
    if not abs(area := a * d - b * c) > 1e-3:
        return motion
    return motion @ np.array([[d, -b, b * y - d * x], [-c, a, c * x - a * y], [0, 0, area]]) / area


def scaled(motion: Array, scale: float) -> Array:
    """For a picture `scale` times as large."""
    return np.array([(a, b, scale * shift + (1 - scale) / 2 * (a + b)) for a, b, shift in motion.tolist()])
