"""Find the blocks of low confidence, describe their candidates, and repaint them in the network's blend."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pelstream.compute.arrays import Array
from pelstream.compute.bands import Bands
from pelstream.compute.buffers import Buffers
from pelstream.motion.objects.finder import FastObjects
from pelstream.presets import Refinement
from pelstream.synthesis.arguments import Tween
from pelstream.synthesis.interval import Interval
from pelstream.synthesis.picture import Layout, Picture, targets
from pelstream.synthesis.refine import blend, candidates, features, repaint
from pelstream.synthesis.refine.network import Network
from pelstream.synthesis.refine.region import BLOCK, Region, choose, unsure_pixels
from pelstream.synthesis.refine.scene import SceneSetter

BLOCK_WORK = 10_000  # a block costs about this many of a dense kernel's pixels
BLOCK_BYTES, SCENE_BYTES = 150_000, 13_000  # held for each block that is chosen, and for each of the frame


class Candidates(NamedTuple):
    """Of a region's blocks; see `features.describe`."""

    steps: Array
    features: Array


class Refiner:
    """For pictures of one layout, whose fast objects are found on pyramid `level`."""

    def __init__(self, layout: Layout, level: int, limits: Refinement, bands: Bands) -> None:
        rows, columns = (-(-side // (BLOCK << level)) for side in layout.shape)
        most = min(limits.blocks * 2 >> level, rows * columns)  # larger blocks cost more to paint
        self._limits, self._run = replace(limits, blocks=most), bands.run
        self._scenes, self._network = SceneSetter(layout, level), Network(limits.network, most, bands)
        self._candidates = Buffers(
            ((most, candidates.PATHS, 4, BLOCK, BLOCK), np.float32),
            ((most, features.FEATURES, BLOCK, BLOCK), np.uint8),
        )
        self.working_bytes = BLOCK_BYTES * most + SCENE_BYTES * rows * columns
        self._shares = Buffers(((most, blend.KEEP, BLOCK, BLOCK), np.float32))

    def refine(
        self, tween: Tween, interval: Interval[Any], objects: FastObjects | None, out: Picture
    ) -> None:
        """Repaint parts of `out`."""
        before, own, after = interval.layers
        if (
            not (own and (before or after)) or tween.mattes.scale > repaint.CELL
        ):  # two frames prove too little
            return
        tiles = candidates.tiles_at(objects, tween.phase, tween.style.bends)
        region = choose(
            unsure_pixels(tween, tiles[:, candidates.TILE_X : candidates.TILE_UNSURE + 1]), self._limits
        )
        if not (count := len(region.spots)):
            return
        steps, described = self.describe(tween, interval, tiles, region, out)
        scores, shares = self._network.scores(described, region.around), self._shares.take()[0][:count]
        self._run(blend.share_out, count, BLOCK**2, scores, described, region, tween.phase, shares)
        arguments = tween, region.spots, shares, steps, targets(out)
        self._run(repaint.lay, tween.shape.height, tween.shape.width, *arguments, scratch=tween.rings)

    def describe(
        self, tween: Tween, interval: Interval[Any], tiles: Array, region: Region, painted: Picture
    ) -> Candidates:
        scene, count = self._scenes.set(tween, interval, painted), len(region.spots)
        steps, described = (each[:count] for each in self._candidates.take())
        arguments = scene, tween.grid, tween.mattes, tiles, region.spots, steps, described
        scratch = candidates.PATHS, candidates.PLANES, BLOCK, BLOCK
        self._run(features.describe, count, BLOCK_WORK, *arguments, scratch=scratch)
        rivals, (rows, pitch) = (scene.width, region.spots, steps, described), scene.pictures[0].shape
        self._run(features.find_rivals, 2, count * BLOCK**2, *rivals, scratch=(rows, pitch // 2))
        return Candidates(steps, described)
