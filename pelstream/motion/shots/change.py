"""Measure how much each frame differs from the last, for those who look for repeats."""

from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np

from pelstream.compute.arrays import Array
from pelstream.compute.bands import Bands
from pelstream.motion.image.pyramid import Pyramid
from pelstream.motion.shots import scenes
from pelstream.timing.repeats import UNKNOWN, Change

Frame = TypeVar("Frame")

PIXELS, BLOCK = 60_000, 4  # frames are compared at this size at most, in blocks of this side


def _change(first: Array, second: Array) -> Change:
    gap = np.maximum(first, second) - np.minimum(first, second)
    side = min(BLOCK, *gap.shape)
    blocks = gap.astype(np.uint16)
    for _ in range(2):
        blocks = blocks[: len(blocks) // side * side].reshape(-1, side, blocks.shape[1]).sum(1, np.uint16).T
    return Change(float(np.mean(blocks)) / side**2, float(np.max(blocks)) / side**2)


class ChangeMeter(Generic[Frame]):
    """Call it with a stream's frames in turn. `grey` gives one's brightness in 8 bits."""

    def __init__(self, grey: Callable[[Frame], Array]) -> None:
        self._grey = grey
        self._pyramid: Pyramid | None = None
        self._last: Array | None = None
        self._distinct: Array | None = None  # the last frame that differed, large enough to show a cursor

    def __call__(self, frame: Frame) -> Change:
        grey = self._grey(frame)
        self._pyramid = self._pyramid or Pyramid(grey.shape[0], grey.shape[1], finest=None)
        self._pyramid.fill(grey, 0.0, Bands(1))
        # Halving at least once averages noise away.
        last, self._last = self._last, self._pyramid.within(min(PIXELS, grey.size // 2)).copy()
        # Comparing with the last frame that differed, not the very last, lets slow drift add up.
        detailed = self._pyramid.within(scenes.REPEAT_PIXELS)
        if not (same := self._distinct is not None and scenes.is_repeat(self._distinct, detailed)):
            self._distinct = detailed.copy()
        return UNKNOWN if last is None else _change(last, self._last)._replace(same=same)
