"""The stateful estimator that everything else is built on."""

import math
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, SupportsFloat

import numpy as np
from numpy.typing import ArrayLike

from pelstream import values
from pelstream.compute.ahead import prepare
from pelstream.compute.arrays import Array
from pelstream.compute.bands import Bands
from pelstream.errors import UsageError
from pelstream.motion.features import Features
from pelstream.motion.needs import for_cuts, for_tracking
from pelstream.motion.objects.finder import FastObjects
from pelstream.motion.result import Motion
from pelstream.motion.tracker import EARLIER, LATER, MIDDLE, Matched, PairMotion, Tracker
from pelstream.presets import PaperOptions, Recipe, look_up

GRIDS = {"earlier": EARLIER, "later": LATER}

CHANNELS = 1, 3, 4
_PLAIN_MODES = re.compile("L|RGBA?|F|I.*")  # Pillow's, whose samples are levels of grey or of RGB


class CutFinder:
    """Finds the cuts that `recipe` would in frames of one (height, width), from its matches alone."""

    def __init__(self, shape: tuple[int, int], recipe: Recipe) -> None:
        prepare(for_cuts())
        light = replace(recipe, preset=replace(recipe.preset, objects=None))
        self._tracker = Tracker(shape, light, MIDDLE, Bands(recipe.threads))
        self._features: Features | None = None
        self._last: Matched | None = None

    def push(self, grey: Array, interval: float = 1.0) -> bool:
        """Whether this frame begins a new shot."""
        first, self._features = self._features, self._tracker.describe(grey)
        self._last = self._tracker.match(first, self._features, interval, self._last) if first else None
        return bool(self._last and self._last.verdict.cut)


class _State(NamedTuple):
    tracker: Tracker
    features: Features  # of the last frame
    motion: PairMotion | None = None  # that led to it
    objects: FastObjects | None = None


class RecipeEstimator:
    """`FlowEstimator` for jobs, which hold a recipe in place of names."""

    def __init__(self, recipe: Recipe, grid: str = "earlier") -> None:
        self._recipe = recipe
        self._anchor = look_up(GRIDS, grid, "grid")
        self._state: _State | None = None

    def reset(self) -> None:
        """Forget the stream, so that the next image is a first one."""
        self._state = None

    def push(self, image: ArrayLike, interval: SupportsFloat = 1.0) -> Motion | None:
        """Take the next image, and give the motion from the last one, or None for the first.

        `image` is (height, width) grey or (height, width, 3 or 4) RGB, as uint8, uint16,
        or floats from 0 to 1. `interval` is the time since the last image, in any
        unit; it scales the warm start when images come unevenly.
        """
        if not (isinstance(interval, SupportsFloat) and 0 < float(interval) < math.inf):
            interval = values.positive(interval, "interval")
        grey, chroma = _as_planes(as_image(image))
        return self.push_planes(grey, chroma, float(interval))

    def push_planes(self, grey: Array, chroma: Sequence[Array], interval: float) -> Motion | None:
        """`push`, for a job's own 8-bit planes, which must not change afterwards."""
        if not self._state:
            tracker = Tracker(grey.shape, self._recipe, self._anchor, Bands(self._recipe.threads))
            prepare(for_tracking(self._recipe, halfway=False))
            self._state = _State(tracker, tracker.describe(grey, chroma))
            return None
        tracker, first, last, last_objects = self._state
        if first.grey.shape != grey.shape:
            raise UsageError(
                f"the image's shape changed from {first.grey.shape} to {grey.shape}; call reset() first"
            )
        second = tracker.describe(grey, chroma)
        motion = tracker.track(first, second, interval, last)
        if objects := tracker.objects(last, motion, None, last_objects):
            motion = tracker.adopt(first, second, motion, objects)
        self._state = _State(tracker, second, motion, objects)
        return Motion(motion, first.grey, grey, self._anchor)


class FlowEstimator(RecipeEstimator):
    """Estimates dense motion between each image and the one before it.

    `preset` is "fast", "balanced" or "best". `method` picks one of the paper's
    estimators instead, with `options` as its parameters. `grid` says whose pixels
    the vectors sit on: the "earlier" image's, as in .flo files, or the "later"
    one's, as in the paper. Results are the same for any number of `threads`.
    """

    def __init__(
        self,
        preset: str = "balanced",
        *,
        method: str | None = None,
        options: PaperOptions | None = None,
        grid: str = "earlier",
        threads: int | None = None,
    ) -> None:
        super().__init__(Recipe.named(preset, method, options, threads), grid)


def motion_between(
    first: ArrayLike,
    second: ArrayLike,
    *,
    preset: str = "balanced",
    method: str | None = None,
    options: PaperOptions | None = None,
    grid: str = "earlier",
    threads: int | None = None,
) -> Motion:
    """The motion from one image to another. For a sequence, a `FlowEstimator` is quicker and truer."""
    estimator = FlowEstimator(preset, method=method, options=options, grid=grid, threads=threads)
    one, other = as_image(first), as_image(second)
    if one.shape[:2] != other.shape[:2]:
        raise UsageError(f"the two images must be of one size, not {one.shape[:2]} and {other.shape[:2]}")
    estimator.push(one)
    motion = estimator.push(other)
    assert motion
    return motion


def as_image(image: Any) -> Array:
    """An array, or a Pillow image in true colour, checked."""
    if (
        (mode := getattr(image, "mode", None))
        and hasattr(image, "convert")
        and not _PLAIN_MODES.fullmatch(mode)
    ):
        image = image.convert("L" if mode == "1" else "RGBA" if image.has_transparency_data else "RGB")
    if isinstance(image, str | bytes | os.PathLike):
        raise UsageError(f"an image is an array, not a name such as {image!r}; read the file first")
    try:
        array = np.asarray(image)
    except (TypeError, ValueError) as error:
        raise UsageError(f"an image must be an array: {error}") from error
    if not (array.ndim == 2 or (array.ndim == 3 and array.shape[2] in CHANNELS)) or not array.size:
        first = array.ndim == 3 and len(array) in CHANNELS and array.size
        advice = "; put its channels last, with np.moveaxis(image, 0, -1)" if first else ""
        given = array.shape if array.ndim else type(image).__name__
        raise UsageError(f"an image is (height, width) or (height, width, 3 or 4), not {given}{advice}")
    if not (array.dtype.kind == "f" or (array.dtype.kind == "u" and array.dtype.itemsize <= 2)):
        raise UsageError(f"an image holds uint8, uint16 or floats, not {array.dtype}")
    return array


def _as_planes(image: Array) -> tuple[Array, list[Array]]:
    """Make a private 8-bit copy, as the caller may reuse its buffer: grey, and any chroma at half size."""
    if image.ndim == 3 and image.shape[2] == 1:
        image = image[..., 0]
    if image.dtype == np.uint8 and image.ndim == 2:
        return np.array(image, order="C"), []
    if image.dtype.kind == "u":
        white = np.iinfo(image.dtype).max
    elif abs(image - 0.5).max() <= 1.5:  # leaves room for noise and ringing, and fails on NaN
        white = 1
    else:
        raise UsageError("a float image must hold finite values from 0 (black) to 1 (white)")
    levels = image.astype(np.float32)
    chroma = []
    if image.ndim == 3:
        red, green, blue = (levels[..., channel] for channel in range(3))
        levels = 0.299 * red + 0.587 * green + 0.114 * blue
        chroma = [(each[::2, ::2] - levels[::2, ::2]) / 2 + white / 2 for each in (blue, red)]
    grey, *chroma = (
        np.ascontiguousarray(np.rint(each * (255 / white)).clip(0, 255), np.uint8)
        for each in (levels, *chroma)
    )
    return grey, chroma
