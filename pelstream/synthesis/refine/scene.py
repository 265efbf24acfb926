"""The four frames around a new one, and the painted picture, on the fast objects' level."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pelstream.compute.arrays import Array, Bytes3, Doubles2, Floats2, Words2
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
from pelstream.motion.image.fields import MARGIN, Area, clamp_row
from pelstream.motion.image.reduced import CHROMA_WEIGHT, reduce_colour, reduce_plane
from pelstream.motion.objects.frames import Link
from pelstream.synthesis.arguments import Tween
from pelstream.synthesis.padding import Padded
from pelstream.synthesis.picture import Picture

PAINTED = 4  # after the past, the first, the second and the future frame

Colour = tuple[Lanes, Lanes, Lanes]


class Scene(NamedTuple):
    pictures: tuple[Words2, Words2, Words2, Words2, Words2]  # see `_pack`
    flow: Floats2  # the flow's node field, with each node's STEPS side by side
    camera: Doubles2
    width: int
    scale: int  # see `Mattes`
    area: Area
    neighbours: tuple[bool, bool]  # whether there is a past, and a future
    phase: float
    residual: float  # see `Link`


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


def _packed(colour: Array) -> Array:
    packed = np.empty((colour.shape[1], 2 * colour.shape[2]), np.int32)
    _pack(colour, packed)
    return packed


def _of_real(frame: Padded, colour: Array) -> Array:
    if frame.packed is None:
        frame.packed = _packed(colour)
    return frame.packed


def set_scene(
    tween: Tween, links: Sequence[Link | None], padded: Sequence[Padded], painted: Picture
) -> Scene:
    """`links` are those of the pair before, this pair and the pair after. `padded` are their four frames."""
    before, link, after = links
    assert link
    level, width = link.level, -(-painted.layout.width >> link.level)
    first, second = _of_real(padded[1], link.first.colour), _of_real(padded[2], link.second.colour)
    past = _of_real(padded[0], before.first.colour) if before else first
    future = _of_real(padded[3], after.second.colour) if after else second
    own = _packed(reduce_colour(reduce_plane(painted.grey(), level), painted.chroma(), level))
    packed = past, first, second, future, own
    flow = np.moveaxis(tween.grid.flow, 0, -1).reshape(tween.grid.flow.shape[1], -1)
    left, top, right, bottom = (-(-edge >> level) for edge in tween.shape.area)
    area, neighbours = (left, top, right, bottom), (bool(before), bool(after))
    return Scene(packed, flow, link.camera, width, 2**level, area, neighbours, tween.phase, link.residual)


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
