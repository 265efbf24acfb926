"""Frames as planes of samples, and the padded copies that the renderer reads."""

from dataclasses import dataclass

import numpy as np

from pelstream.compute.arrays import Array, SampleRows, Samples3
from pelstream.compute.buffers import copy
from pelstream.compute.jit import helper, inline, kernel
from pelstream.compute.simd import LANES, Lanes, load, spread, store, zip_low

BORDER = 32  # wide enough that a patch and its filter taps fit wholly inside
DARKEST_SHOWN = 64  # the grey level of opaque black, beside transparency
BRIGHTEST = 65_504.0  # the largest half float


@dataclass(frozen=True)
class Layout:
    """The shape of a planar picture."""

    width: int
    height: int
    depth: int = 8  # 32 is floats, with white at 1
    full_planes: int = 1  # planes at full size; the first one guides the others
    chroma_rows: int = 0  # rows per row of the two half-width planes: 1 or 2, or 0 without them
    rgb: bool = False  # the first three planes are green, blue and red
    straight_alpha: bool = False  # the last full plane is alpha, and the colours are not multiplied by it
    premultiplied: bool = False  # or they are

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, self.width

    @property
    def size(self) -> int:
        """The bytes of one picture."""
        planes = self.full_planes + (1 / self.chroma_rows if self.chroma_rows else 0)
        return round(self.width * self.height * planes * np.dtype(self.dtype).itemsize)

    @property
    def peak(self) -> int:
        return 1 if self.depth == 32 else (1 << self.depth) - 1

    @property
    def dtype(self) -> type[np.number]:
        return np.float32 if self.depth == 32 else np.uint8 if self.depth == 8 else np.uint16

    def blank(self) -> "Picture":
        """Allocate a picture, holding anything."""
        shapes = [(self.height, self.width)] * self.full_planes
        if self.chroma_rows:
            shapes += [(-(-self.height // self.chroma_rows), -(-self.width // 2))] * 2
        return Picture(self, tuple(np.empty(shape, self.dtype) for shape in shapes))


@dataclass(frozen=True)
class Picture:
    """The full-size planes, then any half-width pair. Rows are contiguous and may end in padding."""

    layout: Layout
    planes: tuple[Array, ...]

    def alpha(self) -> Array | None:
        """None if all of the picture is opaque."""
        layout = self.layout
        if not (layout.straight_alpha or layout.premultiplied):
            return None
        alpha = self.planes[layout.full_planes - 1][:, : layout.width]
        return alpha if alpha.min() < layout.peak else None

    def grey(self) -> Array:
        """Brightness in 8 bits, for the estimator. What is transparent is darker than anything that shows."""
        grey, alpha = self._luma(), self.alpha()
        if alpha is None:
            return grey
        lifted = DARKEST_SHOWN + ((256 - DARKEST_SHOWN) * grey.astype(np.uint16) >> 8)
        return ((lifted * self._in_8_bits(alpha) + 255) >> 8).astype(np.uint8)

    def _luma(self) -> Array:
        if not self.layout.rgb:
            return self._in_8_bits(self.planes[0][:, : self.layout.width])
        planes = (plane[:, : self.layout.width] for plane in self.planes[:3])
        green, blue, red = (self._in_8_bits(plane).astype(np.uint16) for plane in planes)
        return ((150 * green + 29 * blue + 77 * red + 128) >> 8).astype(np.uint8)

    def chroma(self) -> list[Array]:
        """U and V in 8 bits, at half the size on both axes. Grey pictures have none."""
        layout = self.layout
        if layout.chroma_rows:
            planes = [
                plane[:: 2 // layout.chroma_rows, : (layout.width + 1) // 2] for plane in self.planes[-2:]
            ]
        else:
            planes = [plane[::2, : layout.width : 2].copy() for plane in self.planes[:3]]
        planes = list(map(self._in_8_bits, planes))
        if layout.rgb:  # halved differences from green are near enough
            return [(plane >> 1) - (planes[0] >> 1) + np.uint8(128) for plane in planes[1:]]
        return planes[-2:] if layout.chroma_rows or len(planes) == 3 else []

    def _in_8_bits(self, plane: Array) -> Array:
        if self.layout.depth == 32:
            return (plane.clip(0, 1) * 255 + 0.5).astype(np.uint8)
        return plane if self.layout.depth == 8 else (plane >> (self.layout.depth - 8)).astype(np.uint8)


def targets(picture: Picture) -> tuple[Array, Array, Array, Array]:
    """A picture's planes as kernels take them: repeated to make four."""
    first, second, third, fourth = (picture.planes * 4)[:4]
    return first, second, third, fourth


def copy_where(area: Array, source: Picture, target: Picture) -> None:
    """Copy the pixels that are set in an `area` of (height, width)."""
    layout, (rows, columns) = target.layout, (np.flatnonzero(area.any(axis)) for axis in (1, 0))
    for index, (one, other) in enumerate(zip(source.planes, target.planes, strict=True) if len(rows) else ()):
        across, down = (1, 1) if index < layout.full_planes else (2, layout.chroma_rows)
        box = np.s_[rows[0] // down : rows[-1] // down + 1, columns[0] // across : columns[-1] // across + 1]
        np.copyto(other[box], one[box], where=area[::down, ::across][box])


def finite(plane: Array) -> Array:
    """A copy of a plane of floats, fit to paint with: NaN is 0, and nothing is beyond BRIGHTEST."""
    return np.nan_to_num(plane.clip(-BRIGHTEST, BRIGHTEST), copy=False)


def padded_shape(layout: Layout) -> tuple[int, int, int]:
    """The planes, rows and pitch that `pad` fills."""
    pitch = -(-layout.width // LANES) * LANES + 2 * BORDER
    return layout.full_planes + bool(layout.chroma_rows), layout.height + 2 * BORDER, pitch


def pad(picture: Picture, padded: Array) -> None:
    """Copy a picture into the middle of `padded` and continue its edges outward.

    The half-width pair is interleaved into one last plane, U V U V, so that its columns
    line up with the full planes' and can share their weights.
    """
    pad_planes(targets(picture), picture.layout.full_planes, picture.layout.width, padded)


@kernel
def pad_planes(
    planes: tuple[SampleRows, SampleRows, SampleRows, SampleRows],
    full_planes: int,
    width: int,
    padded: Samples3,
) -> None:
    for index in range(full_planes):
        for y in range(len(planes[index])):
            copy(planes[index][y], padded[index, BORDER + y, BORDER : BORDER + width])
        _extend(padded[index], width, len(planes[index]), 1)
    if len(padded) > full_planes:
        u, v, half = planes[full_planes], planes[full_planes + 1], (width + 1) // 2
        for y in range(len(u)):
            row, one, other = padded[full_planes, BORDER + y, BORDER:], u[y], v[y]
            for x in range(half):
                row[2 * x], row[2 * x + 1] = one[x], other[x]
        _extend(padded[full_planes], 2 * half, len(u), 2)


@inline
def _copy_row(plane: Array, source: int, target: int) -> None:
    for x in range(0, plane.shape[1], LANES):
        store(plane, target, x, load(plane, source, x))


@helper
def _extend(plane: Array, width: int, height: int, period: int) -> None:
    """Repeat the outermost `period` columns, then the outermost rows."""
    end = BORDER + width
    for y in range(BORDER, BORDER + height):
        store(plane, y, 0, _repeated(plane, y, BORDER, period))
        store(plane, y, LANES, _repeated(plane, y, BORDER, period))
        edge = _repeated(plane, y, end - period, period)
        store(plane, y, end, edge)
        store(plane, y, end + LANES, edge)
        store(plane, y, plane.shape[1] - LANES, edge)
    for y in range(BORDER):
        _copy_row(plane, BORDER, y)
        _copy_row(plane, BORDER + height - 1, BORDER + height + y)


@inline
def _repeated(plane: Array, y: int, x: int, period: int) -> Lanes:
    return zip_low(spread(plane[y, x]), spread(plane[y, x + period - 1]))
