"""The presets' estimator: the pel-recursive method, coarse to fine, on all pixels at once."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pelstream.compute.workers import Workers
from pelstream.limits import MAX_PIXELS
from pelstream.motion import candidates, masks, recursion, scenes, smoothing
from pelstream.motion.fields import Array, inner, new_field
from pelstream.motion.movers.adopt import offer_movers
from pelstream.motion.movers.finder import Layer, Movers
from pelstream.motion.pyramid import MID_GREY, Pyramid, enlarge, finest_within, level_sizes
from pelstream.motion.result import Diagnostics, Estimate
from pelstream.motion.scroll import find_scroll
from pelstream.presets import LevelSettings, Search

# True flow wants outliers ignored and neighbours alike; pictures want whatever matches.
SHARP_COSTS = candidates.Costs(10.0, 25.0, 8.0)
SOFT_COSTS = candidates.Costs(255.0, 10.0, 2.0)
ADOPTION_COSTS = candidates.Costs(30.0, 60.0, 0.0)  # a mover is expected to differ from its surroundings
SOFT_FLATTENING = 0.45  # see `pyramid.flatten`; it helps pictures and harms true flow

_INCUMBENT_OR_WARM = np.array([(candidates.CURRENT, 0, 0), (candidates.WARM, 0, 0)], np.int64)


@functools.cache
def _offers(reach: tuple[int, ...], warm: bool) -> Array:
    """List candidates for `candidates.choose`: the incumbent, zero, the warm start, then neighbours."""
    offers = [(candidates.CURRENT, 0, 0), (candidates.STILL, 0, 0)] + [(candidates.WARM, 0, 0)] * warm
    for ring, r in enumerate(reach):
        # Rings alternate between the axes and the diagonals.
        spots = [(r, r), (-r, r), (r, -r), (-r, -r)] if ring % 2 else [(r, 0), (-r, 0), (0, r), (0, -r)]
        offers += [(candidates.CURRENT, x, y) for x, y in spots]
    return np.array(offers, np.int64)


class _LevelSolver:
    """Refines the flow on one level. Its buffers are reused, and `flow` lasts until the next pair."""

    def __init__(
        self, size: tuple[int, int], search: Search, settings: LevelSettings, workers: Workers
    ) -> None:
        self.height, self.width = size
        self._search, self._settings, self._workers = search, settings, workers
        self.flow, self._spare, self._warm, self._warped, self._rows, self._solved = (
            new_field((planes, self.height), self.width) for planes in (2, 2, 2, 2, 3, 5)
        )
        self._mask = new_field((self.height,), self.width, np.uint8)

    def solve(
        self, pair: candidates.LevelPair, guide: Array, coarser: Array | None, warm_scale: float | None
    ) -> None:
        if warm_scale is not None:
            self._run(candidates.carry, self.flow, warm_scale, self._warm, self.width)
        if coarser is None:
            self.flow.fill(0)
        else:
            self._run(enlarge, coarser, self.flow, self.width)
        offers = _offers(self._settings.reach, warm_scale is not None)
        costs = SHARP_COSTS if self._search.sharp else SOFT_COSTS
        for _ in range(self._settings.passes):
            self._choose(pair, offers, costs)
            for _ in range(self._settings.iterations):
                self._iterate(pair, guide)

    def _choose(self, pair: candidates.LevelPair, offers: Array, costs: candidates.Costs) -> None:
        arguments = pair, self.flow, self._warm, offers, costs, self._settings.stride, self._spare
        self._run(candidates.choose, *arguments, scratch=candidates.SCRATCH)
        self.flow, self._spare = self._spare, self.flow

    def _iterate(self, pair: candidates.LevelPair, guide: Array) -> None:
        width, radius = self.width, self._settings.radius
        self._run(recursion.warp, pair, self.flow, self._warped)
        self._run(recursion.linearise, self._warped, width, pair.anchor, self.flow, self._rows)
        self._run(
            recursion.solve_windows,
            self._rows,
            width,
            self.flow,
            radius,
            self._search.lambdas,
            self._solved,
            scratch=recursion.SCRATCH,
        )
        shift = radius if self._search.masks else 0
        if not self._search.sharp:
            self._run(masks.blend_masks, self._solved, width, shift, self.flow)
            return
        trust = self._rows[0]
        self._run(masks.pick_mask, self._solved, width, shift, self.flow, self._mask)
        self._run(smoothing.median, self.flow, width, self._spare, scratch=(1,))
        self._run(recursion.warp, pair, self._spare, self._warped)
        self._run(smoothing.rate_vectors, self._warped, width, trust)
        self._run(smoothing.guided_median, self._spare, guide, trust, width, self.flow)

    def adopt(self, pair: candidates.LevelPair, layer: Layer, pitch: float, direction: float) -> None:
        self._warm[:] = self.flow
        self._run(offer_movers, layer.lost, layer.grid, pitch, direction, self._warm, self.width)
        self._choose(pair, _INCUMBENT_OR_WARM, ADOPTION_COSTS)

    def temper(self, pair: candidates.LevelPair, coarser: Array) -> None:
        self._run(enlarge, coarser, self._spare, self.width)
        self._run(recursion.warp, pair, self.flow, self._warped)
        self._run(smoothing.temper, self._spare, self._warped[1], self.width, self.flow)

    def compensate(self, pair: candidates.LevelPair) -> Array:
        """The mean and the difference of the two frames, moved along the flow."""
        self._run(recursion.warp, pair, self.flow, self._warped)
        return inner(self._warped, self.width)

    def diagnose(self) -> Diagnostics:
        lambdas = np.empty((2, self.height, self.width), np.float32)
        self._run(masks.chosen_lambdas, self._solved, self._mask, self._settings.radius, lambdas)
        return Diagnostics(lambdas, inner(self._mask, self.width).copy(), self._search.lambdas)

    def _run(self, function: Callable[..., None], *arguments: object, scratch: tuple[int, ...] = ()) -> None:
        shape = (*scratch, self._mask.shape[1]) if scratch else ()
        self._workers.run(function, self.height, self.width, *arguments, scratch=shape)


class DenseEstimator:
    """Holds two frames of one size, and the last flow on every level."""

    def __init__(self, shape: tuple[int, int], search: Search, anchor: float, workers: Workers) -> None:
        self._search, self._anchor, self._workers = search, anchor, workers
        sizes = level_sizes(*shape)
        self.finest = finest_within(sizes, search.pixels)
        self._cut_level = max(finest_within(sizes, scenes.CUT_PIXELS), self.finest)
        self._first, self._second = (Pyramid(*shape, self.finest) for _ in range(2))
        self._solvers: dict[int, _LevelSolver] = {}  # coarsest first
        for index in reversed(range(self.finest, len(sizes))):
            own, settings = search, search.fine if index == self.finest else search.coarse
            if search.small and index > self.finest and math.prod(sizes[index]) <= search.small_pixels:
                own, settings = replace(search, sharp=False), search.small
            self._solvers[index] = _LevelSolver(sizes[index], own, settings, workers)
        self._flattening = 0.0 if search.sharp else SOFT_FLATTENING
        self._cuts = scenes.CutDetector()

    def remember(self, grey: Array) -> None:
        self._first, self._second = self._second, self._first
        self._second.fill(grey, self._flattening, self._workers)

    def estimate(self, warm_scale: float | None) -> Estimate:
        """Find the flow between the two frames. The last flow times `warm_scale` is a candidate."""
        exposure = scenes.exposure_change(*self._both(scenes.EXPOSURE_PIXELS))
        gain, offset = exposure or (1.0, 0.0)
        offset += self._flattening * (MID_GREY * (1 - gain) - offset)  # the same change, after flattening
        coarser, cut = None, False
        for index, solver in self._solvers.items():
            first, second = self._first.levels[index], self._second.levels[index]
            pair = candidates.LevelPair(first.blocks, second.blocks, solver.width, self._anchor, gain, offset)
            self._pair = pair
            solver.solve(pair, (second if self._anchor == 1 else first).grey, coarser, warm_scale)
            if self._search.temper and index == self.finest and coarser is not None:
                solver.temper(pair, coarser)
            if exposure is None:
                solver.flow.fill(0)
            coarser = solver.flow
            if index == self._cut_level:
                cut = self._cuts.judge(*solver.compensate(pair))
        finest = self._solvers[self.finest]
        diagnostics = finest.diagnose() if self._search.sharp else None
        repeat = scenes.is_repeat(*self._both(scenes.REPEAT_PIXELS))
        scroll, scale = None, 2.0**self.finest
        if not (self._search.sharp or cut):
            scroll = find_scroll(*self._both(MAX_PIXELS), finest.flow, finest.width, scale)
        field = scroll.steady(finest.flow, scale) if scroll else finest.flow.copy()
        return Estimate(field, finest.width, self.finest, cut, repeat, diagnostics, exposure, scroll)

    def reduced(self, level: int) -> Array:
        """The last frame on a pyramid level, as a field that lasts until the frame after next."""
        return self._second.levels[level].grey

    def adopt(self, movers: Movers) -> Array:
        """Let the last flow take movers' vectors where they match better, and give it again."""
        solver, later = self._solvers[self.finest], self._anchor == 1
        layer, pitch = movers.layers[later], 2.0 ** (self.finest - movers.level)
        solver.adopt(self._pair, layer, pitch, -1.0 if later else 1.0)
        return solver.flow.copy()

    def _both(self, pixels: int) -> tuple[Array, Array]:
        return self._first.within(pixels), self._second.within(pixels)
