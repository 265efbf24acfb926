"""What happens to a whole frame: repeats and changes of exposure."""

import math

import numpy as np

from pelstream.compute.arrays import Array, Bytes2
from pelstream.compute.jit import helper, inline, kernel
from pelstream.motion.image.fields import MARGIN

EXPOSURE_PIXELS = 4_000
EXPOSURE_STEP = 1.0  # grey levels; a smaller change is not worth a correction
EXPOSURE_SHARE = 0.6  # a correction must leave under this share of the typical difference
MAX_GAIN = 6.0

REPEAT_PIXELS = 250_000  # averaging down to this hides a codec's noise, yet not a cursor
REPEAT_PEAK = 12  # grey levels
REPEAT_MEAN = 0.12


@inline
def gap_between(one: int, other: int) -> int:
    """Numba would let the difference of two bytes wrap around."""
    return int(abs(np.int64(one) - np.int64(other)))


@inline
def moments(grey: Array, width: int) -> tuple[float, float]:
    """The mean and the standard deviation."""
    levels = squares = 0
    for y in range(len(grey)):
        for x in range(MARGIN, MARGIN + width):
            level = int(np.int64(grey[y, x]))
            levels, squares = levels + level, squares + level * level
    count = len(grey) * width
    return levels / count, math.sqrt(max(squares / count - (levels / count) ** 2, 0.0))


@helper
def _share_under(first: Array, second: Array, width: int, gain: float, offset: float, limit: float) -> float:
    count = 0
    for y in range(len(first)):
        for x in range(MARGIN, MARGIN + width):
            count += abs(gain * second[y, x] + offset - first[y, x]) < limit
    return count / (len(first) * width)


@kernel
def exposure_change(first: Bytes2, second: Bytes2, width: int) -> tuple[float, float]:
    """The gain and offset that undo a fade or a flash in the field `second`, or (1, 0) if there is none.

    Left alone, the estimator explains a change of brightness by sliding along gradients.
    A gain of 0 means that one frame is blank beside the other, so that there is nothing to match.
    """
    (mean_before, spread_before), (mean_after, spread_after) = moments(first, width), moments(second, width)
    if abs(mean_before - mean_after) + abs(spread_before - spread_after) < EXPOSURE_STEP:
        return 1.0, 0.0
    gain = (spread_before + 0.01) / (spread_after + 0.01)
    if not 1 / MAX_GAIN < gain < MAX_GAIN:
        return 0.0, 0.0
    offset, median = mean_before - gain * mean_after, 0
    for bit in range(7, -1, -1):  # the median difference is set by flat areas, which motion leaves alone
        median += (_share_under(first, second, width, 1.0, 0.0, float(median + (1 << bit))) <= 0.5) << bit
    helps = _share_under(first, second, width, gain, offset, EXPOSURE_SHARE * median) > 0.5
    return (gain, offset) if helps else (1.0, 0.0)


@kernel
def is_repeat(first: Bytes2, second: Bytes2, width: int) -> bool:
    """Whether two reduced fields differ by no more than coding the same picture twice would."""
    whole = 0
    for y in range(len(first)):
        one, other, peak = first[y, MARGIN:], second[y, MARGIN:], 0
        for x in range(width):
            gap = gap_between(one[x], other[x])
            whole, peak = whole + gap, max(peak, gap)
        if peak > REPEAT_PEAK or whole > REPEAT_MEAN * len(first) * width:
            return False
    return True
