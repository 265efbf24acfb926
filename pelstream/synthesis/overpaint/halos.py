"""Clear the halo of a solid caption: paint its backdrop again, from the frames in which that shows.

Patches that follow the backdrop drag copies of the caption along, and those that follow the caption
hold the backdrop back. Between and beside its strokes, neither is right.
"""

from itertools import product

import numpy as np

from pelstream.compute.arrays import Array, Floats2, Floats3, Truths2
from pelstream.compute.jit import helper, inline, kernel
from pelstream.compute.simd import load, maximum, minimum, new_tile, spread, store, total
from pelstream.compute.workers import Workers
from pelstream.motion.movers.reduced import half_at, nearest
from pelstream.synthesis.arguments import Frames, Grid, Job, Planes, Shape, targets
from pelstream.synthesis.captions import frozen
from pelstream.synthesis.overpaint.caption_cells import Path, belief, find_captions, paths_of, vacancy
from pelstream.synthesis.overpaint.layer import COVER, FAINT, TOTAL, add_patch, clear, clear_row, lay_row
from pelstream.synthesis.overpaint.sprites import (
    FIRST_X,
    FRAME,
    GHOSTED,
    LEFT,
    MATCHED,
    PINNED_RANK,
    RANK,
    SECOND_X,
    TOP,
)
from pelstream.synthesis.picture import BORDER, Picture
from pelstream.synthesis.resample import HALF, PATCH, cut_rough
from pelstream.synthesis.weights import Corner, fits

FIT = 6.0  # grey levels between the frames' backdrops at which their path is half trusted
DOUBT = 6.0  # pairs of pixels that are taken to misfit by twice that, so that a few which agree prove nothing
OUTER_SAY = 0.1  # of the frames before and after the pair
SOLID = 1.4  # the opacity from which a sprite is taken for a thing that passes


@helper
def _cut_unfrozen(guides: Frames, shape: Shape, corner: Corner, diagonals: bool, unfrozen: Array) -> None:
    """Rate a cell's pixels from 0 to 1 by being neither frozen nor on a stroke's soft rim."""
    x = BORDER + min(max(nearest(corner[0]), -HALF), shape.width)
    y = BORDER + min(max(nearest(corner[1]), -HALF), shape.height)
    above, own, beside = spread(0.0), spread(0.0), spread(0.0)
    for row in range(-1, PATCH + 1):
        middle = frozen(guides, shape.peak, y + row, x)
        left, right = frozen(guides, shape.peak, y + row, x - 1), frozen(guides, shape.peak, y + row, x + 1)
        wide = maximum(maximum(left, right), middle)
        below = wide if diagonals else middle
        if row > 0:
            store(unfrozen, row - 1, 0, 1.0 - maximum(maximum(above, below), beside))
        above, own, beside = own, below, wide


@helper
def _trust(guides: Frames, shape: Shape, path: Path, bare: Array, shown: Planes) -> float:
    """From 0 to 1, how well four frames agree along `path`. Notes where each has `shown` the backdrop."""
    seen, spare = (new_tile(0), new_tile(0), new_tile(0), new_tile(0)), new_tile(0)
    for frame in range(4):
        cut_rough(guides[frame], (shape.width, shape.height), path[frame], PATCH, spare, seen[frame])
        _cut_unfrozen(guides, shape, path[frame], True, shown[frame])
        if not fits(shape.area, path[frame][0], path[frame][1]):
            for row in range(PATCH):
                store(shown[frame], row, 0, spread(0.0))
    misfit, count = spread(0.0), spread(0.0)
    for one in range(4):
        for other in range(one):
            for row in range(PATCH):
                both = load(shown[one], row, 0) * load(shown[other], row, 0) * load(bare, row, 0)
                misfit += both * abs(load(seen[one], row, 0) - load(seen[other], row, 0))
                count += both
    return half_at((total(misfit) * 255 / shape.peak + 2 * FIT * DOUBT) / (total(count) + DOUBT), FIT)


@inline
def _share_out(says: Planes, bare: Array, sure: float, phase: float) -> None:
    """Scale what the four frames show, so that it adds up to each pixel's cover."""
    weights = OUTER_SAY * (1 - phase), 1 - phase, phase, OUTER_SAY * phase
    for row in range(PATCH):
        shown, weighed = spread(0.0), spread(1e-9)
        for frame in range(4):
            shown += load(says[frame], row, 0)
            weighed += load(says[frame], row, 0) * weights[frame]
        share = sure * load(bare, row, 0) * minimum(shown, 1.0) / weighed
        for frame in range(4):
            store(says[frame], row, 0, load(says[frame], row, 0) * weights[frame] * share)


@helper
def _add_cell(
    frames: Frames,
    shape: Shape,
    grid: Grid,
    shares: Array,
    x: int,
    y: int,
    phase: float,
    taps: int,
    sums: Array,
) -> bool:
    """If a caption is near, add its frozen pixels, and its backdrop along the path that fits better."""
    paths, here = paths_of(grid, x, y, phase), (float(x), float(y))
    vacant = vacancy(grid, x, y)
    beliefs = vacant * belief(shares, x, y, paths[0]), vacant * belief(shares, x, y, paths[1])
    if not max(beliefs):
        return False
    guides = Frames(frames.past[0], frames.first[0], frames.second[0], frames.future[0])
    bare, still = new_tile(0), new_tile(0)
    says = new_tile(0), new_tile(0), new_tile(0), new_tile(0)
    others = new_tile(0), new_tile(0), new_tile(0), new_tile(0)
    _cut_unfrozen(guides, shape, here, False, bare)
    path, sure = paths[0], beliefs[0] * _trust(guides, shape, paths[0], bare, says)
    rival = beliefs[1] * _trust(guides, shape, paths[1], bare, others) if beliefs[1] > sure else 0.0
    if rival > sure:
        path, sure, says = paths[1], rival, others
    if sure > FAINT:
        _share_out(says, bare, sure, phase)
        for frame in range(4):
            add_patch(frames[frame], shape, taps, path[frame], says[frame], x, y, sums)
    for row in range(PATCH):
        store(still, row, 0, max(beliefs) * frozen(guides, shape.peak, BORDER + y + row, BORDER + x))
    add_patch(frames.second if phase > 0.5 else frames.first, shape, taps, here, still, x, y, sums)
    for row in range(PATCH):
        store(sums[COVER], row, BORDER + x, (1 + FAINT) * load(sums[TOTAL], row, BORDER + x))
    return True


@kernel
def _repaint(
    frames: Frames,
    shape: Shape,
    grid: Grid,
    shares: Floats2,
    crossed: Truths2,
    phase: float,
    taps: int,
    out: Planes,
    sums: Floats3,
    top: int,
    bottom: int,
) -> None:
    """Paint over rows `top` to `bottom` of the cells."""
    clear(sums)
    for y in range(top * PATCH, bottom * PATCH, PATCH):
        start, end = shape.width, 0
        for x in range(0, shape.width, PATCH):
            free = fits(shape.area, x, y) and not crossed[y // PATCH, x // PATCH]
            if free and _add_cell(frames, shape, grid, shares, x, y, phase, taps, sums):
                start, end = min(start, x), x + PATCH
        for row in range(y, y + PATCH if end else y):
            lay_row(shape, sums, row, start, end, out)
            clear_row(sums, row, start, end)


def _cells(x: Array, y: Array, shares: Array) -> tuple[Array, Array]:
    rows, columns = shares.shape
    return (y // PATCH).clip(0, rows - 1).astype(int), (x // PATCH).clip(0, columns - 1).astype(int)


def _crossed(sprites: Array, shares: Array) -> Array:
    """The cells that a mover passes through. A ghost that comes from a caption is only a piece of it."""
    x, y, second = sprites[:, LEFT], sprites[:, TOP], sprites[:, FRAME] > 0
    dx, dy = (np.where(second, sprites[:, SECOND_X + axis], sprites[:, FIRST_X + axis]) for axis in (0, 1))
    piece = shares[_cells(x + HALF + dx, y + HALF + dy, shares)] > 0
    solid = (sprites[:, MATCHED] > SOLID) | ((sprites[:, GHOSTED] > SOLID) & ~piece)
    moving, crossed = solid & (sprites[:, RANK] < PINNED_RANK), np.zeros(shares.shape, np.bool_)
    for right, down in product((0, PATCH - 1), repeat=2):
        crossed[_cells(x[moving] + right, y[moving] + down, shares)] = True
    return crossed


def clear_halos(job: Job, sprites: Array, out: Picture, workers: Workers) -> None:
    """Paint over `out`. The pair must have both its neighbours."""
    frames, shape, grid, _, phase, style = job
    shares = find_captions(frames, shape, grid, phase, workers)
    if shares.any():
        arguments = frames, shape, grid, shares, _crossed(sprites, shares), phase, style.taps
        workers.run(_repaint, len(shares), shape.width, *arguments, targets(out), scratch=job.rings)
