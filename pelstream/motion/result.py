"""What an estimator finds for one pair of frames."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pelstream.compute.arrays import Array
from pelstream.motion.flow.candidates import LevelPair
from pelstream.motion.flow.recursion import warp
from pelstream.motion.image.fields import inner, new_field
from pelstream.motion.image.pyramid import blocks_of, enlarge, finest_within, level_sizes
from pelstream.motion.layers import confidence
from pelstream.motion.objects.frames import Link
from pelstream.motion.shots.scroll import Scroll
from pelstream.motion.sparse.matcher import SparseMotion

RATED_PIXELS = 600_000  # confidence and occlusion are found on a level of at most this many


@dataclass(frozen=True)
class Diagnostics:
    lambdas: Array  # (2, rows, columns)
    mask: Array  # (rows, columns)
    bounds: tuple[float, float] | None  # of GCV; None where lambda is fixed


@dataclass(frozen=True)
class Estimate:
    """A flow as the estimator left it: on pyramid `level`, and in that level's pixels."""

    field: Array  # (2, rows, pitch)
    width: int
    level: int
    cut: bool
    repeat: bool
    diagnostics: Diagnostics | None
    exposure: tuple[float, float] | None = None  # see `scenes.exposure_change`
    scroll: Scroll | None = None
    sparse: SparseMotion | None = None  # the matches that it started from, and the camera's motion
    link: Link | None = None  # what the search for fast objects needs, if it can run


class Motion:
    """The motion between two frames, at the frames' own size.

    Arrays are worked out when first read. `cut` says that the frames belong to
    different shots, so that the flow means nothing; `repeat`, that they show the
    same picture.
    """

    def __init__(self, estimate: Estimate, first: Array, second: Array, anchor: float) -> None:
        assert estimate.diagnostics
        self.cut, self.repeat = estimate.cut, estimate.repeat
        self._estimate, self._diagnostics = estimate, estimate.diagnostics
        self._first, self._second, self._anchor = first, second, anchor

    @cached_property
    def _field(self) -> Array:
        field = self._estimate.field
        for height, width in reversed(level_sizes(*self._first.shape)[: self._estimate.level]):
            coarse, field = field, new_field((2, height), width)
            enlarge(coarse, field, width, 0, height)
        return field

    @cached_property
    def flow(self) -> Array:
        """(height, width, 2) float32: pixels moved right and down, from the earlier frame to the later."""
        return np.stack(tuple(inner(self._field, self._first.shape[1])), axis=-1)

    @cached_property
    def dfd(self) -> Array:
        """(height, width) float32: later minus earlier grey level (0 to 255) along the flow."""
        return self._difference(1.0, 0.0)

    @cached_property
    def lambdas(self) -> Array:
        """(height, width, 2) float32: the regularization of x and y; 0 where no update was made."""
        return np.stack([self._full_size(plane) for plane in self._diagnostics.lambdas], axis=-1)

    @cached_property
    def mask(self) -> Array:
        """(height, width) uint8: which of the nine masks gave the vector; 0 is the centred one."""
        return self._full_size(self._diagnostics.mask)

    @cached_property
    def at_bound(self) -> Array:
        """(height, width) bool: where GCV had no minimum between its bounds, on either axis."""
        bounds = np.array(self._diagnostics.bounds or (), np.float32)
        on_x, on_y = np.isin(self._diagnostics.lambdas, bounds)
        return self._full_size(on_x | on_y)

    @cached_property
    def confidence(self) -> Array:
        """(height, width) float32, from 0 to 1: about 1 / (1 + the vector's error in pixels); 0 at a cut."""
        rated = confidence.rate(self._signs, 2**self._rated_level)
        return self._full_size(np.zeros_like(rated) if self.cut else rated, self._rated_level)

    @cached_property
    def occlusion(self) -> Array:
        """(height, width) bool: where the other frame hides the pixel or leaves it out; all, at a cut."""
        return self._full_size(self._hidden | self.cut, self._rated_level)

    @cached_property
    def _rated_level(self) -> int:
        return max(finest_within(level_sizes(*self._first.shape), RATED_PIXELS), self._estimate.level)

    @cached_property
    def _samples(self) -> tuple[Array, Array, Array]:
        """Vectors, DFD and grey levels on that level's grid."""
        step, (gain, offset) = 2**self._rated_level, self._estimate.exposure or (1.0, 0.0)
        vectors = inner(self._field, self._first.shape[1])[:, ::step, ::step] / step
        grey = self._second if self._anchor else self._first
        return vectors, self._difference(gain, offset)[::step, ::step], grey[::step, ::step]

    @cached_property
    def _hidden(self) -> Array:
        vectors, dfd, _ = self._samples
        return confidence.hidden(-vectors if self._anchor else vectors, dfd)

    @cached_property
    def _signs(self) -> Array:
        assert self._estimate.sparse
        return confidence.signs_of_error(
            *self._samples, self._hidden, self._estimate.sparse, self._rated_level
        )

    def _difference(self, gain: float, offset: float) -> Array:
        (height, width), warped = self._first.shape, np.empty_like(self._field)
        pair = LevelPair(blocks_of(self._first), blocks_of(self._second), width, self._anchor, gain, offset)
        warp(pair, self._field, warped, 0, height)
        return inner(warped[1], width).copy()

    def _full_size(self, plane: Array, level: int | None = None) -> Array:
        height, width = self._first.shape
        scale = 2 ** (self._estimate.level if level is None else level)
        return plane.repeat(scale, axis=1)[:, :width].repeat(scale, axis=0)[:height]
