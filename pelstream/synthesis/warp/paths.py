"""Trace, through each node of a coarse grid, the path that its patch of picture follows."""

from typing import NamedTuple

from pelstream.compute.arrays import Array, Floats3
from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import (
    LANES,
    Lanes,
    any_lane,
    count_from,
    gather,
    minimum,
    spread,
    store,
    where,
)
from pelstream.motion.image.fields import MARGIN
from pelstream.motion.image.pyramid import locate
from pelstream.motion.image.reduced import nearest
from pelstream.motion.layers import occlusion
from pelstream.motion.layers.occlusion import Flow, flow_at, index_at, length
from pelstream.synthesis.arguments import Grid
from pelstream.synthesis.resample import HALF

# Planes of a node field. Each pair is where the node's picture lies, relative to the
# node, in one of four frames; the new frame falls between FIRST and SECOND.
PAST, FIRST, SECOND, FUTURE = 0, 2, 4, 6
STEPS = 8
# The far layer's field has more, from `motion.layers`.
SEEN = STEPS  # two: 1 where only the first frame may see it, or only the second
CONFIDENCE = STEPS + 2
GLIMPSED = STEPS + 3  # two: 1 where that frame's other neighbour does not see it either
FAR_PLANES = STEPS + 5

CURVE_GAIN = 1.2  # a cubic undershoots the quick turns of real motion
JERK_PIXELS, JERK_RATIO = 20.0, 10.0  # a curve counts half at this much jerk, plus this many bends
LONE_JERK, LONE_RATIO = 18.0, 1.5  # the same, for jerk that the whole picture does not share
BEHIND = 0.3  # of the change of speed along the flow, at most, that is left along the far layer


class Node(NamedTuple):
    """A patch to paint: the one of `paths` at row `i` and column `j`."""

    paths: Array
    i: int
    j: int
    weight: float
    one_seen: float  # more weight for pixels that one frame leaves out, or covers with an overlay
    is_far: bool


@inline
def _between(plane: Array, index: Lanes, right: Lanes) -> Lanes:
    left = gather(plane, index)
    return left + right * (gather(plane, index + 1) - left)


@inline
def _smooth(flow: Flow, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    """Like `flow_at`, but bilinear. Between two layers that would give a vector that belongs to neither."""
    if len(flow.field) == occlusion.PLANES:
        return flow_at(flow, x, y)
    field, width, scale = flow
    x, y = x * (1 / scale) - 0.5, y * (1 / scale) - 0.5
    upper, right, down = locate(field[0], width, x, y)
    lower = locate(field[0], width, x, y + 1.0)[0]
    dx, dy = _between(field[0], upper, right), _between(field[1], upper, right)
    dx += down * (_between(field[0], lower, right) - dx)
    dy += down * (_between(field[1], lower, right) - dy)
    return scale * dx, scale * dy


@inline
def _neighbour(
    flow: Flow, far: Flow, span: float, side: float, x: Lanes, y: Lanes, dx: Lanes, dy: Lanes
) -> tuple[Lanes, Lanes]:
    """Follow (dx, dy) into the pair before (side -1) or after (+1), which lasts `span` intervals.

    Gives the motion found there per interval, or (dx, dy) itself if there is no such pair.
    """
    if span == 0:
        return dx, dy
    x, y = x + 0.5 * side * dx, y + 0.5 * side * dy
    guess_x, guess_y = flow_at(flow, x + 0.5 * side * span * dx, y + 0.5 * side * span * dy)
    found_x, found_y = _smooth(flow, x + 0.5 * side * guess_x, y + 0.5 * side * guess_y)
    # Background that a near thing hides there keeps to the far layer, and does not take on the thing's speed.
    change = length(found_x - span * dx, found_y - span * dy)
    if any_lane(change > occlusion.LEAST_PARTING):
        far_x, far_y = flow_at(far, x + 0.5 * side * span * dx, y + 0.5 * side * span * dy)
        behind = length(far_x - span * dx, far_y - span * dy) < BEHIND * (change - occlusion.LEAST_PARTING)
        found_x, found_y = where(behind, far_x, found_x), where(behind, far_y, found_y)
    return found_x * (1 / span), found_y * (1 / span)


@inline
def curve_weights(spans: tuple[float, float], phase: float) -> tuple[float, float]:
    """How much the earlier and the later change of speed bend the path at `phase`.

    These are Lagrange's weights for the cubic through four positions, or the parabola through three.
    """
    before, after = spans
    if before == 0 or after == 0:
        return 1 / (1 + before), 1 / (1 + after)
    gain = CURVE_GAIN / (1 + before + after)
    return gain * (1 + after - phase) / (1 + before), gain * (before + phase) / (1 + after)


@inline
def _put(nodes: Array, plane: int, row: int, column: int, x: Lanes, y: Lanes) -> None:
    store(nodes[plane], row, MARGIN + column, x)
    store(nodes[plane + 1], row, MARGIN + column, y)


@inline
def _put_occlusion(
    fars: tuple[Flow, Flow, Flow],
    spans: tuple[float, float],
    place: tuple[Lanes, Lanes],
    step: tuple[Lanes, Lanes],
    nodes: Array,
    row: int,
    column: int,
) -> None:
    (x, y), (dx, dy), cells = place, step, fars[1].field
    index, at = index_at(fars[1], x, y), MARGIN + column
    store(nodes[CONFIDENCE], row, at, gather(cells[occlusion.CONFIDENCE], index))
    for side in range(2):
        seen, way, outer = gather(cells[occlusion.COVERED + side], index), 2.0 * side - 1.0, spread(0.0)
        if spans[side] and any_lane(seen > 0.0):
            outer = occlusion.hidden_from(fars[2 * side], way, x + 0.5 * way * dx, y + 0.5 * way * dy)
        store(nodes[SEEN + side], row, at, seen)
        store(nodes[GLIMPSED + side], row, at, seen * outer)


@kernel
def trace(
    flows: tuple[Flow, Flow, Flow],
    fars: tuple[Flow, Flow, Flow],
    spans: tuple[float, float],
    camera_jerk: tuple[float, float],
    phase: float,
    curves: bool,
    pitch: int,
    columns: int,
    nodes: Floats3,
    top: int,
    bottom: int,
) -> None:
    """Fill `nodes` for a new frame at `phase`. Node (i, j) is at (j, i) * `pitch`.

    `flows` are those of the pair before, this pair and the pair after, and `fars` are their far layers.
    `spans` are the neighbours' lengths in units of this pair's, or 0 for one that cannot be used.
    `camera_jerk` is the jerk of the whole picture.
    """
    before, flow, after = flows
    early, late = curve_weights(spans, phase)
    for row in range(top, bottom):
        for column in range(0, columns, LANES):
            x, y = count_from(column) * pitch, spread(row * pitch)
            if phase != 0.5:  # find where what is here now was at the flow's own time
                dx, dy = flow_at(flow, x, y)
                x, y = x + (0.5 - phase) * dx, y + (0.5 - phase) * dy
            dx, dy = _smooth(flow, x, y)
            past_x, past_y = _neighbour(before, fars[0], spans[0], -1.0, x, y, dx, dy)
            next_x, next_y = _neighbour(after, fars[2], spans[1], 1.0, x, y, dx, dy)

            bend_x = early * (dx - past_x) + late * (next_x - dx)
            bend_y = early * (dy - past_y) + late * (next_y - dy)
            speed, bend = length(dx, dy), length(bend_x, bend_y)
            # What stands still must not wind up before it moves, nor overshoot when it stops.
            room = speed + minimum(length(past_x, past_y), length(next_x, next_y))
            # Two changes of speed that contradict each other are more likely errors.
            jerk_x, jerk_y = past_x + next_x - 2.0 * dx, past_y + next_y - 2.0 * dy
            jerk = length(jerk_x, jerk_y)
            suspect = jerk / (JERK_PIXELS + JERK_RATIO * bend + speed)
            # A camera may jolt. A thing that does so alone has more likely been lost in a neighbouring pair.
            alone = minimum(jerk, length(jerk_x - camera_jerk[0], jerk_y - camera_jerk[1])) / (
                LONE_JERK + LONE_RATIO * bend
            )
            confidence = minimum(room / (bend + 1e-6), 1.0) / (
                1.0 + suspect * suspect + alone * alone * alone * alone
            )
            lag = confidence * (phase * (1 - phase) if curves else 0.0)

            first_x, first_y = lag * bend_x - phase * dx, lag * bend_y - phase * dy
            second_x, second_y = first_x + dx, first_y + dy
            _put(nodes, PAST, row, column, first_x - spans[0] * past_x, first_y - spans[0] * past_y)
            _put(nodes, FIRST, row, column, first_x, first_y)
            _put(nodes, SECOND, row, column, second_x, second_y)
            _put(nodes, FUTURE, row, column, second_x + spans[1] * next_x, second_y + spans[1] * next_y)
            if len(nodes) == FAR_PLANES:
                _put_occlusion(fars, spans, (x, y), (dx, dy), nodes, row, column)


@inline
def step_of(nodes: Array, i: int, j: int) -> tuple[float, float]:
    """A node's motion from the first frame to the second."""
    x = MARGIN + j
    return nodes[SECOND, i, x] - nodes[FIRST, i, x], nodes[SECOND + 1, i, x] - nodes[FIRST + 1, i, x]


@inline
def node_at(grid: Grid, x: float, y: float) -> tuple[int, int]:
    """Where, in a node field, the node nearest to a point of the new frame is kept."""
    i = min(max(nearest(y / grid.pitch), 0), grid.flow.shape[1] - 1)
    return i, MARGIN + min(max(nearest(x / grid.pitch), 0), grid.columns - 1)


@inline
def corner_of(nodes: Array, i: int, j: int, pitch: int, frame: int) -> tuple[float, float]:
    """Where, in one of the four frames, a node's patch begins."""
    x, y = float(j * pitch - HALF), float(i * pitch - HALF)
    return x + nodes[frame, i, MARGIN + j], y + nodes[frame + 1, i, MARGIN + j]
