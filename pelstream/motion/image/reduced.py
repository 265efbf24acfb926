"""Reduced colour frames, and reading them in pieces of 8x2 pixels."""

from collections.abc import Sequence

import numpy as np

from pelstream.compute.arrays import Array
from pelstream.compute.jit import inline
from pelstream.compute.simd import Lanes, load_8x2, load_narrow_8x2, maximum, minimum
from pelstream.motion.image.fields import MARGIN, fill_field, new_field
from pelstream.motion.image.pyramid import MID_GREY, halve

BLOCK = 8  # px; the background's motion has one vector for each block
CHROMA_WEIGHT = 2.0  # a step of U or V counts as this many of luma
FAR = 100_000  # px; absurd positions are held to this, so that they fit an integer


def reduce_plane(plane: Array, halvings: int, out: Array | None = None) -> Array:
    """Make a field of an 8-bit plane, some pyramid levels up."""
    height, width = plane.shape
    field = new_field((height,), width, np.uint8) if halvings or out is None else out
    fill_field(field, plane)
    for left in reversed(range(halvings)):
        height, width = (height + 1) // 2, (width + 1) // 2
        fine, field = field, new_field((height,), width, np.uint8) if left or out is None else out
        halve(fine, field, width, 0, height)
    return field


def reduce_colour(luma: Array, chroma: Sequence[Array], level: int) -> Array:
    """Make a field of (Y, U, V) on a pyramid level, from its luma and from half-size chroma, if any."""
    colour = np.empty((3, *luma.shape), np.uint8)
    colour[0] = luma
    if not chroma:
        colour[1:] = MID_GREY
    for plane, target in zip(chroma, colour[1:], strict=False):
        reduce_plane(plane, level - 1, target)
    return colour


@inline
def _held(plane: Array, y: int, x: int) -> tuple[int, int]:
    return min(max(y, 0), len(plane) - 2), min(max(MARGIN + x, 0), plane.shape[1] - 8)


@inline
def rows_at(plane: Array, y: int, x: int) -> Lanes:
    """Two rows of eight pixels from picture column `x`, held within the field."""
    return load_8x2(plane, *_held(plane, y, x))


@inline
def narrow_rows_at(plane: Array, y: int, x: int) -> Lanes:
    return load_narrow_8x2(plane, *_held(plane, y, x))


@inline
def rows_between(plane: Array, y: int, x: int, down: float, right: float) -> Lanes:
    """`rows_at`, a fraction of a pixel further on."""
    upper, lower = rows_at(plane, y, x), rows_at(plane, y + 1, x)
    upper += right * (rows_at(plane, y, x + 1) - upper)
    lower += right * (rows_at(plane, y + 1, x + 1) - lower)
    return upper + down * (lower - upper)


@inline
def split(position: float) -> tuple[int, float]:
    """The pixel at or before a position, and the fraction past it."""
    position = minimum(maximum(position, -FAR), FAR)
    whole = int(position + FAR) - FAR
    return whole, position - whole


@inline
def nearest(position: float) -> int:
    return split(position + 0.5)[0]


@inline
def vector_from(flow: Array, pitch: float, x: float, y: float, direction: float) -> tuple[float, float]:
    """Where `flow` takes a point of the earlier (`direction` 1) or the later frame (-1).

    `flow` is a field on the halfway grid. Its pixels, and its vectors' unit, are `pitch` of ours.
    """
    dx, dy, shrink = 0.0, 0.0, 1 / pitch
    for _ in range(2):
        row = min(max(split((y + 0.5 * dy) * shrink)[0], 0), flow.shape[1] - 1)
        column = min(max(MARGIN + split((x + 0.5 * dx) * shrink)[0], 0), flow.shape[2] - 1)
        dx, dy = direction * pitch * flow[0, row, column], direction * pitch * flow[1, row, column]
    return dx, dy


@inline
def half_at(value: float, half: float) -> float:
    """A soft threshold: it falls from 1, through one half at `half`, toward 0."""
    return 1 / (1 + (value / half) ** 4)
