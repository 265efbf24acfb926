"""Offer fast objects' vectors to a dense flow that sits on one of the frames."""

from pelstream.compute.arrays import Floats3, Words2
from pelstream.compute.jit import kernel
from pelstream.motion.image.fields import MARGIN, fill_margins
from pelstream.motion.objects.tiles import DX, DY, SIDE, STRIDE, TRUST, VERIFIED, tile_at

ADOPTED_TRUST = 0.4  # a flow is better left smooth than given a doubtful vector
ADOPTED_UNEXPLAINED = 128  # of 255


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
