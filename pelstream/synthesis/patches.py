"""Paint a new frame from overlapping patches, each moved along its own path.

A pixel lies under several patches and takes most from those whose two frames
agree there, which lets the edges of objects fall between the nodes of the grid.
"""

from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import LANES, any_lane, load, new_tile, spread, store
from pelstream.motion.fields import MARGIN, Array
from pelstream.synthesis.arguments import Frames, Grid, Planes, Shape, Style
from pelstream.synthesis.finish import WEIGHTS, finish_row
from pelstream.synthesis.paths import FIRST, FUTURE, PAST, SECOND, UNPROVEN
from pelstream.synthesis.picture import BORDER
from pelstream.synthesis.resample import HALF, PATCH, cut_chroma, cut_rough, cut_sharp
from pelstream.synthesis.weights import (
    OCCLUDED,
    Corner,
    Tiles,
    compare,
    credit_one_side,
    respect_edges,
    share,
)


@inline
def _corner(grid: Grid, frame: int, i: int, j: int) -> Corner:
    """Where, in one of the four frames, the patch of node (i, j) begins."""
    nodes, pitch = grid.nodes, grid.pitch
    return j * pitch - HALF + nodes[frame, i, MARGIN + j], i * pitch - HALF + nodes[frame + 1, i, MARGIN + j]


@inline
def _weigh(
    frames: Frames,
    shape: Shape,
    grid: Grid,
    i: int,
    j: int,
    phase: float,
    occlusion: bool,
    patches: Tiles,
    weights: Tiles,
) -> None:
    size, peak, taper = (shape.width, shape.height), shape.peak, grid.window
    spare, beyond, agreement = new_tile(0), new_tile(0), new_tile(0)
    worst = compare(patches[0], patches[1], peak, spare, agreement)
    share(agreement, taper, phase, weights)
    if occlusion and any_lane(worst < OCCLUDED):
        for side in range(2):
            outer = frames.future if side else frames.past
            cut_rough(outer[0], size, _corner(grid, FUTURE if side else PAST, i, j), PATCH, spare, beyond)
            compare(patches[side], beyond, peak, spare, beyond)
            credit_one_side(agreement, beyond, taper, phase if side else 1 - phase, weights[side])
    respect_edges(_corner(grid, FIRST, i, j), _corner(grid, SECOND, i, j), shape.area, weights)


@inline
def _add_patches(sums: Array, x: int, y: int, step: int, patches: Tiles, weights: Tiles) -> None:
    """Add two weighted patches to every `step`th (1 or 2) row of the ring."""
    for own in range(PATCH >> (step - 1)):
        row = own * step
        ring = (y + row) & (PATCH - 1)
        total = load(sums, ring, x) + load(weights[0], row, 0) * load(patches[0], own, 0)
        store(sums, ring, x, total + load(weights[1], row, 0) * load(patches[1], own, 0))


@inline
def _add_weights(sums: Array, x: int, y: int, weights: Tiles) -> None:
    for row in range(PATCH):
        ring = (y + row) & (PATCH - 1)
        store(sums, ring, x, load(sums, ring, x) + load(weights[0], row, 0) + load(weights[1], row, 0))


@inline
def _paint_node(
    frames: Frames, shape: Shape, grid: Grid, i: int, j: int, phase: float, style: Style, sums: Array
) -> None:
    width, height, full_planes, chroma_rows = shape.width, shape.height, shape.full_planes, shape.chroma_rows
    patches, weights, spare = (new_tile(0), new_tile(0)), (new_tile(0), new_tile(0)), new_tile(0)
    ends = frames.first, frames.second
    corners = _corner(grid, FIRST, i, j), _corner(grid, SECOND, i, j)
    x, y = BORDER + j * grid.pitch - HALF, i * grid.pitch - HALF
    for plane in range(full_planes):
        for side in range(2):
            cut_sharp(style.taps, ends[side][plane], (width, height), corners[side], spare, patches[side])
        if plane == 0:
            _weigh(frames, shape, grid, i, j, phase, style.occlusion, patches, weights)
            _add_weights(sums[WEIGHTS], x, y, weights)
        _add_patches(sums[plane], x, y, 1, patches, weights)
    if chroma_rows:
        halved = chroma_rows - 1
        size = (width + 1) >> 1, (height + halved) >> halved
        for side in range(2):
            corner = 0.5 * corners[side][0], (0.5 if halved else 1.0) * corners[side][1]
            cut_chroma(style.taps, ends[side][-1], size, corner, PATCH >> halved, spare, patches[side])
        _add_patches(sums[full_planes], x, y, chroma_rows, patches, weights)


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
    nodes, pitch, columns, _ = grid
    for y in range(PATCH):
        _clear(sums, y)
    for i in range(max((top - HALF) // pitch + 1, 0), (bottom - 1 + HALF) // pitch + 1):
        for j in range(columns):
            _paint_node(frames, shape, grid, i, j, phase, style, sums)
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
