"""Find things too faint to count as unexplained elsewhere: a white ball in a bright sky, or a blurred one.

Where the background's motion fits closely all around, a solid spot with a small residual is no accident.
"""

from pelstream.compute.arrays import Array, Bytes2, Floats2, Truths2
from pelstream.compute.buffers import fill
from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import LANES, Lanes, any_lane, load, maximum, minimum, spread, store, total
from pelstream.motion.image.fields import MARGIN, fill_margins, near
from pelstream.motion.objects.unexplained import FULL

CELL = LANES  # px; each has its own threshold, from the 3x3 cells around it
FAINT_FROM = 6.0  # grey levels of residual from which a pixel is unexplained, if all around it fits exactly
UNREST = 3.0  # times the mean residual around it is added to that
FAINT_RAMP = 0.3  # of the threshold: the way on to a pixel that is wholly unexplained

Residuals = tuple[Bytes2, Bytes2]  # with the frames on either side


@inline
def _least_across(residuals: Residuals, y: int, x: int) -> Lanes:
    least = spread(FULL)
    for residual in residuals:
        for right in (-1, 0, 1):
            least = minimum(least, near(residual, y, x + right))
    return least


@inline
def _most_across(cores: Array, y: int, x: int) -> Lanes:
    return maximum(maximum(near(cores, y, x - 1), near(cores, y, x)), near(cores, y, x + 1))


@inline
def _find_cores(residuals: Residuals, top: int, bottom: int, x: int, cores: Array) -> None:
    """A pixel's core is the least residual of the 3x3 around it."""
    above, own = _least_across(residuals, top - 1, x), _least_across(residuals, top, x)
    for y in range(top, bottom):
        below = _least_across(residuals, y + 1, x)
        store(cores, y, x, minimum(minimum(above, own), below))
        above, own = own, below


@kernel
def _survey(residuals: Residuals, cores: Bytes2, means: Floats2, cored: Truths2) -> None:
    """Note each cell's mean residual, and fill in `cores` where any can matter.

    Few cells are so `cored`: an edge of the background that is slightly out of place is too thin.
    """
    for i in range(means.shape[0]):
        top, bottom = i * CELL, min((i + 1) * CELL, len(cores))
        for j in range(means.shape[1]):
            x, sums, peak, rows = MARGIN + j * CELL, spread(0.0), spread(0.0), range(top + 1, bottom + 1, 3)
            for y in rows:
                sums += minimum(near(residuals[0], y, x), near(residuals[1], y, x))
                peak = maximum(peak, _least_across(residuals, y, x))
            means[i, j], cored[i, j] = total(sums) / (CELL * len(rows)), any_lane(peak > FAINT_FROM)
            if cored[i, j]:
                _find_cores(residuals, top, bottom, x, cores)


@kernel
def _raise(cores: Bytes2, means: Floats2, cored: Truths2, width: int, unexplained: Bytes2) -> None:
    """Rate each pixel by the greatest core beside it, which gives a spot its rim back."""
    rows, columns = means.shape
    for i in range(rows):
        for j in range(columns):
            around, count = 0.0, 0
            for row in range(max(i - 1, 0), min(i + 2, rows)):
                for column in range(max(j - 1, 0), min(j + 2, columns)):
                    around, count = around + means[row, column], count + 1
            x, threshold = MARGIN + j * CELL, FAINT_FROM + UNREST * around / count
            for y in range(i * CELL, min((i + 1) * CELL, len(unexplained)) if cored[i, j] else 0):
                solid = maximum(_most_across(cores, y - 1, x), _most_across(cores, y + 1, x))
                rating = (maximum(solid, _most_across(cores, y, x)) * (1 / threshold) - 1) * (
                    FULL / FAINT_RAMP
                )
                store(unexplained, y, x, maximum(load(unexplained, y, x), minimum(rating, FULL)))
    for y in range(len(unexplained)):
        fill_margins(unexplained, y, width)


@inline
def mark_faint(
    residuals: Residuals, width: int, cores: Array, means: Array, cored: Array, unexplained: Array
) -> None:
    """Raise the ratings in `unexplained`. The scratch `cores` is like it, and the other two have cells."""
    fill(cores, 0)
    _survey(residuals, cores, means, cored)
    _raise(cores, means, cored, width, unexplained)
