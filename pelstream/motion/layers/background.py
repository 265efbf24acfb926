"""Find the background's motion: what the flow would be if small things did not drag it along."""

import numpy as np

from pelstream.compute.arrays import Array, Bytes2, Floats3, Floats4
from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import minimum, spread, total
from pelstream.motion.flow import smoothing
from pelstream.motion.image.fields import MARGIN, fill_field, fill_margins, inner, new_field
from pelstream.motion.image.reduced import BLOCK, nearest, rows_at, rows_between, split
from pelstream.motion.layers.occlusion import Flow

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


def _median(vectors: Array) -> Array:
    _, rows, columns = vectors.shape
    field, smooth = new_field((2, 2, rows), columns)
    fill_field(field, vectors)
    smoothing.median(field, columns, smooth, np.empty((1, field.shape[2]), np.float32), 0, rows)
    return inner(smooth, columns)


class BackgroundFinder:
    """For frames of one size, whose dense flow has `flow_size` and pixels `pitch` times as large."""

    def __init__(self, size: tuple[int, int], flow_size: tuple[int, int], pitch: float) -> None:
        self._width, self._pitch = size[1], np.float32(pitch)
        self._rows, self._columns = (
            np.minimum((np.arange(0, side, BLOCK) + BLOCK / 2) // pitch, limit - 1).astype(np.intp)
            for side, limit in zip(size, flow_size, strict=True)
        )
        y, x = BLOCK * np.indices((len(self._rows), len(self._columns))).reshape(2, -1) + (BLOCK - 1) / 2
        self._centres = np.stack([x, y, np.ones_like(x)])

    def find(
        self, first: Array, second: Array, exposure: tuple[float, float], flow: Array, camera: Array
    ) -> Flow:
        """`first` and `second` are fields of grey levels."""
        rows, columns = len(self._rows), len(self._columns)
        offers = np.empty((3, 2, rows, columns), np.float32)
        offers[LOCAL] = _median(flow.take(self._rows, 1).take(MARGIN + self._columns, 2) * self._pitch)
        wide = _median(offers[LOCAL, :, ::WIDE_STEP, ::WIDE_STEP])
        offers[WIDE] = wide.repeat(WIDE_STEP, 2).repeat(WIDE_STEP, 1)[:, :rows, :columns]
        offers[MAIN] = (camera @ self._centres).reshape(2, rows, columns)
        costs, chosen = np.full((3, rows, columns), -1, np.float32), new_field((2, rows), columns)
        vote(first, second, self._width, exposure, offers, costs, chosen)
        return Flow(chosen, columns, float(BLOCK))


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
