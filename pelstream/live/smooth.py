"""The interpolated view: a new image between each two."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from pelstream.compute.arrays import Array
from pelstream.opencv import cv2
from pelstream.overlay.text import caption
from pelstream.presets import Recipe
from pelstream.synthesis.interpolator import Interpolator, Stream
from pelstream.synthesis.picture import Layout, Picture
from pelstream.timing.times import Timed


@dataclass(frozen=True)
class _Captured(Picture):
    image: Array  # BGR

    def grey(self) -> Array:
        return cv2.cvtColor(self.image, cv2.COLOR_BGR2GRAY)


class Smoother:
    """It never waits for a later frame, so paths curve by the past alone."""

    def __init__(self, width: int, height: int, recipe: Recipe) -> None:
        self.cut = False  # whether the last image began a new shot
        self._layout = Layout(width, height, full_planes=3, rgb=True)
        self._interpolator: Interpolator[_Captured] = Interpolator(self._layout, recipe, look_ahead=False)
        self._stream = Stream(self._interpolator)

    def halfway(self, image: Array, time: Fraction) -> Array | None:
        """The image between the last one and this, or None at the start and at a cut."""
        blue, green, red = cv2.split(image)
        intervals = self._stream.push(Timed(_Captured(self._layout, (green, blue, red), image), time, time))
        self.cut = bool(intervals and not intervals[0].motion)
        if not intervals or self.cut:
            return None
        green, blue, red = self._interpolator.paint(intervals[0], Fraction(1, 2)).planes
        return cv2.merge([blue, green, red])


def split_screen(original: Array, interpolated: Array) -> Array:
    middle = original.shape[1] // 2
    if not middle:
        return interpolated.copy()
    left, right = original[:, :middle].copy(), interpolated[:, middle:].copy()
    caption(left, ["original"], bottom=True)
    caption(right, ["interpolated"], bottom=True)
    right[:, :1] = 255
    return np.hstack([left, right])
