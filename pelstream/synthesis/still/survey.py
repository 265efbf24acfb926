"""Find the cells of a picture that hold a static overlay: their edges stay, while the picture behind moves.

A subtitle that changes is not looked for. Nothing in a few frames tells it from a drawing that is redrawn.
"""

from pelstream.compute.arrays import Array, Floats2, Floats3
from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import LANES, Lanes, any_lane, load, minimum, prefetch, spread, total
from pelstream.motion.image.reduced import nearest
from pelstream.synthesis.arguments import Frames, Grid, Shape
from pelstream.synthesis.picture import BORDER
from pelstream.synthesis.still.standing import (
    FAINTEST_EDGE,
    Step,
    is_moving,
    levels_at,
    moved,
    rising,
    stays,
    step_to,
    steps_at,
)
from pelstream.synthesis.warp.paths import CONFIDENCE, SECOND, node_at

ROWS = 4  # of each cell are looked at, for one run of pixels each
SURE = 0.8  # a cell that goes with the background, with this much confidence, may end after one

# What is counted in each cell, as a share of its pixels. Of the edges that motion does not explain:
PINNED, LOOSE = 0, 1  # those that stay, and all of them
COUNTS = 2
TRACE = 0.01  # a count below this is none

REACH = 1, 2  # cells are judged with those around them: so many rows and columns on either side
PINNED_SHARE, PINNED_MARGIN = 0.25, 0.15  # an overlay's count beats this share of all, plus this margin


@inline
def _missing(edge: Lanes, frame: Array, y: int, x: int, across: Step, start: Step, end: Step) -> Lanes:
    """From 0 to 1, how surely another `frame` lacks an edge where it would have moved to."""
    plane = frame[0]
    y, x = moved(plane, y, x, start, end)
    prefetch(plane, y + across[1], x)
    prefetch(plane, y - across[1], x)
    there = load(plane, y + across[1], x + across[0]) - load(plane, y - across[1], x - across[0])
    return rising(abs(there - edge) / (abs(edge) + 1e-6), 0.25)


@inline
def _least_confidence(grid: Grid, left: int, top: int, side: int) -> float:
    (first, start), (last, end), least = node_at(grid, left, top), node_at(grid, left + side, top + side), 1.0
    for i in range(first, last + 1):
        for j in range(start, end + 1):
            least = min(least, grid.far[CONFIDENCE, i, j])
    return least


@inline
def _meets_a_bar(shape: Shape, x: int, y: int, side: int, step: Step) -> bool:
    """Whether a cell is within a step of a bar or a toolbar, whose own edges stand."""
    (left, top, right, bottom), dx, dy = shape.area, abs(step[0]), abs(step[1])
    across = max(x - dx, 0) < left or min(x + side + dx, shape.width) > right
    return across or max(y - dy, 0) < top or min(y + side + dy, shape.height) > bottom


@inline
def _count_run(
    frames: Frames, level: float, outer: tuple[bool, bool], step: Step, across: Step, y: int, x: int
) -> tuple[Lanes, Lanes]:
    """The COUNTS of a run of pixels. Edges are the differences between pixels a step `across` either way."""
    high, low = (
        levels_at(frames, y + across[1], x + across[0]),
        levels_at(frames, y - across[1], x - across[0]),
    )
    first, second = high[1] - low[1], high[2] - low[2]
    loose = rising(minimum(abs(first), abs(second)), FAINTEST_EDGE * level)
    if not any_lane(loose > 0.0):
        return loose, loose
    gone = _missing(first, frames.second, y, x, across, (0, 0), step)
    loose *= minimum(gone, _missing(second, frames.first, y, x, across, step, (0, 0)))
    return loose * stays(high, low, outer, level), loose


@inline
def _count_cell(
    frames: Frames,
    shape: Shape,
    grid: Grid,
    outer: tuple[bool, bool],
    left: int,
    top: int,
    side: int,
    counts: Array,
) -> None:
    middle = left + side / 2, top + side / 2
    (dx, dy), own = (
        steps_at(grid, grid.far, *middle, outer)[2],
        step_to(grid.flow, *node_at(grid, *middle), SECOND),
    )
    if not is_moving((dx, dy)) or _meets_a_bar(shape, left, top, side, (dx, dy)):
        return
    flow = steps_at(grid, grid.flow, *middle, outer)[2]
    sure = not is_moving((flow[0] - dx, flow[1] - dy)) and _least_confidence(grid, left, top, side) > SURE
    if sure and not is_moving(own):
        return  # the warp holds it still already
    # Compare along the motion: a line that lies that way stands without being fixed.
    scale = min(side // LANES, BORDER // 4) / max(abs(dx), abs(dy))
    across, pinned, loose = (nearest(scale * dx), nearest(scale * dy)), spread(0.0), spread(0.0)
    for row in range(ROWS):
        y, x = top + (2 * row + 1) * side // (2 * ROWS), left + row * LANES % side
        if y < shape.height and x < shape.width:
            more = _count_run(frames, shape.peak / 255, outer, (dx, dy), across, BORDER + y, BORDER + x)
            pinned, loose = pinned + more[0], loose + more[1]
        if sure and not any_lane(pinned > 0.5):
            return
    counts[PINNED], counts[LOOSE] = total(pinned) / (ROWS * LANES), total(loose) / (ROWS * LANES)


@kernel
def count_edges(
    frames: Frames,
    shape: Shape,
    grid: Grid,
    outer: tuple[bool, bool],
    side: int,
    counts: Floats3,
    top: int,
    bottom: int,
) -> None:
    """Fill rows of `counts`, which are (rows, columns, COUNTS) and hold zeros."""
    for i in range(top, bottom):
        for j in range(counts.shape[1]):
            _count_cell(frames, shape, grid, outer, j * side, i * side, side, counts[i, j])


@inline
def _around(counts: Array, index: int, i: int, j: int) -> float:
    count = 0.0
    for row in range(max(i - REACH[0], 0), min(i + REACH[0] + 1, counts.shape[0])):
        for column in range(max(j - REACH[1], 0), min(j + REACH[1] + 1, counts.shape[1])):
            count += counts[row, column, index]
    return count


@inline
def mark(i: int, j: int, reach: int, cells: Array) -> None:
    for row in range(max(i - reach, 0), min(i + reach + 1, cells.shape[0])):
        for column in range(max(j - reach, 0), min(j + reach + 1, cells.shape[1])):
            cells[row, column] = 1


@kernel
def judge_cells(counts: Floats3, holding: Floats2, cells: Floats2) -> bool:
    """From zeros, set the cells `holding` an overlay and an `Overlay`'s `cells`. Gives whether any is."""
    found = False
    for i in range(counts.shape[0]):
        for j in range(counts.shape[1]):
            if counts[i, j, PINNED] > TRACE:
                bar = PINNED_SHARE * _around(counts, LOOSE, i, j) + PINNED_MARGIN
                if _around(counts, PINNED, i, j) > bar:
                    found = True
                    # A faint stroke may have been missed, but not beside a line along the frame's rim.
                    mark(i, j, int(0 < i < len(counts) - 1 and 0 < j < counts.shape[1] - 1), holding)
                    mark(i, j, 2, cells)
    return found
