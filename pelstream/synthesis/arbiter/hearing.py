"""The arbiter's two steps: gather the evidence for a new frame, and repaint by the network's verdict."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pelstream.compute.arrays import Array
from pelstream.compute.workers import Workers
from pelstream.motion.movers.frames import Link
from pelstream.synthesis.arbiter import evidence, exempt, network, repaint, routes, verdict
from pelstream.synthesis.arbiter.region import BLOCK, Region, find_region
from pelstream.synthesis.arbiter.scene import Scene, set_scene
from pelstream.synthesis.arguments import Grid, Job, Mattes, targets
from pelstream.synthesis.picture import Picture

BLOCK_WORK = 10_000  # a block costs about this many of a dense kernel's pixels
LARGE_BLOCKS = 0.625  # of the blocks to review, where they are over 32 px wide and so cost more to paint


@dataclass(frozen=True)
class Hearing:
    phase: float
    scale: int  # see `Mattes`
    region: Region
    steps: Array  # see `evidence.measure`
    measures: Array


def hear(scene: Scene, grid: Grid, mattes: Mattes, tiles: Array, where: Region, workers: Workers) -> Hearing:
    count = len(where.spots)
    steps = np.empty((count, routes.ROUTES, 4, BLOCK, BLOCK), np.float32)
    measures = np.empty((count, evidence.MEASURES, BLOCK, BLOCK), np.uint8)
    arguments = scene, grid, mattes, tiles, where.spots, steps, measures
    scratch = routes.ROUTES, routes.PLANES, BLOCK, BLOCK
    workers.run(evidence.measure, count, BLOCK_WORK, *arguments, scratch=scratch)
    rivals = mattes.width, where.spots, steps, measures
    workers.run(evidence.measure_rivalry, 2, count * BLOCK**2, *rivals, scratch=mattes.lost[0].shape)
    return Hearing(scene.phase, mattes.scale, where, steps, measures)


def rule(heard: Hearing, job: Job, out: Picture, workers: Workers) -> None:
    """Repaint the region in `out`."""
    frames, shape, grid, _, _, style = job
    where, count, run = heard.region, len(heard.measures), workers.run
    scores = network.scores(heard.measures, where.around, workers)
    shares = np.empty((count, verdict.KEEP, BLOCK, BLOCK), np.float32)
    run(verdict.share_out, count, BLOCK**2, scores, heard.measures, where, heard.phase, shares)
    captions = frames, shape, grid, heard.scale, style.caption_density
    run(exempt.spare_captions, count, BLOCK**2, *captions, where.spots, shares)
    arguments = frames, shape, heard.scale, style.taps, where.spots, shares, heard.steps, targets(out)
    run(repaint.lay, shape.height, shape.width, *arguments, scratch=job.rings)


def review(
    job: Job, links: Sequence[Link | None], tiles: Array, blocks: int, out: Picture, workers: Workers
) -> None:
    """Look again at `out`, in at most so many `blocks`. `links` are as for `set_scene`."""
    mattes = job.mattes
    if mattes.scale > repaint.CELL:
        return
    points = tiles.take((routes.TILE_X, routes.TILE_Y, routes.TILE_CLAIM), axis=1)
    most = round(blocks * (LARGE_BLOCKS if mattes.scale > 2 else 1))
    region = find_region((len(mattes.lost[0]), mattes.width), points, most)
    if not len(region.spots):
        return
    scene = set_scene(links, job.grid, out, job.shape.area, job.phase)
    heard = hear(scene, job.grid, mattes, tiles, region, workers)
    del scene  # it is as large as all that follows
    rule(heard, job, out, workers)
