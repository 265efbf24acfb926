"""Choose each pixel's starting vector d0 (step 1 of section 5.2) among candidates."""

import math
from typing import NamedTuple

import numpy as np

from pelstream.compute.arrays import Array, Floats2, Floats3, Floats4, Indexes2, Words2
from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import (
    LANES,
    Lanes,
    any_lane,
    count_from,
    gather,
    load,
    maximum,
    minimum,
    spread,
    store,
    truncate,
    where,
)
from pelstream.motion.image.fields import MARGIN, clamp_row, fill_margins, near, row_sum
from pelstream.motion.image.pyramid import locate, sample, sample_with_slopes
from pelstream.motion.sparse.camera import Affine, vector_at

# Where a candidate comes from. The first three are fields of rivals to the current flow.
WARM, COARSER, MATCHED, CURRENT, STILL, CAMERA = range(6)
RIVALS = 3
ORIGIN, RIGHT, DOWN = range(3)  # the columns of a table of offers

RADIUS = 2  # candidates are judged over 5x5 pixels
STRIP = 32  # rows judged at a time, so that the scratch stays in cache
SCRATCH = (4, STRIP + 2 * RADIUS)  # rows that `choose` needs
SAME_VECTOR = 0.6  # px; a candidate this close is left to the recursion
STILL_HANDICAP = 6.0  # zero is for logos; it must not win by a hair in a flat, moving area
COARSER_HANDICAP = 1.5  # on the start that `defer` put second; a coarser level sees moire in fine stripes
FAR_VECTOR = 32.0  # px; past this, a candidate pays no more for being different
OTHER_PERIOD = 2.0  # px from the camera's vector; where that fits too, this one slipped along a pattern
RIM = 2  # seeds along the picture's edge that are never matched
_HANDICAPS = np.array([1, COARSER_HANDICAP, 1, 1, STILL_HANDICAP, 1])


class LevelPair(NamedTuple):
    """Two frames on one pyramid level."""

    first: Words2  # packed blocks
    second: Words2
    width: int
    anchor: float  # the time of the flow's grid, from 0 to 1
    gain: float = 1.0  # these two bring the second frame to the first one's brightness
    offset: float = 0.0


class Costs(NamedTuple):
    """How `choose` weighs rivals, in grey levels."""

    dfd_cap: float  # on one pixel's |DFD|
    inertia: float  # by which a rival must beat the incumbent
    stiffness: float  # more, for each pixel by which the two vectors differ
    outside: float  # at most, for a pixel whose own vector leaves the picture, which nothing can disprove
    camera_fits: float  # in px: the camera's motion is taken if it is no more than this far out


@inline
def warp_pair(pair: LevelPair, y: int, x: int, dx: Lanes, dy: Lanes) -> tuple[Lanes, Lanes]:
    """Sample both frames at the ends of the vectors at field column `x` of row `y`."""
    first, second, width, anchor, gain, offset = pair
    column = count_from(x - MARGIN)
    after = sample(second, width, column + (1 - anchor) * dx, y + (1 - anchor) * dy)
    return sample(first, width, column - anchor * dx, y - anchor * dy), gain * after + offset


@inline
def _within(position: Lanes, step: Lanes, anchor: float, size: float) -> Lanes:
    start, end = position - anchor * step, position + (1 - anchor) * step
    return (minimum(start, end) > -1.0) & (maximum(start, end) < size)


@inline
def stays_inside(anchor: float, width: int, height: int, y: int, x: int, dx: Lanes, dy: Lanes) -> Lanes:
    """Whether both ends of the vectors at field column `x` of row `y` lie in the picture."""
    return _within(count_from(x - MARGIN), dx, anchor, width) & _within(spread(y), dy, anchor, height)


@inline
def _slope(pair: LevelPair, y: int, x: int, dx: Lanes, dy: Lanes, right: Lanes, down: Lanes) -> Lanes:
    """What a window costs for each pixel by which (dx, dy) is out, in the direction (right, down)."""
    column, row, slopes = count_from(x - MARGIN) - pair.anchor * dx, y - pair.anchor * dy, spread(0.0)
    for step in range(-1, 2):
        _, along_x, along_y = sample_with_slopes(pair.first, pair.width, column + step, row + step)
        slopes += abs(along_x * right) + abs(along_y * down)
    return slopes * ((2 * RADIUS + 1) ** 2 / 3) / maximum(abs(right), abs(down))


@inline
def _offered(source: Array, camera: Affine, offer: Array, y: int, x: int) -> tuple[Lanes, Lanes]:
    if offer[ORIGIN] == STILL:
        return spread(0.0), spread(0.0)
    if offer[ORIGIN] == CAMERA:
        return vector_at(camera, count_from(x - MARGIN), y)
    y, x = y + offer[DOWN], x + offer[RIGHT]
    return near(source[0], y, x), near(source[1], y, x)


@inline
def _distance(flow: Array, y: int, x: int, dx: Lanes, dy: Lanes) -> Lanes:
    return abs(dx - load(flow[0], y, x)) + abs(dy - load(flow[1], y, x))


@inline
def _rate_row(
    pair: LevelPair,
    flow: Array,
    source: Array,
    camera: Affine,
    offer: Array,
    first: bool,
    costs: Costs,
    y: int,
    row: int,
    scratch: Array,
) -> None:
    """Sum a candidate's |DFD| along each window's row. Where it is like the incumbent, so is its DFD."""
    own_error, row_sums, error, end = scratch[0], scratch[1], scratch[3], MARGIN + pair.width
    for x in range(MARGIN, end, LANES):
        dx, dy = _offered(source, camera, offer, y, x)
        differs = _distance(flow, y, x, dx, dy) > SAME_VECTOR
        dfd = load(own_error, row, x)
        if first or any_lane(differs):
            before, after = warp_pair(pair, y, x, dx, dy)
            fresh = minimum(abs(after - before), costs.dfd_cap)
            if first:
                inside = stays_inside(pair.anchor, pair.width, len(pair.first), y, x, dx, dy)
                dfd = fresh = where(inside, fresh, minimum(fresh, costs.outside))
                store(own_error, row, x, dfd)
            dfd = where(differs, fresh, dfd)
        store(error, 0, x, dfd)
    fill_margins(error, 0, pair.width)
    for x in range(MARGIN, end, LANES):
        store(row_sums, row, x, row_sum(error, 0, x, RADIUS))


@inline
def _for_the_camera(
    pair: LevelPair, flow: Array, camera: Affine, costs: Costs, y: int, x: int, cost: Lanes
) -> Lanes:
    """Nothing where it fits and both windows are textured, to win ties on fences; else too much."""
    dx, dy = vector_at(camera, count_from(x - MARGIN), y)
    slipped = _distance(flow, y, x, dx, dy) > OTHER_PERIOD
    slipped &= stays_inside(pair.anchor, pair.width, len(pair.first), y, x, dx, dy)
    if any_lane(slipped):
        own_x, own_y = load(flow[0], y, x), load(flow[1], y, x)
        right, down = own_x - dx, own_y - dy
        slope = minimum(
            _slope(pair, y, x, dx, dy, right, down), _slope(pair, y, x, own_x, own_y, right, down)
        )
        slipped &= cost + costs.inertia < costs.camera_fits * slope
    return where(slipped, 0.0, math.inf)


@kernel
def choose(
    pair: LevelPair,
    flow: Floats3,
    rivals: Floats4,
    camera: Affine,
    offers: Indexes2,
    costs: Costs,
    stride: int,
    chosen: Floats3,
    scratch: Floats3,
    top: int,
    bottom: int,
) -> None:
    """Give each pixel the candidate with the smallest windowed |DFD|.

    A row of `offers` stands for zero, the camera's vector, or that of a field that far from the pixel.
    The first is the incumbent. Every `stride`th row is judged, and decides for those that follow it.
    """
    inertia, stiffness, row_sums, best = costs.inertia, costs.stiffness, scratch[1], scratch[2]
    reach = RADIUS // stride
    for start in range(top - top % stride, bottom, STRIP * stride):
        rows = min(STRIP, -((start - bottom) // stride))
        for index in range(len(offers)):
            offer = offers[index]
            source = rivals[offer[ORIGIN]] if offer[ORIGIN] < RIVALS else flow
            weight = (2 * RADIUS + 1) / (2 * reach + 1) * _HANDICAPS[offer[ORIGIN]]
            for row in range(rows + 2 * reach):
                y = clamp_row(flow[0], start + (row - reach) * stride)
                _rate_row(pair, flow, source, camera, offer, index == 0, costs, y, row, scratch)
            for row in range(rows):
                y = start + row * stride
                for x in range(MARGIN, MARGIN + pair.width, LANES):
                    cost = load(row_sums, row, x)
                    for step in range(1, 2 * reach + 1):
                        cost += load(row_sums, row + step, x)
                    cost, least = cost * weight, load(best, row, x)
                    if index == 0:
                        least = spread(math.inf)
                    elif offer[ORIGIN] == CAMERA:
                        cost = _for_the_camera(pair, flow, camera, costs, y, x, cost)
                    elif any_lane(cost + inertia < least):
                        dx, dy = _offered(source, camera, offer, y, x)
                        cost += inertia + stiffness * minimum(_distance(flow, y, x, dx, dy), FAR_VECTOR)
                    else:
                        continue
                    store(best, row, x, minimum(cost, least))
                    for at in range(max(y, top), min(y + stride, bottom)):
                        dx, dy = _offered(source, camera, offer, at, x)
                        store(chosen[0], at, x, where(cost < least, dx, load(chosen[0], at, x)))
                        store(chosen[1], at, x, where(cost < least, dy, load(chosen[1], at, x)))
    for y in range(top, bottom):
        fill_margins(chosen[0], y, pair.width)
        fill_margins(chosen[1], y, pair.width)


@kernel
def advect(previous: Floats3, scale: float, warm: Floats3, width: int, top: int, bottom: int) -> None:
    """Move the previous flow along itself, for an interval `scale` times as long."""
    for y in range(top, bottom):
        for x in range(MARGIN, MARGIN + width, LANES):
            came_x = count_from(x - MARGIN) - load(previous[0], y, x) + 0.5
            came_y = y - load(previous[1], y, x) + 0.5
            index = locate(previous[0], width, came_x, came_y)[0]
            store(warm[0], y, x, scale * gather(previous[0], index))
            store(warm[1], y, x, scale * gather(previous[1], index))
        fill_margins(warm[0], y, width)
        fill_margins(warm[1], y, width)


@kernel
def defer(
    pair: LevelPair,
    support: Floats2,
    pitch: float,
    least: float,
    flow: Floats3,
    coarser: Floats3,
    top: int,
    bottom: int,
) -> None:
    """Swap the matches' `flow` for the coarser level's where seeds, `pitch` apart, have too little `support`.

    A large, plain thing has no matches, but a small level follows it. What leaves the picture has none
    either, and there nothing knows better than the matches around.
    """
    (rows, columns), rim = support.shape, RIM * pitch
    for y in range(top, bottom):
        first = min(int((y + 0.5) / pitch), rows - 1) * columns
        for x in range(MARGIN, MARGIN + pair.width, LANES):
            column = count_from(x - MARGIN)
            swap = (
                gather(support, truncate(minimum((column + 0.5) * (1 / pitch), columns - 1)) + first) < least
            )
            swap &= _within(column - rim, load(flow[0], y, x), pair.anchor, pair.width - 2 * rim)
            swap &= _within(spread(y - rim), load(flow[1], y, x), pair.anchor, flow.shape[1] - 2 * rim)
            for axis in range(2):
                one, other = load(flow[axis], y, x), load(coarser[axis], y, x)
                store(flow[axis], y, x, where(swap, other, one))
                store(coarser[axis], y, x, where(swap, one, other))
        for axis in range(2):
            fill_margins(flow[axis], y, pair.width)
            fill_margins(coarser[axis], y, pair.width)
