"""Paint a new frame from overlapping patches, each moved along its own path.

A pixel lies under several patches and takes most from those whose two frames
agree there, which lets the edges of objects fall between the nodes of the grid.
A thing drags the flow around it along, so there a second patch follows the backdrop.
"""

import math
from typing import NamedTuple

from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import LANES, any_lane, load, maximum, minimum, new_tile, spread, store, total
from pelstream.motion.fields import MARGIN, Array
from pelstream.synthesis.arguments import Frames, Grid, Mattes, Planes, Shape, Style
from pelstream.synthesis.captions import CAPTION_SPEED, hold_caption
from pelstream.synthesis.finish import finish_row
from pelstream.synthesis.mattes import shun_movers
from pelstream.synthesis.paths import FIRST, FUTURE, PAST, SECOND, UNPROVEN
from pelstream.synthesis.picture import BORDER
from pelstream.synthesis.resample import HALF, PATCH, cut_chroma, cut_rough, cut_sharp
from pelstream.synthesis.weights import (
    OCCLUDED,
    Corner,
    Tiles,
    add_patches,
    add_weights,
    compare,
    credit_one_side,
    respect_edges,
    share,
)

REST_SPEED = 16.0  # px; a patch that moves faster may hold a thing that both frames show elsewhere
REST_CAP = 30.0  # grey levels; a few bright pixels of something else must not decide it
WHOLE = 20.0  # a patch whose frames agree all over has this much more say at each pixel
APART = 0.6  # px of the movers' level between flow and backdrop, at which a node begins to paint both
BACKDROP_SAY, DRAGGED_SAY = 1.6, 0.6  # of those two patches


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
def _step(nodes: Array, i: int, j: int) -> tuple[float, float]:
    """A node's motion from the first frame to the second."""
    x = MARGIN + j
    return nodes[SECOND, i, x] - nodes[FIRST, i, x], nodes[SECOND + 1, i, x] - nodes[FIRST + 1, i, x]


@inline
def _rest_if_better(first: Array, second: Array, x: int, y: int, peak: float, patches: Tiles) -> bool:
    """Cut two patches again, unmoved, if they match better so. Fine still detail is lost on the flow."""
    gain, cap = spread(0.0), REST_CAP * peak / 255
    for row in range(1, PATCH, 2):
        gain += minimum(abs(load(patches[0], row, 0) - load(patches[1], row, 0)), cap)
        gain -= minimum(abs(load(first, y + row, x) - load(second, y + row, x)), cap)
    if not total(gain) > 0:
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
    moving: bool,
    phase: float,
    occlusion: bool,
    patches: Tiles,
    weights: Tiles,
) -> bool:
    """Gives whether the two frames disagree anywhere."""
    size, peak, taper = (shape.width, shape.height), shape.peak, grid.window
    spare, beyond, agreement = new_tile(0), new_tile(0), new_tile(0)
    worst, sums = compare(patches[0], patches[1], peak, spare, agreement)
    share(agreement, taper, node.say * (1 + WHOLE * (total(sums) / PATCH**2) ** 2), phase, weights)
    torn = any_lane(worst < OCCLUDED)
    if occlusion and torn:
        for side in range(2):
            outer, corner = (
                frames.future if side else frames.past,
                _corner(node, grid.pitch, FUTURE if side else PAST, moving),
            )
            cut_rough(outer[0], size, corner, PATCH, spare, beyond)
            compare(patches[side], beyond, peak, spare, beyond)
            credit_one_side(
                agreement, beyond, taper, node.say * (phase if side else 1 - phase), weights[side]
            )
    return torn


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
) -> bool:
    """Gives whether the patch moves, and its frames disagree somewhere."""
    torn = moving = False
    patches, weights, spare = (new_tile(0), new_tile(0)), (new_tile(0), new_tile(0)), new_tile(0)
    ends, pitch = (frames.first, frames.second), grid.pitch
    corners = _corner(node, pitch, FIRST, True), _corner(node, pitch, SECOND, True)
    x, y = BORDER + node.j * pitch - HALF, node.i * pitch - HALF
    for plane in range(shape.full_planes):
        for side in range(2):
            cut_sharp(
                style.taps,
                ends[side][plane],
                (shape.width, shape.height),
                corners[side],
                spare,
                patches[side],
            )
        if plane == 0:
            dx, dy = _step(node.nodes, node.i, node.j)
            moving = not (
                abs(dx) + abs(dy) < REST_SPEED
                and _rest_if_better(ends[0][0], ends[1][0], x, BORDER + y, shape.peak, patches)
            )
            corners = _corner(node, pitch, FIRST, moving), _corner(node, pitch, SECOND, moving)
            torn = _weigh(frames, shape, grid, node, moving, phase, style.occlusion, patches, weights)
            for side in range(2 if style.movers else 0):
                shun_movers(
                    frames, shape, mattes, side, corners[side], moving, node.is_backdrop, weights[side]
                )
            respect_edges(corners[0], corners[1], shape.area, grid.window, node.one_seen, weights)
            add_weights(sums, x, y, weights)
        add_patches(sums[plane], x, y, 1, patches, weights)
    if shape.chroma_rows:
        for side in range(2):
            cut_chroma(style.taps, ends[side][-1], shape, corners[side], spare, patches[side])
        add_patches(sums[shape.full_planes], x, y, shape.chroma_rows, patches, weights)
    return torn and moving


@inline
def _parting(grid: Grid, scale: int, i: int, j: int) -> float:
    """From 0 to 1, how clearly the flow at a node is not the backdrop's."""
    (dx, dy), (back_x, back_y) = _step(grid.nodes, i, j), _step(grid.backdrop, i, j)
    return minimum(maximum((abs(dx - back_x) + abs(dy - back_y)) / (APART * scale) - 1, 0.0), 1.0)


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
    sums: Array,
    top: int,
    bottom: int,
) -> None:
    """Paint rows `top` to `bottom` of the planes in `out`.

    A row of the rings in `sums` is finished, and reused, once the last patch over it is in.
    """
    nodes, backdrop, pitch, columns, _ = grid
    for y in range(PATCH):
        _clear(sums, y)
    for i in range(max((top - HALF) // pitch + 1, 0), (bottom - 1 + HALF) // pitch + 1):
        for j in range(columns):
            parting, torn = _parting(grid, mattes.scale, i, j), False
            node = _Node(nodes, i, j, 1 + (DRAGGED_SAY - 1) * parting, style.one_seen * (1 - parting), False)
            for _ in range(2 if parting else 1):
                torn |= _paint_node(frames, shape, grid, mattes, node, phase, style, sums)
                node = _Node(backdrop, i, j, BACKDROP_SAY * parting, style.one_seen * parting, True)
            if torn and style.caption_density < 1 and not backdrop[UNPROVEN, i, MARGIN + j]:
                step = _step(backdrop, i, j)
                if CAPTION_SPEED < abs(step[0]) + abs(step[1]) < math.inf:
                    hold_caption(
                        frames,
                        shape,
                        grid.window,
                        j * pitch - HALF,
                        i * pitch - HALF,
                        step,
                        phase,
                        style.caption_density,
                        sums,
                    )
        for y in range(i * pitch - HALF, (i + 1) * pitch - HALF):
            if top <= y < bottom:
                finish_row(
                    frames,
                    shape,
                    phase,
                    style.keep_fixed,
                    nodes[UNPROVEN, (y + pitch // 2) // pitch],
                    pitch,
                    sums,
                    y,
                    out,
                )
            _clear(sums, y)
