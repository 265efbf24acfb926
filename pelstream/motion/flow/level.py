"""Refine the flow on one level of the pyramid."""

import functools
from collections.abc import Callable

import numpy as np

from pelstream.compute.arrays import Array, Floats3
from pelstream.compute.bands import Bands
from pelstream.compute.jit import kernel
from pelstream.motion.flow import candidates, masks, recursion, smoothing
from pelstream.motion.image.fields import inner, new_field
from pelstream.motion.image.pyramid import enlarge
from pelstream.motion.objects.adopt import offer_objects
from pelstream.motion.objects.finder import Layer
from pelstream.motion.result import Diagnostics
from pelstream.motion.sparse.matcher import SparseMotion
from pelstream.presets import LevelSettings, Search

# True flow wants outliers ignored and neighbours alike; pictures want whatever matches.
SHARP_COSTS = candidates.Costs(10.0, 25.0, 8.0, 2.0, 0.15)
SOFT_COSTS = candidates.Costs(255.0, 10.0, 8.0, 2.0, 0.35)
ADOPTION_COSTS = candidates.Costs(30.0, 60.0, 0.0, 30.0, 0.0)  # a fast object differs from its surroundings

_INCUMBENT_OR_WARM = np.array([(candidates.CURRENT, 0, 0), (candidates.WARM, 0, 0)], np.int64)


@functools.cache
def _offers(reach: tuple[int, ...], rivals: tuple[int, ...]) -> Array:
    """List candidates for `candidates.choose`: the incumbent, zero, rivals, neighbours, then the camera."""
    offers = [(origin, 0, 0) for origin in (candidates.CURRENT, candidates.STILL, *rivals)]
    for ring, r in enumerate(reach):
        # Rings alternate between the axes and the diagonals.
        spots = [(r, r), (-r, r), (r, -r), (-r, -r)] if ring % 2 else [(r, 0), (-r, 0), (0, r), (0, -r)]
        offers += [(candidates.CURRENT, x, y) for x, y in spots]
    return np.array([*offers, (candidates.CAMERA, 0, 0)], np.int64)


@kernel
def _iterate_whole(
    pair: candidates.LevelPair,
    flow: Floats3,
    buffers: tuple[Floats3, Floats3, Floats3, Floats3],
    radius: int,
    shift: int,
    bounds: tuple[float, float],
    iterations: int,
) -> None:
    """Soft iterations in one call. On a small level, passing the GIL around costs more than each step."""
    (warped, rows, solved, scratch), width, height = buffers, pair.width, flow.shape[1]
    for _ in range(iterations):
        recursion.warp(pair, flow, warped, 0, height)
        recursion.linearise(warped, width, pair.anchor, flow, rows, 0, height)
        recursion.solve_windows(rows, width, flow, radius, bounds, solved, scratch, 0, height)
        masks.blend_masks(solved, width, shift, flow, 0, height)


class LevelSolver:
    """Refines the flow on one level. Its buffers are reused, and `flow` lasts until the next pair."""

    def __init__(
        self, level: int, size: tuple[int, int], search: Search, settings: LevelSettings, bands: Bands
    ) -> None:
        self._level, (self.height, self.width) = level, size
        self._search, self._settings, self._bands = search, settings, bands
        self.flow, self._spare, self._warped, self._rows, self._solved = (
            new_field((planes, self.height), self.width) for planes in (2, 2, 2, 3, 5)
        )
        self._rivals = new_field((candidates.RIVALS, 2, self.height), self.width)
        self._warm, self._camera = self._rivals[candidates.WARM], np.zeros((2, 3))
        self._mask = new_field((self.height,), self.width, np.uint8)
        self._scratch = new_field(recursion.SCRATCH, self.width)

    def solve(
        self,
        pair: candidates.LevelPair,
        guide: Array,
        sparse: SparseMotion,
        coarser: Array | None,
        warm_scale: float | None,
    ) -> None:
        """The sparse matches are the start, where there are some and down to their own level."""
        rivals, self._camera = [], sparse.camera_on(self._level)
        if warm_scale is not None:
            self._run(candidates.advect, self.flow, warm_scale, self._warm, self.width)
            rivals.append(candidates.WARM)
        if self._level < sparse.level:
            self._run(enlarge, coarser, self.flow, self.width)
        else:
            sparse.fill(sparse.smooth, self._level, self.width, self.flow, self._bands)
            sparse.fill(
                sparse.matched, self._level, self.width, self._rivals[candidates.MATCHED], self._bands
            )
            rivals.append(candidates.MATCHED)
            if coarser is not None:
                self._run(enlarge, coarser, self._rivals[candidates.COARSER], self.width)
                rivals.append(candidates.COARSER)
                if least := self._search.matching.support:
                    arguments = pair, sparse.support, sparse.pitch_on(self._level), least
                    self._run(candidates.defer, *arguments, self.flow, self._rivals[candidates.COARSER])
        offers = _offers(self._settings.reach, tuple(rivals))
        costs = SHARP_COSTS if self._search.sharp else SOFT_COSTS
        for _ in range(self._settings.passes):
            self._choose(pair, offers, costs)
            self._iterate(pair, guide)

    def _choose(self, pair: candidates.LevelPair, offers: Array, costs: candidates.Costs) -> None:
        arguments = (
            pair,
            self.flow,
            self._rivals,
            self._camera,
            offers,
            costs,
            self._settings.stride,
            self._spare,
        )
        self._run(candidates.choose, *arguments, scratch=candidates.SCRATCH)
        self.flow, self._spare = self._spare, self.flow

    def _iterate(self, pair: candidates.LevelPair, guide: Array) -> None:
        width, radius, bounds = self.width, self._settings.radius, self._search.lambdas
        shift, iterations = radius if self._search.masks else 0, self._settings.iterations
        if not self._search.sharp and self._bands.count(self.height, width) == 1:
            buffers = self._warped, self._rows, self._solved, self._scratch
            _iterate_whole(pair, self.flow, buffers, radius, shift, bounds, iterations)
            return
        for _ in range(iterations):
            self._run(recursion.warp, pair, self.flow, self._warped)
            self._run(recursion.linearise, self._warped, width, pair.anchor, self.flow, self._rows)
            arguments = self._rows, width, self.flow, radius, bounds, self._solved
            self._run(recursion.solve_windows, *arguments, scratch=recursion.SCRATCH)
            if self._search.sharp:
                self._sharpen(pair, guide, shift)
            else:
                self._run(masks.blend_masks, self._solved, width, shift, self.flow)

    def _sharpen(self, pair: candidates.LevelPair, guide: Array, shift: int) -> None:
        width, trust = self.width, self._rows[0]
        self._run(masks.pick_mask, self._solved, width, shift, self.flow, self._mask)
        self._run(smoothing.median, self.flow, width, self._spare, scratch=(1,))
        self._run(recursion.warp, pair, self._spare, self._warped)
        self._run(smoothing.rate_vectors, self._warped, width, trust)
        self._run(smoothing.guided_median, self._spare, guide, trust, width, self.flow)

    def adopt(self, pair: candidates.LevelPair, layer: Layer, pitch: float, direction: float) -> None:
        self._warm[:] = self.flow
        self._run(offer_objects, layer.unexplained, layer.grid, pitch, direction, self._warm, self.width)
        self._choose(pair, _INCUMBENT_OR_WARM, ADOPTION_COSTS)

    def fall_back(self, pair: candidates.LevelPair, coarser: Array) -> None:
        self._run(enlarge, coarser, self._spare, self.width)
        self._run(recursion.warp, pair, self.flow, self._warped)
        self._run(smoothing.fall_back, self._spare, self._warped[1], self.width, self.flow)

    def diagnose(self) -> Diagnostics:
        lambdas = np.empty((2, self.height, self.width), np.float32)
        self._run(masks.chosen_lambdas, self._solved, self._mask, self._settings.radius, lambdas)
        return Diagnostics(lambdas, inner(self._mask, self.width).copy(), self._search.lambdas)

    def _run(self, function: Callable[..., None], *arguments: object, scratch: tuple[int, ...] = ()) -> None:
        shape = (*scratch, self._mask.shape[1]) if scratch else ()
        self._bands.run(function, self.height, self.width, *arguments, scratch=shape)
