"""What the painter hands to its kernels."""

from typing import NamedTuple

from pelstream.compute.arrays import Array, Floats2, Floats3, Samples2, Samples3, Words2
from pelstream.compute.simd import LANES
from pelstream.motion.fields import Area
from pelstream.synthesis.picture import Picture

Planes = tuple[Samples2, Samples2, Samples2, Samples2]  # a picture's own, repeated to make four


def targets(picture: Picture) -> tuple[Array, ...]:
    """A picture's `Planes`."""
    return (picture.planes * 4)[:4]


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
    nodes: Floats3  # see `paths.trace`
    backdrop: Floats3  # the same, along the backdrop's motion
    pitch: int  # px between nodes
    columns: int
    window: Floats2  # a patch's say at each of its pixels
    main: tuple[float, float] = (0.0, 0.0)  # the whole picture's step from the first frame to the second


class Mattes(NamedTuple):
    """Which pixels of the first and the second frame belong to movers."""

    lost: tuple[Words2, Words2]  # packed blocks, on a pyramid level
    grids: tuple[Floats3, Floats3]  # of tiles
    width: int
    scale: int  # the picture's pixels for each of the level's


class Style(NamedTuple):
    taps: int  # of the resampling filter
    occlusion: bool
    content: float  # see `Rendering`
    keep_fixed: bool  # hold solid captions and logos still
    caption_density: float  # and thin or see-through ones, in patches with this share of strokes
    movers: bool  # the mattes hold any
    one_seen: float  # the say of backdrop that enters or leaves the picture
    scroll: tuple[int, int] = (0, 0)  # the step of a scrolling page


class Job(NamedTuple):
    """All that one new frame is painted from, in the order in which kernels take it."""

    frames: Frames
    shape: Shape
    grid: Grid
    mattes: Mattes
    phase: float
    style: Style

    @property
    def rings(self) -> tuple[int, int, int]:
        """The scratch in which patches add up: a ring of rows for each padded plane, and two more."""
        planes, _, row_length = self.frames.first.shape
        return planes + 2, LANES, row_length
