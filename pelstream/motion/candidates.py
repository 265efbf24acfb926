"""Choose each pixel's starting vector d0 (step 1 of section 5.2) among candidates."""

import math
from typing import NamedTuple

from pelstream.compute.arrays import Array, Floats3, Indexes2, Words2
from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import (
    LANES,
    Lanes,
    any_lane,
    count_from,
    gather,
    load,
    minimum,
    spread,
    store,
    where,
)
from pelstream.motion.fields import MARGIN, clamp_row, fill_margins, near, row_sum
from pelstream.motion.pyramid import locate, sample

CURRENT, WARM, STILL = range(3)  # where a candidate comes from
ORIGIN, RIGHT, DOWN = range(3)  # the columns of a table of offers

RADIUS = 2  # candidates are judged over 5x5 pixels
STRIP = 32  # rows judged at a time, so that the scratch stays in cache
SCRATCH = (4, STRIP + 2 * RADIUS)  # rows that `choose` needs
SAME_VECTOR = 0.6  # px; a candidate this close is left to the recursion
STILL_HANDICAP = 6.0  # zero is for logos; it must not win by a hair in a flat, moving area
FAR_VECTOR = 8.0  # px; past this, a candidate pays no more for being different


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


@inline
def warp_pair(pair: LevelPair, y: int, x: int, dx: Lanes, dy: Lanes) -> tuple[Lanes, Lanes]:
    """Sample both frames at the ends of the vectors at field column `x` of row `y`."""
    first, second, width, anchor, gain, offset = pair
    column = count_from(x - MARGIN)
    after = sample(second, width, column + (1 - anchor) * dx, y + (1 - anchor) * dy)
    return sample(first, width, column - anchor * dx, y - anchor * dy), gain * after + offset


@inline
def _offered(source: Array, offer: Array, y: int, x: int) -> tuple[Lanes, Lanes]:
    if offer[ORIGIN] == STILL:
        return spread(0.0), spread(0.0)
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
    offer: Array,
    first: bool,
    cap: float,
    y: int,
    row: int,
    scratch: Array,
) -> None:
    """Sum a candidate's |DFD| along each window's row. Where it is like the incumbent, so is its DFD."""
    own_error, row_sums, error, end = scratch[0], scratch[1], scratch[3], MARGIN + pair.width
    for x in range(MARGIN, end, LANES):
        dx, dy = _offered(source, offer, y, x)
        differs = _distance(flow, y, x, dx, dy) > SAME_VECTOR
        dfd = load(own_error, row, x)
        if first or any_lane(differs):
            before, after = warp_pair(pair, y, x, dx, dy)
            fresh = minimum(abs(after - before), cap)
            if first:
                dfd = fresh
                store(own_error, row, x, dfd)
            dfd = where(differs, fresh, dfd)
        store(error, 0, x, dfd)
    fill_margins(error, 0, pair.width)
    for x in range(MARGIN, end, LANES):
        store(row_sums, row, x, row_sum(error, 0, x, RADIUS))


@kernel
def choose(
    pair: LevelPair,
    flow: Floats3,
    warm: Floats3,
    offers: Indexes2,
    costs: Costs,
    stride: int,
    chosen: Floats3,
    scratch: Floats3,
    top: int,
    bottom: int,
) -> None:
    """Give each pixel the candidate with the smallest windowed |DFD|.

    A row of `offers` stands for zero, or the vector of `flow` or `warm` that far from the pixel.
    The first is the incumbent. Every `stride`th row is judged, and decides for those that follow it.
    """
    (dfd_cap, inertia, stiffness), row_sums, best = costs, scratch[1], scratch[2]
    reach = RADIUS // stride
    for start in range(top - top % stride, bottom, STRIP * stride):
        rows = min(STRIP, -((start - bottom) // stride))
        for index in range(len(offers)):
            offer = offers[index]
            source = warm if offer[ORIGIN] == WARM else flow
            weight = (2 * RADIUS + 1) / (2 * reach + 1) * (STILL_HANDICAP if offer[ORIGIN] == STILL else 1.0)
            for row in range(rows + 2 * reach):
                y = clamp_row(flow[0], start + (row - reach) * stride)
                _rate_row(pair, flow, source, offer, index == 0, dfd_cap, y, row, scratch)
            for row in range(rows):
                y = start + row * stride
                for x in range(MARGIN, MARGIN + pair.width, LANES):
                    cost = load(row_sums, row, x)
                    for step in range(1, 2 * reach + 1):
                        cost += load(row_sums, row + step, x)
                    cost, least = cost * weight, load(best, row, x)
                    if index == 0:
                        least = spread(math.inf)
                    elif any_lane(cost + inertia < least):
                        dx, dy = _offered(source, offer, y, x)
                        cost += inertia + stiffness * minimum(_distance(flow, y, x, dx, dy), FAR_VECTOR)
                    else:
                        continue
                    store(best, row, x, minimum(cost, least))
                    for at in range(max(y, top), min(y + stride, bottom)):
                        dx, dy = _offered(source, offer, at, x)
                        store(chosen[0], at, x, where(cost < least, dx, load(chosen[0], at, x)))
                        store(chosen[1], at, x, where(cost < least, dy, load(chosen[1], at, x)))
    for y in range(top, bottom):
        fill_margins(chosen[0], y, pair.width)
        fill_margins(chosen[1], y, pair.width)


@kernel
def carry(previous: Floats3, scale: float, warm: Floats3, width: int, top: int, bottom: int) -> None:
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
