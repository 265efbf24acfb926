"""The routes by which each pixel of a block may have come: vectors that the estimator has found nearby."""

import math

import numpy as np

from pelstream.compute.arrays import Array, Floats2, Floats3, Indexes2
from pelstream.compute.jit import helper, inline, kernel
from pelstream.compute.simd import (
    Lanes,
    as_floats,
    count_from,
    gather,
    gather_four,
    load,
    maximum,
    minimum,
    new_tile,
    spread,
    store,
    truncate,
)
from pelstream.motion.movers.finder import Movers
from pelstream.motion.movers.reduced import split
from pelstream.motion.movers.tiles import BORNE_OUT, FUTURE_X, MASS, OWN, PAST_X, TRUST
from pelstream.motion.pyramid import locate
from pelstream.synthesis.arbiter.region import BLOCK
from pelstream.synthesis.arbiter.scene import STEPS, Scene, colour_at, difference
from pelstream.synthesis.arguments import Grid
from pelstream.synthesis.overpaint.mattes import is_pinned
from pelstream.synthesis.overpaint.sprites import on_path
from pelstream.synthesis.paths import FIRST, FUTURE, PAST, SECOND

FLOW, BACKDROP = 0, 1
FIRST_MOVER, SECOND_MOVER = 2, 3  # the nearest trusted tiles of either frame
BODY = 4  # the mean of the movers around, which keeps the shape of a limb that has no match
LIVELIEST, CALMEST = 5, 6  # the flow nearby that is least, and most, like the whole picture's
SUBJECT = 7  # the flow further around, where it explains what the whole picture's motion does not
REST = 8
ROUTES = 9

# A route has the four steps of a node field (see `paths`), in pixels of the movers' level, and then this.
BELIEF = STEPS  # from 0 to 1, for a mean: how much went into it
PLANES = 9

# A table of tiles has the same four steps as its first columns.
TILE_X, TILE_Y, TILE_CLAIM = 8, 9, 10  # where it is, and how much it calls for a second look there
TILE_MASS, TILE_FRAME, TILE_TRUST = 11, 12, 13
TILE_COLUMNS = 14
RIDING_CLAIM = 0.12  # is added to OWN: a tile that goes with the backdrop may have been matched wrongly

# The routes from FIRST_MOVER to SUBJECT are weighted means, so that they bend a limb without tearing it.
# They are worked out at 4x4 knots, one to a lane, the outermost of which lie on the block's edges.
KNOTS = 4
KNOT_PITCH = BLOCK / (KNOTS - 1)
TILE_REACH = 40.0  # px
TILE_NEAR, BODY_NEAR = 6.0, 12.0  # px at which a tile has a quarter of its weight
UNTRUSTED = 0.1  # is added to a tile's trust
FLOW_SAY, HALF_BELIEF = 1e-6, 1.0  # of the flow itself, and of a route that is half believed
NEARBY_STEP, NEARBY_STEPS = 4, 4  # the flow is sampled so many px apart, so many times each way
NEARBY_NEAR = 9.0  # as TILE_NEAR
SUBJECT_SPREAD = 1.75  # the subject's samples lie this many times as far out
PROOF_FROM, PROOF_CAP = 8.0, 80.0  # grey levels
SLOW = 1.0  # px; is added to a speed


@kernel
def _list(
    grid: Floats3, active: Indexes2, frame: int, phase: float, spans: tuple[float, float], table: Floats2
) -> None:
    for index in range(len(active)):
        i, j = active[index, 0], active[index, 1]
        tile, row = grid[i, j], table[index]
        row[TILE_X], row[TILE_Y], row[FIRST], row[FIRST + 1], dx, dy = on_path(
            grid, i, j, frame, phase, spans
        )
        row[SECOND], row[SECOND + 1] = row[FIRST] + dx, row[FIRST + 1] + dy
        for axis in range(2):
            row[PAST + axis] = row[FIRST + axis] + tile[PAST_X + axis]
            row[FUTURE + axis] = row[SECOND + axis] + tile[FUTURE_X + axis]
        row[TILE_FRAME], row[TILE_MASS] = frame, tile[MASS] * tile[OWN]
        row[TILE_TRUST] = tile[TRUST] * (0.5 + 0.5 * tile[BORNE_OUT])
        row[TILE_CLAIM] = 0.0 if is_pinned(tile) else tile[MASS] * (tile[OWN] + RIDING_CLAIM)


def tiles_at(movers: Movers, phase: float, spans: tuple[float, float]) -> Array:
    """A table of both frames' tiles on their paths."""
    tables = [np.empty((len(layer.active), TILE_COLUMNS), np.float32) for layer in movers.layers]
    for frame, layer in enumerate(movers.layers):
        _list(layer.grid, layer.active, frame, phase, spans, tables[frame])
    table = np.concatenate(tables)
    return table[np.isfinite(table).all(axis=1)]


@inline
def _node_under(grid: Grid, scale: int, x: Lanes, y: Lanes) -> Lanes:
    per_pixel = scale / grid.pitch
    return locate(grid.nodes[0], grid.columns, x * per_pixel + 0.5, y * per_pixel + 0.5)[0]


@inline
def _falloff(squared: Lanes, near: float) -> Lanes:
    closeness = near * near / (near * near + squared)
    return closeness * closeness


@inline
def _add(sums: Array, plane: int, value: Lanes) -> None:
    store(sums, plane, 0, load(sums, plane, 0) + value)


@inline
def _add_steps(sums: Array, say: Lanes, steps: Array) -> None:
    _add(sums, BELIEF, say)
    for plane in range(BELIEF):
        _add(sums, plane, say * load(steps, plane, 0))


@helper
def _read_flow(scene: Scene, grid: Grid, scale: int, x: Lanes, y: Lanes, steps: Array) -> tuple[Lanes, Lanes]:
    """Fill rows of `steps` with the flow's. Gives how its motion departs from the whole picture's."""
    node = _node_under(grid, scale, x, y)
    for first in range(0, STEPS, 4):
        four = gather_four(scene.flow, node * STEPS + first)
        for plane in range(4):
            store(steps, first + plane, 0, four[plane] * (1 / scale))
    dx = load(steps, SECOND, 0) - load(steps, FIRST, 0) - grid.main[0] / scale
    return dx, load(steps, SECOND + 1, 0) - load(steps, FIRST + 1, 0) - grid.main[1] / scale


@inline
def _proof(scene: Scene, x: Lanes, y: Lanes, steps: Array, dx: Lanes, dy: Lanes) -> Lanes:
    """How much better a point's own `steps` fit than they would without their departure (dx, dy)."""
    x0, y0 = x + load(steps, FIRST, 0) - 0.5, y + load(steps, FIRST + 1, 0) - 0.5
    x1, y1 = x + load(steps, SECOND, 0) - 0.5, y + load(steps, SECOND + 1, 0) - 0.5
    first, second = colour_at(scene, 1, x0, y0), colour_at(scene, 2, x1, y1)
    onward, back = colour_at(scene, 2, x1 - dx, y1 - dy), colour_at(scene, 1, x0 + dx, y0 + dy)
    rival = minimum(minimum(difference(first, onward), difference(second, back)), PROOF_CAP)
    return maximum(rival - 2.0 * difference(first, second) - PROOF_FROM, 0.0) * (1 / PROOF_CAP)


@inline
def _sum_flow(scene: Scene, grid: Grid, scale: int, x: Lanes, y: Lanes, sums: tuple[Array, ...]) -> None:
    """Add the flow in a disc around each knot to the three routes that are made of it."""
    liveliest, calmest = sums[LIVELIEST - FIRST_MOVER], sums[CALMEST - FIRST_MOVER]
    subject, steps = sums[SUBJECT - FIRST_MOVER], new_tile(0)
    for down in range(-NEARBY_STEPS * NEARBY_STEP, NEARBY_STEPS * NEARBY_STEP + 1, NEARBY_STEP):
        for right in range(-NEARBY_STEPS * NEARBY_STEP, NEARBY_STEPS * NEARBY_STEP + 1, NEARBY_STEP):
            squared = float(down * down + right * right)
            if squared > (NEARBY_STEP * (NEARBY_STEPS + 0.2)) ** 2:
                continue
            dx, dy = _read_flow(scene, grid, scale, x + right, y + down, steps)
            speed, near = dx * dx + dy * dy + SLOW * SLOW, _falloff(squared, NEARBY_NEAR)
            _add_steps(liveliest, near * near * speed * speed, steps)
            _add_steps(calmest, near * near / (speed * speed), steps)
            far_x, far_y = x + SUBJECT_SPREAD * right, y + SUBJECT_SPREAD * down
            dx, dy = _read_flow(scene, grid, scale, far_x, far_y, steps)
            _add_steps(subject, near * _proof(scene, far_x, far_y, steps, dx, dy), steps)


@inline
def _sum_tile(tile: Array, x: Lanes, y: Lanes, own: Array, body: Array) -> None:
    """Add a tile to the route of its `own` frame's movers, and to the body's."""
    across, down = x - tile[TILE_X], y - tile[TILE_Y]
    squared = across * across + down * down
    weight = maximum(1.0 - squared * (1 / TILE_REACH**2), 0.0) * (tile[TILE_TRUST] + UNTRUSTED)
    near = weight * _falloff(squared, TILE_NEAR) * math.sqrt(tile[TILE_MASS])
    wide = weight * weight * _falloff(squared, BODY_NEAR) * tile[TILE_MASS]
    for sums, say in (own, near * near), (body, wide):
        _add(sums, BELIEF, say)
        for plane in range(BELIEF):
            _add(sums, plane, say * tile[plane])


@helper
def _between_knots(sums: Array, route: Array) -> None:
    """Turn sums into means, and interpolate those over the block."""
    says, knots = load(sums, BELIEF, 0), new_tile(0)
    across = count_from(0.5) * (1 / KNOT_PITCH)
    for plane in range(PLANES):
        store(knots, KNOTS, 0, load(sums, plane, 0) / (says + HALF_BELIEF * (plane == BELIEF)))
        for i in range(KNOTS):
            line = spread(0.0)
            for j in range(KNOTS):
                line += maximum(1.0 - abs(across - j), 0.0) * knots[KNOTS, i * KNOTS + j]
            store(knots, i, 0, line)
        for row in range(BLOCK):
            i, down = split((row + 0.5) / KNOT_PITCH)
            upper = load(knots, i, 0)
            store(route[plane], row, 0, upper + down * (load(knots, i + 1, 0) - upper))


@helper
def find_routes(
    scene: Scene, grid: Grid, scale: int, tiles: Array, left: int, top: int, routes: Array
) -> None:
    """Fill `routes`, which is (ROUTES, PLANES, BLOCK, BLOCK), for the block that begins at (left, top)."""
    for row in range(BLOCK):
        node = _node_under(grid, scale, count_from(left + 0.5), spread(top + row + 0.5))
        for plane in range(BELIEF):
            store(routes[FLOW, plane], row, 0, gather(grid.nodes[plane], node) * (1 / scale))
            store(routes[BACKDROP, plane], row, 0, gather(grid.backdrop[plane], node) * (1 / scale))
            store(routes[REST, plane], row, 0, spread(0.0))
    lane = truncate(count_from(0))
    x, y = as_floats(lane & 3) * KNOT_PITCH + left, as_floats(lane >> 2) * KNOT_PITCH + top
    # A row of each plane's weighted sum at the knots, for each route from FIRST_MOVER to SUBJECT.
    sums, node = (
        (new_tile(0), new_tile(0), new_tile(0), new_tile(0), new_tile(0), new_tile(0)),
        _node_under(grid, scale, x, y),
    )
    for plane in range(PLANES):
        own = gather(grid.nodes[plane], node) * (1 / scale) if plane < BELIEF else spread(1.0)
        for index, each in enumerate(sums):
            store(each, plane, 0, own * (0.0 if FIRST_MOVER + index in (LIVELIEST, CALMEST) else FLOW_SAY))
    _sum_flow(scene, grid, scale, x, y, sums)
    for index in range(len(tiles)):
        tile = tiles[index]
        if (
            max(abs(tile[TILE_X] - left - BLOCK / 2), abs(tile[TILE_Y] - top - BLOCK / 2))
            < TILE_REACH + BLOCK / 2
        ):
            _sum_tile(tile, x, y, sums[int(tile[TILE_FRAME])], sums[BODY - FIRST_MOVER])
    for index, each in enumerate(sums):
        _between_knots(each, routes[FIRST_MOVER + index])
