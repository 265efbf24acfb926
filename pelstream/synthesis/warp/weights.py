"""Decide how much each pixel of a patch takes from the first frame and from the second."""

import numpy as np

from pelstream.compute.arrays import Array
from pelstream.compute.jit import inline
from pelstream.compute.simd import (
    Lanes,
    count_from,
    from_left,
    from_right,
    load,
    maximum,
    minimum,
    spread,
    store,
)
from pelstream.motion.image.fields import Area
from pelstream.synthesis.resample import HALF, PATCH

Tiles = tuple[Array, Array]  # one patch for the first frame and one for the second
Shares = tuple[float, float]  # of the first frame and of the second
Corner = tuple[float, float]
Corners = tuple[Corner, Corner]  # in the first frame and in the second

# The scratch has a ring of PATCH rows for each padded plane, and then these two.
WEIGHTS, SHARES = -2, -1

TOLERANCE = 12.0  # grey levels of difference at which agreement is a quarter
OCCLUDED = 0.55  # below this agreement, one frame may not see the pixel
OCCLUSION_RAMP = 5.0  # that is certain 1/5 below that
DENSE_PITCH = 4
UNSEEN = 1e-3  # the weight of a pixel outside the picture, for when neither frame sees it


def window(pitch: int) -> Array:
    """A patch's weight at each of its pixels. Patches `pitch` apart add up to about 1."""
    inward = np.minimum(np.arange(PATCH), np.arange(PATCH)[::-1]) + 0.5
    overlap = min(PATCH - pitch, HALF)
    profile = np.sin(np.pi / 2 * np.minimum(inward / overlap, 1))
    weights = np.outer(profile, profile)
    if pitch <= DENSE_PITCH:  # a peak follows detailed motion; wide skirts average where it is unsure
        squared = (HALF - inward) ** 2
        weights = np.sqrt(weights) * (1 + 2 * np.exp(-np.add.outer(squared, squared) / HALF))
    return (weights * pitch**2 / weights.sum()).astype(np.float32)


@inline
def compare(one: Array, other: Array, peak: float, spare: Array, agreement: Array) -> tuple[Lanes, Lanes]:
    """Rate two patches from 1, where they are equal over 3x3 pixels, toward 0.

    Gives each column's worst and its sum.
    """
    tolerance = 9 * TOLERANCE * peak / 255
    for row in range(PATCH):
        error = abs(load(one, row, 0) - load(other, row, 0))
        store(spare, row, 0, error + from_left(error) + from_right(error))
    worst, sums = spread(1.0), spread(0.0)
    for row in range(PATCH):
        error = (
            load(spare, max(row - 1, 0), 0) + load(spare, row, 0) + load(spare, min(row + 1, PATCH - 1), 0)
        )
        closeness = tolerance / (tolerance + error)
        store(agreement, row, 0, closeness * closeness)
        worst, sums = minimum(worst, closeness * closeness), sums + closeness * closeness
    return worst, sums


@inline
def share(agreement: Array, taper: Array, weight: float, phase: float, weights: Tiles) -> None:
    """Split each pixel's weight between the two frames by their nearness in time."""
    for row in range(PATCH):
        both = load(agreement, row, 0) * load(taper, row, 0)
        store(weights[0], row, 0, both * (weight * (1 - phase)))
        store(weights[1], row, 0, both * (weight * phase))


@inline
def share_evenly(taper: Array, weight: float, phase: float, weights: Tiles) -> None:
    """`share`, for frames that agree equally everywhere."""
    for row in range(PATCH):
        store(weights[0], row, 0, load(taper, row, 0) * (weight * (1 - phase)))
        store(weights[1], row, 0, load(taper, row, 0) * (weight * phase))


@inline
def credit_one_side(agreement: Array, onward: Array, taper: Array, weight: float, weights: Array) -> None:
    """Where the two frames differ, add to the weights of one, as far as it agrees `onward` in time."""
    for row in range(PATCH):
        hidden = minimum(maximum(OCCLUDED - load(agreement, row, 0), 0.0) * OCCLUSION_RAMP, 1.0)
        credit = hidden * load(onward, row, 0) * load(taper, row, 0) * weight
        store(weights, row, 0, load(weights, row, 0) + credit)


@inline
def inside(position: Lanes, start: int, end: int) -> Lanes:
    """1 from `start` to just before `end`, falling to 0 one pixel outside."""
    return minimum(maximum(minimum(position + (1.0 - start), end - position), 0.0), 1.0)


@inline
def fits(area: Area, x: float, y: float) -> bool:
    """Whether the patch at (x, y) lies within an area."""
    left, top, right, bottom = area
    return left <= x <= right - PATCH and top <= y <= bottom - PATCH


@inline
def clear_of_edges(corners: Corners, area: Area) -> bool:
    """Whether both patches lie wholly within the picture."""
    (x0, y0), (x1, y1) = corners
    return fits(area, x0, y0) and fits(area, x1, y1)


@inline
def cut_visible(area: Area, corner: Corner, visible: Array) -> None:
    """1 for each pixel of a patch that lies within the picture."""
    left, top, right, bottom = area
    across = inside(count_from(corner[0]), left, right)
    for row in range(PATCH):
        store(visible, row, 0, across * inside(corner[1] + row, top, bottom))


@inline
def favour_visible(visible: Tiles, taper: Array, bonus: float, weights: Tiles) -> None:
    """Move the weight of pixels that one frame does not show to the other.

    Such pixels have nothing to agree with, so they get a `bonus` besides.
    """
    for row in range(PATCH):
        first, second = load(weights[0], row, 0), load(weights[1], row, 0)
        in_first, in_second = load(visible[0], row, 0), load(visible[1], row, 0)
        whole = (first + second) * maximum(maximum(in_first, in_second), UNSEEN)
        whole += bonus * load(taper, row, 0) * abs(in_first - in_second)
        first, second = first * (in_first + UNSEEN), second * (in_second + UNSEEN)
        scale = whole / (first + second + 1e-30)
        store(weights[0], row, 0, first * scale)
        store(weights[1], row, 0, second * scale)


@inline
def add_patches(sums: Array, x: int, y: int, step: int, patches: Tiles, weights: Tiles) -> None:
    """Add two weighted patches to every `step`th (1 or 2) row of the ring."""
    for own in range(PATCH >> (step - 1)):
        row = own * step
        ring = (y + row) & (PATCH - 1)
        total = load(sums, ring, x) + load(weights[0], row, 0) * load(patches[0], own, 0)
        store(sums, ring, x, total + load(weights[1], row, 0) * load(patches[1], own, 0))


@inline
def add_weights(sums: Array, x: int, y: int, weights: Tiles) -> None:
    for row in range(PATCH):
        ring = (y + row) & (PATCH - 1)
        store(
            sums[WEIGHTS],
            ring,
            x,
            load(sums[WEIGHTS], ring, x) + load(weights[0], row, 0) + load(weights[1], row, 0),
        )


@inline
def add_evenly(sums: Array, x: int, y: int, step: int, patches: Tiles, taper: Array, shares: Shares) -> None:
    """`add_patches`, where each frame has one weight all over."""
    first, second = spread(shares[0]), spread(shares[1])
    for own in range(PATCH >> (step - 1)):
        row = own * step
        ring, level = (y + row) & (PATCH - 1), first * load(patches[0], own, 0)
        level += second * load(patches[1], own, 0)
        store(sums, ring, x, load(sums, ring, x) + load(taper, row, 0) * level)


@inline
def add_taper(sums: Array, x: int, y: int, taper: Array, weight: float) -> None:
    """`add_weights`, to go with `add_evenly`."""
    for row in range(PATCH):
        ring = (y + row) & (PATCH - 1)
        store(sums[WEIGHTS], ring, x, load(sums[WEIGHTS], ring, x) + weight * load(taper, row, 0))
