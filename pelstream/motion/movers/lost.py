"""Find the lost pixels: those that the backdrop's motion explains in neither neighbouring frame."""

from pelstream.compute.arrays import Bytes2, Bytes3, Floats3
from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import LANES, Lanes, load, maximum, minimum, spread, store, store_8x2
from pelstream.motion.fields import MARGIN, fill_margins
from pelstream.motion.movers.reduced import BLOCK, CHROMA_WEIGHT, rows_at, rows_between, split, vector_from

OUTSIDE = 40.0  # the misfit of a pixel that leaves the picture
LOST_RAMP = 24.0  # grey levels of misfit from a pixel that is not lost to one that is wholly so
FULL = 255  # a pixel that is wholly lost
# One that fits a single neighbour is hidden in the other, or lies inside a plain thing that overlaps itself.
HALF_LOST = 0.17


@kernel
def measure_misfit(
    own: Bytes3,
    other: Bytes3,
    width: int,
    backdrop: Floats3,
    direction: float,
    exposure: tuple[float, float],
    misfit: Bytes2,
    top: int,
    bottom: int,
) -> None:
    """For rows of blocks, give |DFD| in colour along the backdrop's motion. `misfit` has an even height."""
    height, (gain, offset) = own.shape[1], exposure
    for block in range(top, bottom):
        first, last = block * BLOCK, min((block + 1) * BLOCK, height)
        for x in range(0, width, BLOCK):
            dx, dy = vector_from(backdrop, BLOCK, x + BLOCK / 2, first + BLOCK / 2, direction)
            (left, right), (upper, down) = split(x + dx), split(dy)
            for y in range(first, last, 2):
                error = spread(OUTSIDE)
                if -2 <= left <= max(width - BLOCK, x) + 1 and -1 <= y + upper < height:
                    seen = gain * rows_between(other[0], y + upper, left, down, right) + offset
                    error = abs(seen - rows_at(own[0], y, x))
                    for plane in range(1, 3):  # smooth enough for the nearest pixel to do
                        seen = rows_at(other[plane], y + upper + (down > 0.5), left + (right > 0.5))
                        error += CHROMA_WEIGHT * abs(seen - rows_at(own[plane], y, x))
                store_8x2(misfit, y, MARGIN + x, minimum(error, 255.0))


@inline
def _rated(misfit: Lanes, threshold: float) -> Lanes:
    return minimum(maximum((misfit - threshold) * (FULL / LOST_RAMP), 0.0), FULL)


@kernel
def mark_lost(behind: Bytes2, ahead: Bytes2, width: int, threshold: float, lost: Bytes2) -> None:
    """Rate each pixel from 0 to FULL by its misfits with the frames on either side."""
    for y in range(len(lost)):
        for x in range(MARGIN, MARGIN + width, LANES):
            one, other = _rated(load(behind, y, x), threshold), _rated(load(ahead, y, x), threshold)
            store(lost, y, x, maximum(minimum(one, other), HALF_LOST * maximum(one, other)))
        fill_margins(lost, y, width)


@inline
def surely(lost: Lanes) -> Lanes:
    """Take a rating from 0 to 1, and leave out what fits one neighbour."""
    return maximum(lost - HALF_LOST, 0.0) * (1 / (1 - HALF_LOST))
