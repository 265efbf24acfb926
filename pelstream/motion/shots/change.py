"""Measure how much each frame differs from the last, for those who look for repeats."""

import math
from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np

from pelstream.compute.arrays import Array, ByteRows, Bytes1, Indexes2
from pelstream.compute.buffers import Buffers
from pelstream.compute.jit import helper, kernel
from pelstream.motion.image.fields import MARGIN
from pelstream.motion.image.pyramid import build, finest_within, level_sizes
from pelstream.motion.image.stack import WIDTH, Stack, plane_in
from pelstream.motion.shots import scenes
from pelstream.timing.repeats import NOISE_PEAK, UNKNOWN, Change

Frame = TypeVar("Frame")

PIXELS, SQUARE = 60_000, 4  # frames are compared at this size at most, in squares of this side
LEAST_FLICKER, MOST_FLICKER = 0.2, 12.0  # grey levels of brightness and contrast; more is a flash, and meant


@helper
def _change(
    first: Array, second: Array, width: int, gain: float, offset: float
) -> tuple[float, float, float]:
    side = min(SQUARE, len(first), width)
    rows, columns, whole, peak, over = len(first) // side, width // side, 0.0, 0.0, 0
    for i in range(rows):
        for j in range(columns):
            square = 0.0
            for y in range(i * side, (i + 1) * side):
                for x in range(MARGIN + j * side, MARGIN + (j + 1) * side):
                    square += abs(gain * second[y, x] + offset - first[y, x])
            square /= side * side
            whole, peak, over = whole + square, max(peak, square), over + (square >= NOISE_PEAK)
    return whole / (rows * columns), peak, over / (rows * columns)


@kernel
def measure_change(
    grey: ByteRows, levels: Indexes2, on: tuple[int, int], last: Bytes1, distinct: Bytes1, pyramid: Bytes1
) -> tuple[float, float, bool, float]:
    """Fill `pyramid`, and give its `Change` from two earlier ones, each `on` a level."""
    (small, detailed), widths = on, levels[:, WIDTH]
    build(grey, levels, pyramid)
    one, other = plane_in(last, levels, small), plane_in(pyramid, levels, small)
    change = _change(one, other, widths[small], 1.0, 0.0)
    before, after = scenes.moments(one, widths[small]), scenes.moments(other, widths[small])
    if LEAST_FLICKER < abs(before[0] - after[0]) + abs(before[1] - after[1]) < MOST_FLICKER:
        gain = (before[1] + 1) / (after[1] + 1)
        steadied = _change(one, other, widths[small], gain, before[0] - gain * after[0])
        change = steadied if steadied[0] < change[0] else change
    one, other = plane_in(distinct, levels, detailed), plane_in(pyramid, levels, detailed)
    return change[0], change[1], scenes.is_repeat(one, other, widths[detailed]), change[2]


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
