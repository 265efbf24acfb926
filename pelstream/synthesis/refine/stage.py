"""Find the blocks of low confidence, describe their candidates, and repaint them in the network's blend."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pelstream.compute.arrays import Array
from pelstream.compute.bands import Bands
from pelstream.motion.objects.finder import FastObjects
from pelstream.motion.objects.frames import Link
from pelstream.presets import Refinement
from pelstream.synthesis.arguments import Tween, targets
from pelstream.synthesis.padding import Padded
from pelstream.synthesis.picture import Picture
from pelstream.synthesis.refine import blend, candidates, features, network, repaint
from pelstream.synthesis.refine.region import BLOCK, Region, choose, unsure_pixels
from pelstream.synthesis.refine.scene import Scene, set_scene

BLOCK_WORK = 10_000  # a block costs about this many of a dense kernel's pixels


class Candidates(NamedTuple):
    """Of a region's blocks; see `features.describe`."""

    steps: Array
    features: Array


def describe(tween: Tween, scene: Scene, tiles: Array, region: Region, bands: Bands) -> Candidates:
    count = len(region.spots)
    steps = np.empty((count, candidates.PATHS, 4, BLOCK, BLOCK), np.float32)
    described = np.empty((count, features.FEATURES, BLOCK, BLOCK), np.uint8)
    arguments = scene, tween.grid, tween.mattes, tiles, region.spots, steps, described
    scratch = candidates.PATHS, candidates.PLANES, BLOCK, BLOCK
    bands.run(features.describe, count, BLOCK_WORK, *arguments, scratch=scratch)
    rivals, (rows, pitch) = (scene.width, region.spots, steps, described), scene.pictures[0].shape
    bands.run(features.find_rivals, 2, count * BLOCK**2, *rivals, scratch=(rows, pitch // 2))
    return Candidates(steps, described)


def refine(
    tween: Tween,
    links: Sequence[Link | None],
    padded: Sequence[Padded],
    objects: FastObjects | None,
    limits: Refinement,
    out: Picture,
    bands: Bands,
) -> None:
    """Repaint parts of `out`. `links` and `padded` are as for `set_scene`."""
    before, link, after = links
    if not (link and (before or after)) or tween.mattes.scale > repaint.CELL:  # two frames prove too little
        return
    tiles = candidates.tiles_at(objects, tween.phase, tween.style.bends)
    limits = replace(limits, blocks=limits.blocks * 2 // tween.mattes.scale)  # larger ones cost more to paint
    region = choose(unsure_pixels(tween, tiles[:, candidates.TILE_X : candidates.TILE_UNSURE + 1]), limits)
    if not (count := len(region.spots)):
        return
    steps, described = describe(tween, set_scene(tween, links, padded, out), tiles, region, bands)
    scores = network.scores(limits.network, described, region.around, bands)
    shares = np.empty((count, blend.KEEP, BLOCK, BLOCK), np.float32)
    bands.run(blend.share_out, count, BLOCK**2, scores, described, region, tween.phase, shares)
    arguments = tween, region.spots, shares, steps, targets(out)
    bands.run(repaint.lay, tween.shape.height, tween.shape.width, *arguments, scratch=tween.rings)
