"""Measure what the background's motion leaves unexplained between two frames, in colour."""

import math

from pelstream.compute.arrays import Array, Bytes2, Bytes3
from pelstream.compute.buffers import CACHE_LINE, fill
from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import (
    Lanes,
    as_floats,
    load_8x2,
    maximum,
    minimum,
    new_tile,
    prefetch,
    spread,
    store_8x2,
    view_of,
)
from pelstream.motion.image.fields import MARGIN
from pelstream.motion.image.reduced import BLOCK, CHROMA_WEIGHT, narrow_rows_at, rows_at, split, vector_from
from pelstream.motion.layers.occlusion import LEAST_PARTING, Flow

OUTSIDE = 255.0  # in place of the residual of a pixel that leaves the picture
SLACK = 0.2  # of the contrast between two pixels: what sampling between them may be out by
GRADES = 128  # to a grey level
SAMPLED = 8  # px between the samples of a quantile

Landing = tuple[tuple[int, float], tuple[int, float]]  # a column, and a step in rows, each with its fraction


@inline
def _between(plane: Array, y: int, x: int, down: int, right: int) -> tuple[Lanes, Lanes]:
    """Bilinear samples, and half the contrast among the pixels that each is made of, in GRADES.

    `down` and `right` are in sixteenths. All is in 16 bits, at twice the speed of floats.
    """
    a, b = narrow_rows_at(plane, y, x), narrow_rows_at(plane, y, x + 1)
    c, d = narrow_rows_at(plane, y + 1, x), narrow_rows_at(plane, y + 1, x + 1)
    upper, lower = ((a << 4) + right * (b - a)) >> 1, ((c << 4) + right * (d - c)) >> 1
    across, along = right * (16 - right), down * (16 - down) >> 3
    return (upper << 4) + down * (lower - upper), across * maximum(abs(b - a), abs(d - c)) + along * abs(
        lower - upper
    )


@inline
def residual_at(
    own: Array, other: Array, exposure: tuple[float, float], x: int, y: int, to: Landing
) -> Lanes:
    """The |DFD| in colour of 8x2 pixels."""
    (gain, offset), ((left, right), (upper, down)) = exposure, to
    row, sixteenths = y + upper, (int(16 * down + 0.5), int(16 * right + 0.5))
    seen, slack = _between(other[0], row, left, *sixteenths)
    luma = abs(gain / GRADES * as_floats(seen) + offset - rows_at(own[0], y, x))
    luma, chroma = maximum(luma - 2 * SLACK / GRADES * as_floats(slack), 0.0), 0 * seen
    for plane in range(1, 3):  # often subsampled with no filter, so it may be out by half the contrast
        seen, slack = _between(other[plane], row, left, *sixteenths)
        chroma += maximum(abs(seen - GRADES * narrow_rows_at(own[plane], y, x)) - slack, 0) >> 1
    return minimum(luma + 2 * CHROMA_WEIGHT / GRADES * as_floats(chroma), OUTSIDE - 1)


@inline
def _fetch_rows(colour: Array, top: int, bottom: int, x: int) -> None:
    for plane in range(3):
        for y in range(top, bottom):
            prefetch(colour[plane], y, x)


@kernel
def measure_residual(
    own: Bytes3,
    other: Bytes3,
    width: int,
    motions: tuple[Flow, Flow],
    direction: float,
    exposure: tuple[float, float],
    residual: Bytes2,
    top: int,
    bottom: int,
) -> None:
    """For rows of blocks, give the lesser |DFD| in colour along two `motions`. The height is even."""
    height = own.shape[1]
    for block in range(top, bottom):
        first, last = block * BLOCK, min((block + 1) * BLOCK, height)
        for x in range(0, width, BLOCK):
            if x % CACHE_LINE == 0:
                _fetch_rows(own, first, last, x)
                _fetch_rows(other, first, last, x)
            tried = math.inf, math.inf
            for index, (field, _, scale) in enumerate(motions):
                dx, dy = vector_from(field, scale, x + BLOCK / 2, first + BLOCK / 2, direction)
                if abs(dx - tried[0]) + abs(dy - tried[1]) < LEAST_PARTING:
                    continue
                to, tried = (split(x + dx), split(dy)), (dx, dy)
                for y in range(first, last, 2):
                    error = load_8x2(residual, y, MARGIN + x) if index else spread(OUTSIDE)
                    if -2 <= to[0][0] <= max(width - BLOCK, x) + 1 and -1 <= y + to[1][0] < height:
                        error = minimum(error, residual_at(own, other, exposure, x, y, to))
                    store_8x2(residual, y, MARGIN + x, error)


@kernel
def quantile(residual: Bytes2, width: int, share: float) -> float:
    """The level that this share of a residual stays under."""
    counts, left = view_of(new_tile(0), 0, (256,)), 0.0
    fill(counts, 0)
    for y in range(0, len(residual), SAMPLED):
        for x in range(MARGIN, MARGIN + width, SAMPLED):
            counts[residual[y, x]] += 1
            left += share
    for level in range(len(counts)):
        left -= counts[level]
        if left < 0:
            return float(level)
    return OUTSIDE
