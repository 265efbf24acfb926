"""What an estimator finds for one pair of frames."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pelstream.compute.arrays import Array
from pelstream.motion.candidates import LevelPair
from pelstream.motion.fields import inner, new_field
from pelstream.motion.movers.frames import Link
from pelstream.motion.pyramid import blocks_of, enlarge, level_sizes
from pelstream.motion.recursion import warp
from pelstream.motion.scroll import Scroll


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
    link: Link | None = None  # what the search for movers needs, if it can run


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
        (height, width), warped = self._first.shape, np.empty_like(self._field)
        pair = LevelPair(blocks_of(self._first), blocks_of(self._second), width, self._anchor)
        warp(pair, self._field, warped, 0, height)
        return inner(warped[1], width).copy()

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

    def _full_size(self, plane: Array) -> Array:
        height, width = self._first.shape
        scale = 2**self._estimate.level
        return plane.repeat(scale, axis=1)[:, :width].repeat(scale, axis=0)[:height]
