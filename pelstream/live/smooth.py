"""The interpolated view: a new image between each two."""

from fractions import Fraction

import numpy as np

from pelstream.compute.workers import Workers
from pelstream.motion.estimator import MIDDLE, Tracker
from pelstream.motion.fields import Array
from pelstream.opencv import cv2
from pelstream.overlay.text import caption
from pelstream.presets import Recipe
from pelstream.synthesis.painter import Painter, Pair
from pelstream.synthesis.picture import Layout, Picture


class Smoother:
    """It never waits for a later frame, so paths curve by the past alone."""

    def __init__(self, width: int, height: int, recipe: Recipe) -> None:
        self.cut = False  # whether the last image began a new shot
        self._layout = Layout(width, height, full_planes=3, rgb=True)
        self._tracker = Tracker((height, width), recipe, MIDDLE)
        self._painter = Painter(self._layout, recipe.preset.rendering, Workers(recipe.threads))
        self._last: tuple[Picture, Fraction] | None = None
        self._before: Pair | None = None

    def halfway(self, image: Array, time: Fraction) -> Array | None:
        """The image between the last one and this, or None at the start and at a cut."""
        blue, green, red = cv2.split(image)
        picture = Picture(self._layout, (green, blue, red))
        last, last_time = self._last or (picture, time - 1)
        estimate = self._tracker.push(cv2.cvtColor(image, cv2.COLOR_BGR2GRAY), float(time - last_time))
        before, self._before, self._last = self._before, None, (picture, time)
        self.cut = bool(estimate and estimate.cut)
        if estimate is None or self.cut:
            return None
        self._before = Pair(last, picture, time - last_time, estimate)
        green, blue, red = np.empty((3, *green.shape), np.uint8)
        self._painter.paint(before, self._before, None, 0.5, Picture(self._layout, (green, blue, red)))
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
