"""Find the unexplained pixels: those that the background's motion explains in neither neighbouring frame."""

import math

from pelstream.compute.arrays import Array, Bytes2, Bytes3
from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import (
    LANES,
    Lanes,
    any_lane,
    count_from,
    load,
    load_8x2,
    maximum,
    minimum,
    spread,
    store,
    store_8x2,
    where,
)
from pelstream.motion.fields import MARGIN, fill_margins
from pelstream.motion.layers import LEAST_PARTING, Flow, hidden_from
from pelstream.motion.reduced import BLOCK, CHROMA_WEIGHT, rows_at, split, vector_from

OUTSIDE = 255.0  # in place of the residual of a pixel that leaves the picture
SLACK = 0.2  # of the contrast between two pixels: what sampling between them may be out by
CHROMA_SLACK = 0.5  # chroma is often subsampled with no filter
UNEXPLAINED_RAMP = 24.0  # grey levels of residual from an explained pixel to a wholly unexplained one
FULL = 255  # a pixel that is wholly unexplained
# One that fits a single neighbour is hidden in the other, or lies inside a plain thing that overlaps itself.
HALF_UNEXPLAINED = 0.17

Landing = tuple[tuple[int, float], tuple[int, float]]  # a column, and a step in rows, each with its fraction


@inline
def _between(plane: Array, y: int, x: int, down: float, right: float) -> tuple[Lanes, Lanes]:
    """Bilinear samples, and the contrast among the pixels that each is made of."""
    a, b, c, d = (
        rows_at(plane, y, x),
        rows_at(plane, y, x + 1),
        rows_at(plane, y + 1, x),
        rows_at(plane, y + 1, x + 1),
    )
    upper, lower = a + right * (b - a), c + right * (d - c)
    across, along = 4 * right * (1 - right), 4 * down * (1 - down)
    return upper + down * (lower - upper), across * maximum(abs(b - a), abs(d - c)) + along * abs(
        lower - upper
    )


@inline
def residual_at(
    own: Array, other: Array, exposure: tuple[float, float], x: int, y: int, to: Landing
) -> Lanes:
    """The |DFD| in colour of 8x2 pixels."""
    (gain, offset), ((left, right), (upper, down)) = exposure, to
    seen, contrast = _between(other[0], y + upper, left, down, right)
    error = maximum(abs(gain * seen + offset - rows_at(own[0], y, x)) - SLACK * contrast, 0.0)
    for plane in range(1, 3):
        seen, contrast = _between(other[plane], y + upper, left, down, right)
        error += CHROMA_WEIGHT * maximum(abs(seen - rows_at(own[plane], y, x)) - CHROMA_SLACK * contrast, 0.0)
    return minimum(error, OUTSIDE - 1)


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


@inline
def _rated(residual: Lanes, threshold: float) -> Lanes:
    return minimum(maximum((residual - threshold) * (FULL / UNEXPLAINED_RAMP), 0.0), FULL)


@kernel
def mark_unexplained(
    behind: Bytes2,
    ahead: Bytes2,
    layers: tuple[Flow, Flow],
    width: int,
    threshold: float,
    unexplained: Bytes2,
) -> None:
    """Raise each pixel's rating, up to FULL, by its residuals with the frames on either side.

    Background that a near thing hides, as the pairs' `layers` tell, is no fast object. It can be hidden
    on both sides, where the thing turns back.
    """
    for y in range(len(unexplained)):
        for x in range(MARGIN, MARGIN + width, LANES):
            one, other = load(behind, y, x), load(ahead, y, x)
            one, other = where(one < OUTSIDE, one, other), where(other < OUTSIDE, other, one)
            one, other = (
                _rated(where(one < OUTSIDE, one, 0.0), threshold),
                _rated(where(other < OUTSIDE, other, 0.0), threshold),
            )
            if not any_lane(one + other > 0.0):
                continue
            at = count_from(x - MARGIN + 0.5), spread(y + 0.5)
            before, after = hidden_from(layers[0], -1.0, *at), hidden_from(layers[1], 1.0, *at)
            whole = maximum(minimum(one, other), load(unexplained, y, x)) * (1.0 - before * after)
            half = HALF_UNEXPLAINED * maximum(one * (1.0 - before), other * (1.0 - after))
            store(unexplained, y, x, maximum(whole, half))
        fill_margins(unexplained, y, width)


@inline
def surely(unexplained: Lanes) -> Lanes:
    """Take a rating from 0 to 1, and leave out what fits one neighbour."""
    return maximum(unexplained - HALF_UNEXPLAINED, 0.0) * (1 / (1 - HALF_UNEXPLAINED))
