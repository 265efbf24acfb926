"""Keep fast objects out of the warped picture, so that the background shows where they were."""

from pelstream.compute.arrays import Array
from pelstream.compute.jit import helper, inline
from pelstream.compute.simd import count_from, load, new_tile, spread, store
from pelstream.motion.image.pyramid import sample
from pelstream.motion.image.reduced import split
from pelstream.motion.objects.tiles import INDEPENDENT, MASS, SIDE, TRUST, tile_at
from pelstream.motion.objects.unexplained import FULL, surely
from pelstream.synthesis.arguments import Mattes
from pelstream.synthesis.resample import HALF, PATCH
from pelstream.synthesis.warp.weights import Corner, Corners, Tiles

SHUN = 0.92  # an object's pixel keeps (1 - this) squared of its weight in the warped picture
SHUN_TRUST = 0.6  # in the flow's own patches, it loses all that only with this much trust


@helper
def cut_matte(mattes: Mattes, frame: int, corner: Corner, matte: Array) -> None:
    """How unexplained, from 0 to 1, each pixel is of a patch of the first (0) or the second (1) `frame`."""
    blocks, shrink = mattes.unexplained[frame], 1 / mattes.scale
    columns = (count_from(corner[0]) + 0.5) * shrink - 0.5
    held, upper, lower = -1 << 30, spread(0.0), spread(0.0)
    for row in range(PATCH):
        y, down = split((corner[1] + row + 0.5) * shrink - 0.5)
        if y != held:  # several rows of the patch lie between the same two of the level
            upper = lower if y == held + 1 else sample(blocks, mattes.width, columns, spread(y))
            held, lower = y, sample(blocks, mattes.width, columns, spread(y + 1))
        store(matte, row, 0, (upper + down * (lower - upper)) * (1 / FULL))


@inline
def _tile_under(mattes: Mattes, frame: int, corner: Corner) -> tuple[int, int]:
    x, y = (corner[0] + HALF) / mattes.scale - SIDE / 2, (corner[1] + HALF) / mattes.scale - SIDE / 2
    return tile_at(mattes.grids[frame], x, y)


@inline
def holds_objects(mattes: Mattes, corners: Corners) -> bool:
    if not mattes.width:
        return False
    first, second = _tile_under(mattes, 0, corners[0]), _tile_under(mattes, 1, corners[1])
    return mattes.grids[0][first][MASS] + mattes.grids[1][second][MASS] > 0


@inline
def shun_objects(mattes: Mattes, corners: Corners, is_far: bool, weights: Tiles) -> None:
    """Lower the weights of objects' pixels in a patch of the flow, or of the far layer."""
    matte = new_tile(0)
    for frame in range(2):
        tile = mattes.grids[frame][_tile_under(mattes, frame, corners[frame])]
        if tile[MASS]:
            cut_matte(mattes, frame, corners[frame], matte)
            strength = SHUN if is_far else SHUN * tile[INDEPENDENT] * min(tile[TRUST] / SHUN_TRUST, 1.0)
            for row in range(PATCH):
                kept = 1.0 - strength * surely(load(matte, row, 0))
                store(weights[frame], row, 0, load(weights[frame], row, 0) * kept * kept)
