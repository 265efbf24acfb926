"""Measure how much each frame differs from the last, for those who look for repeats."""

import math
from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np

from pelstream.compute.arrays import Array, ByteRows, Bytes1, Indexes2
from pelstream.compute.buffers import Buffers
from pelstream.compute.jit import inline, kernel
from pelstream.motion.image.fields import MARGIN
from pelstream.motion.image.pyramid import build, finest_within, level_sizes
from pelstream.motion.image.stack import WIDTH, Stack, plane_in
from pelstream.motion.shots import scenes
from pelstream.timing.repeats import UNKNOWN, Change

Frame = TypeVar("Frame")

PIXELS, SQUARE = 60_000, 4  # frames are compared at this size at most, in squares of this side


@inline
def _change(first: Array, second: Array, width: int) -> tuple[float, float]:
    side = min(SQUARE, len(first), width)
    rows, columns, whole, peak = len(first) // side, width // side, 0, 0
    for i in range(rows):
        for j in range(columns):
            square = 0
            for y in range(i * side, (i + 1) * side):
                for x in range(MARGIN + j * side, MARGIN + (j + 1) * side):
                    square += scenes.gap_between(first[y, x], second[y, x])
            whole, peak = whole + square, max(peak, square)
    return whole / (rows * columns * side * side), peak / (side * side)


@kernel
def measure_change(
    grey: ByteRows, levels: Indexes2, on: tuple[int, int], last: Bytes1, distinct: Bytes1, pyramid: Bytes1
) -> tuple[float, float, bool]:
    """Fill `pyramid`, and give its `Change` from two earlier ones, each `on` a level."""
    (small, detailed), widths = on, levels[:, WIDTH]
    build(grey, levels, pyramid)
    mean, peak = _change(plane_in(last, levels, small), plane_in(pyramid, levels, small), widths[small])
    one, other = plane_in(distinct, levels, detailed), plane_in(pyramid, levels, detailed)
    return mean, peak, scenes.is_repeat(one, other, widths[detailed])


class ChangeMeter(Generic[Frame]):
    """Call it with frames of one (height, width) in turn. `grey` gives one's brightness in 8 bits."""

    def __init__(self, shape: tuple[int, int], grey: Callable[[Frame], Array]) -> None:
        sizes = level_sizes(*shape)
        self._grey, self._stack = grey, Stack(sizes)
        # Halving at least once averages noise away. The second level is large enough to show a cursor.
        small = finest_within(sizes, min(PIXELS, math.prod(shape) // 2))
        self._on = small, finest_within(sizes, scenes.REPEAT_PIXELS)
        self._pyramids = Buffers((self._stack.shape(min(*self._on, 1)), np.uint8))
        self._earlier: tuple[Array, Array] | None = None  # of the last frame, and the last that differed

    def __call__(self, frame: Frame) -> Change:
        (own,), known = self._pyramids.take(), self._earlier
        last, distinct = known or (own, own)
        change = Change(*measure_change(self._grey(frame), self._stack.table, self._on, last, distinct, own))
        # Comparing with the last frame that differed, not the very last, lets slow drift add up.
        self._earlier = own, distinct if change.same else own
        return change if known else UNKNOWN
