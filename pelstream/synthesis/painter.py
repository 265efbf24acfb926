"""Make the picture at any phase between two frames."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from pelstream.compute.workers import Workers
from pelstream.motion.fields import Array, new_field
from pelstream.motion.result import Estimate
from pelstream.presets import Rendering
from pelstream.synthesis import letterbox, paths, weights
from pelstream.synthesis.arguments import Frames, Grid, Shape, Style
from pelstream.synthesis.patches import paint_patches
from pelstream.synthesis.picture import Layout, Picture, new_padded, pad
from pelstream.synthesis.resample import HALF, PATCH

PITCHES = range(2, PATCH - 1, 2)  # even, so that patches line up with subsampled chroma
MAX_SPAN = 4  # a neighbour this much longer or shorter says little about the pair's own path
MIN_PHASE = 1e-4  # keeps both frames' weights above zero in float32


@dataclass(frozen=True)
class Pair:
    """Two consecutive pictures, the time between them, and the motion on the grid halfway."""

    first: Picture
    second: Picture
    interval: Fraction
    estimate: Estimate


class _Padded(NamedTuple):
    picture: Picture  # held so that its id stays its own
    planes: Array
    lit: letterbox.Area


class Painter:
    """Renders pictures of one layout, reusing its buffers."""

    def __init__(self, layout: Layout, rendering: Rendering, workers: Workers) -> None:
        self._layout, self._rendering, self._workers = layout, rendering, workers
        pixels = layout.width * layout.height
        self._pitch = next((p for p in PITCHES if pixels <= rendering.patches * p * p), PITCHES[-1])
        self._rows, self._columns = (
            (side + HALF - 1) // self._pitch + 1 for side in (layout.height, layout.width)
        )
        self._nodes = new_field((paths.NODE_PLANES, self._rows), self._columns)
        self._window = weights.window(self._pitch)
        self._padded: dict[int, _Padded] = {}

    def paint(self, before: Pair | None, pair: Pair, after: Pair | None, phase: float, out: Picture) -> None:
        """Fill `out` with the picture at `phase` (0 to 1) of `pair`, helped by its neighbours."""
        layout, rendering = self._layout, self._rendering
        phase = min(max(phase, MIN_PHASE), 1 - MIN_PHASE)
        before, after = _usable(before, pair), _usable(after, pair)
        flows = tuple(_flow(each or pair) for each in (before, pair, after))
        spans = tuple(float(each.interval / pair.interval) if each else 0.0 for each in (before, after))
        self._workers.run(
            paths.trace,
            self._rows,
            self._columns,
            flows,
            spans,
            phase,
            rendering.curves,
            self._pitch,
            self._columns,
            self._nodes,
        )
        padded = self._pad([(before or pair).first, pair.first, pair.second, (after or pair).second])
        frames = Frames(*(each.planes for each in padded))
        area = letterbox.picture_area([each.lit for each in padded], layout.width, layout.height)
        shape = Shape(
            layout.width, layout.height, layout.full_planes, layout.chroma_rows, float(layout.peak), area
        )
        grid = Grid(self._nodes, self._pitch, self._columns, self._window)
        style = Style(rendering.taps, bool(rendering.occlusion and before and after), bool(before or after))
        planes, _, row_length = frames.first.shape
        self._workers.run(
            paint_patches,
            layout.height,
            layout.width,
            frames,
            shape,
            grid,
            phase,
            style,
            (out.planes * 4)[:4],
            scratch=(planes + 2, PATCH, row_length),
        )

    def _pad(self, pictures: Sequence[Picture]) -> list[_Padded]:
        """Pad each picture once, in the buffer of one that is no longer needed."""
        layout, held = self._layout, self._padded
        needed = {id(picture): picture for picture in pictures}
        free = [held.pop(key).planes for key in held.keys() - needed.keys()]
        for key in needed.keys() - held.keys():
            planes = free.pop() if free else new_padded(layout)
            pad(needed[key], planes)
            held[key] = _Padded(
                needed[key], planes, letterbox.lit_area(planes[0], layout.width, layout.height, layout.peak)
            )
        return [held[id(picture)] for picture in pictures]


def _usable(neighbour: Pair | None, pair: Pair) -> Pair | None:
    """Paths do not carry across a cut or a repeated frame."""
    if neighbour is None or neighbour.estimate.cut or neighbour.estimate.repeat or pair.estimate.repeat:
        return None
    return neighbour if 1 / MAX_SPAN <= neighbour.interval / pair.interval <= MAX_SPAN else None


def _flow(pair: Pair) -> paths.Flow:
    return pair.estimate.field, pair.estimate.width, 2.0**pair.estimate.level
