"""The four frames around a new one, and the painted picture, on the fast objects' level."""

from typing import Any, NamedTuple

import numpy as np

from pelstream.compute.arrays import Array, ByteRows, Bytes1, Bytes3, Floats2, Indexes2, Words2
from pelstream.compute.buffers import Buffers
from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import (
    LANES,
    Lanes,
    as_floats,
    gather_four,
    load,
    maximum,
    minimum,
    store,
    truncate,
    zip_high,
    zip_low,
)
from pelstream.motion.image.fields import MARGIN, Area, clamp_row, field_shape, pitch_of
from pelstream.motion.image.pyramid import level_sizes, shrink
from pelstream.motion.image.reduced import CHROMA_WEIGHT, Chroma, as_chroma, reduce_chroma
from pelstream.motion.image.stack import Stack
from pelstream.motion.sparse.camera import Affine
from pelstream.synthesis.arguments import Tween
from pelstream.synthesis.interval import Interval
from pelstream.synthesis.padding import Padded
from pelstream.synthesis.picture import Layout, Picture

PAINTED = 4  # after the past, the first, the second and the future frame

Colour = tuple[Lanes, Lanes, Lanes]


class Scene(NamedTuple):
    pictures: tuple[Words2, Words2, Words2, Words2, Words2]  # see `_pack`
    flow: Floats2  # the flow's node field, with each node's STEPS side by side
    camera: Affine
    width: int
    scale: int  # see `Mattes`
    area: Area
    neighbours: tuple[bool, bool]  # whether there is a past, and a future
    phase: float
    residual: float  # see `Layers`


@inline
def _words(colour: Array, y: int, x: int) -> Lanes:
    return load(colour[0], y, x) + 256.0 * (load(colour[1], y, x) + 256.0 * load(colour[2], y, x))


@kernel
def _pack(colour: Bytes3, packed: Words2) -> None:
    """Make a word of each pixel's Y, U and V, and put the one below next to it: a 2x2 block is a run."""
    for y in range(len(packed)):
        for x in range(MARGIN, colour.shape[2], LANES):
            own, below = _words(colour, y, x), _words(colour, clamp_row(packed, y + 1), x)
            store(packed, y, 2 * x, truncate(zip_low(own, below)))
            store(packed, y, 2 * x + LANES, truncate(zip_high(own, below)))


@kernel
def reduce_painted(
    grey: ByteRows,
    chroma: Chroma,
    levels: Indexes2,
    level: int,
    spare: Bytes1,
    colour: Bytes3,
    packed: Words2,
) -> None:
    """`spare` and `colour` are scratch."""
    shrink(grey, levels, 0, level, spare, colour[0])
    reduce_chroma(chroma, levels, level, spare, colour)
    _pack(colour, packed)


class SceneSetter:
    """For pictures of one layout, whose fast objects are found on pyramid `level`."""

    def __init__(self, layout: Layout, level: int) -> None:
        self._level, self._stack = level, Stack(level_sizes(*layout.shape))
        height, width = self._stack.sizes[level]
        self._packed = Buffers(((height, 2 * pitch_of(width)), np.int32))
        self._scratch = Buffers((self._stack.shape(1), np.uint8), (field_shape((3, height), width), np.uint8))

    def set(self, tween: Tween, interval: Interval[Any], painted: Picture) -> Scene:
        (before, own, after), padded, level = interval.layers, interval.frames, self._level
        assert own
        first, second = self._of_real(padded[1], own.colours[0]), self._of_real(padded[2], own.colours[1])
        past = self._of_real(padded[0], before.colours[0]) if before else first
        future = self._of_real(padded[3], after.colours[1]) if after else second
        (made,), (spare, colour) = self._packed.take(), self._scratch.take()
        reduce_painted(
            painted.grey(), as_chroma(painted.chroma()), self._stack.table, level, spare, colour, made
        )
        left, top, right, bottom = (-(-edge >> level) for edge in tween.shape.area)
        return Scene(
            pictures=(past, first, second, future, made),
            flow=tween.grid.flow.transpose(1, 2, 0).reshape(tween.grid.flow.shape[1], -1),
            camera=own.camera,
            width=own.width,
            scale=2**level,
            area=(left, top, right, bottom),
            neighbours=(bool(before), bool(after)),
            phase=tween.phase,
            residual=own.residual,
        )

    def _of_real(self, frame: Padded, colour: Array) -> Array:
        if frame.packed is None:  # two threads that both get here make the same
            (packed,) = self._packed.take()
            _pack(colour, packed)
            frame.packed = packed
        return frame.packed


@inline
def _between(words: tuple[Lanes, ...], shift: int, right: Lanes, down: Lanes) -> Lanes:
    upper, lower = as_floats(words[0] >> shift & 255), as_floats(words[1] >> shift & 255)
    upper += right * (as_floats(words[2] >> shift & 255) - upper)
    lower += right * (as_floats(words[3] >> shift & 255) - lower)
    return upper + down * (lower - upper)


@inline
def colour_at(scene: Scene, picture: int, x: Lanes, y: Lanes) -> Colour:
    packed, width = scene.pictures[picture], scene.width
    x, y = minimum(maximum(x, 0.0), width - 1), minimum(maximum(y, 0.0), len(packed) - 1)
    column, row = truncate(x), truncate(y)
    words = gather_four(packed, row * packed.shape[1] + 2 * (column + MARGIN))
    right, down = x - as_floats(column), y - as_floats(row)
    return _between(words, 0, right, down), _between(words, 8, right, down), _between(words, 16, right, down)


@inline
def difference(one: Colour, other: Colour) -> Lanes:
    """In grey levels."""
    return abs(one[0] - other[0]) + CHROMA_WEIGHT * (abs(one[1] - other[1]) + abs(one[2] - other[2]))
