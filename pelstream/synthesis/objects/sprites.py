"""Put each tile of a fast object on its path, as the sprites to paint at some phase."""

import math

import numpy as np

from pelstream.compute.arrays import Array, Floats2
from pelstream.compute.jit import inline, kernel
from pelstream.motion.image.reduced import nearest
from pelstream.motion.objects.choice import LEAST_MASS
from pelstream.motion.objects.depth import UNVERIFIED
from pelstream.motion.objects.finder import FastObjects, ObjectTiles
from pelstream.motion.objects.tiles import (
    CONTRAST,
    DX,
    DY,
    FUTURE_X,
    IN_FRONT,
    INDEPENDENT,
    ISOLATED,
    MASS,
    ON_CAMERA,
    PAST_X,
    SIDE,
    STRIDE,
    TRUST,
    VERIFIED,
    VERIFIED_TWICE,
)
from pelstream.synthesis.resample import PATCH
from pelstream.synthesis.warp.paths import curve_weights

# The columns of a table of sprites. Each is one patch; a tile of a large frame is made of several.
LEFT, TOP = 0, 1  # the patch's corner in the new frame: even, to line up with subsampled chroma
CENTRE_X, CENTRE_Y = 2, 3  # the tile's centre there
FIRST_X, FIRST_Y, SECOND_X, SECOND_Y = 4, 5, 6, 7  # the steps from there to the two real frames
FRAME = 8  # the tile's own: 0 for the first, 1 for the second
MATCHED, GHOSTED = 9, 10  # its opacity where the other frame agrees, and whether it does or not
COLUMNS = 11

OPACITY = 2.2  # above 1, so that a fair match, or one frame's tiles alone, will do
GHOST = 2.4  # above 2, so that halfway each frame's unmatched things are solid
GHOST_CONTRAST = 50.0  # grey levels; a thing that stands out less than this is half as solid
GHOST_MASS = 26.0  # unexplained pixels; a tile with fewer is fainter
GHOST_RIDING = 0.45  # the share that is left to a tile that is not ON_CAMERA
BEND_LEAST, BEND_MOST = 0.4, 0.9  # the share of a curve that is believed, from a doubtful tile to a sure one
SURE = 0.8  # trust
SOLID_MASS = 16.0  # unexplained pixels; a tile with fewer matches by chance more often, and is fainter
FAINTEST = 0.3  # a sprite with less opacity is not worth painting


@inline
def _ramp(least: float, share: float) -> float:
    return least + (1 - least) * share


@inline
def _bend(tile: Array, axis: int, step: float, spans: tuple[float, float], phase: float) -> float:
    """As in `paths.trace`, on one axis. `step` is the tile's motion from the first frame to the second."""
    (early, late), (before, after) = curve_weights(spans, phase), spans
    bend = early * (step + tile[PAST_X + axis] / before) if before else 0.0
    bend += late * (tile[FUTURE_X + axis] / after - step) if after else 0.0
    return bend * (BEND_LEAST + (BEND_MOST - BEND_LEAST) * (tile[TRUST] * tile[VERIFIED]) ** 2)


@inline
def on_path(
    grid: Array, i: int, j: int, frame: int, phase: float, spans: tuple[float, float]
) -> tuple[float, float, float, float, float, float]:
    """A tile's centre at `phase`, the step from there to the first frame, and from that to the second."""
    tile, forward, lag = grid[i, j], 1 - 2 * frame, phase * (1 - phase)
    dx, dy = forward * tile[DX], forward * tile[DY]
    first_x = lag * _bend(tile, 0, dx, spans, phase) - phase * dx
    first_y = lag * _bend(tile, 1, dy, spans, phase) - phase * dy
    x, y = j * STRIDE + SIDE / 2 - frame * dx - first_x, i * STRIDE + SIDE / 2 - frame * dy - first_y
    return x, y, first_x, first_y, dx, dy


@inline
def _place(
    grid: Array,
    active: Array,
    frame: int,
    scale: int,
    phase: float,
    spans: tuple[float, float],
    sprites: Array,
) -> int:
    across, count = SIDE * scale // PATCH, 0
    for index in range(len(active)):
        i, j = active[index, 0], active[index, 1]
        tile = grid[i, j]
        # Among raindrops, some match by chance in three frames, but hardly in four.
        proof = (
            tile[ISOLATED] * _ramp(UNVERIFIED, tile[VERIFIED]) + (1 - tile[ISOLATED]) * tile[VERIFIED_TWICE]
        )
        trust = tile[TRUST] * tile[INDEPENDENT] * proof
        # Background that is hidden in both neighbours is unexplained too, but only in slivers.
        bulk = min(tile[MASS] / GHOST_MASS, 1.0) * tile[CONTRAST] / math.hypot(tile[CONTRAST], GHOST_CONTRAST)
        ghosted = (
            GHOST * bulk * bulk * tile[ISOLATED] * tile[INDEPENDENT] * _ramp(GHOST_RIDING, tile[ON_CAMERA])
        )
        ghosted *= tile[IN_FRONT]
        trust *= math.sqrt((tile[MASS] + LEAST_MASS) / SOLID_MASS)
        if not OPACITY * trust + ghosted > FAINTEST:
            continue
        x, y, first_x, first_y, dx, dy = on_path(grid, i, j, frame, phase, spans)
        x, y, first_x, first_y = scale * x, scale * y, scale * first_x, scale * first_y
        for part in range(across * across if math.isfinite(x + y) else 0):
            sprite, count = sprites[count], count + 1
            sprite[LEFT] = 2 * nearest(x / 2) + PATCH * (part % across - across / 2)
            sprite[TOP] = 2 * nearest(y / 2) + PATCH * (part // across - across / 2)
            sprite[CENTRE_X], sprite[CENTRE_Y], sprite[FRAME] = x, y, frame
            sprite[FIRST_X], sprite[FIRST_Y] = first_x, first_y
            sprite[SECOND_X], sprite[SECOND_Y] = first_x + scale * dx, first_y + scale * dy
            sprite[MATCHED], sprite[GHOSTED] = OPACITY * trust, ghosted
    return count


@kernel
def place_both(
    frames: tuple[ObjectTiles, ObjectTiles],
    scale: int,
    phase: float,
    spans: tuple[float, float],
    sprites: Floats2,
) -> int:
    count = 0
    for frame in range(2):
        count += _place(frames[frame].grid, frames[frame].active, frame, scale, phase, spans, sprites[count:])
    return count


def sprites_at(objects: FastObjects, phase: float, spans: tuple[float, float]) -> Array:
    """A table of sprites, in order of their top rows. `spans` are as for `paths.trace`."""
    scale, (first, second) = 2**objects.level, objects.frames
    table = np.empty(
        ((len(first.active) + len(second.active)) * (SIDE * scale // PATCH) ** 2, COLUMNS), np.float32
    )
    count = place_both(objects.frames, scale, phase, spans, table)
    return table.take(table[:count, TOP].argsort(kind="stable"), 0)
