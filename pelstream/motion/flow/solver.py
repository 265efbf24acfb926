"""The presets' dense flow: the pel-recursive method on all pixels at once, from coarse to fine."""

import math
from typing import NamedTuple

import numpy as np

from pelstream.compute.arrays import Array
from pelstream.compute.bands import Bands
from pelstream.compute.buffers import Buffers
from pelstream.motion.features import Features, Scales
from pelstream.motion.flow import candidates, masks, steps
from pelstream.motion.flow.candidates import LevelPair
from pelstream.motion.image.fields import field_shape, inner, pitch_of
from pelstream.motion.image.pyramid import MID_GREY
from pelstream.motion.sparse.matcher import SparseMotion
from pelstream.presets import LevelSettings, Search

Exposure = tuple[float, float] | None  # see `scenes.exposure_change`


class Diagnostics(NamedTuple):
    lambdas: Array  # (2, rows, columns)
    mask: Array  # (rows, columns)
    bounds: tuple[float, float] | None  # of GCV; None where lambda is fixed


class DenseFlow(NamedTuple):
    """Vectors on pyramid `level`, in that level's pixels."""

    field: Array  # (2, rows, pitch)
    width: int
    level: int
    warm: Array  # what the solver takes as the next pair's warm start
    diagnostics: Diagnostics | None = None  # only for a flow that is itself the result


def _offers(reach: tuple[int, ...], rivals: list[int]) -> list[tuple[int, int, int]]:
    """List candidates for `candidates.choose`: the incumbent, zero, rivals, neighbours, then the camera."""
    offers = [(origin, 0, 0) for origin in (candidates.CURRENT, candidates.STILL, *rivals)]
    for ring, r in enumerate(reach):
        # Rings alternate between the axes and the diagonals.
        spots = [(r, r), (-r, r), (r, -r), (-r, -r)] if ring % 2 else [(r, 0), (-r, 0), (0, r), (0, -r)]
        offers += [(candidates.CURRENT, x, y) for x, y in spots]
    return [*offers, (candidates.CAMERA, 0, 0)]


def _level_steps(settings: LevelSettings, sharp: bool) -> list[int]:
    ending = [steps.PICK, steps.MEDIAN, steps.RATE, steps.GUIDE] if sharp else [steps.BLEND]
    one_pass = [steps.CHOOSE, *[steps.WARP, steps.LINEARISE, steps.SOLVE, *ending] * settings.iterations]
    return [steps.START, *one_pass, *[steps.RESTART, *one_pass] * (settings.passes - 1)]


class FlowSolver:
    """`anchor` is the time of the flow's grid, from 0 to 1."""

    def __init__(self, scales: Scales, search: Search, anchor: float, bands: Bands) -> None:
        self._scales, self._search, self._anchor, self._bands = scales, search, anchor, bands
        finest, count, (height, width) = scales.flow, len(scales.sizes), scales.sizes[scales.flow]
        self._plans = self._plan(warm=False), self._plan(warm=True)
        listed = [(step, at) for at in reversed(range(finest, count)) for step in _level_steps(*self._on(at))]
        if search.fall_back and finest + 1 < count:
            listed += [(steps.WARP, finest), (steps.FALL_BACK, finest)]
        self._steps = np.array(listed, np.int64)
        self._sizes = [scales.sizes[level] for _, level in listed]
        self._flows = Buffers((scales.pixels.shape(finest, 2), np.float32))
        area = math.prod(field_shape((height,), width))
        self._scratch = Buffers(((steps.WORK_PLANES * area,), np.float32), ((area,), np.uint8))
        self._strip = (math.prod(candidates.SCRATCH) * pitch_of(width),)

    def _on(self, level: int) -> tuple[LevelSettings, bool]:
        """A level's settings, and whether its flow is sharp."""
        search = self._search
        if level <= self._scales.flow:
            return search.fine, search.sharp
        if search.small and math.prod(self._scales.sizes[level]) <= search.small_pixels:
            return search.small, False
        return search.coarse, search.sharp

    def _plan(self, warm: bool) -> steps.Plan:
        scales, search, rows, tables = self._scales, self._search, [], []
        for level in range(len(scales.sizes)):
            (own, sharp), rivals = self._on(level), [candidates.WARM] * warm
            if level >= scales.matched[0]:
                rivals += [candidates.MATCHED] + [candidates.COARSER] * (level + 1 < len(scales.sizes))
            tables.append(_offers(own.reach, rivals))
            rows.append((own.radius, own.radius * search.masks, own.stride, sharp, len(tables[-1])))
        longest = max(map(len, tables))
        offers = np.array([each + [(0, 0, 0)] * (longest - len(each)) for each in tables], np.int64)
        settings, support = np.array(rows, np.int64), search.matching.support
        return steps.Plan(scales.pixels.table, settings, offers, self._anchor, search.lambdas, support)

    def solve(
        self,
        first: Features,
        second: Features,
        sparse: SparseMotion,
        exposure: Exposure,
        last: DenseFlow | None,
        scale: float,
    ) -> DenseFlow:
        """The `last` pair's flow times `scale` is the warm start. With a scale of 0 there is none."""
        level, space = self._scales.flow, steps.Workspace(*self._flows.take(), *self._scratch.take())
        problem = steps.Problem(
            blocks=(first.blocks, second.blocks),
            guide=(second if self._anchor == 1 else first).pyramid,
            exposure=self._flattened(exposure),
            sparse=sparse,
            last=last.warm if last else space.flows,
            warm_scale=scale,
        )
        arguments = self._plans[scale > 0], problem, space
        self._bands.run_steps(steps.take_steps, self._steps, self._sizes, *arguments, scratch=self._strip)
        if exposure is None:
            space.flows.fill(0)
        field, width = self._scales.pixels.field(space.flows, level, 2), self._scales.sizes[level][1]
        return DenseFlow(
            field, width, level, space.flows, self._diagnose(space) if self._search.sharp else None
        )

    def finest_pair(self, first: Features, second: Features, exposure: Exposure) -> LevelPair:
        pixels, level = self._scales.pixels, self._scales.flow
        blocks = pixels.field(first.blocks, level), pixels.field(second.blocks, level)
        return LevelPair(*blocks, pixels.sizes[level][1], self._anchor, *self._flattened(exposure))

    def _flattened(self, exposure: Exposure) -> tuple[float, float]:
        """The same change, between frames that have been flattened."""
        gain, offset = exposure or (1.0, 0.0)
        return gain, offset + self._scales.flattening * (MID_GREY * (1 - gain) - offset)

    def _diagnose(self, space: steps.Workspace) -> Diagnostics:
        height, width = self._scales.sizes[self._scales.flow]
        solved = space.planes.reshape(steps.WORK_PLANES, height, -1)[steps.SOLVED : steps.RIVAL_FIELDS]
        mask, lambdas = space.mask.reshape(height, -1), np.empty((2, height, width), np.float32)
        self._bands.run(masks.chosen_lambdas, height, width, solved, mask, self._search.fine.radius, lambdas)
        return Diagnostics(lambdas, inner(mask, width).copy(), self._search.lambdas)
