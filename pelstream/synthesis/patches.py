"""Paint a new frame from overlapping patches, each moved along its own path.

A pixel lies under several patches and takes most from those whose two frames
agree there, which lets the edges of objects fall between the nodes of the grid.
A thing drags the flow around it along, so there a second patch follows the backdrop.
"""

from typing import NamedTuple

from pelstream.compute.arrays import Array, Floats3
from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import (
    LANES,
    Lanes,
    any_lane,
    load,
    maximum,
    minimum,
    new_tile,
    spread,
    store,
    total,
)
from pelstream.motion.fields import MARGIN
from pelstream.synthesis.arguments import Frames, Grid, Mattes, Planes, Shape, Style
from pelstream.synthesis.captions import hold_caption
from pelstream.synthesis.finish import finish_row
from pelstream.synthesis.overpaint.mattes import holds_movers, shun_movers
from pelstream.synthesis.paths import FIRST, FUTURE, PAST, SECOND, UNPROVEN, step_of
from pelstream.synthesis.picture import BORDER
from pelstream.synthesis.resample import HALF, PATCH, cut_chroma, cut_rough, cut_sharp
from pelstream.synthesis.weights import (
    OCCLUDED,
    TOLERANCE,
    Corner,
    Corners,
    Tiles,
    add_evenly,
    add_patches,
    add_taper,
    add_weights,
    clear_of_edges,
    compare,
    credit_one_side,
    respect_edges,
    share,
    share_evenly,
)

CALM = 14.0  # grey levels; a patch whose frames nowhere differ by more is weighed as a whole
REST_SPEED = 16.0  # px; a patch that moves faster may hold a thing that both frames show elsewhere
REST_CAP = 30.0  # grey levels; a few bright pixels of something else must not decide it
WHOLE = 17.0  # a patch whose frames agree all over has this much more say at each pixel
APART = 0.5  # px of the movers' level between flow and backdrop, at which a node begins to paint both
BACKDROP_SAY, DRAGGED_SAY = 0.9, 0.6  # of those two patches


class _Node(NamedTuple):
    """A patch to paint: the path in `nodes` at row `i` and column `j`."""

    nodes: Array
    i: int
    j: int
    say: float
    one_seen: float  # more say for its pixels that only one frame sees
    is_backdrop: bool


@inline
def _corner(node: _Node, pitch: int, frame: int, moving: bool) -> Corner:
    """Where, in one of the four frames, a node's patch begins."""
    nodes, i, j = node.nodes, node.i, node.j
    x, y = float(j * pitch - HALF), float(i * pitch - HALF)
    if moving:
        return x + nodes[frame, i, MARGIN + j], y + nodes[frame + 1, i, MARGIN + j]
    return x, y


@inline
def _under_toolbar(node: _Node, pitch: int, shape: Shape, style: Style) -> bool:
    """Whether a patch meets the edge of a scrolling page. The toolbar must not hold it still."""
    corners = _corner(node, pitch, FIRST, True), _corner(node, pitch, SECOND, True)
    return style.scroll != (0, 0) and not clear_of_edges(corners, shape.area)


@inline
def _survey(patches: Tiles, cap: float) -> tuple[Lanes, float]:
    """Each column's largest difference between two patches, and the capped mean of every second row's."""
    worst = sums = spread(0.0)
    for row in range(0, PATCH, 2):
        upper = abs(load(patches[0], row, 0) - load(patches[1], row, 0))
        lower = abs(load(patches[0], row + 1, 0) - load(patches[1], row + 1, 0))
        worst, sums = maximum(worst, maximum(upper, lower)), sums + minimum(lower, cap)
    return worst, total(sums) / (PATCH * HALF)


@inline
def _rest_if_better(frames: Frames, x: int, y: int, cap: float, error: float, patches: Tiles) -> bool:
    """Cut two patches again, unmoved, if that leaves less `error`. The flow misses fine, still detail."""
    first, second, sums = frames.first[0], frames.second[0], spread(0.0)
    for row in range(1, PATCH, 2):
        sums += minimum(abs(load(first, y + row, x) - load(second, y + row, x)), cap)
    if not total(sums) < error * (PATCH * HALF):
        return False
    for row in range(PATCH):
        store(patches[0], row, 0, load(first, y + row, x))
        store(patches[1], row, 0, load(second, y + row, x))
    return True


@inline
def _weigh(
    frames: Frames,
    shape: Shape,
    grid: Grid,
    node: _Node,
    phase: float,
    style: Style,
    error: float,
    patches: Tiles,
    weights: Tiles,
) -> tuple[bool, float]:
    """Fill `weights`. Gives whether the patch is still to move, and its frames' mean agreement."""
    peak, taper, pitch = shape.peak, grid.window, grid.pitch
    level = peak / 255
    (dx, dy), x, y = step_of(node.nodes, node.i, node.j), node.j * pitch - HALF, node.i * pitch - HALF
    slow = abs(dx) + abs(dy) < REST_SPEED and not _under_toolbar(node, pitch, shape, style)
    moving = not (slow and _rest_if_better(frames, BORDER + x, BORDER + y, REST_CAP * level, error, patches))
    spare, beyond, agreement = new_tile(0), new_tile(0), new_tile(0)
    worst, sums = compare(patches[0], patches[1], peak, spare, agreement)
    mean = total(sums) / PATCH**2
    share(agreement, taper, node.say * (1 + WHOLE * mean * mean), phase, weights)
    for side in range(2 if style.occlusion and any_lane(worst < OCCLUDED) else 0):
        outer = frames.future if side else frames.past
        corner = _corner(node, pitch, FUTURE if side else PAST, moving)
        cut_rough(outer[0], (shape.width, shape.height), corner, PATCH, spare, beyond)
        compare(patches[side], beyond, peak, spare, beyond)
        credit_one_side(agreement, beyond, taper, node.say * (phase if side else 1 - phase), weights[side])
    return moving, mean


@inline
def _cut_both(frames: Frames, shape: Shape, taps: int, plane: int, corners: Corners, patches: Tiles) -> None:
    spare = new_tile(0)
    for side in range(2):
        padded = frames.second if side else frames.first
        if plane == shape.full_planes:
            cut_chroma(taps, padded[plane], shape, corners[side], spare, patches[side])
        else:
            cut_sharp(taps, padded[plane], (shape.width, shape.height), corners[side], spare, patches[side])


@inline
def _paint_node(
    frames: Frames,
    shape: Shape,
    grid: Grid,
    mattes: Mattes,
    node: _Node,
    phase: float,
    style: Style,
    sums: Array,
) -> float:
    """Gives the two frames' mean agreement. Most patches have one say all over."""
    patches, weights, pitch = (new_tile(0), new_tile(0)), (new_tile(0), new_tile(0)), grid.pitch
    corners = _corner(node, pitch, FIRST, True), _corner(node, pitch, SECOND, True)
    x, y, level = BORDER + node.j * pitch - HALF, node.i * pitch - HALF, shape.peak / 255
    agreement, say, even = 0.0, 0.0, False
    for plane in range(len(frames.first)):
        _cut_both(frames, shape, style.taps, plane, corners, patches)
        if plane == 0:
            worst, error = _survey(patches, REST_CAP * level)
            calm, moving = not any_lane(worst > CALM * level), True  # most patches, with little at stake
            agreement = (TOLERANCE / (TOLERANCE + error / level)) ** 2
            say = node.say * (1 + WHOLE * agreement * agreement) * agreement
            even = (
                calm
                and clear_of_edges(corners, shape.area)
                and not (style.movers and holds_movers(mattes, corners))
            )
            if even:
                add_taper(sums, x, y, grid.window, say)
            else:
                if calm:
                    share_evenly(grid.window, say, phase, weights)
                else:
                    moving, agreement = _weigh(
                        frames, shape, grid, node, phase, style, error, patches, weights
                    )
                corners = _corner(node, pitch, FIRST, moving), _corner(node, pitch, SECOND, moving)
                if style.movers:
                    backdrop_say = node.say if node.is_backdrop else 0.0
                    shun_movers(frames, shape, mattes, corners, moving, backdrop_say, grid.window, weights)
                respect_edges(corners, shape.area, grid.window, node.one_seen, weights)
                add_weights(sums, x, y, weights)
        rows = shape.chroma_rows if plane == shape.full_planes else 1
        if even:
            add_evenly(sums[plane], x, y, rows, patches, grid.window, (say * (1 - phase), say * phase))
        else:
            add_patches(sums[plane], x, y, rows, patches, weights)
    return agreement


@inline
def _parting(grid: Grid, scale: int, i: int, j: int) -> float:
    """From 0 to 1, how clearly the flow at a node is not the backdrop's."""
    (dx, dy), (back_x, back_y) = step_of(grid.nodes, i, j), step_of(grid.backdrop, i, j)
    return minimum(maximum((abs(dx - back_x) + abs(dy - back_y)) / (APART * scale) - 1, 0.0), 1.0)


@inline
def _paint_rivals(
    frames: Frames,
    shape: Shape,
    grid: Grid,
    mattes: Mattes,
    i: int,
    j: int,
    phase: float,
    style: Style,
    sums: Array,
) -> None:
    """Paint a node along the flow and, if that fits poorly, along the backdrop and as a caption."""
    parting = _parting(grid, mattes.scale, i, j)
    node = _Node(grid.nodes, i, j, 1 + (DRAGGED_SAY - 1) * parting, style.one_seen * (1 - parting), False)
    for _ in range(2 if parting else 1):
        if _paint_node(frames, shape, grid, mattes, node, phase, style, sums) > style.content:
            return
        node = _Node(grid.backdrop, i, j, BACKDROP_SAY * parting, style.one_seen * parting, True)
    step, least = step_of(grid.backdrop, i, j), style.caption_density
    if (
        least < 1
        and not grid.backdrop[UNPROVEN, i, MARGIN + j]
        and not _under_toolbar(node, grid.pitch, shape, style)
    ):
        x, y = j * grid.pitch - HALF, i * grid.pitch - HALF
        hold_caption(frames, shape, grid.window, x, y, step, phase, least, sums)


@inline
def _clear(sums: Array, y: int) -> None:
    for plane in range(len(sums) - 1):
        ring = sums[plane]
        for x in range(0, sums.shape[2], LANES):
            store(ring, y & (PATCH - 1), x, spread(0.0))


@kernel
def paint_patches(
    frames: Frames,
    shape: Shape,
    grid: Grid,
    mattes: Mattes,
    phase: float,
    style: Style,
    out: Planes,
    sums: Floats3,
    top: int,
    bottom: int,
) -> None:
    """Paint rows `top` to `bottom` of the planes in `out`.

    A row of the rings in `sums` is finished, and reused, once the last patch over it is in.
    """
    pitch, columns = grid.pitch, grid.columns
    for y in range(PATCH):
        _clear(sums, y)
    for i in range(max((top - HALF) // pitch + 1, 0), (bottom - 1 + HALF) // pitch + 1):
        for j in range(columns):
            _paint_rivals(frames, shape, grid, mattes, i, j, phase, style, sums)
        for y in range(i * pitch - HALF, (i + 1) * pitch - HALF):
            if top <= y < bottom:
                finish_row(frames, shape, phase, style, grid, sums, y, out)
            _clear(sums, y)
