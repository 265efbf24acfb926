"""The presets' estimator: sparse matches, refined by the pel-recursive method on all pixels at once."""

import math
from dataclasses import replace

from pelstream.compute.arrays import Array
from pelstream.compute.bands import Bands
from pelstream.limits import MAX_PIXELS
from pelstream.motion.flow import candidates
from pelstream.motion.flow.level import LevelSolver
from pelstream.motion.image.pyramid import MID_GREY, Pyramid, finest_within, level_sizes
from pelstream.motion.objects.finder import FastObjects
from pelstream.motion.result import Estimate
from pelstream.motion.shots import cuts, scenes
from pelstream.motion.shots.scroll import find_scroll
from pelstream.motion.sparse.matcher import Matcher
from pelstream.presets import Search

SOFT_FLATTENING = 0.45  # see `pyramid.flatten`; it helps pictures and harms true flow


class DenseEstimator:
    """Holds two frames of one size, and the last flow on every level."""

    def __init__(self, shape: tuple[int, int], search: Search, anchor: float, bands: Bands) -> None:
        self._search, self._anchor, self._bands = search, anchor, bands
        sizes = level_sizes(*shape)
        self.finest = finest_within(sizes, search.pixels)
        self._matcher = Matcher(sizes, self.finest, search.matching, anchor, bands)
        self._first, self._second = (Pyramid(*shape, self.finest) for _ in range(2))
        self._solvers: dict[int, LevelSolver] = {}  # coarsest first
        for index in reversed(range(self.finest, len(sizes))):
            own, settings = search, search.fine if index == self.finest else search.coarse
            if search.small and index > self.finest and math.prod(sizes[index]) <= search.small_pixels:
                own, settings = replace(search, sharp=False), search.small
            self._solvers[index] = LevelSolver(index, sizes[index], own, settings, bands)
        self._flattening = 0.0 if search.sharp else SOFT_FLATTENING
        self._cuts = cuts.CutDetector()

    def remember(self, grey: Array) -> None:
        self._first, self._second = self._second, self._first
        self._second.fill(grey, self._flattening, self._bands)
        self._matcher.remember(self._second)

    def estimate(self, warm_scale: float | None) -> Estimate:
        """Find the flow between the two frames. The last flow times `warm_scale` is a candidate."""
        exposure = scenes.exposure_change(*self._both(scenes.EXPOSURE_PIXELS))
        gain, offset = exposure or (1.0, 0.0)
        offset += self._flattening * (MID_GREY * (1 - gain) - offset)  # the same change, after flattening
        own = {0.0: self._first, 1.0: self._second}.get(self._anchor)
        sparse = self._matcher.find(warm_scale, own.levels[self._matcher.level].grey if own else None)
        cut = self._cuts.judge(*self._both(cuts.PIXELS), sparse, exposure is None)
        coarser = None
        for index, solver in self._solvers.items():
            first, second = self._first.levels[index], self._second.levels[index]
            pair = candidates.LevelPair(first.blocks, second.blocks, solver.width, self._anchor, gain, offset)
            self.pair = pair  # the finest level's stays
            solver.solve(pair, (second if self._anchor == 1 else first).grey, sparse, coarser, warm_scale)
            if self._search.fall_back and index == self.finest and coarser is not None:
                solver.fall_back(pair, coarser)
            if exposure is None:
                solver.flow.fill(0)
            coarser = solver.flow
        finest = self._solvers[self.finest]
        diagnostics = finest.diagnose() if self._search.sharp else None
        repeat = scenes.is_repeat(*self._both(scenes.REPEAT_PIXELS))
        scroll, scale = None, 2**self.finest
        whole = self._both(MAX_PIXELS)
        if not (self._search.sharp or cut):
            scroll = find_scroll(*whole, finest.flow, finest.width, scale)
        field = scroll.steady(*whole, finest.flow, scale) if scroll else finest.flow.copy()
        return Estimate(field, finest.width, self.finest, cut, repeat, diagnostics, exposure, scroll, sparse)

    def reduced(self, level: int) -> Array:
        """The last frame on a pyramid level, as a field that lasts until the frame after next."""
        return self._second.levels[level].grey

    def adopt(self, objects: FastObjects) -> Array:
        """Let the last flow take fast objects' vectors where they match better, and give it again."""
        solver, later = self._solvers[self.finest], self._anchor == 1
        layer, pitch = objects.layers[later], 2.0 ** (self.finest - objects.level)
        solver.adopt(self.pair, layer, pitch, -1.0 if later else 1.0)
        return solver.flow.copy()

    def _both(self, pixels: int) -> tuple[Array, Array]:
        return self._first.within(pixels), self._second.within(pixels)
