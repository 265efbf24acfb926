"""Draw a stream's motion, frame by frame."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from pelstream.compute.arrays import Array
from pelstream.motion.estimator import RecipeEstimator
from pelstream.motion.metrics import Compensation
from pelstream.motion.result import Motion
from pelstream.opencv import cv2
from pelstream.overlay import colours, steadying
from pelstream.overlay.text import caption, wrap
from pelstream.presets import Recipe
from pelstream.timing.times import clock_time

ERROR_RANGE = 32  # grey levels at the top of the error view's scale
LAMBDA_DECADES = (1, 3)
UNCOVERED = 255, 0, 255
ARROW_ROWS = 16
MIN_ARROW_PITCH = 14  # px
MIN_ARROW_SPEED = 0.25  # px
_SUBPIXEL_BITS = 4


@dataclass
class Observation:
    """A frame and the motion that led to it. `motion` is None for a first frame and at a cut."""

    image: Array
    grey: Array
    last_grey: Array
    motion: Motion | None
    cut: bool
    scale: steadying.Scale

    @cached_property
    def flow(self) -> Array:
        if self.motion is None:
            return np.zeros((*self.grey.shape, 2), np.float32)
        flow = steadying.moving(self.last_grey, self.grey, self.motion.flow)
        self.scale.follow(flow)
        return flow

    @property
    def imc(self) -> float | None:
        return Compensation.measure(self.last_grey, self.grey, self.motion.dfd).imc if self.motion else None


def _arrows(scene: Observation) -> Array:
    """The scale's full speed spans one cell. Length goes by the root of speed, so slow arrows still read."""
    image = scene.image.copy()
    pitch = max(min(image.shape[:2]) // ARROW_ROWS, MIN_ARROW_PITCH)
    vectors = scene.flow[pitch // 2 :: pitch, pitch // 2 :: pitch]
    speeds = np.hypot(vectors[..., 0], vectors[..., 1])
    shown = speeds > max(MIN_ARROW_SPEED, scene.scale.full / 20)
    tails = np.argwhere(shown)[:, ::-1] * pitch + pitch // 2
    along = vectors[shown] / speeds[shown, None]
    lengths = np.clip(np.sqrt(speeds[shown, None] / scene.scale.full), 0.4, 1.4) * pitch
    tips, barb, across = (
        tails + along * lengths,
        np.minimum(lengths / 3, pitch / 4),
        along[:, ::-1] * (-0.6, 0.6),
    )
    strokes = np.stack(
        [tails, tips, tips - barb * (along + across), tips, tips - barb * (along - across)], axis=1
    )
    points = list(np.rint(strokes * 2**_SUBPIXEL_BITS).astype(np.int32))
    thickness = max(round(pitch / 22), 1)
    for colour, width in (
        ((0, 0, 0), 2 * thickness),
        ((80, 255, 255), thickness),
    ):  # outlined, to show on any ground
        cv2.polylines(image, points, False, colour, width, cv2.LINE_AA, _SUBPIXEL_BITS)
    return image


def _color(scene: Observation) -> Array:
    image = colours.colour_flow(scene.flow, scene.scale.full)
    colours.wheel_legend(image, scene.scale.full)
    return image


def _error(scene: Observation) -> Array:
    error = (
        cv2.convertScaleAbs(scene.motion.dfd, alpha=255 / ERROR_RANGE)
        if scene.motion
        else np.zeros_like(scene.grey)
    )
    image = cv2.applyColorMap(error, cv2.COLORMAP_INFERNO)
    colours.scale_legend(image, cv2.COLORMAP_INFERNO, f"DFD 0-{ERROR_RANGE}")
    return image


def _mask(scene: Observation) -> Array:
    image = colours.colour_masks(scene.motion.mask if scene.motion else np.zeros_like(scene.grey))
    colours.mask_legend(image)
    return image


def _lambda(scene: Observation) -> Array:
    """The geometric mean of the two axes' lambdas."""
    low, high = LAMBDA_DECADES
    strength = np.zeros_like(scene.grey)
    if scene.motion:
        product = np.maximum(scene.motion.lambdas[..., 0] * scene.motion.lambdas[..., 1], 100.0**low)
        strength = cv2.convertScaleAbs(np.log10(product) / 2 - low, alpha=255 / (high - low))
    image = cv2.applyColorMap(strength, cv2.COLORMAP_VIRIDIS)
    colours.scale_legend(image, cv2.COLORMAP_VIRIDIS, f"lambda {10**low}-{10**high}")
    return image


def _confidence(scene: Observation) -> Array:
    sure = (
        cv2.convertScaleAbs(scene.motion.confidence, alpha=255) if scene.motion else np.zeros_like(scene.grey)
    )
    image = cv2.applyColorMap(sure, cv2.COLORMAP_VIRIDIS)
    colours.scale_legend(image, cv2.COLORMAP_VIRIDIS, "confidence 0-1")
    return image


def _occlusion(scene: Observation) -> Array:
    """The dimmed frame, with what has just come into view marked."""
    image = cv2.cvtColor(scene.grey // 2, cv2.COLOR_GRAY2BGR)
    if scene.motion:
        image[scene.motion.occlusion] = UNCOVERED
    return image


_PANELS: dict[str, Callable[[Observation], Array]] = {
    "arrows": _arrows,
    "color": _color,
    "error": _error,
    "mask": _mask,
    "lambda": _lambda,
    "confidence": _confidence,
    "occlusion": _occlusion,
    "original": lambda scene: scene.image.copy(),
}


def grid_shape(panels: int) -> tuple[int, int]:
    """Rows and columns."""
    rows = 1 if panels <= 3 else 2
    return rows, math.ceil(panels / rows)


def mosaic(panels: list[Array]) -> Array:
    if len(panels) == 1:
        return panels[0]
    rows, columns = grid_shape(len(panels))
    cells = panels + [np.zeros_like(panels[0])] * (rows * columns - len(panels))
    return np.vstack([np.hstack(cells[row * columns : (row + 1) * columns]) for row in range(rows)])


def draw(scene: Observation, views: tuple[str, ...]) -> Array:
    return mosaic([_PANELS[view](scene) for view in views])


def add_readout(
    image: Array, number: int, time: Fraction, rate: float, imc: float | None, cuts: int, cut: bool
) -> None:
    phrases = [f"frame {number}", clock_time(time), f"{rate:.4g} fps"]
    phrases += [f"IMC {imc:.1f} dB"] if imc is not None else []
    caption(image, wrap(image, [*phrases, f"cuts {cuts}", *["CUT"] * cut]))


def _chroma(image: Array) -> Sequence[Array]:
    """U and V of a BGR image, at half its size."""
    return cv2.split(cv2.cvtColor(np.ascontiguousarray(image[::2, ::2]), cv2.COLOR_BGR2YUV))[1:]


class Observer:
    """Follows a stream of images. Vectors sit on the newer frame, so nothing waits for the next."""

    def __init__(self, recipe: Recipe, full_speed: float | None = None) -> None:
        self.cuts = 0
        self._estimator = RecipeEstimator(recipe, "later")
        self._scale = steadying.Scale(full_speed)
        self._last: tuple[Array, Fraction] | None = None

    def see(self, image: Array, time: Fraction) -> Observation:
        grey = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)
        last_grey, last_time = self._last or (grey, time - 1)
        motion = self._estimator.push_planes(grey, _chroma(image), float(time - last_time))
        self._last = grey, time
        cut = bool(motion and motion.cut)
        if cut:
            self.cuts += 1
            self._scale.restart()
        return Observation(image, grey, last_grey, None if cut else motion, cut, self._scale)
