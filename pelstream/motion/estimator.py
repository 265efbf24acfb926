"""The stateful estimator that everything else is built on."""

import math
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, SupportsFloat

import numpy as np
from numpy.typing import ArrayLike

from pelstream import values
from pelstream.compute.ahead import prepare
from pelstream.compute.arrays import Array
from pelstream.compute.bands import Bands
from pelstream.errors import UsageError
from pelstream.limits import check_size
from pelstream.motion.dense import DenseEstimator
from pelstream.motion.image.pyramid import finest_within, level_sizes
from pelstream.motion.image.reduced import reduce_colour
from pelstream.motion.needs import for_tracking
from pelstream.motion.objects.finder import FastObjects, ObjectFinder
from pelstream.motion.objects.frames import Link, Linker
from pelstream.motion.paper.methods import PaperEstimator
from pelstream.motion.result import Estimate, Motion
from pelstream.motion.shots import cuts
from pelstream.presets import PRESETS, PaperOptions, Recipe, look_up

# When, between two frames, a flow's grid of pixels lies.
EARLIER, MIDDLE, LATER = 0.0, 0.5, 1.0
GRIDS = {"earlier": EARLIER, "later": LATER}

CHANNELS = 1, 3, 4
_PLAIN_MODES = re.compile("L|RGBA?|F|I.*")  # Pillow's, whose samples are levels of grey or of RGB

MAX_WARM_SCALE = 8.0  # after a longer wait, the last flow says nothing
# One scale cannot tell fast motion from a cut, so the paper's methods ask a small pyramid.
_CUTS_ONLY = replace(PRESETS["balanced"].picture, pixels=cuts.PIXELS)


class Tracker:
    """Follows a stream of 8-bit frames of one size."""

    def __init__(self, shape: tuple[int, int], recipe: Recipe, anchor: float) -> None:
        check_size(shape[1], shape[0])
        prepare(for_tracking(recipe, anchor == MIDDLE))
        search, limits = (
            recipe.preset.picture if anchor == MIDDLE else recipe.preset.flow,
            recipe.preset.objects,
        )
        self._warm_start, self._finds_cuts = search.warm_start, recipe.finds_cuts
        self._paper, bands = None, Bands(recipe.threads)
        if recipe.method:
            self._paper = PaperEstimator(shape, recipe.method, recipe.paper, anchor, bands)
            search, anchor, limits = _CUTS_ONLY, MIDDLE, None
        self._anchor, self._dense = anchor, DenseEstimator(shape, search, anchor, bands)
        self._linker, sizes = None, level_sizes(*shape)
        if limits and len(sizes) > 1:
            level = max(finest_within(sizes, limits.pixels), 1)
            self._linker = Linker(sizes, level, self._dense.finest, limits, bands)
            self._finder = ObjectFinder(self._linker, limits, bands)
        self._started = False
        self._last_interval: float | None = None  # None when there is no flow to start from
        self._last_link: Link | None = None

    def push(
        self, grey: Array, interval: float = 1.0, chroma: Sequence[Array] = (), cut: bool = False
    ) -> Estimate | None:
        """`chroma` is U and V at half the size, to find fast objects by. `cut` is one known of already."""
        estimate = self._estimate(grey, interval)
        if estimate and cut:
            estimate, self._last_interval = replace(estimate, cut=True), None
        link = self._link(estimate, interval, chroma)
        before, self._last_link = self._last_link, link
        if estimate is None:
            return None
        # A flow on a real frame has room for fast objects. Halfway, they cross the background's own vectors.
        if self._anchor != MIDDLE and (objects := self.objects(before, link, None)):
            estimate = replace(estimate, field=self._dense.adopt(objects))
        return replace(estimate, link=link)

    def objects(self, before: Link | None, link: Link | None, after: Link | None) -> FastObjects | None:
        """What the flow misses in a pair, helped by the pairs around it. Ask for each pair in turn."""
        return self._finder.find(before, link, after) if link else None

    def _estimate(self, grey: Array, interval: float) -> Estimate | None:
        self._dense.remember(grey)
        if not self._started:
            self._started = True
            if self._paper:
                self._paper.remember(grey)
            return None
        warm_scale = None
        if self._warm_start and self._last_interval and interval <= MAX_WARM_SCALE * self._last_interval:
            warm_scale = interval / self._last_interval
        estimate = self._dense.estimate(warm_scale)
        if not self._finds_cuts:
            estimate = replace(estimate, cut=False)
        if self._paper:
            field, diagnostics = self._paper.advance(grey, warm_scale)
            estimate = replace(estimate, field=field, width=grey.shape[1], level=0, diagnostics=diagnostics)
        self._last_interval = None if estimate.cut else interval
        return estimate

    def _link(self, estimate: Estimate | None, interval: float, chroma: Sequence[Array]) -> Link | None:
        if not (linker := self._linker):
            return None
        colour = reduce_colour(self._dense.reduced(linker.level), chroma, linker.level)
        if estimate and estimate.exposure and estimate.sparse and not (estimate.cut or estimate.repeat):
            return linker.link(colour, estimate, self._dense.pair, interval)
        linker.restart(colour, bool(estimate and estimate.repeat))
        return None


def cut_finder(shape: tuple[int, int], recipe: Recipe) -> Tracker:
    """One that finds the cuts that `recipe` would, and little else. They depend on its matches alone."""
    search = recipe.preset.picture
    search = replace(PRESETS["fast"].picture, pixels=search.matching.pixels, matching=search.matching)
    light = replace(recipe.preset, picture=_CUTS_ONLY if recipe.method else search, objects=None)
    return Tracker(shape, replace(recipe, preset=light, method=None), MIDDLE)


class RecipeEstimator:
    """`FlowEstimator` for jobs, which hold a recipe in place of names."""

    def __init__(self, recipe: Recipe, grid: str = "earlier") -> None:
        self._recipe = recipe
        self._anchor = look_up(GRIDS, grid, "grid")
        self._state: tuple[Tracker, Array] | None = None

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
        tracker, last = self._state or (Tracker(grey.shape, self._recipe, self._anchor), grey)
        if last.shape != grey.shape:
            raise UsageError(
                f"the image's shape changed from {last.shape} to {grey.shape}; call reset() first"
            )
        estimate = tracker.push(grey, interval, chroma)
        self._state = tracker, grey
        return Motion(estimate, last, grey, self._anchor) if estimate else None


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
