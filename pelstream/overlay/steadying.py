"""Keep drawings of flow steady: hide what is only noise, and hold the colour scale."""

import math

import numpy as np

from pelstream.compute.arrays import Array
from pelstream.opencv import cv2

WORKING_PIXELS = 100_000
WINDOW = 15  # working pixels over which evidence of motion is pooled
SIGNIFICANCE = 1.35  # the plain difference must exceed the compensated one this many times
NOISE_FLOOR = 0.3  # squared grey levels
SCALE_PATIENCE = 30  # frames of slower motion before the scale comes down
MIN_SCALE = 2.0  # px


def moving(first: Array, second: Array, flow: Array) -> Array:
    """Zero the vectors, on `second`'s grid, that explain the pictures no better than rest does.

    In a still, flat area, noise alone makes small vectors. Both frames are blurred
    first, so that resampling cannot gain by smoothing the noise.
    """
    height, width = second.shape
    shrink = max(math.ceil(math.sqrt(second.size / WORKING_PIXELS)), 1)
    size = max(width // shrink, 1), max(height // shrink, 1)
    before, after = (
        cv2.GaussianBlur(
            cv2.resize(frame, size, interpolation=cv2.INTER_AREA).astype(np.float32), (0, 0), 1.0
        )
        for frame in (first, second)
    )
    back = cv2.resize(flow, size, interpolation=cv2.INTER_NEAREST) * np.float32(-1 / shrink)
    x, y = np.meshgrid(
        np.arange(size[0], dtype=np.float32), np.arange(size[1], dtype=np.float32), sparse=True
    )
    moved = cv2.remap(
        before, x + back[..., 0], y + back[..., 1], cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE
    )
    plain, compensated = (cv2.blur(np.square(after - guess), (WINDOW, WINDOW)) for guess in (before, moved))
    # Most of a frame is matched one way or the other, so the median is the noise.
    noise = float(np.median(np.minimum(plain, compensated)[::4, ::4]))
    significant = plain > SIGNIFICANCE * compensated + noise + NOISE_FLOOR
    # Flat patches within something that moves have no evidence of their own.
    filled = cv2.morphologyEx(
        significant.astype(np.uint8), cv2.MORPH_CLOSE, np.ones((2 * WINDOW + 1,) * 2, np.uint8)
    )
    kept = cv2.resize(filled, (width, height), interpolation=cv2.INTER_NEAREST)
    return cv2.copyTo(flow, kept, np.zeros_like(flow))


class Scale:
    """The speed that gets the full colour. Unless it is fixed, it moves by doublings, and seldom."""

    def __init__(self, fixed: float | None) -> None:
        self.full, self._fixed = fixed or MIN_SCALE, fixed is not None
        self._too_fast = self._too_slow = 0
        self._fresh = True

    def follow(self, flow: Array) -> None:
        if self._fixed:
            return
        step = max(len(flow) // 48, 1)
        fast = float(np.percentile(np.hypot(flow[::step, ::step, 0], flow[::step, ::step, 1]), 97))
        fitting = 2.0 ** math.ceil(math.log2(max(fast, MIN_SCALE)))
        self._too_fast = self._too_fast + 1 if fast > 1.5 * self.full else 0
        self._too_slow = self._too_slow + 1 if 0 < fast < self.full / 4 else 0
        if self._fresh or self._too_fast >= 3 or self._too_slow >= SCALE_PATIENCE:
            self.full, self._too_fast, self._too_slow = fitting, 0, 0
        self._fresh = self._fresh and fast == 0

    def restart(self) -> None:
        self._fresh = True
