"""Filters that clean a flow field between iterations."""

from pelstream.compute.arrays import Bytes2, Floats2, Floats3
from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import LANES, Lanes, load, maximum, minimum, spread, store
from pelstream.motion.image.fields import MARGIN, clamp_row, fill_margins, near

DFD_NOISE = 2.0  # grey levels of DFD that cast no doubt on a vector
FLAT_SLOPE = 3.0  # grey levels of gradient at which a pixel has half a weight
EDGE_CONTRAST = 8.0  # grey levels of difference at which a neighbour has half a weight
FALL_BACK = 40.0  # grey levels of DFD times pixels of change, at which half the change is kept
GUIDED_STEP = 3  # px between the 5x5 neighbours of the guided median
GUIDED_SOFTNESS = (0.8, 0.2, 0.05)  # px; each round is closer to a true median


@inline
def _median_of_five(a: Lanes, b: Lanes, c: Lanes, d: Lanes, e: Lanes) -> Lanes:
    low, high = maximum(minimum(a, b), minimum(c, d)), minimum(maximum(a, b), maximum(c, d))
    return maximum(minimum(low, high), minimum(maximum(low, high), e))


@kernel
def median(flow: Floats3, width: int, filtered: Floats3, scratch: Floats2, top: int, bottom: int) -> None:
    """The median of five column medians: close to a 5x5 median, at a tenth of the work."""
    for axis in range(2):
        plane = flow[axis]
        for y in range(top, bottom):
            for x in range(0, plane.shape[1], LANES):
                a, b, c = near(plane, y - 2, x), near(plane, y - 1, x), load(plane, y, x)
                store(scratch, 0, x, _median_of_five(a, b, c, near(plane, y + 1, x), near(plane, y + 2, x)))
            for x in range(MARGIN, MARGIN + width, LANES):
                a, b, c = load(scratch, 0, x - 2), load(scratch, 0, x - 1), load(scratch, 0, x)
                store(
                    filtered[axis],
                    y,
                    x,
                    _median_of_five(a, b, c, load(scratch, 0, x + 1), load(scratch, 0, x + 2)),
                )
            fill_margins(filtered[axis], y, width)


@kernel
def rate_vectors(warped: Floats3, width: int, trust: Floats2, top: int, bottom: int) -> None:
    """Trust a vector, from 0 to 1, where there is texture and the two frames agree on it."""
    mean, dfd = warped[0], warped[1]
    for y in range(top, bottom):
        for x in range(MARGIN, MARGIN + width, LANES):
            error = slope = spread(0.0)
            for row in range(y - 1, y + 2):
                for at in range(x - 1, x + 2):
                    error += near(dfd, row, at) * near(dfd, row, at)
                    slope += abs(near(mean, row, at + 1) - near(mean, row, at - 1))
                    slope += abs(near(mean, row + 1, at) - near(mean, row - 1, at))
            error, slope = error * (1 / 9), slope * (1 / 18)
            expected = DFD_NOISE**2 + 0.1 * slope * slope  # a third of a pixel's misalignment is fine
            store(trust, y, x, (slope + 0.1) / (slope + FLAT_SLOPE) * expected / (expected + error))
        fill_margins(trust, y, width)


@kernel
def guided_median(
    flow: Floats3, grey: Bytes2, trust: Floats2, width: int, filtered: Floats3, top: int, bottom: int
) -> None:
    """A median in which trusted neighbours of the pixel's own grey level count most.

    It fills flat and occluded areas from the object they belong to. Weiszfeld's
    reweighted means stand in for sorting, which does not vectorise.
    """
    reach = 2 * GUIDED_STEP
    for y in range(top, bottom):
        for x in range(MARGIN, MARGIN + width, LANES):
            dx, dy = load(flow[0], y, x), load(flow[1], y, x)
            for softness in GUIDED_SOFTNESS:
                total = sum_x = sum_y = spread(0.0)
                for row in range(y - reach, y + reach + 1, GUIDED_STEP):
                    at_y = clamp_row(grey, row)
                    for at in range(x - reach, x + reach + 1, GUIDED_STEP):
                        other_x, other_y = load(flow[0], at_y, at), load(flow[1], at_y, at)
                        unlike = load(grey, at_y, at) - load(grey, y, x)
                        distance = abs(other_x - dx) + abs(other_y - dy) + softness
                        weight = load(trust, at_y, at) / ((EDGE_CONTRAST**2 + unlike * unlike) * distance)
                        total, sum_x, sum_y = (
                            total + weight,
                            sum_x + weight * other_x,
                            sum_y + weight * other_y,
                        )
                dx, dy = sum_x / total, sum_y / total
            store(filtered[0], y, x, dx)
            store(filtered[1], y, x, dy)
        fill_margins(filtered[0], y, width)
        fill_margins(filtered[1], y, width)


@kernel
def fall_back(coarse: Floats3, dfd: Floats2, width: int, flow: Floats3, top: int, bottom: int) -> None:
    """Go back toward the coarser level's vector where a large change still left a poor match.

    Small windows always find something, even where an object is hidden in one frame.
    """
    for y in range(top, bottom):
        for x in range(MARGIN, MARGIN + width, LANES):
            error = spread(0.0)
            for row in range(y - 4, y + 5, 2):
                for at in range(x - 4, x + 5, 2):
                    error += abs(near(dfd, row, at))
            base_x, base_y = load(coarse[0], y, x), load(coarse[1], y, x)
            dx, dy = load(flow[0], y, x) - base_x, load(flow[1], y, x) - base_y
            uncertainty = error * (1 / (25 * FALL_BACK))
            kept = 1.0 / (1.0 + uncertainty * uncertainty * (dx * dx + dy * dy))
            store(flow[0], y, x, base_x + kept * dx)
            store(flow[1], y, x, base_y + kept * dy)
        fill_margins(flow[0], y, width)
        fill_margins(flow[1], y, width)
