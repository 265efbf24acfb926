"""Tell what stands still in four frames from what goes with the background."""

from pelstream.compute.arrays import Array
from pelstream.compute.jit import inline
from pelstream.compute.simd import LANES, Lanes, load, maximum, minimum, prefetch
from pelstream.motion.image.reduced import nearest
from pelstream.motion.sparse.camera import vector_at
from pelstream.synthesis.arguments import Frames, Grid
from pelstream.synthesis.picture import BORDER
from pelstream.synthesis.warp.paths import FIRST, FUTURE, PAST, SECOND, node_at

FAINTEST_EDGE = 6.0  # grey levels; an edge counts fully from twice that
SOLID = 10.0  # a solid edge has this many times the contrast of the change in its own level
LEAST_SPEED = 2  # px; the edges of a slower picture stand too

Four = tuple[Lanes, Lanes, Lanes, Lanes]  # of the past, the first, the second and the future frame
Step = tuple[int, int]
Steps = tuple[Step, Step, Step, Step]  # from the first frame to each of those


@inline
def rising(value: Lanes, start: float) -> Lanes:
    """From 0 at `start` to 1 at twice that."""
    return minimum(maximum(value * (1 / start) - 1.0, 0.0), 1.0)


@inline
def levels_at(frames: Frames, y: int, x: int) -> Four:
    past, first, second, future = frames
    for frame in past, first, second, future:
        prefetch(frame[0], y, x)
    return load(past[0], y, x), load(first[0], y, x), load(second[0], y, x), load(future[0], y, x)


@inline
def _kept(high: Four, low: Four, pair: int, level: float) -> Lanes:
    """From 0 to 1, how surely an edge lasts through the pair before (0), this pair or the next.

    A see-through overlay keeps its contrast. A solid one keeps only the level of its own side.
    """
    one, other = high[pair] - low[pair], high[pair + 1] - low[pair + 1]
    side = minimum(abs(high[pair] - high[pair + 1]), abs(low[pair] - low[pair + 1]))
    change = minimum(2.0 * abs(one - other), SOLID * side)
    return rising(maximum(minimum(one, other), 0.0 - maximum(one, other)) - change, FAINTEST_EDGE / 2 * level)


@inline
def stays(high: Four, low: Four, outer: tuple[bool, bool], level: float) -> Lanes:
    """From 0 to 1, how surely the edge between two runs is unchanged through this pair and one more.

    Anything may stand through one pair, as a drawing does.
    """
    beside = maximum(_kept(high, low, 0, level) * int(outer[0]), _kept(high, low, 2, level) * int(outer[1]))
    return _kept(high, low, 1, level) * beside


@inline
def is_moving(step: Step) -> bool:
    return abs(step[0]) + abs(step[1]) >= LEAST_SPEED


@inline
def _whole(x: float, y: float) -> Step:
    return nearest(x), nearest(y)


@inline
def step_to(nodes: Array, i: int, j: int, frame: int) -> Step:
    return _whole(nodes[frame, i, j] - nodes[FIRST, i, j], nodes[frame + 1, i, j] - nodes[FIRST + 1, i, j])


@inline
def steps_at(grid: Grid, nodes: Array, x: float, y: float, outer: tuple[bool, bool]) -> Steps:
    """Along the flow or the far layer. A missing neighbour is the pair's own frame again."""
    i, j = node_at(grid, x, y)
    past, second, future = (
        step_to(nodes, i, j, PAST),
        step_to(nodes, i, j, SECOND),
        step_to(nodes, i, j, FUTURE),
    )
    if not is_moving(second):  # a bold overlay may have captured it
        dx, dy = vector_at(grid.camera, x, y)
        past, second, future = _whole(-dx, -dy), _whole(dx, dy), _whole(2 * dx, 2 * dy)
    return past if outer[0] else (0, 0), (0, 0), second, future if outer[1] else second


@inline
def moved(plane: Array, y: int, x: int, start: Step, end: Step) -> tuple[int, int]:
    """Where a run of pixels goes between two steps, held well within a padded plane."""
    (rows, columns), rim = plane.shape, BORDER // 2
    y, x = y + end[1] - start[1], x + end[0] - start[0]
    return min(max(y, rim), rows - rim), min(max(x, rim), columns - rim - LANES)
