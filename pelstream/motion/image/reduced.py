"""Reduced colour frames, and reading them in pieces of 8x2 pixels."""

from collections.abc import Sequence

import numpy as np

from pelstream.compute.arrays import Array, ByteRows
from pelstream.compute.buffers import fill
from pelstream.compute.jit import inline
from pelstream.compute.simd import Lanes, load_8x2, load_narrow_8x2, maximum, minimum
from pelstream.motion.image.fields import MARGIN
from pelstream.motion.image.pyramid import MID_GREY, shrink

BLOCK = 8  # px; the background's motion has one vector for each block
CHROMA_WEIGHT = 2.0  # a step of U or V counts as this many of luma
FAR = 100_000  # px; absurd positions are held to this, so that they fit an integer


Chroma = tuple[ByteRows, ByteRows]  # U and V at half the size; both are empty for a grey picture
_NO_PLANE = np.zeros((0, 0), np.uint8)


def as_chroma(planes: Sequence[Array]) -> Chroma:
    return (planes[0], planes[1]) if planes else (_NO_PLANE, _NO_PLANE)


@inline
def reduce_chroma(chroma: Chroma, levels: Array, level: int, spare: Array, colour: Array) -> None:
    """Fill the last two planes of a field of (Y, U, V) on a pyramid level. `spare` is a stack of scratch."""
    for index in range(2):
        if len(chroma[index]):
            shrink(chroma[index], levels, 1, level, spare, colour[1 + index])
        else:
            fill(colour[1 + index], MID_GREY)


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
