"""Find the background's motion: what the flow would be if small things did not drag it along."""

from typing import NamedTuple

import numpy as np

from pelstream.compute.arrays import Array, Bytes2, Floats2, Floats3, Floats4
from pelstream.compute.buffers import Buffers, fill
from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import minimum, spread, total
from pelstream.motion.flow import smoothing
from pelstream.motion.image.fields import MARGIN, field_shape, fill_margins
from pelstream.motion.image.reduced import BLOCK, nearest, rows_at, rows_between, split
from pelstream.motion.layers.occlusion import Flow
from pelstream.motion.sparse.camera import Affine, vector_at

LOCAL, WIDE, MAIN = range(3)  # a block is offered the flow's median near it and around it, and the camera's
WIDE_STEP = 5  # blocks between the samples of the wide median
SAME_OFFER = 0.5  # px
BLOCK_CAP = 16.0  # grey levels; a pixel further off belongs to something else, however bright it is
# Clean video gets a lower cap: this, plus so many times its noise. Else a thing's vector, which nearly fits
# a plain background too, would beat the one that fits it exactly.
CAP_LEAST, CAP_NOISE = 3.0, 8.0
UNSEEN_SHARE = 0.3  # of the cap, at most, for a block that leaves the picture
VOTE_RADIUS = 2  # blocks
WIDE_COST, WIDE_BIAS = 0.95, 0.2  # a wider median wins ties, by this share and these grey levels


class Scratch(NamedTuple):
    local: Floats3  # fields, with a vector for each block
    thinned: Floats3  # these two have one for every WIDE_STEP blocks
    wide: Floats3
    row: Floats2
    offers: Floats4
    costs: Floats3


def scratch_for(rows: int, columns: int) -> Buffers:
    """For so many blocks."""
    field, thinned = (
        field_shape((2, rows), columns),
        field_shape((2, -(-rows // WIDE_STEP)), -(-columns // WIDE_STEP)),
    )
    shapes = field, thinned, thinned, (1, field[-1]), (3, 2, rows, columns), (3, rows, columns)
    return Buffers(*((shape, np.float32) for shape in shapes))


@inline
def _sample(
    source: Array, width: int, step: float, start: float, gain: float, columns: int, out: Array
) -> None:
    for axis in range(2):
        for i in range(out.shape[1]):
            row = source[axis, min(int(start + i * step), source.shape[1] - 1)]
            for j in range(columns):
                out[axis, i, MARGIN + j] = gain * row[MARGIN + min(int(start + j * step), width - 1)]
            fill_margins(out[axis], i, columns)


@inline
def find(
    first: Array,
    second: Array,
    width: int,
    exposure: tuple[float, float],
    flow: Flow,
    camera: Affine,
    scratch: Scratch,
    chosen: Array,
) -> None:
    """Fill a field with each block's vector, in blocks. `first` and `second` are fields of grey levels."""
    local, thinned, wide, row, offers, costs = scratch
    (_, rows, columns), step = costs.shape, BLOCK / flow.scale
    _sample(flow.field, flow.width, step, step / 2, flow.scale, columns, chosen)
    smoothing.median(chosen, columns, local, row, 0, rows)
    few = -(-columns // WIDE_STEP)
    _sample(local, columns, float(WIDE_STEP), 0.0, 1.0, few, thinned)
    smoothing.median(thinned, few, wide, row, 0, wide.shape[1])
    for i in range(rows):
        for j in range(columns):
            main = vector_at(camera, j * BLOCK + (BLOCK - 1) / 2, i * BLOCK + (BLOCK - 1) / 2)
            for axis in range(2):
                offers[LOCAL, axis, i, j] = local[axis, i, MARGIN + j]
                offers[WIDE, axis, i, j] = wide[axis, i // WIDE_STEP, MARGIN + j // WIDE_STEP]
                offers[MAIN, axis, i, j] = main[axis]
    fill(costs, -1)
    vote(first, second, width, exposure, offers, costs, chosen)


@inline
def _block_cost(
    first: Array,
    second: Array,
    width: int,
    exposure: tuple[float, float],
    cap: float,
    vector: Array,
    i: int,
    j: int,
) -> float:
    """The mean capped |DFD| of block (i, j) of the halfway grid."""
    (gain, offset), dx, dy = exposure, vector[0], vector[1]
    x, y = j * BLOCK - nearest(dx / 2), i * BLOCK - nearest(dy / 2)
    (left, right), (top, down), cost = split(x + dx), split(y + dy), spread(0.0)
    for row in range(0, BLOCK, 2):
        seen = gain * rows_between(second, top + row, left, down, right) + offset
        cost += minimum(abs(seen - rows_at(first, y + row, x)), cap)
    overhang = max(-x, -left, -y, -top, max(x, left) + BLOCK - width, max(y, top) + BLOCK - len(first))
    return min(total(cost) / BLOCK**2, UNSEEN_SHARE * cap if overhang > 2 else cap)


@inline
def _noise(first: Array, second: Array, width: int, exposure: tuple[float, float], vectors: Array) -> float:
    """The mean cost of a sample of blocks."""
    cost = count = 0.0
    for i in range(0, vectors.shape[1], WIDE_STEP):
        for j in range(0, vectors.shape[2], WIDE_STEP):
            cost += _block_cost(first, second, width, exposure, BLOCK_CAP, vectors[:, i, j], i, j)
            count += 1
    return cost / count


@kernel
def vote(
    first: Bytes2,
    second: Bytes2,
    width: int,
    exposure: tuple[float, float],
    offers: Floats4,
    costs: Floats3,
    chosen: Floats3,
) -> None:
    """Give each block the offer that fits the most pixels around it. `costs` are found as needed."""
    _, rows, columns = costs.shape
    cap = min(CAP_LEAST + CAP_NOISE * _noise(first, second, width, exposure, offers[LOCAL]), BLOCK_CAP)
    for i in range(rows):
        for j in range(columns):
            best, least, local = LOCAL, 0.0, offers[LOCAL, :, i, j]
            for offer in range(WIDE, MAIN + 1):
                if (
                    abs(offers[offer, 0, i, j] - local[0]) + abs(offers[offer, 1, i, j] - local[1])
                    < SAME_OFFER
                ):
                    continue
                change = 0.0
                for row in range(max(i - VOTE_RADIUS, 0), min(i + VOTE_RADIUS + 1, rows)):
                    for column in range(max(j - VOTE_RADIUS, 0), min(j + VOTE_RADIUS + 1, columns)):
                        if costs[offer, row, column] < 0:
                            for each in (LOCAL, offer):
                                vector = offers[each, :, row, column]
                                cost = _block_cost(first, second, width, exposure, cap, vector, row, column)
                                costs[each, row, column] = cost
                        change += (
                            WIDE_COST * costs[offer, row, column] - WIDE_BIAS - costs[LOCAL, row, column]
                        )
                if change < least:
                    best, least = offer, change
            for axis in range(2):
                chosen[axis, i, MARGIN + j] = offers[best, axis, i, j] / BLOCK
        fill_margins(chosen[0], i, columns)
        fill_margins(chosen[1], i, columns)
