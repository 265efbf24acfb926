"""Make the picture at any phase between two frames, stage by stage."""

from typing import Any

import numpy as np

from pelstream.compute.arrays import Array
from pelstream.compute.bands import Bands
from pelstream.motion.objects.finder import FastObjects
from pelstream.motion.tracker import PairMotion
from pelstream.presets import Rendering
from pelstream.synthesis.arguments import Frames, Mattes, Shape, Style, Tween
from pelstream.synthesis.detail import DetailMatcher
from pelstream.synthesis.fallback.nearer import show_nearer
from pelstream.synthesis.interval import Input, Interval
from pelstream.synthesis.objects.composite import paint_objects
from pelstream.synthesis.picture import Layout, Picture
from pelstream.synthesis.refine.stage import Refiner
from pelstream.synthesis.still.bars import picture_area
from pelstream.synthesis.still.stage import Still, StillMask
from pelstream.synthesis.transparency import unmatte
from pelstream.synthesis.warp.patches import warp
from pelstream.synthesis.warp.tracer import Tracer

MIN_PHASE = 1e-4  # keeps both frames' weights above zero in float32
ONE_SEEN, SCROLL_SEEN = 1.5, 10.0  # see `Style.one_seen`
FLASH = 0.15  # a change of gain at which either frame alone would be too dark or too bright
FAIR_RESIDUAL = 10.0  # grey levels; a background that typically leaves this much is half trusted
_NO_BLOCKS, _NO_TILES = np.zeros((0, 0), np.int32), np.zeros((0, 0, 0), np.float32)


class Painter:
    """Renders pictures of one layout, in any number of threads. Fast objects lie on pyramid `level`."""

    def __init__(
        self, layout: Layout, rendering: Rendering, bands: Bands, level: int = 0, still: Array | None = None
    ) -> None:
        self._layout, self._rendering, self._bands = layout, rendering, bands
        self._tracer = Tracer(layout, rendering, bands)
        self._detail, self._still = DetailMatcher(layout, bands), StillMask(layout, bands, still)
        self.refiner = (
            Refiner(layout, level, rendering.refinement, bands) if rendering.refinement and level else None
        )

    def paint(self, interval: Interval[Any], phase: float, out: Picture) -> None:
        """Fill `out` with the picture at `phase` (0 to 1) of an interval that has motion."""
        rendering, bands, (_, first, second, _) = self._rendering, self._bands, interval.frames
        objects = interval.objects if rendering.objects else None
        tween = self.plan(interval, phase)
        warp(tween, out, bands)
        if objects:
            paint_objects(tween, objects, out, bands)
        if self.refiner:
            self.refiner.refine(tween, interval, objects, out)
        if interval.lost:
            show_nearer(tween, interval.lost, out, bands)
        if rendering.detail:
            self._detail.match(tween, (first.detail, second.detail), out)
        self._still.hold(tween, (second if phase > 0.5 else first).shown, out)
        if first.shown is not first.picture or second.shown is not second.picture:
            unmatte(out, first.picture, second.picture, phase)

    def survey(self, interval: Interval[Input], last: Still | None) -> Interval[Input]:
        """Add what must not move, which serves every phase. `last` is that of the interval before."""
        grid, sought = self._tracer.trace(interval, 0.5), self._rendering.still
        outer = sought and bool(interval.before), sought and bool(interval.after)
        frames = Frames(*[each.planes for each in interval.frames])
        return interval._replace(
            halfway=grid, still=self._still.find(frames, self._shape(interval), grid, outer, last)
        )

    def plan(self, interval: Interval[Any], phase: float) -> Tween:
        """Trace the paths, and gather all that the kernels need."""
        rendering, motion, shape = self._rendering, interval.motion, self._shape(interval)
        assert motion
        phase, frames = (
            min(max(phase, MIN_PHASE), 1 - MIN_PHASE),
            Frames(*[each.planes for each in interval.frames]),
        )
        grid = (phase == 0.5 and interval.halfway) or self._tracer.trace(interval, phase)
        overlay = (interval.still or self._still.given).overlay
        mattes, spans = _mattes(interval.objects if rendering.objects else None, motion), interval.spans
        bends, outer = spans if rendering.curves else (0.0, 0.0), (spans[0] > 0, spans[1] > 0)
        style = Style(rendering.taps, bends, rendering.occlusion, outer, _one_seen(motion))
        return Tween(frames, shape, grid, mattes, overlay, phase, style)

    def _shape(self, interval: Interval[Any]) -> Shape:
        """Its area is the picture without black bars, or the toolbars of a page that scrolls."""
        (width, height), layout = self._layout.shape[::-1], self._layout
        scroll = interval.motion.scroll if interval.motion else None
        area = scroll.page if scroll else picture_area([each.lit for each in interval.frames], width, height)
        return Shape(width, height, layout.full_planes, layout.chroma_rows, float(layout.peak), area)


def _one_seen(motion: PairMotion) -> float:
    """What one frame alone sees is trusted as far as the background's motion explains the rest."""
    if motion.scroll:
        return SCROLL_SEEN
    if not (motion.layers and motion.verdict.exposure and abs(motion.verdict.exposure[0] - 1) < FLASH):
        return 0.0
    return ONE_SEEN / (1 + (motion.layers.residual / FAIR_RESIDUAL) ** 2)


def _mattes(objects: FastObjects | None, motion: PairMotion) -> Mattes:
    scale = 2**motion.layers.level if motion.layers else 1
    if not objects:
        return Mattes((_NO_BLOCKS, _NO_BLOCKS), (_NO_TILES, _NO_TILES), 0, scale)
    first, second = objects.frames
    return Mattes((first.unexplained, second.unexplained), (first.grid, second.grid), objects.width, scale)
