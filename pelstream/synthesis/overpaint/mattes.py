"""Keep movers out of the ordinary picture, so that the backdrop shows where they were."""

from pelstream.compute.jit import helper, inline
from pelstream.compute.simd import count_from, load, maximum, new_tile, spread, store
from pelstream.motion.fields import Array
from pelstream.motion.movers.lost import FULL, surely
from pelstream.motion.movers.reduced import nearest, split
from pelstream.motion.movers.tiles import DX, DY, MASS, OWN, SIDE, TRUST, tile_at
from pelstream.motion.pyramid import sample
from pelstream.synthesis.arguments import Frames, Mattes, Shape
from pelstream.synthesis.finish import change
from pelstream.synthesis.picture import BORDER
from pelstream.synthesis.resample import HALF, PATCH
from pelstream.synthesis.weights import Corner

SHUN = 0.92  # a mover's pixel keeps (1 - this) squared of its say in the ordinary picture
SHUN_TRUST = 0.6  # in the flow's own patches, it loses all that only with this much trust
PINNED_SPEED, PINNED_TRUST = 0.5, 0.5  # a slower tile, in its own pixels, with more trust is a caption
PINNED_CHANGE = 10.0  # grey levels; a pixel that changes this much is not part of it


@inline
def is_pinned(tile: Array) -> bool:
    """Whether a mover stands still while the backdrop moves."""
    return tile[TRUST] * tile[OWN] > PINNED_TRUST and abs(tile[DX]) + abs(tile[DY]) < PINNED_SPEED


@helper
def cut_matte(mattes: Mattes, frame: int, corner: Corner, matte: Array) -> None:
    """How lost, from 0 to 1, each pixel is of a patch of the first (0) or the second (1) `frame`."""
    blocks, shrink = mattes.lost[frame], 1 / mattes.scale
    columns = (count_from(corner[0]) + 0.5) * shrink - 0.5
    held, upper, lower = -1 << 30, spread(0.0), spread(0.0)
    for row in range(PATCH):
        y, down = split((corner[1] + row + 0.5) * shrink - 0.5)
        if y != held:  # several rows of the patch lie between the same two of the level
            upper = lower if y == held + 1 else sample(blocks, mattes.width, columns, spread(y))
            held, lower = y, sample(blocks, mattes.width, columns, spread(y + 1))
        store(matte, row, 0, (upper + down * (lower - upper)) * (1 / FULL))


@inline
def _cut_unchanged(frames: Frames, shape: Shape, corner: Corner, matte: Array) -> None:
    """A caption's strokes are too thin for the reduced frames, but can be told at full size."""
    guides = Frames(frames.past[0], frames.first[0], frames.second[0], frames.future[0])
    left = BORDER + min(max(nearest(corner[0]), -HALF), shape.width)
    top = BORDER + min(max(nearest(corner[1]), -HALF), shape.height)
    for row in range(PATCH):
        changed = change(guides, top + row, left) * (255 / shape.peak / PINNED_CHANGE)
        store(matte, row, 0, maximum(1.0 - changed, 0.0))


@inline
def shun_movers(
    frames: Frames,
    shape: Shape,
    mattes: Mattes,
    frame: int,
    corner: Corner,
    moving: bool,
    backdrop: bool,
    weight: Array,
) -> None:
    """Lower the say of the movers' pixels in a patch, which may follow the `backdrop` or the flow."""
    grid, matte = mattes.grids[frame], new_tile(0)
    x, y = (corner[0] + HALF) / mattes.scale - SIDE / 2, (corner[1] + HALF) / mattes.scale - SIDE / 2
    tile = grid[tile_at(grid, x, y)]
    if not tile[MASS] or (is_pinned(tile) and not moving):
        return
    if is_pinned(tile):
        _cut_unchanged(frames, shape, corner, matte)
    else:
        cut_matte(mattes, frame, corner, matte)
    strength = SHUN if backdrop else SHUN * tile[OWN] * min(tile[TRUST] / SHUN_TRUST, 1.0)
    for row in range(PATCH):
        kept = 1.0 - strength * surely(load(matte, row, 0))
        store(weight, row, 0, load(weight, row, 0) * kept * kept)
