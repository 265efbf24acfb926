"""What an estimator finds for one pair of frames."""

from contextlib import suppress
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pelstream.compute.arrays import Array
from pelstream.errors import UsageError
from pelstream.motion.flow.candidates import LevelPair
from pelstream.motion.flow.recursion import warp
from pelstream.motion.image.fields import inner, new_field
from pelstream.motion.image.pyramid import blocks_of, enlarge, finest_within, level_sizes
from pelstream.motion.layers import confidence
from pelstream.motion.sparse import camera
from pelstream.motion.sparse.matcher import camera_on
from pelstream.motion.tracker import PairMotion

RATED_PIXELS = 600_000  # confidence and occlusion are found on a level of at most this many
CAMERA_POINTS = 10_000  # vectors, about, to which the camera's motion is fitted
ROUNDS = 5


def _as_points(points: ArrayLike) -> Array:
    with suppress(TypeError, ValueError):
        array = np.array(points, float)
        if (array.shape[-1:] == (2,) or not array.size) and np.isfinite(array).all():
            return array if array.size else array.reshape(0, 2)
    raise UsageError("points must be finite numbers of shape (n, 2), as x and y")


def _sample(array: Array, x: Array, y: Array) -> Array:
    """Bilinearly, from (height, width) with any channels last."""
    height, width = array.shape[:2]
    x, y = np.clip(x, 0, width - 1), np.clip(y, 0, height - 1)
    left, top = x.astype(np.intp), y.astype(np.intp)
    across, down = ((own - np.floor(own))[(..., *[None] * (array.ndim - 2))] for own in (x, y))
    upper, lower = (
        (1 - across) * array[row, left] + across * array[row, np.minimum(left + 1, width - 1)]
        for row in (top, np.minimum(top + 1, height - 1))
    )
    return (1 - down) * upper + down * lower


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
    def camera(self) -> Array:
        """(2, 3) float64: the affine map that takes most of the earlier image's (x, y, 1) to the later one.

        It is what cv2.warpAffine takes to lay the earlier image on to the later. At a cut it moves nothing.
        """
        if self.cut:
            return np.eye(2, 3)
        step = max(round((self._first.size / CAMERA_POINTS) ** 0.5), 1)
        vectors = self.flow[::step, ::step]
        places = np.moveaxis(np.indices(vectors.shape[:2])[::-1], 0, -1) * step - self._anchor * vectors
        table = np.dstack([places, np.ones(vectors.shape[:2]), vectors]).reshape(-1, camera.TABLE_COLUMNS)
        return np.eye(2, 3) + camera.fitted(table, camera_on(self._sparse, 0))

    def follow(self, points: ArrayLike) -> Array:
        """Where points of the earlier image are in the later one. Both are (n, 2), as x and y."""
        start = _as_points(points)
        end = start.copy()
        for _ in range(ROUNDS if self._anchor else 1):  # on the later grid, each vector lies at its own end
            end = start + _sample(self.flow, *np.moveaxis(end, -1, 0))
        return end

    def warp(self, image: ArrayLike) -> Array:
        """Lay the later image, or any array of its size, on to the earlier. On the later grid, the reverse.

        The result has the shape and type of `image`. What comes from outside it repeats its edge.
        """
        array = np.asarray(image)
        if array.shape[:2] != self._first.shape or array.ndim > 3 or array.dtype.kind not in "buif":
            raise UsageError(
                f"warp takes numbers of shape {self._first.shape}, with any channels last, "
                f"not {array.dtype} of shape {array.shape}"
            )
        (y, x), way = np.indices(self._first.shape, np.float32), -1 if self._anchor else 1
        moved = _sample(array, x + way * self.flow[..., 0], y + way * self.flow[..., 1])
        return (moved if array.dtype.kind == "f" else np.rint(moved)).astype(array.dtype)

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
