"""A field for each level of a pyramid, all in one flat array, so that one kernel can go through them all.

The coarsest comes first. A stack that does without the finest levels is then merely shorter.
"""

import math
from collections.abc import Sequence

import numpy as np

from pelstream.compute.arrays import Array
from pelstream.compute.jit import inline
from pelstream.compute.simd import view_of
from pelstream.motion.image.fields import pitch_of

START, HEIGHT, WIDTH = range(3)  # the columns of a table of levels


class Stack:
    """For levels of these (height, width) `sizes`, the finest first. Kernels take its `table`."""

    def __init__(self, sizes: Sequence[tuple[int, int]]) -> None:
        self.sizes, self._shapes = sizes, [(height, pitch_of(width)) for height, width in sizes]
        self._ends = [sum(map(math.prod, self._shapes[level:])) for level in range(len(sizes) + 1)]
        self.table = np.column_stack([self._ends[1:], sizes]).astype(np.int64)

    def shape(self, finest: int, planes: int = 1) -> tuple[int]:
        return (planes * self._ends[finest],)

    def field(self, stack: Array, level: int, *planes: int) -> Array:
        start = math.prod(planes) * self._ends[level + 1] * stack.itemsize
        return np.ndarray(planes + self._shapes[level], stack.dtype, stack, start)


@inline
def plane_in(stack: Array, levels: Array, level: int) -> Array:
    return view_of(stack, levels[level, START], (levels[level, HEIGHT], pitch_of(levels[level, WIDTH])))


@inline
def field_in(stack: Array, levels: Array, level: int, planes: int) -> Array:
    shape = planes, levels[level, HEIGHT], pitch_of(levels[level, WIDTH])
    return view_of(stack, planes * levels[level, START], shape)
