"""Put the far layer behind the near one, and take each hidden pixel from the frame that shows it."""

from pelstream.compute.arrays import Array
from pelstream.compute.jit import helper, inline
from pelstream.compute.simd import load, maximum, new_tile, spread, store
from pelstream.motion.image.fields import MARGIN
from pelstream.synthesis.arguments import Shape, Tween
from pelstream.synthesis.resample import PATCH, cut_rough
from pelstream.synthesis.warp.paths import (
    FIRST,
    FUTURE,
    GLIMPSED,
    PAST,
    SECOND,
    SEEN,
    Node,
    corner_of,
    step_of,
)
from pelstream.synthesis.warp.weights import Corner, Tiles, compare, credit_one_side

ONE_SIDED = 0.25  # the weight of one frame that its other neighbour agrees with, against two that agree
BESIDE = 80.0  # and this much more for the far layer, where it lies beside a near thing and not under it
UNDER = 0.1  # the share of its weight that the far layer keeps under a near thing
UNCHECKED = 0.5  # stands in for the agreement of a neighbour that is missing, or in which it is hidden too


@helper
def _cut(plane: Array, shape: Shape, corner: Corner, patch: Array) -> None:
    cut_rough(plane, (shape.width, shape.height), corner, PATCH, patch)


@inline
def rate_behind(tween: Tween, node: Node, near: Tiles, behind: Tiles) -> None:
    """From 0 to 1, how surely the flow's `near` patches of the second and the first frame are background.

    A pixel that moves as the far layer does is no part of a near thing: the patch has overshot its edge.
    """
    frames, (dx, dy) = tween.frames, step_of(node.paths, node.i, node.j)
    for side in range(2):
        x, y = corner_of(tween.grid.flow, node.i, node.j, tween.grid.pitch, FIRST if side else SECOND)
        corner = (x + dx, y + dy) if side else (x - dx, y - dy)
        _cut(frames.second[0] if side else frames.first[0], tween.shape, corner, behind[side])
        compare(near[1 - side], behind[side], tween.shape.peak, new_tile(0), behind[side])


@inline
def keep_behind(behind: Tiles, weights: Tiles) -> None:
    """Lower the far layer's weights where a near thing is in front of it."""
    for row in range(PATCH):
        clear = maximum(load(behind[0], row, 0), load(behind[1], row, 0))
        clear = UNDER + (1 - UNDER) * clear * clear
        for side in range(2):
            store(weights[side], row, 0, load(weights[side], row, 0) * clear)


@inline
def credit_hidden(
    tween: Tween, node: Node, patches: Tiles, behind: Tiles, agreement: Array, weights: Tiles
) -> None:
    """A pixel about to be covered still matches the frame before; one just uncovered, the frame after."""
    onward = new_tile(0)
    for side in range(2):
        beside = node.is_far and node.paths[SEEN + side, node.i, MARGIN + node.j] > 0
        glimpsed = beside and node.paths[GLIMPSED + side, node.i, MARGIN + node.j] > 0
        if tween.style.outer[side] and not glimpsed:
            corner = corner_of(node.paths, node.i, node.j, tween.grid.pitch, FUTURE if side else PAST)
            _cut(tween.frames.future[0] if side else tween.frames.past[0], tween.shape, corner, onward)
            compare(patches[side], onward, tween.shape.peak, new_tile(0), onward)
        elif beside:
            for row in range(PATCH):
                store(onward, row, 0, spread(UNCHECKED))
        else:
            continue
        nearness = ONE_SIDED * (tween.phase if side else 1 - tween.phase)
        credit_one_side(agreement, onward, tween.grid.window, node.weight * nearness, weights[side])
        if beside:
            for row in range(PATCH):
                both = load(onward, row, 0) * load(behind[side], row, 0)
                store(onward, row, 0, both * both)
            credit_one_side(agreement, onward, tween.grid.window, BESIDE * node.weight, weights[side])
