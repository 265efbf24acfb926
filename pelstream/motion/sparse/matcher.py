"""From two frames to their sparse motion: match both ways, find the camera, check, and fill."""

from typing import NamedTuple

import numpy as np

from pelstream.compute.arrays import (
    Array,
    Bytes1,
    Doubles2,
    Floats1,
    Floats2,
    Floats3,
    Floats4,
    Indexes2,
    Words1,
)
from pelstream.compute.bands import Bands
from pelstream.compute.buffers import Buffers, fill
from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import LANES
from pelstream.motion.features import Features, Scales
from pelstream.motion.image.stack import HEIGHT, WIDTH, Stack, field_in, plane_in
from pelstream.motion.sparse import camera, filling, matching
from pelstream.motion.sparse.camera import REST, Affine
from pelstream.motion.sparse.matching import PLANES, Seeds
from pelstream.presets import Matching

REACH = 8  # px from its best vector so far, on all levels but the coarsest
SEED_WORK = 30  # a seed costs about this many of a dense kernel's pixels


class SparseMotion(NamedTuple):
    """On a grid of seeds `step` pixels apart on pyramid `level`, at the time of the flow's own grid."""

    level: int
    step: int
    camera: Affine
    smooth: Floats3  # (2, rows, columns): the departure from the camera's motion, fitted all over
    matched: Floats3  # the same, but with each trusted match as it is
    trust: Floats2  # (rows, columns), from 0 to 1
    support: Floats2  # the mean trust around each seed, less that of matches that do not suit the fit
    matches: Floats4  # a field of (2, planes): from each frame to the other; see `matching`
    warm: tuple[Floats1, Affine]  # for the next pair: all levels' matches, and the camera's before its refit


@inline
def camera_on(sparse: SparseMotion, level: int) -> Affine:
    return camera.scaled(sparse.camera, (1 << sparse.level) / (1 << level))


@inline
def pitch_on(sparse: SparseMotion, level: int) -> float:
    return (sparse.step << sparse.level) / (1 << level)


class _Plan(NamedTuple):
    pixels: Indexes2  # the tables of three stacks
    words: Indexes2
    seeds: Indexes2
    finest: int
    coarsest: int
    step: int  # this and the next three are as in `Matching`
    sweeps: int
    distinct: float
    spread: float
    anchor: float


Words = tuple[Words1, Words1]  # of both frames


@inline
def _seeds(plan: _Plan, words: Words, level: int, frame: int) -> Seeds:
    own, other = plane_in(words[frame], plan.words, level), plane_in(words[1 - frame], plan.words, level)
    width, height = plan.pixels[level, WIDTH], plan.pixels[level, HEIGHT]
    return Seeds(own, other, width, height, plan.step, plan.seeds[level, WIDTH])


@inline
def _matches(plan: _Plan, stack: Array, level: int, frame: int) -> Array:
    return field_in(stack, plan.seeds, level, 2 * PLANES)[frame * PLANES : (frame + 1) * PLANES]


@kernel
def match_levels(
    plan: _Plan, words: Words, last: Floats1, warm_scale: float, found: Floats1, start: int, end: int
) -> None:
    """Match the first (0) or the second (1) frame in the other, from coarse to fine."""
    for frame in range(start, end):
        coarser = _matches(plan, found, plan.coarsest, frame)[:0]
        for level in range(plan.coarsest, plan.finest - 1, -1):
            seeds, sweeps, reach = _seeds(plan, words, level, frame), plan.sweeps, REACH
            if level == plan.coarsest:
                sweeps, reach = 2 * sweeps, max(seeds.width, seeds.height) // 2
            warm, matches = _matches(plan, last, level, frame), _matches(plan, found, level, frame)
            matching.match(seeds, coarser, warm, warm_scale, sweeps, reach, matches)
            coarser = matches


@kernel
def check_matches(
    plan: _Plan, words: Words, last: Affine, warm_scale: float, table: Doubles2, matches: Floats4
) -> tuple[Affine, Affine]:
    """Let the camera win ties, and rate the matches. Gives its motion, as found and as refitted."""
    seeds = _seeds(plan, words, plan.finest, 0), _seeds(plan, words, plan.finest, 1)
    matching.rate_matches(seeds[0], matches[1], plan.distinct, matches[0])
    motion = camera.find(seeds[0], matches[0], camera.times(last, warm_scale), warm_scale > 0, table)
    for frame, own in enumerate((motion, camera.times(camera.on_grid(motion, 1.0), -1.0))):
        camera.win_ties(seeds[frame], own, matches[frame])
        matching.add_fractions(seeds[frame], matches[frame])
    for frame in range(2):
        matching.rate_matches(seeds[frame], matches[1 - frame], plan.distinct, matches[frame])
    return motion, camera.on_grid(camera.refit(seeds[0], matches[0], motion, table), plan.anchor)


@kernel
def fill_gaps(
    plan: _Plan,
    words: Words,
    guide: Bytes1,
    points: Floats3,
    links: Floats3,
    sums: Floats2,
    out: SparseMotion,
) -> None:
    """`guide` is the pyramid of the frame on which the flow's grid lies, if there is one."""
    seeds, halfway = _seeds(plan, words, plan.finest, 0), 0 < plan.anchor < 1
    fill(points, 0)
    fill(links, plan.spread)
    fill(sums, 0)
    for frame in range(2):
        if halfway or frame == plan.anchor:
            filling.place(seeds, out.matches[frame], float(frame), plan.anchor, out.camera, points)
    if not halfway:
        filling.weaken_at_edges(seeds, plane_in(guide, plan.pixels, plan.finest), links)
    filling.fit(points, links, sums, out.smooth)
    for i in range(len(sums)):
        for j in range(seeds.columns):
            out.trust[i, j], out.support[i, j] = points[filling.WEIGHT, i, j], sums[i, LANES * j]
            for axis in range(2):
                own = points[filling.U + axis, i, j]
                out.matched[axis, i, j] = own if out.trust[i, j] > 0 else out.smooth[axis, i, j]


class Matcher:
    def __init__(self, scales: Scales, settings: Matching, anchor: float, bands: Bands) -> None:
        (finest, coarsest), step, self._bands = scales.matched, settings.step, bands
        self._seeds = Stack([(-(-height // step), -(-width // step)) for height, width in scales.sizes])
        self._plan = _Plan(
            pixels=scales.pixels.table,
            words=scales.words.table,
            seeds=self._seeds.table,
            finest=finest,
            coarsest=coarsest,
            step=step,
            sweeps=settings.sweeps,
            distinct=settings.distinct,
            spread=settings.spread,
            anchor=anchor,
        )
        rows, columns = grid = self._seeds.sizes[finest]
        vectors, shares = ((2, *grid), np.float32), (grid, np.float32)
        self._kept = Buffers(
            (self._seeds.shape(finest, 2 * PLANES), np.float32), vectors, vectors, shares, shares
        )
        self._scratch = Buffers(
            ((rows * columns, camera.TABLE_COLUMNS), np.float64),
            ((filling.POINT_PLANES, *grid), np.float32),
            vectors,
            ((rows, LANES * columns), np.float32),
        )

    def find(
        self, first: Features, second: Features, last: SparseMotion | None, scale: float
    ) -> SparseMotion:
        """The `last` pair's motion times `scale` is the warm start. With a scale of 0 there is none."""
        plan, words = self._plan, (first.words, second.words)
        found, smooth, matched, trust, support = self._kept.take()
        table, points, links, sums = self._scratch.take()
        last_matches, last_camera = last.warm if last else (found, REST)
        self._bands.run(match_levels, 2, SEED_WORK * trust.size, plan, words, last_matches, scale, found)
        matches = self._seeds.field(found, plan.finest, 2, PLANES)
        followed, motion = check_matches(plan, words, last_camera, scale, table, matches)
        warm = found, followed
        sparse = SparseMotion(plan.finest, plan.step, motion, smooth, matched, trust, support, matches, warm)
        fill_gaps(plan, words, (second if plan.anchor == 1 else first).pyramid, points, links, sums, sparse)
        return sparse
