"""Trace, through each node of a coarse grid, the path that its patch of picture follows."""

from pelstream.compute.arrays import Array, Floats3
from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import (
    LANES,
    Lanes,
    count_from,
    gather,
    maximum,
    minimum,
    spread,
    sqrt,
    store,
    where,
)
from pelstream.motion.fields import MARGIN
from pelstream.motion.movers.reduced import nearest
from pelstream.motion.pyramid import locate
from pelstream.synthesis.arguments import Grid

# Planes of a node field. Each pair is where the node's picture lies, relative to the
# node, in one of four frames; the new frame falls between FIRST and SECOND.
PAST, FIRST, SECOND, FUTURE = 0, 2, 4, 6
# 1 where an unchanged pixel proves nothing: a small object passes that is faster than it is
# wide, or things move in this pair alone, so that only two frames bear witness.
UNPROVEN = 8
NODE_PLANES = 9

CURVE_GAIN = 1.2  # a cubic undershoots the quick turns of real motion
JERK_PIXELS, JERK_RATIO = 20.0, 10.0  # a curve counts half at this much jerk, plus this many bends
LONE_JERK, LONE_RATIO = 18.0, 1.5  # the same, for jerk that the whole picture does not share

# A flow field on the grid halfway between its frames, its width, and the picture's pixels per field pixel.
Flow = tuple[Floats3, int, float]


@inline
def _nearest(flow: Flow, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    """The vector at a position; both are in pixels of the picture, from its top left corner."""
    field, width, scale = flow
    index = locate(field[0], width, x * (1 / scale), y * (1 / scale))[0]
    return scale * gather(field[0], index), scale * gather(field[1], index)


@inline
def _between(plane: Array, index: Lanes, right: Lanes) -> Lanes:
    left = gather(plane, index)
    return left + right * (gather(plane, index + 1) - left)


@inline
def _smooth(flow: Flow, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    """Like `_nearest`, but bilinear."""
    field, width, scale = flow
    x, y = x * (1 / scale) - 0.5, y * (1 / scale) - 0.5
    upper, right, down = locate(field[0], width, x, y)
    lower = locate(field[0], width, x, y + 1.0)[0]
    dx, dy = _between(field[0], upper, right), _between(field[1], upper, right)
    dx += down * (_between(field[0], lower, right) - dx)
    dy += down * (_between(field[1], lower, right) - dy)
    return scale * dx, scale * dy


@inline
def _length(x: Lanes, y: Lanes) -> Lanes:
    return sqrt(x * x + y * y)


@inline
def _neighbour(
    flow: Flow, span: float, side: float, x: Lanes, y: Lanes, dx: Lanes, dy: Lanes
) -> tuple[Lanes, Lanes]:
    """Follow (dx, dy) into the pair before (side -1) or after (+1), which lasts `span` intervals.

    Gives the motion found there per interval, or (dx, dy) itself if there is no such pair.
    """
    if span == 0:
        return dx, dy
    x, y = x + 0.5 * side * dx, y + 0.5 * side * dy
    guess_x, guess_y = _nearest(flow, x + 0.5 * side * span * dx, y + 0.5 * side * span * dy)
    found_x, found_y = _smooth(flow, x + 0.5 * side * guess_x, y + 0.5 * side * guess_y)
    return found_x * (1 / span), found_y * (1 / span)


@inline
def _is_lone(flow: Flow, x: Lanes, y: Lanes, dx: Lanes, dy: Lanes) -> Lanes:
    behind_x, behind_y = _nearest(flow, x - dx, y - dy)
    ahead_x, ahead_y = _nearest(flow, x + dx, y + dy)
    apart = minimum(_length(behind_x - dx, behind_y - dy), _length(ahead_x - dx, ahead_y - dy))
    return apart > 0.5 * _length(dx, dy) + 2.0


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


@kernel
def trace(
    flows: tuple[Flow, Flow, Flow],
    spans: tuple[float, float],
    jolt: tuple[float, float],
    phase: float,
    curves: bool,
    pitch: int,
    columns: int,
    nodes: Floats3,
    top: int,
    bottom: int,
) -> None:
    """Fill `nodes` for a new frame at `phase`. Node (i, j) is at (j, i) * `pitch`.

    `flows` are those of the pair before, this pair and the pair after. `spans` are
    the neighbours' lengths in units of this pair's, or 0 for one that cannot be used.
    `jolt` is the jerk of the whole picture.
    """
    before, flow, after = flows
    early, late = curve_weights(spans, phase)
    for row in range(top, bottom):
        for column in range(0, columns, LANES):
            x, y = count_from(column) * pitch, spread(row * pitch)
            if phase != 0.5:  # find where what is here now was at the flow's own time
                dx, dy = _nearest(flow, x, y)
                x, y = x + (0.5 - phase) * dx, y + (0.5 - phase) * dy
            dx, dy = _smooth(flow, x, y)
            past_x, past_y = _neighbour(before, spans[0], -1.0, x, y, dx, dy)
            next_x, next_y = _neighbour(after, spans[1], 1.0, x, y, dx, dy)

            bend_x = early * (dx - past_x) + late * (next_x - dx)
            bend_y = early * (dy - past_y) + late * (next_y - dy)
            speed, bend = _length(dx, dy), _length(bend_x, bend_y)
            # What stands still must not wind up before it moves, nor overshoot when it stops.
            room = speed + minimum(_length(past_x, past_y), _length(next_x, next_y))
            # Two changes of speed that contradict each other are more likely errors.
            jerk_x, jerk_y = past_x + next_x - 2.0 * dx, past_y + next_y - 2.0 * dy
            jerk = _length(jerk_x, jerk_y)
            doubt = jerk / (JERK_PIXELS + JERK_RATIO * bend + speed)
            # A camera may jolt. A thing that does so alone has more likely been lost in a neighbouring pair.
            alone = minimum(jerk, _length(jerk_x - jolt[0], jerk_y - jolt[1])) / (
                LONE_JERK + LONE_RATIO * bend
            )
            confidence = minimum(room / (bend + 1e-6), 1.0) / (
                1.0 + doubt * doubt + alone * alone * alone * alone
            )
            lag = confidence * (phase * (1 - phase) if curves else 0.0)

            first_x, first_y = lag * bend_x - phase * dx, lag * bend_y - phase * dy
            second_x, second_y = first_x + dx, first_y + dy
            _put(nodes, PAST, row, column, first_x - spans[0] * past_x, first_y - spans[0] * past_y)
            _put(nodes, FIRST, row, column, first_x, first_y)
            _put(nodes, SECOND, row, column, second_x, second_y)
            _put(nodes, FUTURE, row, column, second_x + spans[1] * next_x, second_y + spans[1] * next_y)
            witness = maximum(spans[0] * _length(past_x, past_y), spans[1] * _length(next_x, next_y))
            unproven = _is_lone(flow, x, y, dx, dy) | (4.0 * witness < speed)
            store(nodes[UNPROVEN], row, MARGIN + column, where(unproven, 1.0, 0.0))


@inline
def step_of(nodes: Array, i: int, j: int) -> tuple[float, float]:
    """A node's motion from the first frame to the second."""
    x = MARGIN + j
    return nodes[SECOND, i, x] - nodes[FIRST, i, x], nodes[SECOND + 1, i, x] - nodes[FIRST + 1, i, x]


@inline
def node_at(grid: Grid, x: float, y: float) -> tuple[int, int]:
    """Where, in a node field, the node nearest to a point of the new frame is kept."""
    i = min(max(nearest(y / grid.pitch), 0), grid.nodes.shape[1] - 1)
    return i, MARGIN + min(max(nearest(x / grid.pitch), 0), grid.columns - 1)


@inline
def backdrop_step(grid: Grid, x: float, y: float) -> tuple[float, float]:
    """The backdrop's motion from the first frame to the second, at a point of the new frame."""
    i, j = node_at(grid, x, y)
    return step_of(grid.backdrop, i, j - MARGIN)
