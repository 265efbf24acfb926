"""The paths by which each pixel of a block may have come: vectors that the estimator has found nearby."""

import math

import numpy as np

from pelstream.compute.arrays import Array, Floats2
from pelstream.compute.jit import helper, inline, kernel
from pelstream.compute.simd import (
    Lanes,
    as_floats,
    count_from,
    gather,
    gather_four,
    load,
    maximum,
    new_tile,
    spread,
    store,
    truncate,
)
from pelstream.motion.image.pyramid import locate
from pelstream.motion.image.reduced import split
from pelstream.motion.objects.finder import FastObjects, ObjectTiles
from pelstream.motion.objects.tiles import FUTURE_X, IN_FRONT, INDEPENDENT, MASS, PAST_X, TRUST, VERIFIED
from pelstream.motion.sparse.camera import vector_at
from pelstream.synthesis.arguments import Grid
from pelstream.synthesis.objects.sprites import on_path
from pelstream.synthesis.refine.region import BLOCK
from pelstream.synthesis.refine.scene import Scene
from pelstream.synthesis.warp.paths import FIRST, FUTURE, PAST, SECOND, STEPS

FLOW, FAR = 0, 1  # as in a `Grid`
OBJECT = 2  # the nearest trusted tiles of fast objects
FOREGROUND, BACKGROUND = 3, 4  # the flow nearby that is least, and most, like the camera's motion
REST = 5
PATHS = 6

# A path has the four steps of a node field (see `paths`), in pixels of the fast objects' level. Then:
SUPPORT = STEPS  # from 0 to 1, for a mean: how much went into it
PLANES = 9

# A table of tiles has the same four steps as its first columns.
TILE_X, TILE_Y, TILE_UNSURE = 8, 9, 10  # where it is, and how much it calls for the network there
TILE_MASS, TILE_TRUST = 11, 12
TILE_COLUMNS = 13
RIDING = 0.12  # is added to INDEPENDENT: a tile that goes with the background may have been matched wrongly

# The paths from OBJECT to BACKGROUND are weighted means, so that they bend a limb without tearing it.
# They are worked out at 4x4 knots, one to a lane, the outermost of which lie on the block's edges.
KNOTS = 4
KNOT_PITCH = BLOCK / (KNOTS - 1)
TILE_REACH = 40.0  # px
TILE_NEAR, FLOW_NEAR = 7.0, 9.0  # px at which a tile, or a sample of the flow, has a sixteenth of its weight
UNTRUSTED = 0.1  # is added to a tile's trust
FLOW_STEP, FLOW_STEPS = 5, 4  # the flow is sampled so many px apart, so many times each way
SLOW = 1.0  # px; is added to a speed


@kernel
def list_tiles(
    frames: tuple[ObjectTiles, ObjectTiles], phase: float, spans: tuple[float, float], table: Floats2
) -> int:
    count = 0
    for frame, (_, grid, active) in enumerate(frames):
        for index in range(len(active)):
            i, j = active[index, 0], active[index, 1]
            tile, row = grid[i, j], table[count]
            row[TILE_X], row[TILE_Y], row[FIRST], row[FIRST + 1], dx, dy = on_path(
                grid, i, j, frame, phase, spans
            )
            row[SECOND], row[SECOND + 1] = row[FIRST] + dx, row[FIRST + 1] + dy
            for axis in range(2):
                row[PAST + axis] = row[FIRST + axis] + tile[PAST_X + axis]
                row[FUTURE + axis] = row[SECOND + axis] + tile[FUTURE_X + axis]
            row[TILE_MASS] = tile[MASS] * tile[INDEPENDENT] * tile[IN_FRONT]
            row[TILE_UNSURE] = tile[MASS] * (tile[INDEPENDENT] + RIDING)
            row[TILE_TRUST] = tile[TRUST] * (0.5 + 0.5 * tile[VERIFIED])
            whole = 0.0
            for column in range(TILE_COLUMNS):
                whole += row[column]
            count += math.isfinite(whole)
    return count


def tiles_at(objects: FastObjects | None, phase: float, spans: tuple[float, float]) -> Array:
    """A table of both frames' tiles on their paths."""
    if not objects:
        return np.empty((0, TILE_COLUMNS), np.float32)
    table = np.empty(
        (len(objects.frames[0].active) + len(objects.frames[1].active), TILE_COLUMNS), np.float32
    )
    return table[: list_tiles(objects.frames, phase, spans, table)]


@inline
def node_under(grid: Grid, scale: int, x: Lanes, y: Lanes) -> Lanes:
    per_pixel = scale / grid.pitch
    return locate(grid.flow[0], grid.columns, x * per_pixel + 0.5, y * per_pixel + 0.5)[0]


@inline
def _falloff(squared: Lanes, near: float) -> Lanes:
    closeness = near * near / (near * near + squared)
    return closeness * closeness * closeness * closeness


@inline
def _add(sums: Array, plane: int, value: Lanes) -> None:
    store(sums, plane, 0, load(sums, plane, 0) + value)


@inline
def _sum_flow(scene: Scene, grid: Grid, x: Lanes, y: Lanes, foreground: Array, background: Array) -> None:
    """Add the flow in a disc around each knot to the two paths that are made of it."""
    (camera_x, camera_y), shrink = vector_at(scene.camera, x, y), 1 / scene.scale
    for down in range(-FLOW_STEPS * FLOW_STEP, FLOW_STEPS * FLOW_STEP + 1, FLOW_STEP):
        for right in range(-FLOW_STEPS * FLOW_STEP, FLOW_STEPS * FLOW_STEP + 1, FLOW_STEP):
            squared = float(down * down + right * right)
            if squared > (FLOW_STEP * (FLOW_STEPS + 0.2)) ** 2:
                continue
            at = node_under(grid, scene.scale, x + right, y + down) * STEPS
            steps = gather_four(scene.flow, at) + gather_four(scene.flow, at + 4)
            dx = (steps[SECOND] - steps[FIRST]) * shrink - camera_x
            dy = (steps[SECOND + 1] - steps[FIRST + 1]) * shrink - camera_y
            speed, near = dx * dx + dy * dy + SLOW * SLOW, _falloff(squared, FLOW_NEAR)
            for sums, weight in (foreground, near * speed * speed), (background, near / (speed * speed)):
                _add(sums, SUPPORT, weight)
                for plane in range(STEPS):
                    _add(sums, plane, weight * shrink * steps[plane])


@inline
def _sum_tile(tile: Array, x: Lanes, y: Lanes, sums: Array) -> None:
    across, down = x - tile[TILE_X], y - tile[TILE_Y]
    squared = across * across + down * down
    trust = maximum(1.0 - squared * (1 / TILE_REACH**2), 0.0) * (tile[TILE_TRUST] + UNTRUSTED)
    weight = trust * trust * _falloff(squared, TILE_NEAR) * tile[TILE_MASS]
    _add(sums, SUPPORT, weight)
    for plane in range(STEPS):
        _add(sums, plane, weight * tile[plane])


@helper
def _between_knots(sums: Array, path: Array) -> None:
    """Turn sums into means, and interpolate those over the block."""
    weights, knots = load(sums, SUPPORT, 0), new_tile(0)
    across = count_from(0.5) * (1 / KNOT_PITCH)
    for plane in range(PLANES):
        store(knots, KNOTS, 0, load(sums, plane, 0) / (weights + int(plane == SUPPORT)))
        for i in range(KNOTS):
            line = spread(0.0)
            for j in range(KNOTS):
                line += maximum(1.0 - abs(across - j), 0.0) * knots[KNOTS, i * KNOTS + j]
            store(knots, i, 0, line)
        for row in range(BLOCK):
            i, down = split((row + 0.5) / KNOT_PITCH)
            upper = load(knots, i, 0)
            store(path[plane], row, 0, upper + down * (load(knots, i + 1, 0) - upper))


@helper
def find_paths(scene: Scene, grid: Grid, tiles: Array, left: int, top: int, paths: Array) -> None:
    """Fill `paths`, which is (PATHS, PLANES, BLOCK, BLOCK), for the block that begins at (left, top)."""
    shrink = 1 / scene.scale
    for row in range(BLOCK):
        node = node_under(grid, scene.scale, count_from(left + 0.5), spread(top + row + 0.5))
        for plane in range(STEPS):
            store(paths[FLOW, plane], row, 0, gather(grid.flow[plane], node) * shrink)
            store(paths[FAR, plane], row, 0, gather(grid.far[plane], node) * shrink)
            store(paths[REST, plane], row, 0, spread(0.0))
    lane = truncate(count_from(0))
    x, y = as_floats(lane & 3) * KNOT_PITCH + left, as_floats(lane >> 2) * KNOT_PITCH + top
    # For each mean, a row of each plane's weighted sum at the knots. Far from any tile, OBJECT is the flow.
    sums, node = (new_tile(0), new_tile(0), new_tile(0)), node_under(grid, scene.scale, x, y)
    for plane in range(PLANES):
        own = gather(grid.flow[plane], node) * shrink if plane < STEPS else spread(1.0)
        for index, each in enumerate(sums):
            store(each, plane, 0, own * (0.0 if index else 1e-6))
    _sum_flow(scene, grid, x, y, sums[FOREGROUND - OBJECT], sums[BACKGROUND - OBJECT])
    for index in range(len(tiles)):
        right, down = tiles[index, TILE_X] - left - BLOCK / 2, tiles[index, TILE_Y] - top - BLOCK / 2
        if max(abs(right), abs(down)) < TILE_REACH + BLOCK / 2:
            _sum_tile(tiles[index], x, y, sums[0])
    for index, each in enumerate(sums):
        _between_knots(each, paths[OBJECT + index])
