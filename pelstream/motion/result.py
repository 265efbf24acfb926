"""What an estimator finds for one pair of frames."""

from functools import cached_property

import numpy as np

from pelstream.compute.arrays import Array
from pelstream.motion.flow.candidates import LevelPair
from pelstream.motion.flow.recursion import warp
from pelstream.motion.image.fields import inner, new_field
from pelstream.motion.image.pyramid import blocks_of, enlarge, finest_within, level_sizes
from pelstream.motion.layers import confidence
from pelstream.motion.tracker import PairMotion

RATED_PIXELS = 600_000  # confidence and occlusion are found on a level of at most this many


class Motion:
    """The motion between two frames, at the frames' own size.

    Arrays are worked out when first read. `cut` says that the frames belong to
    different shots, so that the flow means nothing; `repeat`, that they show the
    same picture.
    """

    def __init__(self, motion: PairMotion, first: Array, second: Array, anchor: float) -> None:
        assert motion.flow.diagnostics
        self.cut, self.repeat, self._exposure = (
            motion.verdict.cut,
            motion.verdict.repeat,
            motion.verdict.exposure,
        )
        self._dense, self._diagnostics, self._sparse = motion.flow, motion.flow.diagnostics, motion.sparse
        self._first, self._second, self._anchor = first, second, anchor

    @cached_property
    def _field(self) -> Array:
        field = self._dense.field
        for height, width in reversed(level_sizes(*self._first.shape)[: self._dense.level]):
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
        return max(finest_within(level_sizes(*self._first.shape), RATED_PIXELS), self._dense.level)

    @cached_property
    def _samples(self) -> tuple[Array, Array, Array]:
        """Vectors, DFD and grey levels on that level's grid."""
        step, (gain, offset) = 2**self._rated_level, self._exposure or (1.0, 0.0)
        vectors = inner(self._field, self._first.shape[1])[:, ::step, ::step] / step
        grey = self._second if self._anchor else self._first
        return vectors, self._difference(gain, offset)[::step, ::step], grey[::step, ::step]

    @cached_property
    def _hidden(self) -> Array:
        vectors, dfd, _ = self._samples
        return confidence.hidden(-vectors if self._anchor else vectors, dfd)

    @cached_property
    def _signs(self) -> Array:
        return confidence.signs_of_error(*self._samples, self._hidden, self._sparse, self._rated_level)

    def _difference(self, gain: float, offset: float) -> Array:
        (height, width), warped = self._first.shape, np.empty_like(self._field)
        pair = LevelPair(blocks_of(self._first), blocks_of(self._second), width, self._anchor, gain, offset)
        warp(pair, self._field, warped, 0, height)
        return inner(warped[1], width).copy()

    def _full_size(self, plane: Array, level: int | None = None) -> Array:
        height, width = self._first.shape
        scale = 2 ** (self._dense.level if level is None else level)
        return plane.repeat(scale, axis=1)[:, :width].repeat(scale, axis=0)[:height]
