"""Measure how well each path explains each pixel. These are all that the network sees.

The weights are fitted to these features and to the paths: after changing either, fit them again.
"""

import numpy as np

from pelstream.compute.arrays import Array, Bytes4, Floats2, Floats4, Floats5, Indexes2
from pelstream.compute.jit import helper, inline, kernel
from pelstream.compute.simd import (
    Lanes,
    as_floats,
    count_from,
    gather,
    load,
    minimum,
    new_tile,
    spread,
    sqrt,
    store,
    where,
)
from pelstream.motion.image.fields import MARGIN
from pelstream.motion.image.pyramid import locate, sample
from pelstream.motion.sparse.camera import vector_at
from pelstream.synthesis.arguments import Grid, Mattes
from pelstream.synthesis.refine.candidates import FLOW, OBJECT, PATHS, REST, SUPPORT, find_paths, node_under
from pelstream.synthesis.refine.region import BLOCK
from pelstream.synthesis.refine.scene import PAINTED, Colour, Scene, colour_at, difference
from pelstream.synthesis.warp.paths import CONFIDENCE, FIRST, FUTURE, PAST, SECOND, SEEN
from pelstream.synthesis.warp.weights import inside

# The features of a path, each from 0 to 255. The first four are pairs, for the first and the second frame.
NOVELTY = 0  # how it differs from the painted picture; UNSEEN outside the frame
ONWARD = 2  # how it differs from the frame beyond it, on the same path
UNEXPLAINED = 4
RIVALRY = 6  # the least RESIDUAL of any pixel that draws on the same one
RESIDUAL = 8  # how the two frames differ
SPEED, STRAY = 9, 10  # its departure from the camera's motion, and from the flow
PER_PATH = 11
# After those of all paths:
LAYERS = PATHS * PER_PATH  # three: the estimator's occlusion in either frame, and its confidence
OBJECT_SUPPORT = LAYERS + 3
BRIGHTNESS, EDGE = LAYERS + 4, LAYERS + 5  # of the painted picture
PHASE, NOISE, BLIND = range(EDGE + 1, EDGE + 4)  # of the whole frame; the last says which neighbours it lacks
FEATURES = BLIND + 1

UNSEEN = 255
HALF_DIFFERENCE, HALF_SPEED = 24.0, 8.0  # grey levels and pixels that are half of a measure's range

Tiles = tuple[Array, Array, Array]  # a block's Y, U and V


@inline
def _squashed(value: Lanes, half: float) -> Lanes:
    """Below UNSEEN, even for NaN."""
    return minimum(254.0 * value / (value + half) + 0.5, 254.0)


@inline
def _row_of(tiles: Tiles, row: int) -> Colour:
    return load(tiles[0], row, 0), load(tiles[1], row, 0), load(tiles[2], row, 0)


@inline
def _reached(path: Array, step: int, row: int, spot: tuple[int, int]) -> tuple[Lanes, Lanes]:
    return count_from(spot[0]) + load(path[step], row, 0), load(path[step + 1], row, 0) + (spot[1] + row)


@inline
def _motion(path: Array, row: int) -> tuple[Lanes, Lanes]:
    return (
        load(path[SECOND], row, 0) - load(path[FIRST], row, 0),
        load(path[SECOND + 1], row, 0) - load(path[FIRST + 1], row, 0),
    )


@inline
def _apart(one: tuple[Lanes, Lanes], other: tuple[Lanes, Lanes]) -> Lanes:
    dx, dy = one[0] - other[0], one[1] - other[1]
    return _squashed(sqrt(dx * dx + dy * dy), HALF_SPEED)


@helper
def _read(scene: Scene, picture: int, path: Array, step: int, spot: tuple[int, int], out: Tiles) -> None:
    """Fill `out` with a picture's colours where one of a path's steps leads from the block at `spot`."""
    for row in range(BLOCK):
        x, y = _reached(path, step, row, spot)
        luma, u, v = colour_at(scene, picture, x, y)
        store(out[0], row, 0, luma)
        store(out[1], row, 0, u)
        store(out[2], row, 0, v)


@helper
def _compare(one: Tiles, other: Tiles, out: Array) -> None:
    for row in range(BLOCK):
        store(out, row, 0, _squashed(difference(_row_of(one, row), _row_of(other, row)), HALF_DIFFERENCE))


@helper
def _measure_side(
    scene: Scene,
    unexplained: Array,
    path: Array,
    side: int,
    spot: tuple[int, int],
    painted: Tiles,
    own: Tiles,
    out: Array,
) -> None:
    """Fill in the features of one frame along a path, and leave its colours in `own`."""
    (left, top, right, bottom), step = scene.area, FIRST + 2 * side
    beyond = new_tile(0), new_tile(0), new_tile(0)
    _read(scene, 1 + side, path, step, spot, own)
    _compare(own, painted, out[NOVELTY + side])
    for row in range(BLOCK):
        x, y = _reached(path, step, row, spot)
        seen = inside(x, left, right) * inside(y, top, bottom) > 0.5
        store(out[NOVELTY + side], row, 0, where(seen, load(out[NOVELTY + side], row, 0), UNSEEN))
        rating = sample(unexplained, scene.width, x, y) if len(unexplained) else spread(0.0)
        store(out[UNEXPLAINED + side], row, 0, rating)
        store(out[ONWARD + side], row, 0, spread(UNSEEN))
    if scene.neighbours[side]:
        _read(scene, 3 * side, path, FUTURE if side else PAST, spot, beyond)
        _compare(own, beyond, out[ONWARD + side])


@inline
def _measure_rest(
    scene: Scene, grid: Grid, paths: Array, spot: tuple[int, int], painted: Tiles, out: Array
) -> None:
    """The features that follow those of the paths."""
    for row in range(BLOCK):
        node = node_under(grid, scene.scale, count_from(spot[0] + 0.5), spread(spot[1] + row + 0.5))
        for index, plane in enumerate((SEEN, SEEN + 1, CONFIDENCE)):
            store(out[LAYERS + index], row, 0, 255.0 * gather(grid.far[plane], node))
        store(out[OBJECT_SUPPORT], row, 0, 255.0 * minimum(sqrt(load(paths[OBJECT, SUPPORT], row, 0)), 1.0))
        store(out[BRIGHTNESS], row, 0, load(painted[0], row, 0))
        store(out[PHASE], row, 0, spread(255 * scene.phase))
        store(out[NOISE], row, 0, _squashed(spread(scene.residual), HALF_DIFFERENCE / 2))
        store(out[BLIND], row, 0, spread(170 * (not scene.neighbours[0]) + 85 * (not scene.neighbours[1])))
    (x, y), sides, spare = spot, (new_tile(0), new_tile(0), new_tile(0), new_tile(0)), new_tile(0)
    for index, beside in enumerate(((x - 1, y), (x + 1, y), (x, y - 1), (x, y + 1))):
        _read(scene, PAINTED, paths[REST], FIRST, beside, (sides[index], spare, spare))
    for row in range(BLOCK):
        across = abs(load(sides[1], row, 0) - load(sides[0], row, 0))
        down = abs(load(sides[3], row, 0) - load(sides[2], row, 0))
        store(out[EDGE], row, 0, _squashed(across + down, HALF_DIFFERENCE))


@kernel
def describe(
    scene: Scene,
    grid: Grid,
    mattes: Mattes,
    tiles: Floats2,
    spots: Indexes2,
    steps: Floats5,
    features: Bytes4,
    paths: Floats4,
    start: int,
    end: int,
) -> None:
    """For some blocks, fill `features`, but for RIVALRY, and keep each path's `steps` to the two frames.

    They are (blocks, FEATURES, BLOCK, BLOCK) and (blocks, PATHS, 4, BLOCK, BLOCK).
    """
    painted = new_tile(0), new_tile(0), new_tile(0)
    colours = (new_tile(0), new_tile(0), new_tile(0)), (new_tile(0), new_tile(0), new_tile(0))
    for block in range(start, end):
        spot = BLOCK * spots[block, 1], BLOCK * spots[block, 0]
        find_paths(scene, grid, tiles, spot[0], spot[1], paths)
        _read(scene, PAINTED, paths[REST], FIRST, spot, painted)
        for index in range(PATHS):
            path, out = paths[index], features[block, index * PER_PATH :]
            for side in range(2):
                _measure_side(scene, mattes.unexplained[side], path, side, spot, painted, colours[side], out)
            _compare(colours[0], colours[1], out[RESIDUAL])
            for row in range(BLOCK):
                camera = vector_at(scene.camera, count_from(spot[0]), spread(spot[1] + row))
                store(out[SPEED], row, 0, _apart(_motion(path, row), camera))
                store(out[STRAY], row, 0, _apart(_motion(path, row), _motion(paths[FLOW], row)))
                for plane in range(4):
                    store(steps[block, index, plane], row, 0, load(path[FIRST + plane], row, 0))
        _measure_rest(scene, grid, paths, spot, painted, features[block])


@inline
def _drawn_on(least: Array, width: int, spot: Array, steps: Array, row: int) -> Lanes:
    """The flat indices of the pixels to which a row's `steps` lead."""
    x = count_from(BLOCK * spot[1] + 0.5) + load(steps[0], row, 0)
    return locate(least, width, x, load(steps[1], row, 0) + (BLOCK * spot[0] + row + 0.5))[0]


@inline
def _lower(least: Array, places: Lanes, residual: Array, row: int) -> None:
    """Lower `least` at `places` to a row's residual, averaged with its four neighbours."""
    indices = new_tile(0)
    store(indices, 0, 0, as_floats(places))
    for column in range(BLOCK):
        across = residual[row, max(column - 1, 0)] + residual[row, min(column + 1, BLOCK - 1)]
        down = residual[max(row - 1, 0), column] + residual[min(row + 1, BLOCK - 1), column]
        at = divmod(np.uint32(indices[0, column]), np.uint32(least.shape[1]))
        least[at] = min(least[at], (across + down + residual[row, column]) // 5)


@kernel
def find_rivals(
    width: int, spots: Indexes2, steps: Floats5, features: Bytes4, least: Floats2, start: int, end: int
) -> None:
    """For the first (0) or the second (1) frame. `least` is a field of scratch.

    What fits well somewhere else has found its place, and must not be shown twice.
    """
    for side in range(start, end):
        for y in range(len(least)):
            for x in range(0, width, BLOCK):
                store(least, y, MARGIN + x, spread(255.0))
        for block in range(len(spots)):
            for path in FLOW, OBJECT:
                residual, own = features[block, path * PER_PATH + RESIDUAL], steps[block, path, 2 * side :]
                for row in range(BLOCK):
                    _lower(least, _drawn_on(least, width, spots[block], own, row), residual, row)
        for block in range(len(spots)):
            for path in range(PATHS):
                out, own = (
                    features[block, path * PER_PATH + RIVALRY + side],
                    steps[block, path, 2 * side :],
                )
                for row in range(BLOCK):
                    store(out, row, 0, gather(least, _drawn_on(least, width, spots[block], own, row)))
