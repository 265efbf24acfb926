"""A pair's way: from two frames' features, and the last pair's motion, to its own.

Nothing here alters a value once it is given out, so one tracker serves any number of streams and threads.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from pelstream.compute.arrays import Array
from pelstream.compute.bands import Bands
from pelstream.limits import check_size
from pelstream.motion.features import Describer, Features, Scales
from pelstream.motion.flow.solver import DenseFlow, FlowSolver
from pelstream.motion.layers.finder import LayerFinder, Layers, Side
from pelstream.motion.objects.adopt import adopt
from pelstream.motion.objects.choice import TileChooser, Tiles
from pelstream.motion.objects.finder import FastObjects, ObjectFinder
from pelstream.motion.paper.methods import PaperSolver
from pelstream.motion.shots import cuts
from pelstream.motion.shots.judge import ShotJudge, Verdict
from pelstream.motion.shots.scroll import Scroll, find_scroll
from pelstream.motion.sparse.matcher import Matcher, SparseMotion
from pelstream.presets import PRESETS, Recipe

# When, between two frames, a flow's grid of pixels lies.
EARLIER, MIDDLE, LATER = 0.0, 0.5, 1.0

MAX_WARM_SCALE = 8.0  # after a longer wait, the last flow says nothing
MAX_SPAN = 4  # a neighbour this much longer or shorter says little about a pair's own paths
FLOW_BYTES, OBJECT_BYTES = 140, 80  # that one stream holds for each pixel of those levels, as measured
# One scale cannot tell fast motion from a cut, so the paper's methods ask a small pyramid.
_CUTS_ONLY = replace(PRESETS["balanced"].picture, pixels=cuts.PIXELS)


class Matched(NamedTuple):
    """As much of a pair's motion as tells a cut."""

    interval: float
    sparse: SparseMotion
    verdict: Verdict


class PairMotion(NamedTuple):
    """All that is known of the motion between two consecutive frames."""

    interval: float  # the time between them, in any unit
    sparse: SparseMotion
    verdict: Verdict
    flow: DenseFlow
    scroll: Scroll | None = None
    layers: Layers | None = None  # None across a cut, a repeat or a blank frame, or if no objects are sought
    tiles: Tiles | None = None  # of the first frame, if there are layers
    past: Side | None = None  # of the second frame. A repeat has that of the frame that it repeats

    def span_of(self, neighbour: "PairMotion | None") -> float:
        """The length of the pair before or after, in units of this one's; 0 if paths end there."""
        if not neighbour or neighbour.verdict.repeat or self.verdict.repeat:
            return 0.0
        span = neighbour.interval / self.interval
        return span if 1 / MAX_SPAN <= span <= MAX_SPAN else 0.0

    def layers_beside(self, neighbour: "PairMotion | None") -> Layers | None:
        return neighbour.layers if neighbour and self.span_of(neighbour) else None


class Tracker:
    """For 8-bit frames of one (height, width). The flow's grid lies at the time `anchor`."""

    def __init__(self, shape: tuple[int, int], recipe: Recipe, anchor: float, bands: Bands) -> None:
        check_size(shape[1], shape[0])
        search, limits = (
            recipe.preset.picture if anchor == MIDDLE else recipe.preset.flow,
            recipe.preset.objects,
        )
        self._anchor, self._warm_start, self._finds_cuts = anchor, search.warm_start, recipe.finds_cuts
        self._paper, self._bands = (
            recipe.method and PaperSolver(recipe.method, recipe.paper, anchor, bands),
            bands,
        )
        if recipe.method:
            search, anchor, limits = _CUTS_ONLY, MIDDLE, None
        self._finds_scrolls = not (search.sharp or recipe.method)
        scales = Scales(shape, search, limits)
        flow_pixels, object_pixels = (
            math.prod(scales.sizes[level]) for level in (scales.flow, scales.objects)
        )
        self.working_bytes = FLOW_BYTES * flow_pixels + OBJECT_BYTES * object_pixels * bool(scales.objects)
        self._describer, self._judge = Describer(scales), ShotJudge(scales)
        self._matcher = Matcher(scales, search.matching, anchor, bands)
        self._solver = FlowSolver(scales, search, anchor, bands)
        self.objects_level, self._layers = scales.objects, None  # level 0 stands for none
        if limits and scales.objects:
            self._layers, self._tiles = LayerFinder(scales, bands), TileChooser(scales, limits)
            self._objects = ObjectFinder(self._tiles.grid, limits)

    def describe(self, grey: Array, chroma: Sequence[Array] = ()) -> Features:
        """`chroma` is U and V at half the size, to find fast objects by."""
        return self._describer.describe(grey, chroma)

    def match(
        self, first: Features, second: Features, interval: float, last: Matched | PairMotion | None
    ) -> Matched:
        sparse = self._matcher.find(
            first, second, last.sparse if last else None, self._warm_scale(interval, last)
        )
        verdict = self._judge.judge(first, second, sparse, last.verdict if last else None)
        return Matched(interval, sparse, verdict if self._finds_cuts else verdict._replace(cut=False))

    def track(
        self,
        first: Features,
        second: Features,
        interval: float,
        last: PairMotion | None,
        cut: bool | None = None,
    ) -> PairMotion:
        """`last` is the motion that led to `first`, and is the warm start. `cut` overrules the verdict."""
        _, sparse, verdict = self.match(first, second, interval, last)
        if cut is not None:
            verdict = verdict._replace(cut=cut)

        warm = last.flow if last else None, self._warm_scale(interval, last)
        if self._paper:
            flow = self._paper.solve(first.grey, second.grey, *warm)
        else:
            flow = self._solver.solve(first, second, sparse, verdict.exposure, *warm)
        if verdict.cut:
            return PairMotion(interval, sparse, verdict, flow)

        scroll = find_scroll(first.grey, second.grey, flow) if self._finds_scrolls else None
        if scroll:
            flow = scroll.steady(first.grey, second.grey, flow)
        past = last.past if last else None
        if not (self._layers and verdict.exposure) or verdict.repeat:
            return PairMotion(interval, sparse, verdict, flow, scroll, past=past if verdict.repeat else None)

        pair = self._solver.finest_pair(first, second, verdict.exposure)
        layers = self._layers.find((first, second), interval, pair, flow, sparse, verdict.exposure, scroll)
        tiles = self._tiles.choose(first.colour, past, layers.ahead)
        return PairMotion(interval, sparse, verdict, flow, scroll, layers, tiles, layers.behind)

    def objects(
        self, before: PairMotion | None, own: PairMotion, after: PairMotion | None, last: FastObjects | None
    ) -> FastObjects | None:
        """What the flow misses in a pair, helped by those around it. `last` is of the one before."""
        if not (own.layers and own.tiles):
            return None
        second = (after and after.tiles) or self._tiles.choose(own.layers.colours[1], own.past, None)
        earlier, later = own.layers_beside(before), own.layers_beside(after)
        return self._objects.find((own.tiles, second), earlier, own.layers, later, last)

    def adopt(
        self, first: Features, second: Features, motion: PairMotion, objects: FastObjects
    ) -> PairMotion:
        """Give the flow fast objects' vectors where they match better. Its grid must lie on a frame.

        Halfway, they would cross the background's own vectors.
        """
        pair = self._solver.finest_pair(first, second, motion.verdict.exposure)
        return motion._replace(flow=adopt(pair, motion.flow, objects, self._bands))

    def is_quiet(self, first: Features, second: Features) -> bool:
        """Whether the motion after this pair may depend on the one before it as much as on this one."""
        return self._judge.is_quiet(first, second)

    def _warm_scale(self, interval: float, last: Matched | PairMotion | None) -> float:
        if not (self._warm_start and last) or last.verdict.cut or interval > MAX_WARM_SCALE * last.interval:
            return 0.0
        return interval / last.interval
