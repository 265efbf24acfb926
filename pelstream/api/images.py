"""Turn callers' arrays into pictures, and back."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pelstream.compute.arrays import Array
from pelstream.engine.maker import Decoded
from pelstream.errors import UsageError
from pelstream.limits import check_size
from pelstream.motion.estimator import CHANNELS, as_image
from pelstream.synthesis.picture import Layout, Picture
from pelstream.synthesis.shutter import light

Levels = tuple[float, float]  # the values of black and of white

MOST_WHITES = 1e6  # a sample further out than this would overflow the painter's sums
SLACK = 0.05  # of the range from 0 to 1: room for noise and ringing
STRAYS = 0.1  # floats with a larger share of samples beyond that are taken to have a range of their own


def private(image: ArrayLike) -> Array:
    """A checked copy, as the caller may reuse its buffer."""
    array = np.array(as_image(image), order="C")
    check_size(array.shape[1], array.shape[0])
    if array.dtype.kind == "f" and not np.isfinite(array).all():
        raise UsageError("an image holds NaN or infinity")
    return array


def each_image(images: Any) -> Iterator[Array]:
    """One image would pass for a list of its rows."""
    shape: Sequence[int] = getattr(images, "shape", ())
    alone = hasattr(images, "convert") or len(shape) == 2 or (len(shape) == 3 and shape[2] in CHANNELS)
    if (
        alone
        or isinstance(images, str | bytes)
        or not (isinstance(images, Iterable) or hasattr(images, "__getitem__"))
    ):
        given = "one image" if alone else type(images).__name__
        raise UsageError(f"images must be a list or another iterable of images, not {given}")
    return map(private, images)


def parse_levels(levels: Sequence[float]) -> Levels:
    try:
        black, white = map(float, levels)
    except (TypeError, ValueError):
        black = white = 0
    if not 0 < white - black < np.inf:
        raise UsageError(f"levels must be (black, white), such as (-1, 1), not {levels!r}")
    return black, white


def guess_levels(images: Sequence[Array]) -> Levels | None:
    """For floats that plainly do not run from 0 to 1. Motion is sought between black and white only."""
    if images[0].dtype.kind != "f":
        return None
    samples = np.concatenate([image[::4, ::4].ravel() for image in images]).astype(float)
    if np.mean(abs(samples - 0.5) > 0.5 + SLACK) <= STRAYS:
        return None
    low, high = np.quantile(samples, (0.01, 0.99))
    return min(float(low), 0.0), max(float(high), 1.0)


class Images:
    """For arrays like `first`. With `levels`, they are painted as floats.

    With `clip`, results stay between black and white.
    """

    def __init__(self, first: Array, levels: Levels | None, clip: bool = False) -> None:
        self._clip = clip
        self._shape, self._dtype, self._levels = first.shape, first.dtype, levels
        channels = first.shape[2] if first.ndim == 3 else 1
        depth = 32 if levels or first.dtype.kind == "f" else 8 * first.dtype.itemsize
        self._order = (1, 2, 0, 3)[:channels] if channels > 1 else (0,)
        self.layout = Layout(
            first.shape[1], first.shape[0], depth, channels, rgb=channels > 1, straight_alpha=channels == 4
        )

    def read(self, array: Array) -> Decoded[Array]:
        if (array.shape, array.dtype) != (self._shape, self._dtype):
            raise UsageError(
                f"images must be alike, but the first is {self._shape} {self._dtype} "
                f"and a later one {array.shape} {array.dtype}"
            )
        samples = np.atleast_3d(array)
        if self._levels:
            black, white = self._levels
            samples = (samples.astype(np.promote_types(samples.dtype, np.float32)) - black) / (white - black)
        if self.layout.depth == 32 and float(abs(samples).max()) > MOST_WHITES:
            raise UsageError("an image holds values far beyond white; give levels=(black, white)")
        planes = tuple(
            np.ascontiguousarray(samples[..., channel], self.layout.dtype) for channel in self._order
        )
        return Decoded(self.layout, planes, array, planes)

    def colours(self) -> light.Colours:
        return light.Colours(np.eye(3) / self.layout.peak, np.zeros(3), light.SDR)

    def handed(self, own: Array) -> Array:
        """One of the caller's own images, as a new array that is the caller's to change."""
        is_clipped = self._clip and self.layout.depth == 32
        return own.clip(*self._levels or (0, 1)).astype(self._dtype) if is_clipped else own.copy()

    def painted(self, paint: Callable[[Picture], None]) -> Array:
        paint(picture := self.layout.blank())
        array = np.empty(self._shape, self._dtype)
        for channel, plane in zip(self._order, picture.planes, strict=True):
            np.atleast_3d(array)[..., channel] = self._fitted(plane) if self.layout.depth == 32 else plane
        return array

    def _fitted(self, plane: Array) -> Array:
        """Floats in the caller's own range, and held only to what its type can hold."""
        plane = plane.clip(0, 1) if self._clip else plane
        if self._levels:
            black, white = self._levels
            plane = black + plane.astype(float) * (white - black)
        if self._dtype.kind == "u":
            return np.rint(plane).clip(0, np.iinfo(self._dtype).max)
        most = np.finfo(self._dtype).max
        return plane.clip(-most, most) if plane.dtype.itemsize > self._dtype.itemsize else plane
