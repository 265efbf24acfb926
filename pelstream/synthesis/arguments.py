"""What the painter hands to its kernels."""

from typing import NamedTuple

from pelstream.compute.arrays import (
    Bytes2,
    Floats2,
    Floats3,
    Samples2,
    Samples3,
    Words2,
)
from pelstream.compute.simd import LANES
from pelstream.motion.image.fields import Area
from pelstream.motion.sparse.camera import Affine

Planes = tuple[Samples2, Samples2, Samples2, Samples2]  # see `picture.targets`


class Frames(NamedTuple):
    """Padded pictures. The new one falls between `first` and `second`."""

    past: Samples3
    first: Samples3
    second: Samples3
    future: Samples3


class Shape(NamedTuple):
    """A `Layout`, and the picture's area within any letterbox or toolbars."""

    width: int
    height: int
    full_planes: int
    chroma_rows: int
    peak: float
    area: Area


class Grid(NamedTuple):
    """The paths through a grid of nodes; see `warp.paths`."""

    flow: Floats3
    far: Floats3  # of the far layer: what lies behind a near thing, and elsewhere the smoothed flow
    pitch: int  # px between nodes
    columns: int
    window: Floats2  # a patch's weight at each of its pixels
    camera: Affine


class Mattes(NamedTuple):
    """Which pixels of the first and the second frame belong to fast objects."""

    unexplained: tuple[Words2, Words2]  # packed blocks, on a pyramid level
    grids: tuple[Floats3, Floats3]  # of tiles
    width: int  # 0 if there are none
    scale: int  # the picture's pixels for each of the level's


class Overlay(NamedTuple):
    """Which pixels must not move."""

    mask: Bytes2  # from 0 to 255, and padded as pictures are
    cells: Floats2  # 1 for each cell that holds or borders on an overlay; empty if none does
    side: int  # px along a cell


class Style(NamedTuple):
    taps: int  # of the resampling filter
    bends: tuple[float, float]  # `Interval.spans`, or zeros for straight paths
    occlusion: bool
    outer: tuple[bool, bool]  # whether the past, and the future, are frames of their own
    one_seen: float  # the weight of background that enters or leaves the picture


class Tween(NamedTuple):
    """All that one new frame is painted from."""

    frames: Frames
    shape: Shape
    grid: Grid
    mattes: Mattes
    overlay: Overlay
    phase: float
    style: Style

    @property
    def rings(self) -> tuple[int, int, int]:
        """The scratch in which patches add up: a ring of rows for each padded plane, and two more."""
        planes, _, row_length = self.frames.first.shape
        return planes + 2, LANES, row_length
