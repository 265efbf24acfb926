"""Choose each pixel's starting vector d0 (step 1 of section 5.2) among candidates."""

from typing import NamedTuple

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
from pelstream.motion.fields import MARGIN, Array, clamp_row, fill_margins, near, row_sum
from pelstream.motion.pyramid import locate, sample

CURRENT, WARM, STILL = range(3)  # where a candidate comes from
ORIGIN, RIGHT, DOWN = range(3)  # the columns of a table of offers

RADIUS = 2  # candidates are judged over 5x5 pixels
STRIP = 32  # rows judged at a time, so that the scratch stays in cache
SCRATCH_ROWS = STRIP + 2 * RADIUS
SAME_VECTOR = 0.6  # px; a candidate this close is left to the recursion
STILL_HANDICAP = 6.0  # zero is for logos; it must not win by a hair in a flat, moving area
FAR_VECTOR = 8.0  # px; past this, a candidate pays no more for being different


class LevelPair(NamedTuple):
    """Two frames on one pyramid level."""

    first: Array  # packed blocks
    second: Array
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


@kernel
def choose(
    pair: LevelPair,
    flow: Array,
    warm: Array,
    offers: Array,
    costs: Costs,
    chosen: Array,
    scratch: Array,
    top: int,
    bottom: int,
) -> None:
    """Give each pixel the candidate with the smallest windowed |DFD|.

    A row of `offers` stands for zero, or the vector of `flow` or `warm` that
    far from the pixel. The first is the incumbent.
    """
    dfd_cap, inertia, stiffness = costs
    width, end = pair.width, MARGIN + pair.width
    own_error, error, row_sums, best = scratch[0], scratch[1], scratch[2], scratch[3]
    for start in range(top, bottom, STRIP):
        rows = min(STRIP, bottom - start)
        for index in range(len(offers)):
            offer = offers[index]
            source = warm if offer[ORIGIN] == WARM else flow
            for row in range(rows + 2 * RADIUS):
                y = clamp_row(flow[0], start + row - RADIUS)
                for x in range(MARGIN, end, LANES):
                    dx, dy = _offered(source, offer, y, x)
                    differs = _distance(flow, y, x, dx, dy) > SAME_VECTOR
                    dfd = load(own_error, row, x)
                    if index == 0 or any_lane(differs):
                        before, after = warp_pair(pair, y, x, dx, dy)
                        fresh = minimum(abs(after - before), dfd_cap)
                        if index == 0:
                            dfd = fresh
                            store(own_error, row, x, dfd)
                        dfd = where(differs, fresh, dfd)
                    store(error, row, x, dfd)
                fill_margins(error, row, width)
            for row in range(rows + 2 * RADIUS):
                for x in range(MARGIN, end, LANES):
                    store(row_sums, row, x, row_sum(error, row, x, RADIUS))
            for row in range(rows):
                y = start + row
                for x in range(MARGIN, end, LANES):
                    cost = load(row_sums, row, x)
                    for step in range(1, 2 * RADIUS + 1):
                        cost += load(row_sums, row + step, x)
                    dx, dy = _offered(source, offer, y, x)
                    if offer[ORIGIN] == STILL:
                        cost *= STILL_HANDICAP
                    if index > 0:
                        cost += inertia + stiffness * minimum(_distance(flow, y, x, dx, dy), FAR_VECTOR)
                        wins = cost < load(best, row, x)
                        if not any_lane(wins):
                            continue
                        cost = minimum(cost, load(best, row, x))
                        dx, dy = (
                            where(wins, dx, load(chosen[0], y, x)),
                            where(wins, dy, load(chosen[1], y, x)),
                        )
                    store(best, row, x, cost)
                    store(chosen[0], y, x, dx)
                    store(chosen[1], y, x, dy)
        for y in range(start, start + rows):
            fill_margins(chosen[0], y, width)
            fill_margins(chosen[1], y, width)


@kernel
def carry(previous: Array, scale: float, warm: Array, width: int, top: int, bottom: int) -> None:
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
