"""Draw the mask of a static overlay, keep it out of what moves, and lay it over the finished picture."""

from pelstream.compute.arrays import Array, Bytes3, Floats3
from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import Lanes, load, maximum, minimum, new_tile, spread, store
from pelstream.motion.image.fields import row_sum
from pelstream.motion.image.reduced import nearest
from pelstream.synthesis.arguments import Frames, Grid, Overlay, Planes, Tween
from pelstream.synthesis.layer import COVER, FAINT, add_patch, clear, clear_row, lay_row
from pelstream.synthesis.picture import BORDER
from pelstream.synthesis.resample import PATCH
from pelstream.synthesis.still.standing import (
    FAINTEST_EDGE,
    Four,
    Steps,
    is_moving,
    lasting,
    levels_at,
    moved,
    rising,
    steps_at,
)
from pelstream.synthesis.still.survey import STEADY, SWITCHED
from pelstream.synthesis.warp.weights import Corner

FLICKER = 4.0  # grey levels by which a codec may change a pixel that stands; at twice that it has changed
WRITING = 40.0  # grey levels by which it stands out; see `_was_fixed`


@inline
def _standing(own: Four, pair: int, level: float) -> Lanes:
    """From 0 to 1, how surely pixels keep their level through the pair before (0), this pair or the next."""
    return 1.0 - rising(abs(own[pair] - own[pair + 1]), FLICKER * level)


@inline
def _see_through(frames: Frames, own: Four, level: float, y: int, x: int) -> Lanes:
    """From 0 to 1, how surely pixels keep an edge through all four frames."""
    edge = spread(0.0)
    for right, down in (1, 0), (0, 1):  # both sides at once, so that the background's slope cancels
        (a, b, c, d), (e, f, g, h) = (
            levels_at(frames, y + down, x + right),
            levels_at(frames, y - down, x - right),
        )
        other = 0.5 * (a + e), 0.5 * (b + f), 0.5 * (c + g), 0.5 * (d + h)
        outer = minimum(lasting(own, other, 0, False), lasting(own, other, 2, False))
        edge = maximum(edge, minimum(outer, lasting(own, other, 1, False)))
    return rising(edge, FAINTEST_EDGE / 2 * level)


@inline
def _apart(frames: Frames, own: int, other: int, steps: Steps, y: int, x: int) -> Lanes:
    """How one frame's pixels differ from where `steps` lead in another."""
    row, column = moved(frames.first[0], y, x, steps[own], steps[other])
    return abs(load(frames[own][0], y, x) - load(frames[other][0], row, column))


@inline
def _unexplained(frames: Frames, own: int, steps: Steps, y: int, x: int) -> Lanes:
    most = spread(0.0)
    for other in range(4):
        most = maximum(most, _apart(frames, own, other, steps, y, x))
    return most


@inline
def _was_fixed(frames: Frames, side: int, steps: Steps, level: float, y: int, x: int) -> Lanes:
    """From 0 to 1, how surely pixels that stand in the pair before (0) or after (1) are writing.

    Plain background stands too, and may then be covered, so a change within this pair has to be large.
    """
    own, beyond = 1 + side, 3 * side
    outer = maximum(_apart(frames, own, beyond, steps, y, x), _apart(frames, beyond, own, steps, y, x))
    inner = _unexplained(frames, own, steps, y, x)
    return maximum(rising(outer, 2 * FLICKER * level), rising(inner, WRITING * level))


@kernel
def draw_masks(
    frames: Frames,
    grid: Grid,
    level: float,
    outer: tuple[bool, bool],
    kinds: Floats3,
    overlay: Overlay,
    top: int,
    bottom: int,
) -> None:
    """For rows of cells. `kinds` are 1 where there is a STEADY overlay, or a SWITCHED one."""
    (masks, cells, side, _), (rows, columns) = overlay, frames.first.shape[1:]
    for i in range(top, bottom):
        for j in range(cells.shape[1]):
            steady, switched = 255 * kinds[STEADY, i, j], 255 * kinds[SWITCHED, i, j]
            if not steady + switched:
                continue
            far = steps_at(grid, grid.far, (j + 0.5) * side, (i + 0.5) * side, outer)
            flow = steps_at(grid, grid.flow, (j + 0.5) * side, (i + 0.5) * side, outer)
            if not is_moving(far[2]):  # the background stands too, until something covers it
                steady = 0.0
            for y in range(BORDER + i * side, min(BORDER + (i + 1) * side, rows - BORDER)):
                for x in range(BORDER + j * side, min(BORDER + (j + 1) * side, columns - BORDER), PATCH):
                    own = levels_at(frames, y, x)
                    before = _standing(own, 0, level) * int(outer[0])
                    after = _standing(own, 2, level) * int(outer[1])
                    # Two pairs must agree on a steady overlay: anything may stand through one by chance.
                    solid = minimum(_standing(own, 1, level), maximum(before, after))
                    both = steady * maximum(solid, _see_through(frames, own, level, y, x))
                    left = minimum(_unexplained(frames, 1, far, y, x), _unexplained(frames, 1, flow, y, x))
                    both *= rising(left, 2 * FLICKER * level)
                    for frame, stood in enumerate((before, after)):
                        line = stood * _was_fixed(frames, frame, far, level, y, x) if switched else stood
                        store(masks[frame], y, x, maximum(both, switched * line))


@kernel
def filter_masks(overlay: Overlay, least: float, out: Bytes3, top: int, bottom: int) -> None:
    """For rows of cells, set the pixels around which more than `least` of 3x3 are set."""
    (masks, cells, side, _), (_, rows, columns) = overlay, out.shape
    for i in range(top, bottom):
        for j in range(cells.shape[1]):
            for frame in range(2 if cells[i, j] else 0):
                mask = masks[frame]
                for y in range(BORDER + i * side, min(BORDER + (i + 1) * side, rows - BORDER)):
                    for x in range(BORDER + j * side, min(BORDER + (j + 1) * side, columns - BORDER), PATCH):
                        count = (
                            row_sum(mask, y - 1, x, 1) + row_sum(mask, y, x, 1) + row_sum(mask, y + 1, x, 1)
                        )
                        store(out[frame], y, x, minimum(maximum(count - 255 * least, 0.0), 255.0))


@inline
def overlay_at(overlay: Overlay, x: float, y: float) -> float:
    """1 if an overlay may lie within half a patch of a point, and else 0."""
    (rows, columns), side = overlay.cells.shape, overlay.side
    if not rows:
        return 0.0
    return overlay.cells[
        min(max(nearest(y) // side, 0), rows - 1), min(max(nearest(x) // side, 0), columns - 1)
    ]


@inline
def hide_overlay(overlay: Overlay, frame: int, corner: Corner, patch: Array) -> None:
    """Multiply a patch by 0 where the first (0) or the second (1) `frame` shows the overlay."""
    if overlay_at(overlay, corner[0] + PATCH / 2, corner[1] + PATCH / 2):
        mask = overlay.masks[frame]
        x = min(max(BORDER + nearest(corner[0]), 0), mask.shape[1] - PATCH)
        y = min(max(BORDER + nearest(corner[1]), 0), mask.shape[0] - PATCH)
        for row in range(PATCH):
            store(patch, row, 0, load(patch, row, 0) * (1.0 - load(mask, y + row, x) * (1 / 255)))


@kernel
def lay_overlay(tween: Tween, out: Planes, sums: Floats3, top: int, bottom: int) -> None:
    """For rows of patches. What stands fades between the frames, in case it creeps; a change switches."""
    shape, nearer, weights = tween.shape, int(tween.phase > 0.5), new_tile(0)
    mask, later = tween.overlay.masks[nearer], 1.0 * nearer if tween.overlay.switches else tween.phase
    clear(sums)
    for y in range(top * PATCH, bottom * PATCH, PATCH):
        start, end = shape.width, 0
        for x in range(0, shape.width, PATCH):
            if overlay_at(tween.overlay, x, y):
                for padded, share in (tween.frames.first, 1 - later), (tween.frames.second, later):
                    for row in range(PATCH):
                        cover = load(mask, BORDER + y + row, BORDER + x) * (1 / 255)
                        store(weights, row, 0, share * cover)
                        store(sums[COVER], row, BORDER + x, (1 + FAINT) * cover)
                    add_patch(padded, shape, tween.style.taps, (float(x), float(y)), weights, x, y, sums)
                start, end = min(start, x), x + PATCH
        for row in range(y, min(y + PATCH, shape.height) if end else y):
            lay_row(shape, sums, row, start, end, out)
            clear_row(sums, row, start, end)
