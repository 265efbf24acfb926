"""Put back what painting washed out.

Where two frames never quite agree, as on a limb that bends, their average loses its contrast. So each
patch of the real frames looks for its likeness in the new picture, and is laid over a poor one. This is
the completeness half of the bidirectional similarity of Simakov, Caspi, Shechtman and Irani (2008).
"""

import math

from pelstream.compute.arrays import Array, Floats2, Floats3, Floats4, Samples3
from pelstream.compute.jit import helper, inline, kernel
from pelstream.compute.simd import LANES, Lanes, count_from, load, new_tile, spread, store, total
from pelstream.motion.movers.reduced import half_at, nearest
from pelstream.motion.movers.tiles import BORNE_OUT, MASS, OWN, SIDE, TRUST, tile_at
from pelstream.synthesis.arguments import Frames, Grid, Mattes, Planes, Shape, Style
from pelstream.synthesis.captions import caption_belief
from pelstream.synthesis.overpaint.layer import COVER, FAINT, TOTAL, add_patch, clear, clear_row, lay_row
from pelstream.synthesis.overpaint.mattes import cut_matte
from pelstream.synthesis.paths import FIRST, SECOND, node_at
from pelstream.synthesis.picture import BORDER
from pelstream.synthesis.resample import HALF, PATCH
from pelstream.synthesis.weights import fits

# The columns of a table of patches to put back.
LEFT, TOP = 0, 1  # the corner in the new picture: even, to line up with subsampled chroma
FROM_X, FROM_Y, FRAME = 2, 3, 4  # and in the first (0) or the second (1) frame
SAY = 5  # 0 for one that is not needed
COLUMNS = 6

STRAY = 8  # px from where the flow leads
STRAY_COST = 0.01  # the share that each of them adds to a likeness's cost
PRESENT = 6.0  # grey levels of mean difference up to which a patch is in the picture already
HIDDEN = 22.0  # at this many it is as likely to be covered up by something else
RESTORE_SAY = 1.8
BROKEN_FROM, BROKEN_RAMP = 0.005, 0.03  # shares of a patch that are lost
FINE_DETAIL = 0.7  # px; what so small a shift would explain is no loss
CARRIED = 0.4  # a mover with this much trust has been painted well enough
WOVEN_WEIGHT = 3.0  # of chroma, against 1 for all the full planes together


@inline
def _row_of(padded: Array, shape: Shape, plane: int, x: int, y: int) -> Lanes:
    if plane == shape.full_planes:  # woven chroma, to the nearest pair of samples
        x, y = x & ~1, y >> (shape.chroma_rows - 1)
    return load(padded[plane], BORDER + y, BORDER + x)


@inline
def _difference(template: Planes, made: Array, shape: Shape, x: int, y: int, every: int) -> float:
    """In grey levels, on average over `every` nth row."""
    difference = spread(0.0)
    for plane in range(len(made)):
        sums, own = spread(0.0), template[plane]
        for row in range(0, PATCH, every):
            sums += abs(_row_of(made, shape, plane, x, y + row) - load(own, row, 0))
        difference += sums * (WOVEN_WEIGHT if plane == shape.full_planes else 1 / shape.full_planes)
    return total(difference) * (255 / shape.peak * every / PATCH**2)


@inline
def _carried(grid: Grid, frame: int, x: int, y: int) -> tuple[int, int]:
    """Where the flow takes a patch of a real frame."""
    plane, to_x, to_y = SECOND if frame else FIRST, x, y
    for _ in range(2):
        i, j = node_at(grid, to_x + HALF, to_y + HALF)
        to_x, to_y = x - nearest(grid.nodes[plane, i, j]), y - nearest(grid.nodes[plane + 1, i, j])
    return to_x, to_y


@inline
def _vertex(before: float, here: float, after: float) -> tuple[float, float]:
    """Where, within half a pixel, a V through three costs has its tip, and how much of `here` is shift."""
    slope = max(max(before, after) - here, 1e-6)
    offset = min(max((before - after) / (2 * slope), -0.5), 0.5)
    return offset, slope * (abs(offset) + FINE_DETAIL)


@helper
def _likeness(template: Planes, made: Array, shape: Shape, x: int, y: int) -> tuple[float, float, float]:
    """The corner near (x, y) at which the new picture is most like a patch, and the difference there."""
    best_x, best_y = x, y
    for step, reach in ((2, STRAY), (1, 1)):
        around_x, around_y, least = best_x, best_y, math.inf
        for at_y in range(around_y - reach, around_y + reach + 1, step):
            for at_x in range(around_x - reach, around_x + reach + 1, step):
                if fits(shape.area, at_x, at_y):
                    cost = _difference(template, made, shape, at_x, at_y, step)
                    cost *= 1 + STRAY_COST * math.sqrt((at_x - x) ** 2 + (at_y - y) ** 2)
                    if cost < least:
                        best_x, best_y, least = at_x, at_y, cost
    x, y = best_x, best_y
    here = _difference(template, made, shape, x, y, 1)
    right, across = _vertex(
        _difference(template, made, shape, x - 1, y, 1), here, _difference(template, made, shape, x + 1, y, 1)
    )
    down, along = _vertex(
        _difference(template, made, shape, x, y - 1, 1), here, _difference(template, made, shape, x, y + 1, 1)
    )
    return x + right, y + down, here - across - along


@inline
def _broken(mattes: Mattes, frame: int, x: int, y: int, matte: Array) -> float:
    """From 0 to 1 as a patch holds lost pixels. Where it has none, the mean of two frames is the better."""
    cut_matte(mattes, frame, (float(x), float(y)), matte)
    lost = spread(0.0)
    for row in range(PATCH):
        lost += load(matte, row, 0)
    return min(max(total(lost) / PATCH**2 - BROKEN_FROM, 0.0) / BROKEN_RAMP, 1.0)


@inline
def _uncarried(mattes: Mattes, frame: int, x: int, y: int) -> float:
    """From 1 to 0 as a patch holds a mover that its sprites show. The flow says nothing about that."""
    grid, most = mattes.grids[frame], 0.0
    for corner in range(4):
        left, top = (x + PATCH * (corner % 2)) / mattes.scale, (y + PATCH * (corner // 2)) / mattes.scale
        tile = grid[tile_at(grid, left - SIDE / 2, top - SIDE / 2)]
        if tile[MASS]:
            most = max(most, tile[TRUST] * tile[OWN] * tile[BORNE_OUT])
    return half_at(most, CARRIED)


@kernel
def find_washed_out(
    made: Samples3,
    frames: Frames,
    shape: Shape,
    grid: Grid,
    mattes: Mattes,
    phase: float,
    style: Style,
    pitch: int,
    table: Floats4,
    top: int,
    bottom: int,
) -> None:
    """Fill `table`, which is (rows, columns, 2 frames, COLUMNS), for patches that begin `pitch` apart."""
    strokes = new_tile(0)
    template = new_tile(0), new_tile(0), new_tile(0), new_tile(0)
    for i in range(top, bottom):
        for index in range(2 * table.shape[1]):
            frame, x, y = index % 2, index // 2 * pitch, i * pitch
            entry, (to_x, to_y) = table[i, index // 2, frame], _carried(grid, frame, x, y)
            entry[SAY] = 0
            if not (fits(shape.area, x, y) and fits(shape.area, to_x, to_y)):
                continue
            broken = _broken(mattes, frame, x, y, strokes)
            if not broken:
                continue
            own = frames.second if frame else frames.first
            for plane in range(len(own)):
                for row in range(PATCH):
                    store(template[plane], row, 0, _row_of(own, shape, plane, x, y + row))
            if _difference(template, made, shape, to_x, to_y, 1) < PRESENT:
                continue
            span = max(1 - phase if frame else phase, 0.1)
            step, least = ((to_x - x) / span, (to_y - y) / span), style.caption_density
            if least < 1 and (  # a caption stays behind when its backdrop moves on
                caption_belief(frames, shape.peak, x, y, step, least, strokes)
                or caption_belief(frames, shape.peak, to_x, to_y, step, least, strokes)
            ):
                continue
            at_x, at_y, difference = _likeness(template, made, shape, to_x, to_y)
            need = max(difference / (PRESENT) - 1, 0.0) * half_at(difference, HIDDEN)
            need *= broken * _uncarried(mattes, frame, x, y) * (phase if frame else 1 - phase)
            entry[LEFT], entry[TOP] = 2 * nearest(at_x / 2), 2 * nearest(at_y / 2)
            entry[FROM_X], entry[FROM_Y] = x + entry[LEFT] - at_x, y + entry[TOP] - at_y
            entry[FRAME], entry[SAY] = frame, RESTORE_SAY * need * (pitch / HALF) ** 2


@inline
def _add_entry(frames: Frames, shape: Shape, entry: Array, taps: int, sums: Array) -> None:
    says, across = new_tile(0), entry[SAY] * (1.0 - abs(count_from(0.5 - HALF)) * (1 / HALF))
    for row in range(PATCH):
        store(says, row, 0, across * (1 - abs(row + 0.5 - HALF) / HALF))
    padded, corner = (
        frames.second if entry[FRAME] else frames.first,
        (float(entry[FROM_X]), float(entry[FROM_Y])),
    )
    add_patch(padded, shape, taps, corner, says, int(entry[LEFT]), int(entry[TOP]), sums)


@kernel
def put_back(
    frames: Frames, shape: Shape, table: Floats2, taps: int, out: Planes, sums: Floats3, top: int, bottom: int
) -> None:
    """Lay the patches of `table`, which are in order of their top rows, over rows `top` to `bottom`."""
    index = 0
    clear(sums)
    for y in range(top - PATCH + 1, bottom):
        while index < len(table) and table[index, TOP] <= y:
            if table[index, TOP] == y:
                _add_entry(frames, shape, table[index], taps, sums)
            index += 1
        if y >= top:
            ring = y & (PATCH - 1)
            for x in range(BORDER, BORDER + shape.width, LANES):
                say = load(sums[TOTAL], ring, x)
                store(sums[COVER], ring, x, (1 + FAINT) * say / (1.0 + say))
            lay_row(shape, sums, y, 0, shape.width, out)
        clear_row(sums, y, 0, shape.width + PATCH)
