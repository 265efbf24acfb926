"""Draw the mask of a static overlay, keep it out of what moves, and lay it over the finished picture."""

from pelstream.compute.arrays import Array, Bytes2, Floats2, Floats3
from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import Lanes, load, maximum, minimum, new_tile, spread, store, total
from pelstream.motion.image.fields import row_sum
from pelstream.motion.image.reduced import nearest
from pelstream.motion.sparse.camera import Affine, vector_at
from pelstream.synthesis.arguments import Frames, Grid, Overlay, Planes, Tween
from pelstream.synthesis.layer import COVER, FAINT, add_patch, clear, clear_row, lay_row
from pelstream.synthesis.picture import BORDER
from pelstream.synthesis.resample import PATCH
from pelstream.synthesis.still.standing import (
    Four,
    Steps,
    is_moving,
    levels_at,
    moved,
    rising,
    steps_at,
)
from pelstream.synthesis.still.survey import mark
from pelstream.synthesis.warp.weights import Corner

FLICKER = 4.0  # grey levels by which a codec may change a pixel that stands; at twice that it has changed
FAINTEST_STROKE = 4.5  # grey levels by which a pixel stands out from those on both sides
MEMORY = 4  # pairs, which a chunk's lead has room for, in which an overlay is kept without new proof,
BACK = 1.5  # while its pixels stand out this many times as much as those around


@inline
def _standing(own: Four, pair: int, level: float) -> Lanes:
    """From 0 to 1, how surely pixels keep their level through the pair before (0), this pair or the next."""
    return 1.0 - rising(abs(own[pair] - own[pair + 1]), FLICKER * level)


@inline
def _recurring(frames: Frames, own: Four, level: float, y: int, x: int) -> Lanes:
    """From 0 to 1, how surely pixels stand out from those on both sides in all four frames.

    It may be either way in each, as an overlay may be see-through, or invert what is behind it.
    """
    edge = spread(0.0)
    for right, down in (1, 0), (0, 1):  # both sides at once, so that the background's slope cancels
        a, b, c, d = levels_at(frames, y + down, x + right)
        e, f, g, h = levels_at(frames, y - down, x - right)
        before = minimum(abs(own[0] - 0.5 * (a + e)), abs(own[1] - 0.5 * (b + f)))
        after = minimum(abs(own[2] - 0.5 * (c + g)), abs(own[3] - 0.5 * (d + h)))
        edge = maximum(edge, minimum(before, after))
    return rising(edge, FAINTEST_STROKE * level)


@inline
def _unexplained(frames: Frames, steps: Steps, y: int, x: int) -> Lanes:
    """How far the first frame's pixels differ, at most, from where `steps` lead in the others."""
    own, most = load(frames.first[0], y, x), spread(0.0)
    for other in (0, 2, 3):
        row, column = moved(frames.first[0], y, x, (0, 0), steps[other])
        most = maximum(most, abs(own - load(frames[other][0], row, column)))
    return most


@kernel
def draw_mask(
    frames: Frames,
    grid: Grid,
    level: float,
    outer: tuple[bool, bool],
    holding: Floats2,
    overlay: Overlay,
    top: int,
    bottom: int,
) -> None:
    """For rows of cells, set the pixels that stay and that motion does not explain."""
    (mask, cells, side), (rows, columns) = overlay, frames.first.shape[1:]
    for i in range(top, bottom):
        for j in range(cells.shape[1]):
            if not holding[i, j]:
                continue
            far = steps_at(grid, grid.far, (j + 0.5) * side, (i + 0.5) * side, outer)
            flow = steps_at(grid, grid.flow, (j + 0.5) * side, (i + 0.5) * side, outer)
            if not is_moving(far[2]):  # the background stands too, until something covers it
                continue
            for y in range(BORDER + i * side, min(BORDER + (i + 1) * side, rows - BORDER)):
                for x in range(BORDER + j * side, min(BORDER + (j + 1) * side, columns - BORDER), PATCH):
                    own = levels_at(frames, y, x)
                    beside = maximum(
                        _standing(own, 0, level) * int(outer[0]), _standing(own, 2, level) * int(outer[1])
                    )
                    staying = maximum(
                        minimum(_standing(own, 1, level), beside), _recurring(frames, own, level, y, x)
                    )
                    left = minimum(_unexplained(frames, far, y, x), _unexplained(frames, flow, y, x))
                    store(mask, y, x, 255.0 * staying * rising(left, 2 * FLICKER * level))


@kernel
def filter_mask(overlay: Overlay, least: float, out: Bytes2, top: int, bottom: int) -> None:
    """For rows of cells, set the pixels around which more than `least` of 3x3 are set."""
    (mask, cells, side), (rows, columns) = overlay, out.shape
    for i in range(top, bottom):
        for j in range(cells.shape[1]):
            for y in range(
                BORDER + i * side, min(BORDER + (i + 1) * side, rows - BORDER) if cells[i, j] else 0
            ):
                for x in range(BORDER + j * side, min(BORDER + (j + 1) * side, columns - BORDER), PATCH):
                    count = row_sum(mask, y - 1, x, 1) + row_sum(mask, y, x, 1) + row_sum(mask, y + 1, x, 1)
                    store(out, y, x, minimum(maximum(count - 255 * least, 0.0), 255.0))


@inline
def _stroke(plane: Array, y: int, x: int, reach: int) -> Lanes:
    """How far pixels stand out from those on both sides. The edge of a larger thing does not."""
    own, most = load(plane, y, x), spread(0.0)
    for right, down in (reach, 0), (0, reach):
        one, other = own - load(plane, y - down, x - right), own - load(plane, y + down, x + right)
        most = maximum(most, maximum(minimum(one, other), 0.0 - maximum(one, other)))
    return most


@inline
def _is_back(plane: Array, mask: Array, level: float, top: int, left: int, side: int) -> bool:
    """Whether a cell's masked pixels are strokes in a frame, far more than its others are."""
    inside = outside = masked = spread(0.0)
    for y in range(top, min(top + side, len(mask) - BORDER)):
        for x in range(left, min(left + side, mask.shape[1] - BORDER), PATCH):
            share, own = load(mask, y, x) * (1 / 255), _stroke(plane, y, x, min(side // 8, BORDER))
            inside, outside, masked = inside + share * own, outside + (1.0 - share) * own, masked + share
    count, strokes = total(masked), total(inside) / total(masked)
    return strokes > BACK * total(outside) / max(side * side - count, 1.0) + FAINTEST_STROKE * level


@kernel
def recall(
    frames: Frames, camera: Affine, level: float, last: Overlay, ages: Floats2, overlay: Overlay
) -> bool:
    """Keep the `last` overlay where it shows again after this pair's first frame. Gives whether any does.

    One can be lost against its background for a frame or two. `ages` are as in `Still`.
    """
    side, found = overlay.side, False
    for i in range(ages.shape[0]):
        for j in range(ages.shape[1]):
            top, left = BORDER + i * side, BORDER + j * side
            dx, dy = vector_at(camera, j * side, i * side)
            if not (0 < ages[i, j] <= 1 + MEMORY and is_moving((nearest(dx), nearest(dy)))):
                continue  # before a camera at rest, it may be mere background that something now covers
            if _is_back(frames.second[0], last.mask, level, top, left, side) or _is_back(
                frames.future[0], last.mask, level, top, left, side
            ):
                found = True
                mark(i, j, 1, overlay.cells)
                for y in range(top, min(top + side, len(last.mask) - BORDER)):
                    for x in range(left, min(left + side, last.mask.shape[1] - BORDER), PATCH):
                        store(overlay.mask, y, x, maximum(load(overlay.mask, y, x), load(last.mask, y, x)))
    return found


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
def hide_overlay(overlay: Overlay, corner: Corner, patch: Array) -> None:
    """Multiply a patch by 0 where it shows the overlay."""
    if overlay_at(overlay, corner[0] + PATCH / 2, corner[1] + PATCH / 2):
        mask = overlay.mask
        x = min(max(BORDER + nearest(corner[0]), 0), mask.shape[1] - PATCH)
        y = min(max(BORDER + nearest(corner[1]), 0), mask.shape[0] - PATCH)
        for row in range(PATCH):
            store(patch, row, 0, load(patch, row, 0) * (1.0 - load(mask, y + row, x) * (1 / 255)))


@kernel
def lay_overlay(tween: Tween, out: Planes, sums: Floats3, top: int, bottom: int) -> None:
    """For rows of patches. The overlay fades between the frames, in case it creeps or changes its colour."""
    shape, mask, later, weights = tween.shape, tween.overlay.mask, tween.phase, new_tile(0)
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
