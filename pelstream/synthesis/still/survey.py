"""Find the cells of a picture that hold a static overlay, by what becomes of their edges.

A steady overlay's edges stand while the picture behind them moves. When a subtitle changes, edges that
stood until this pair vanish in it, others appear that stand from then on, and no motion explains either.
"""

from pelstream.compute.arrays import Array, Floats2, Floats3
from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import LANES, Lanes, any_lane, load, maximum, minimum, prefetch, spread, total
from pelstream.motion.image.reduced import nearest
from pelstream.synthesis.arguments import Frames, Grid, Shape
from pelstream.synthesis.picture import BORDER
from pelstream.synthesis.still.standing import (
    FAINTEST_EDGE,
    Four,
    Step,
    Steps,
    is_moving,
    lasting,
    levels_at,
    moved,
    rising,
    step_to,
    steps_at,
)
from pelstream.synthesis.warp.paths import CONFIDENCE, SECOND, node_at

STEADY, SWITCHED = 0, 1  # an overlay stays through the pair, or gives way to another between its frames
ROWS = 4  # of each cell are looked at, for one run of pixels each
SURE = 0.8  # a cell that goes with the background, with this much confidence, may end after one
BOLD_EDGE = 16.0  # grey levels; only writing that stands out further is switched

# What is counted in each cell, as a share of its pixels. Edges that the background's motion does not explain:
PINNED, LOOSE = 0, 1  # those that stand through this pair and one more, and all of them
SUDDEN = 2  # bold edges that change in this pair alone
RESTLESS = 3  # those of them that the flow explains, and what moves on its own in the pair before or after
COUNTS = 4
TRACE = 0.01  # a count below this is none

# Cells are judged with those around them: so many rows and columns on either side.
STEADY_REACH, SWITCH_REACH = (1, 2), (2, 7)
# An overlay's count beats this share of the rival count, plus this margin.
PINNED_SHARE, PINNED_MARGIN = 0.25, 0.15
SUDDEN_SHARE, SUDDEN_MARGIN = 1.7, 3.5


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
def _stray(own: Array, other: Array, y: int, x: int, start: Step, end: Step) -> Lanes:
    """How far pixels are from standing, going with the background, or passing behind what stands."""
    row, column = moved(own, y, x, start, end)
    prefetch(other, row, column)
    prefetch(own, row, column)
    prefetch(own, y, x)
    prefetch(other, y, x)
    here, there = load(own, y, x), load(other, row, column)
    standing, hidden = abs(here - load(other, y, x)), abs(there - load(own, row, column))
    return minimum(minimum(standing, hidden), abs(here - there))


@inline
def _boldness(edge: Lanes, bold: float) -> Lanes:
    """Writing tends to be the boldest thing around, so edges count by their contrast."""
    return maximum(abs(edge) * (1 / bold) - 1.0, 0.0)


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
    frames: Frames,
    level: float,
    outer: tuple[bool, bool],
    steps: Steps,
    flow: Steps,
    across: Step,
    y: int,
    x: int,
) -> Four:
    """The COUNTS of a run of pixels. Edges are the differences between pixels a step `across` either way."""
    high, low = (
        levels_at(frames, y + across[1], x + across[0]),
        levels_at(frames, y - across[1], x - across[0]),
    )
    edges = high[0] - low[0], high[1] - low[1], high[2] - low[2], high[3] - low[3]
    faint, bold = FAINTEST_EDGE * level, BOLD_EDGE * level
    pinned = loose = sudden = restless = spread(0.0)
    if not any_lane(
        maximum(maximum(abs(edges[0]), abs(edges[1])), maximum(abs(edges[2]), abs(edges[3]))) > faint
    ):
        return pinned, loose, sudden, restless
    gone = _missing(edges[1], frames.second, y, x, across, steps[1], steps[2])
    come = _missing(edges[2], frames.first, y, x, across, steps[2], steps[1])
    before = rising(lasting(high, low, 0, True), faint / 2) * int(outer[0])
    during = rising(lasting(high, low, 1, True), faint / 2)
    after = rising(lasting(high, low, 2, True), faint / 2) * int(outer[1])
    if is_moving(steps[2]):
        loose = minimum(gone, come) * rising(minimum(abs(edges[1]), abs(edges[2])), faint)
        pinned = loose * during * maximum(before, after)
    for side in range(2 if outer[0] and outer[1] else 0):
        own, beyond = 1 + side, 3 * side
        changed = (come * after if side else gone * before) * (1.0 - during) * _boldness(edges[own], bold)
        lost = _missing(edges[own], frames[2 - side], y, x, across, flow[own], flow[2 - side])
        stray = _stray(frames[own][0], frames[beyond][0], y, x, steps[own], steps[beyond])
        stray = minimum(stray, _stray(frames[own][0], frames[beyond][0], y, x, flow[own], flow[beyond]))
        sudden, restless = sudden + changed, restless + changed * (1.0 - lost) + _boldness(stray, bold)
    return pinned, loose, sudden, restless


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
    steps, flow = steps_at(grid, grid.far, *middle, outer), steps_at(grid, grid.flow, *middle, outer)
    (dx, dy), reach, level = steps[2], min(side // LANES, BORDER // 4), shape.peak / 255
    if _meets_a_bar(shape, left, top, side, steps[2]):
        return
    sure = (
        not is_moving((flow[2][0] - dx, flow[2][1] - dy)) and _least_confidence(grid, left, top, side) > SURE
    )
    if sure and not is_moving(step_to(grid.flow, *node_at(grid, *middle), SECOND)):
        return  # the warp holds it still already
    # Compare along the motion: a line that lies that way stands without being fixed.
    scale = reach / max(abs(dx), abs(dy), 1)
    across = (nearest(scale * dx), nearest(scale * dy)) if is_moving(steps[2]) else (reach, 0)
    pinned = loose = sudden = restless = spread(0.0)
    for row in range(ROWS):
        y, x = top + (2 * row + 1) * side // (2 * ROWS), left + row * LANES % side
        if y < shape.height and x < shape.width:
            more = _count_run(frames, level, outer, steps, flow, across, BORDER + y, BORDER + x)
            pinned, loose = pinned + more[0], loose + more[1]
            sudden, restless = sudden + more[2], restless + more[3]
        if sure and not any_lane(pinned > 0.5):
            return
    for index, count in enumerate((pinned, loose, sudden, restless)):
        counts[index] = total(count) / (ROWS * LANES)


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
def _around(counts: Array, index: int, i: int, j: int, reach: Step) -> float:
    count = 0.0
    for row in range(max(i - reach[0], 0), min(i + reach[0] + 1, counts.shape[0])):
        for column in range(max(j - reach[1], 0), min(j + reach[1] + 1, counts.shape[1])):
            count += counts[row, column, index]
    return count


@inline
def _mark(i: int, j: int, reach: Step, cells: Array) -> None:
    for row in range(max(i - reach[0], 0), min(i + reach[0] + 1, cells.shape[0])):
        for column in range(max(j - reach[1], 0), min(j + reach[1] + 1, cells.shape[1])):
            cells[row, column] = 1


@kernel
def judge_cells(counts: Floats3, kinds: Floats3, cells: Floats2) -> bool:
    """Fill the `kinds` of `draw_masks` and an `Overlay`'s `cells`, from zeros. Gives whether any is set."""
    found = False
    for i in range(counts.shape[0]):
        for j in range(counts.shape[1]):
            steady = switched = False
            if counts[i, j, PINNED] > TRACE:
                bar = PINNED_SHARE * _around(counts, LOOSE, i, j, STEADY_REACH) + PINNED_MARGIN
                steady = _around(counts, PINNED, i, j, STEADY_REACH) > bar
            if counts[i, j, SUDDEN] > TRACE:
                bar = SUDDEN_SHARE * _around(counts, RESTLESS, i, j, SWITCH_REACH) + SUDDEN_MARGIN
                switched = _around(counts, SUDDEN, i, j, SWITCH_REACH) > bar
            found |= steady or switched
            # A faint stroke may have been missed, and two lines may share a few letters.
            for holds, kind, rows, columns in (steady, STEADY, 1, 1), (switched, SWITCHED, 0, 3):
                if holds:
                    _mark(i, j, (rows, columns), kinds[kind])
                    _mark(i, j, (rows + 1, columns + 1), cells)
    return found
