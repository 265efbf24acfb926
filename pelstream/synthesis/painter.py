"""Make the picture at any phase between two frames, stage by stage."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pelstream.compute.arrays import Array
from pelstream.compute.bands import Bands
from pelstream.motion.objects.finder import FastObjects
from pelstream.motion.result import Estimate
from pelstream.presets import Rendering
from pelstream.synthesis.arguments import Frames, Mattes, Shape, Style, Tween
from pelstream.synthesis.detail import DetailMatcher
from pelstream.synthesis.interval import Interval
from pelstream.synthesis.objects.composite import paint_objects
from pelstream.synthesis.padding import Padded, Padder
from pelstream.synthesis.picture import Layout, Picture
from pelstream.synthesis.refine.stage import refine
from pelstream.synthesis.still.stage import StillMask, moving_area
from pelstream.synthesis.warp.patches import warp
from pelstream.synthesis.warp.tracer import Tracer

MIN_PHASE = 1e-4  # keeps both frames' weights above zero in float32
ONE_SEEN, SCROLL_SEEN = 1.5, 10.0  # see `Style.one_seen`
FLASH = 0.15  # a change of gain at which either frame alone would be too dark or too bright
FAIR_RESIDUAL = 10.0  # grey levels; a background that typically leaves this much is half trusted
_NO_BLOCKS, _NO_TILES = np.zeros((0, 0), np.int32), np.zeros((0, 0, 0), np.float32)


class Painter:
    """Renders pictures of one layout, reusing its buffers."""

    def __init__(
        self,
        layout: Layout,
        rendering: Rendering,
        bands: Bands,
        padder: Padder,
        still: Array | None = None,
    ) -> None:
        self._layout, self._rendering, self._bands, self._padder = layout, rendering, bands, padder
        self._tracer = Tracer(layout, rendering, bands)
        self._detail, self._still = DetailMatcher(layout, bands), StillMask(layout, bands, still)

    def paint(self, interval: Interval[Any], phase: float, out: Picture) -> None:
        """Fill `out` with the picture at `phase` (0 to 1) of an interval that has a pair."""
        rendering, bands = self._rendering, self._bands
        objects = interval.objects if rendering.objects else None
        with self._padder.lend(interval.pictures) as padded:
            tween = self.plan(interval, padded, phase)
            warp(tween, out, bands)
            if objects:
                paint_objects(tween, objects, out, bands)
            if rendering.refinement:
                refine(tween, interval.links, padded, objects, rendering.refinement, out, bands)
            if rendering.detail:
                self._detail.match(tween, padded[1], padded[2], out)
            self._still.hold(tween, padded[2 if phase > 0.5 else 1].picture, out)

    def plan(self, interval: Interval[Any], padded: Sequence[Padded], phase: float) -> Tween:
        """Trace the paths, and find what must not move. `padded` are the interval's `pictures`."""
        assert interval.pair
        layout, rendering, estimate = self._layout, self._rendering, interval.pair.estimate
        phase = min(max(phase, MIN_PHASE), 1 - MIN_PHASE)
        frames, grid = Frames(*(each.planes for each in padded)), self._tracer.trace(interval, phase)
        area = moving_area(padded, estimate)
        shape = Shape(
            layout.width, layout.height, layout.full_planes, layout.chroma_rows, float(layout.peak), area
        )
        neighbours = rendering.still and bool(interval.before), rendering.still and bool(interval.after)
        overlay = self._still.find(frames, shape, grid, neighbours)
        mattes, spans = _mattes(interval.objects if rendering.objects else None, estimate), interval.spans
        bends, outer = spans if rendering.curves else (0.0, 0.0), (spans[0] > 0, spans[1] > 0)
        style = Style(rendering.taps, bends, rendering.occlusion, outer, _one_seen(estimate))
        return Tween(frames, shape, grid, mattes, overlay, phase, style)


def _one_seen(estimate: Estimate) -> float:
    """What one frame alone sees is trusted as far as the background's motion explains the rest."""
    if estimate.scroll:
        return SCROLL_SEEN
    if not (estimate.link and estimate.exposure and abs(estimate.exposure[0] - 1) < FLASH):
        return 0.0
    return ONE_SEEN / (1 + (estimate.link.residual / FAIR_RESIDUAL) ** 2)


def _mattes(objects: FastObjects | None, estimate: Estimate) -> Mattes:
    scale = 2**estimate.link.level if estimate.link else 1
    if not objects:
        return Mattes((_NO_BLOCKS, _NO_BLOCKS), (_NO_TILES, _NO_TILES), 0, scale)
    first, second = objects.layers
    return Mattes((first.unexplained, second.unexplained), (first.grid, second.grid), objects.width, scale)
