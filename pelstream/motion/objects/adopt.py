"""Offer fast objects' vectors to a dense flow that sits on one of the frames."""

import numpy as np

from pelstream.compute.arrays import Floats3, Words2
from pelstream.compute.bands import Bands
from pelstream.compute.jit import kernel
from pelstream.motion.flow import candidates
from pelstream.motion.flow.solver import DenseFlow
from pelstream.motion.image.fields import MARGIN, fill_margins
from pelstream.motion.objects.finder import FastObjects
from pelstream.motion.objects.tiles import DX, DY, SIDE, STRIDE, TRUST, VERIFIED, tile_at
from pelstream.motion.sparse.camera import REST

ADOPTED_TRUST = 0.4  # a flow is better left smooth than given a doubtful vector
ADOPTED_UNEXPLAINED = 128  # of 255
# A fast object differs from its surroundings.
COSTS = candidates.Costs(dfd_cap=30.0, inertia=60.0, stiffness=0.0, outside=30.0, camera_fits=0.0)
_OFFERS = np.array([(candidates.CURRENT, 0, 0), (candidates.WARM, 0, 0)], np.int64)


@kernel
def offer_objects(
    unexplained: Words2,
    grid: Floats3,
    pitch: float,
    direction: float,
    offered: Floats3,
    width: int,
    top: int,
    bottom: int,
) -> None:
    """Overwrite a flow, whose pixels are `pitch` of the layer's, where trusted tiles are unexplained."""
    for y in range(top, bottom):
        row = (y + 0.5) * pitch
        for x in range(width):
            column = (x + 0.5) * pitch
            block = unexplained[
                min(int(row), len(unexplained) - 1), min(MARGIN + int(column), unexplained.shape[1] - 1)
            ]
            if block & 255 < ADOPTED_UNEXPLAINED:
                continue
            most = ADOPTED_TRUST
            for corner in range(4):
                right, down = STRIDE * (corner % 2 - 0.5), STRIDE * (corner // 2 - 0.5)
                tile = grid[tile_at(grid, column - SIDE / 2 + right, row - SIDE / 2 + down)]
                trust = tile[TRUST] * max(tile[VERIFIED], 0.5)
                if trust > most:
                    most = trust
                    offered[0, y, MARGIN + x] = direction * tile[DX] / pitch
                    offered[1, y, MARGIN + x] = direction * tile[DY] / pitch
        fill_margins(offered[0], y, width)
        fill_margins(offered[1], y, width)


def adopt(pair: candidates.LevelPair, flow: DenseFlow, objects: FastObjects, bands: Bands) -> DenseFlow:
    """A copy of `flow` that has the objects' vectors where they match better, as has its warm start."""
    later, (_, height, pitch), warm = pair.anchor == 1, flow.field.shape, flow.warm.copy()
    offered, chosen = flow.field.copy(), warm[-flow.field.size :].reshape(flow.field.shape)
    own, scale = objects.frames[later], 2.0 ** (flow.level - objects.level)
    bands.run(
        offer_objects,
        height,
        flow.width,
        own.unexplained,
        own.grid,
        scale,
        1.0 - 2 * later,
        offered,
        flow.width,
    )
    arguments = pair, flow.field, offered[None], REST, _OFFERS, COSTS, 1, chosen
    bands.run(candidates.choose, height, flow.width, *arguments, scratch=(*candidates.SCRATCH, pitch))
    return flow._replace(field=chosen, warm=warm)
