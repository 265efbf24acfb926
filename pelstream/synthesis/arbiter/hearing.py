"""The arbiter's two steps: gather the evidence for a new frame, and repaint by the network's verdict."""

from dataclasses import dataclass

import numpy as np

from pelstream.compute.workers import Workers
from pelstream.motion.fields import Array
from pelstream.synthesis.arbiter import evidence, exempt, network, repaint, routes, verdict
from pelstream.synthesis.arbiter.region import BLOCK, Region
from pelstream.synthesis.arbiter.scene import Scene
from pelstream.synthesis.arguments import Frames, Grid, Mattes, Shape, Style
from pelstream.synthesis.picture import Picture
from pelstream.synthesis.resample import PATCH

BLOCK_WORK = 10_000  # a block costs about this many of a dense kernel's pixels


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


def rule(
    heard: Hearing, frames: Frames, shape: Shape, grid: Grid, style: Style, out: Picture, workers: Workers
) -> None:
    """Repaint the region in `out`."""
    where, count, run = heard.region, len(heard.measures), workers.run
    scores = network.scores(heard.measures, where.around, workers)
    shares = np.empty((count, verdict.KEEP, BLOCK, BLOCK), np.float32)
    run(verdict.share_out, count, BLOCK**2, scores, heard.measures, where, heard.phase, shares)
    if style.caption_density < 1:
        captions = frames, shape, grid, heard.scale, style.caption_density
        run(exempt.spare_captions, count, BLOCK**2, *captions, where.spots, shares)
    planes, _, row_length = frames.first.shape
    arguments = frames, shape, heard.scale, style.taps, where.spots, shares, heard.steps, (out.planes * 4)[:4]
    run(repaint.lay, shape.height, shape.width, *arguments, scratch=(planes + 2, PATCH, row_length))
