"""Paint a new frame from overlapping patches, each moved along its own path.

A pixel lies under several patches and takes most from those whose two frames agree there, which lets
edges fall between the nodes of the grid. Where the flow parts from the far layer, a node paints both.
"""

from pelstream.compute.arrays import Array, Floats3
from pelstream.compute.bands import Bands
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
from pelstream.motion.image.fields import MARGIN
from pelstream.synthesis.arguments import Planes, Tween
from pelstream.synthesis.objects.mattes import holds_objects, shun_objects
from pelstream.synthesis.picture import BORDER, Picture, targets
from pelstream.synthesis.resample import HALF, PATCH, cut_chroma, cut_sharp
from pelstream.synthesis.still.mask import hide_overlay, overlay_at
from pelstream.synthesis.warp.finish import finish_row
from pelstream.synthesis.warp.occlusion import credit_hidden, keep_behind, rate_behind
from pelstream.synthesis.warp.paths import FIRST, SECOND, SEEN, Node, corner_of, step_of
from pelstream.synthesis.warp.weights import (
    OCCLUDED,
    TOLERANCE,
    Corners,
    Tiles,
    add_evenly,
    add_patches,
    add_taper,
    add_weights,
    clear_of_edges,
    compare,
    cut_visible,
    favour_visible,
    share,
    share_evenly,
)

LOW_RESIDUAL = 14.0  # grey levels; a patch whose frames nowhere differ by more is weighed as a whole
WHOLE = 17.0  # a patch whose frames agree all over has this much more weight at each pixel
# A patch whose frames agree this well, from 0 to 1, is painted along the flow alone. At a near thing's edge,
# the plain parts of the background agree by chance.
ENOUGH, ENOUGH_AT_EDGE = 0.4, 0.7
APART = 0.5  # px of the fast objects' level between two layers, at which a node begins to paint both


@inline
def _residuals(patches: Tiles) -> tuple[Lanes, float]:
    """Each column's largest difference between two patches, and the mean of every second row's."""
    worst = sums = spread(0.0)
    for row in range(0, PATCH, 2):
        upper = abs(load(patches[0], row, 0) - load(patches[1], row, 0))
        lower = abs(load(patches[0], row + 1, 0) - load(patches[1], row + 1, 0))
        worst, sums = maximum(worst, maximum(upper, lower)), sums + lower
    return worst, total(sums) / (PATCH * HALF)


@inline
def _weigh_pixels(tween: Tween, node: Node, patches: Tiles, behind: Tiles, weights: Tiles) -> float:
    """Fill `weights`, and give the two frames' mean agreement."""
    agreement = new_tile(0)
    worst, sums = compare(patches[0], patches[1], tween.shape.peak, new_tile(0), agreement)
    mean = total(sums) / PATCH**2
    share(agreement, tween.grid.window, node.weight * (1 + WHOLE * mean * mean), tween.phase, weights)
    if tween.style.occlusion and any_lane(worst < OCCLUDED):
        credit_hidden(tween, node, patches, behind, agreement, weights)
    return mean


@inline
def _meets_overlay(tween: Tween, corners: Corners) -> bool:
    (x0, y0), (x1, y1) = corners
    return (
        overlay_at(tween.overlay, x0 + HALF, y0 + HALF) + overlay_at(tween.overlay, x1 + HALF, y1 + HALF) > 0
    )


@inline
def _favour_visible(tween: Tween, node: Node, corners: Corners, weights: Tiles) -> None:
    visible = new_tile(0), new_tile(0)
    for side in range(2):
        cut_visible(tween.shape.area, corners[side], visible[side])
        hide_overlay(tween.overlay, corners[side], visible[side])
    favour_visible(visible, tween.grid.window, node.one_seen, weights)


@inline
def _cut_both(tween: Tween, plane: int, corners: Corners, patches: Tiles) -> None:
    shape, taps = tween.shape, tween.style.taps
    for side in range(2):
        padded = tween.frames.second if side else tween.frames.first
        if plane == shape.full_planes:
            cut_chroma(taps, padded[plane], shape, corners[side], patches[side])
        else:
            cut_sharp(taps, padded[plane], (shape.width, shape.height), corners[side], patches[side])


@inline
def _weigh(
    tween: Tween, node: Node, corners: Corners, patches: Tiles, near: Tiles, weights: Tiles
) -> tuple[float, float]:
    """Gives the frames' mean agreement, and the one weight that most patches have. Others fill `weights`."""
    (worst, residual), level, taper = _residuals(patches), tween.shape.peak / 255, tween.grid.window
    agreement = (TOLERANCE / (TOLERANCE + residual / level)) ** 2
    weight = node.weight * (1 + WHOLE * agreement * agreement) * agreement
    close, layered = not any_lane(worst > LOW_RESIDUAL * level), node.is_far and tween.style.occlusion
    crossed, overlaid = holds_objects(tween.mattes, corners), _meets_overlay(tween, corners)
    clipped = overlaid or not clear_of_edges(corners, tween.shape.area)
    if close and not (layered or crossed or clipped):
        return agreement, weight
    behind = new_tile(0), new_tile(0)
    if layered:
        rate_behind(tween, node, near, behind)
    if close:
        share_evenly(taper, weight, tween.phase, weights)
    else:
        agreement = _weigh_pixels(tween, node, patches, behind, weights)
    if layered:
        keep_behind(behind, weights)
    if crossed:
        shun_objects(tween.mattes, corners, node.is_far, weights)
    if clipped:
        _favour_visible(tween, node, corners, weights)
    # Frames that agree on an overlay say nothing of what moves behind it.
    return 0.0 if overlaid else agreement, 0.0


@inline
def _paint_patch(tween: Tween, node: Node, near: Tiles, sums: Array) -> float:
    """Gives the two frames' mean agreement. The flow's patches leave their first plane in `near`."""
    shape, grid, phase, (paths, i, j) = tween.shape, tween.grid, tween.phase, node[:3]
    spare, weights = (new_tile(0), new_tile(0)), (new_tile(0), new_tile(0))
    corners = corner_of(paths, i, j, grid.pitch, FIRST), corner_of(paths, i, j, grid.pitch, SECOND)
    x, y, agreement, weight = BORDER + j * grid.pitch - HALF, i * grid.pitch - HALF, 0.0, 0.0
    for plane in range(len(tween.frames.first)):
        patches = spare if plane or node.is_far else near
        _cut_both(tween, plane, corners, patches)
        if plane == 0:
            agreement, weight = _weigh(tween, node, corners, patches, near, weights)
            if weight:
                add_taper(sums, x, y, grid.window, weight)
            else:
                add_weights(sums, x, y, weights)
        rows = shape.chroma_rows if plane == shape.full_planes else 1
        if weight:
            add_evenly(sums[plane], x, y, rows, patches, grid.window, (weight * (1 - phase), weight * phase))
        else:
            add_patches(sums[plane], x, y, rows, patches, weights)
    return agreement


@inline
def _paint_node(tween: Tween, i: int, j: int, sums: Array) -> None:
    """Paint along the flow and, if that fits poorly, along the far layer."""
    grid, style, near = tween.grid, tween.style, (new_tile(0), new_tile(0))
    (dx, dy), (far_x, far_y) = step_of(grid.flow, i, j), step_of(grid.far, i, j)
    apart = (abs(dx - far_x) + abs(dy - far_y)) / (APART * tween.mattes.scale)
    parting = minimum(maximum(apart - 1, 0.0), 1.0)
    node = Node(grid.flow, i, j, 1.0, style.one_seen * (1 - parting), False)
    hidden = grid.far[SEEN, i, MARGIN + j] + grid.far[SEEN + 1, i, MARGIN + j] > 0
    for _ in range(2 if parting else 1):
        if _paint_patch(tween, node, near, sums) > (ENOUGH_AT_EDGE if hidden else ENOUGH):
            return
        node = Node(grid.far, i, j, parting, style.one_seen * parting, True)


@inline
def _clear(sums: Array, y: int) -> None:
    for plane in range(len(sums) - 1):
        ring = sums[plane]
        for x in range(0, sums.shape[2], LANES):
            store(ring, y & (PATCH - 1), x, spread(0.0))


@kernel
def paint_patches(tween: Tween, out: Planes, sums: Floats3, top: int, bottom: int) -> None:
    """Paint rows `top` to `bottom` of the planes in `out`.

    A row of the rings in `sums` is finished, and reused, once the last patch over it is in.
    """
    pitch = tween.grid.pitch
    for y in range(PATCH):
        _clear(sums, y)
    for i in range(max((top - HALF) // pitch + 1, 0), (bottom - 1 + HALF) // pitch + 1):
        for j in range(tween.grid.columns):
            _paint_node(tween, i, j, sums)
        for y in range(i * pitch - HALF, (i + 1) * pitch - HALF):
            if top <= y < bottom:
                finish_row(tween, sums, y, out)
            _clear(sums, y)


def warp(tween: Tween, out: Picture, bands: Bands) -> None:
    bands.run(paint_patches, tween.shape.height, tween.shape.width, tween, targets(out), scratch=tween.rings)
