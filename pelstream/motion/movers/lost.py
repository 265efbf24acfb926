"""Find the lost pixels: those that the backdrop's motion explains in neither neighbouring frame."""

from pelstream.compute.arrays import Array, Bytes2, Bytes3, Floats3
from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import LANES, Lanes, load, maximum, minimum, spread, store, store_8x2, where
from pelstream.motion.fields import MARGIN, fill_margins
from pelstream.motion.movers.reduced import BLOCK, CHROMA_WEIGHT, rows_at, split, vector_from

OUTSIDE = 255.0  # in place of the misfit of a pixel that leaves the picture
SLACK = 0.2  # of the contrast between two pixels: what sampling between them may be out by
LOST_RAMP = 24.0  # grey levels of misfit from a pixel that is not lost to one that is wholly so
FULL = 255  # a pixel that is wholly lost
# One that fits a single neighbour is hidden in the other, or lies inside a plain thing that overlaps itself.
HALF_LOST = 0.17


@inline
def _between(plane: Array, y: int, x: int, down: float, right: float) -> tuple[Lanes, Lanes]:
    """Bilinear samples, and the contrast among the pixels that each is made of."""
    a, b, c, d = (
        rows_at(plane, y, x),
        rows_at(plane, y, x + 1),
        rows_at(plane, y + 1, x),
        rows_at(plane, y + 1, x + 1),
    )
    upper, lower = a + right * (b - a), c + right * (d - c)
    across, along = 4 * right * (1 - right), 4 * down * (1 - down)
    return upper + down * (lower - upper), across * maximum(abs(b - a), abs(d - c)) + along * abs(
        lower - upper
    )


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
                    seen, contrast = _between(other[0], y + upper, left, down, right)
                    error = maximum(abs(gain * seen + offset - rows_at(own[0], y, x)) - SLACK * contrast, 0.0)
                    for plane in range(1, 3):
                        seen, contrast = _between(other[plane], y + upper, left, down, right)
                        error += CHROMA_WEIGHT * maximum(
                            abs(seen - rows_at(own[plane], y, x)) - SLACK * contrast, 0.0
                        )
                    error = minimum(error, OUTSIDE - 1)
                store_8x2(misfit, y, MARGIN + x, error)


@inline
def _rated(misfit: Lanes, threshold: float) -> Lanes:
    return minimum(maximum((misfit - threshold) * (FULL / LOST_RAMP), 0.0), FULL)


@kernel
def mark_lost(behind: Bytes2, ahead: Bytes2, width: int, threshold: float, lost: Bytes2) -> None:
    """Rate each pixel from 0 to FULL by its misfits with the frames on either side."""
    for y in range(len(lost)):
        for x in range(MARGIN, MARGIN + width, LANES):
            one, other = load(behind, y, x), load(ahead, y, x)
            one, other = where(one < OUTSIDE, one, other), where(other < OUTSIDE, other, one)
            one, other = (
                _rated(where(one < OUTSIDE, one, 0.0), threshold),
                _rated(where(other < OUTSIDE, other, 0.0), threshold),
            )
            store(lost, y, x, maximum(minimum(one, other), HALF_LOST * maximum(one, other)))
        fill_margins(lost, y, width)


@inline
def surely(lost: Lanes) -> Lanes:
    """Take a rating from 0 to 1, and leave out what fits one neighbour."""
    return maximum(lost - HALF_LOST, 0.0) * (1 / (1 - HALF_LOST))
