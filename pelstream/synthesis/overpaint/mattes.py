"""Keep movers out of the ordinary picture, so that the backdrop shows where they were."""

from pelstream.compute.arrays import Array
from pelstream.compute.jit import helper, inline
from pelstream.compute.simd import Lanes, count_from, load, maximum, new_tile, spread, store
from pelstream.motion.movers.lost import FULL, surely
from pelstream.motion.movers.reduced import nearest, split
from pelstream.motion.movers.tiles import BORNE_OUT, DX, DY, MASS, OWN, SIDE, TRUST, tile_at
from pelstream.motion.pyramid import sample
from pelstream.synthesis.arguments import Frames, Mattes, Shape
from pelstream.synthesis.finish import change
from pelstream.synthesis.picture import BORDER
from pelstream.synthesis.resample import HALF, PATCH
from pelstream.synthesis.weights import Corner, Corners, Tiles

SHUN = 0.92  # a mover's pixel keeps (1 - this) squared of its say in the ordinary picture
SHUN_TRUST = 0.6  # in the flow's own patches, it loses all that only with this much trust
UNVEILED_SAY = 3.0  # of backdrop that a mover hides in the other frame
SURENESS = 6  # a power of the mover's trust: unveiling the backdrop would rub out one that is poorly matched
HIDING = 0.33  # this much of a mover over a pixel hides it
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
def _tile_under(mattes: Mattes, frame: int, corner: Corner) -> tuple[int, int]:
    x, y = (corner[0] + HALF) / mattes.scale - SIDE / 2, (corner[1] + HALF) / mattes.scale - SIDE / 2
    return tile_at(mattes.grids[frame], x, y)


@inline
def holds_movers(mattes: Mattes, corners: Corners) -> bool:
    first, second = _tile_under(mattes, 0, corners[0]), _tile_under(mattes, 1, corners[1])
    return bool(mattes.grids[0][first][MASS] + mattes.grids[1][second][MASS])


@inline
def _shun(
    frames: Frames,
    shape: Shape,
    mattes: Mattes,
    frame: int,
    corner: Corner,
    moving: bool,
    backdrop: bool,
    matte: Array,
    weight: Array,
) -> float:
    """Lower the say of one frame's movers, and leave them in `matte`. Gives how sure it is that they move."""
    tile = mattes.grids[frame][_tile_under(mattes, frame, corner)]
    if not tile[MASS] or (is_pinned(tile) and not moving):
        return 0.0
    if is_pinned(tile):
        _cut_unchanged(frames, shape, corner, matte)
    else:
        cut_matte(mattes, frame, corner, matte)
    strength = SHUN if backdrop else SHUN * tile[OWN] * min(tile[TRUST] / SHUN_TRUST, 1.0)
    for row in range(PATCH):
        store(matte, row, 0, surely(load(matte, row, 0)))
        kept = 1.0 - strength * load(matte, row, 0)
        store(weight, row, 0, load(weight, row, 0) * kept * kept)
    return (tile[TRUST] * tile[OWN] * tile[BORNE_OUT]) ** SURENESS


@inline
def shun_movers(
    frames: Frames,
    shape: Shape,
    mattes: Mattes,
    corners: Corners,
    moving: bool,
    backdrop_say: float,
    taper: Array,
    weights: Tiles,
) -> None:
    """Lower the say of the movers' pixels in a patch, which follows the flow if `backdrop_say` is 0.

    Backdrop that a sure mover hides in one frame has nothing to agree with, so the other frame is believed.
    """
    covers, sure = (new_tile(0), new_tile(0)), (0.0, 0.0)
    for side in range(2):
        own = _shun(
            frames, shape, mattes, side, corners[side], moving, backdrop_say > 0, covers[side], weights[side]
        )
        sure = sure[1], own
    if not (moving and backdrop_say and sure[0] + sure[1]):
        return
    for row in range(PATCH):
        first = sure[0] * load(covers[0], row, 0) if sure[0] else spread(0.0)
        second = sure[1] * load(covers[1], row, 0) if sure[1] else spread(0.0)
        say = load(taper, row, 0) * (UNVEILED_SAY * backdrop_say)
        store(weights[0], row, 0, load(weights[0], row, 0) + say * second * _in_view(first))
        store(weights[1], row, 0, load(weights[1], row, 0) + say * first * _in_view(second))


@inline
def _in_view(cover: Lanes) -> Lanes:
    return maximum(1.0 - cover * (1 / HIDING), 0.0)
