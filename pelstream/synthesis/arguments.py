"""What the painter hands to its kernels."""

from typing import NamedTuple

from pelstream.motion.fields import Array
from pelstream.synthesis.letterbox import Area

Planes = tuple[Array, Array, Array, Array]  # a picture's own, repeated to make four


class Frames(NamedTuple):
    """Padded pictures. The new one falls between `first` and `second`."""

    past: Array
    first: Array
    second: Array
    future: Array


class Shape(NamedTuple):
    """A `Layout`, and the picture's area within any letterbox."""

    width: int
    height: int
    full_planes: int
    chroma_rows: int
    peak: float
    area: Area


class Grid(NamedTuple):
    nodes: Array  # see `paths.trace`
    pitch: int  # px between nodes
    columns: int
    window: Array  # a patch's say at each of its pixels


class Style(NamedTuple):
    taps: int  # of the resampling filter
    occlusion: bool
    keep_fixed: bool  # hold captions and logos still
