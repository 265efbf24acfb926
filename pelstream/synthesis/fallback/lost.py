"""Find the areas in which a pair's motion is lost, and a smooth flow to bend a whole frame along there.

Both lie on the halfway grid and serve every phase, so the areas cannot flicker between new frames.
"""

from typing import NamedTuple

import numpy as np

from pelstream.compute.arrays import Array, Bytes2, Floats2, Floats3, Floats4
from pelstream.compute.buffers import Buffers, copy, fill
from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import LANES, any_lane, load, minimum, store
from pelstream.motion.image.fields import MARGIN, field_shape, fill_margins, near
from pelstream.motion.image.pyramid import level_sizes
from pelstream.motion.image.reduced import nearest
from pelstream.motion.layers.finder import Layers
from pelstream.motion.layers.occlusion import CELL
from pelstream.motion.objects.finder import FastObjects
from pelstream.synthesis.fallback import cells
from pelstream.synthesis.still.standing import rising

# The planes of a `Lost` field: the smooth flow in the picture's pixels, and the share of pixels in doubt.
STEP_X, STEP_Y, DOUBT = range(3)
PLANES = 3
_WEIGHT, _UNEXPLAINED, _SUMS = 3, 4, 5  # further planes, while those are summed

# The sigmas of blurs, as shares of the picture's height.
NEAR, WIDE = 0.02, 0.08
LEAST_SIGMA = 1.5  # cells, so that no single one decides
LEAST_UNEXPLAINED = 0.02  # of the pixels near a place, from which motion is lost there
LEAST_DOUBT = (
    0.01  # the area grows from there through all that has this much doubt, and is solid at twice that
)
GROWTH = 4.0  # the most doubt that a place has, for each share of its wide surroundings that is lost
WIDE_WEIGHT = 0.2  # of the wide mean of the flow, which fills in where nothing near is known
POOR_FIT = 0.05  # a cell whose vector misses this share of its pixels has a quarter of its say in the flow

# Of one frame: its grid of tiles, and its residual with the frame beyond the pair. Either may be empty.
Clues = tuple[Floats3, Bytes2]
_NO_TILES, _NO_RESIDUAL = np.zeros((0, 0, 0), np.float32), np.zeros((0, 0), np.uint8)


class Lost(NamedTuple):
    field: Floats3  # of PLANES, with a pixel for each cell
    columns: int
    side: int  # px along a cell


@inline
def _gather(layers: Layers, frame: int, beyond: Array, found: Array, sums: Array) -> None:
    """Add each cell of one frame to the cell that it reaches halfway. Edges say most of the flow."""
    luma, way, (_, rows, columns, _) = layers.colours[frame][0], 1.0 - 2 * frame, found.shape
    for i in range(rows):
        for j in range(columns):
            cell, x, y = found[frame, i, j], j * CELL, i * CELL
            weight = (
                min(cells.contrast(luma, x, y), 2 * cells.UNLIKE) / (1 + cell[cells.MISSED] / POOR_FIT) ** 2
            )
            row = min(max(i + nearest(cell[cells.DY] / (2 * CELL)), 0), rows - 1)
            at = MARGIN + min(max(j + nearest(cell[cells.DX] / (2 * CELL)), 0), columns - 1)
            sums[STEP_X, row, at] += weight * way * cell[cells.DX]
            sums[STEP_Y, row, at] += weight * way * cell[cells.DY]
            sums[_WEIGHT, row, at] += weight
            sums[DOUBT, row, at] += cell[cells.DOUBTFUL] / 2
            if cell[cells.UNEXPLAINED] and not cells.is_hidden(layers, frame, beyond, found[1 - frame], x, y):
                sums[_UNEXPLAINED, row, at] += cell[cells.UNEXPLAINED] / 2


@kernel
def blur(plane: Floats2, columns: int, share: float, spare: Floats2) -> None:
    """By rounds of (1, 2, 1) / 4, with taps ever further apart. Sigma is a `share` of the height."""
    left, step = max(share * len(plane), LEAST_SIGMA) ** 2, 1
    while left > 0:
        side = min(left / (2 * step * step), 0.25)
        for y in range(len(plane)):
            for x in range(MARGIN, MARGIN + columns, LANES):
                beside = near(plane, y - step, x) + near(plane, y + step, x)
                store(spare, y, x, side * beside + (1 - 2 * side) * load(plane, y, x))
            fill_margins(spare, y, columns)
        for y in range(len(plane)):
            for x in range(MARGIN, MARGIN + columns, LANES):
                beside = load(spare, y, x - step) + load(spare, y, x + step)
                store(plane, y, x, side * beside + (1 - 2 * side) * load(spare, y, x))
        left, step = left - step * step / 2, min(step + (step + 1) // 2, LANES)


@inline
def _find_areas(sums: Array, columns: int, spare: Array, doubt: Array) -> bool:
    lost, found = sums[_UNEXPLAINED], False
    blur(lost, columns, NEAR, spare)
    for y in range(len(lost)):
        for x in range(MARGIN, MARGIN + columns, LANES):
            own = rising(load(lost, y, x), LEAST_UNEXPLAINED)
            store(lost, y, x, own)
            found |= any_lane(own > 0.0)
    if found:
        blur(lost, columns, WIDE, spare)
        blur(sums[DOUBT], columns, NEAR, spare)
        for y in range(len(lost)):
            for x in range(MARGIN, MARGIN + columns, LANES):
                store(doubt, y, x, minimum(load(sums[DOUBT], y, x), GROWTH * load(lost, y, x)))
            fill_margins(doubt, y, columns)
    return found


@inline
def _smooth_flow(sums: Array, wide: Array, main: tuple[float, float], lost: Lost) -> None:
    """Where nothing at all is known, it is the camera's."""
    (field, columns, side), spare = lost, wide[_UNEXPLAINED]
    for plane in STEP_X, STEP_Y, _WEIGHT:
        blur(sums[plane], columns, NEAR, spare)
        copy(sums[plane], wide[plane])
        blur(wide[plane], columns, WIDE, spare)
    for axis in range(2):
        for y in range(field.shape[1]):
            for x in range(MARGIN, MARGIN + columns, LANES):
                weight = load(sums[_WEIGHT], y, x) + WIDE_WEIGHT * load(wide[_WEIGHT], y, x) + 1e-6
                step = load(sums[axis], y, x) + WIDE_WEIGHT * load(wide[axis], y, x) + 1e-6 * main[axis]
                store(field[axis], y, x, side / CELL * step / weight)
            fill_margins(field[axis], y, columns)


@kernel
def find_lost(
    layers: Layers, clues: tuple[Clues, Clues], found: Floats4, sums: Floats3, wide: Floats3, lost: Lost
) -> bool:
    """Fill `lost`, if any motion is. `found`, `sums` and `wide` are scratch."""
    for frame in range(2):
        for i in range(found.shape[1]):
            for j in range(lost.columns):
                cells.follow(layers, frame, clues[frame][0], j * CELL, i * CELL, found[frame, i, j])
    fill(sums, 0)
    for frame in range(2):
        _gather(layers, frame, clues[frame][1], found, sums)
    if not _find_areas(sums, lost.columns, wide[0], lost.field[DOUBT]):
        return False
    _smooth_flow(sums, wide, layers.main, lost)
    return True


class LostFinder:
    """For frames of one (height, width), whose layers lie on pyramid `level`."""

    def __init__(self, shape: tuple[int, int], level: int) -> None:
        rows, self._columns = (-(-side // CELL) for side in level_sizes(*shape)[level])
        self._fields = Buffers((field_shape((PLANES, rows), self._columns), np.float32))
        self._scratch = Buffers(
            ((2, rows, self._columns, cells.FIELDS), np.float32),
            *[(field_shape((_SUMS, rows), self._columns), np.float32)] * 2,
        )

    def find(
        self, layers: Layers, before: Layers | None, after: Layers | None, objects: FastObjects | None
    ) -> Lost | None:
        lost, (found, sums, wide) = (
            Lost(self._fields.take()[0], self._columns, CELL << layers.level),
            self._scratch.take(),
        )
        grids = (objects.frames[0].grid, objects.frames[1].grid) if objects else (_NO_TILES, _NO_TILES)
        past, future = (
            before.behind.residual if before else _NO_RESIDUAL,
            after.ahead.residual if after else _NO_RESIDUAL,
        )
        return (
            lost
            if find_lost(layers, ((grids[0], past), (grids[1], future)), found, sums, wide, lost)
            else None
        )
