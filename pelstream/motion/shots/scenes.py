"""What happens to a whole frame: repeats and changes of exposure."""

import math

import numpy as np

from pelstream.compute.arrays import Array

EXPOSURE_PIXELS = 4_000
EXPOSURE_STEP = 1.0  # grey levels; a smaller change is not worth a correction
EXPOSURE_SHARE = 0.6  # a correction must leave under this share of the typical difference
MAX_GAIN = 6.0

REPEAT_PIXELS = 250_000  # averaging down to this hides a codec's noise, yet not a cursor
REPEAT_PEAK = 12  # grey levels
REPEAT_MEAN = 0.12


def _moments(levels: Array) -> tuple[float, float]:
    """The mean and the standard deviation. On so few pixels, `np.std` is mostly overhead."""
    mean = float(levels.sum()) / levels.size
    centred = (levels - mean).ravel()
    return mean, math.sqrt(float(centred @ centred) / levels.size)


def exposure_change(first: Array, second: Array) -> tuple[float, float] | None:
    """The gain and offset that undo a fade or a flash in `second`, or (1, 0) if there is none.

    Left alone, the estimator explains a change of brightness by sliding along gradients.
    None means that one frame is blank beside the other, so that there is nothing to match.
    """
    before, after = first.astype(np.float32), second.astype(np.float32)
    (mean_before, spread_before), (mean_after, spread_after) = _moments(before), _moments(after)
    if abs(mean_before - mean_after) + abs(spread_before - spread_after) < EXPOSURE_STEP:
        return 1.0, 0.0
    gain = (spread_before + 0.01) / (spread_after + 0.01)
    if not 1 / MAX_GAIN < gain < MAX_GAIN:
        return None
    offset = mean_before - gain * mean_after
    # The median is set by flat areas, which motion leaves alone.
    plain, corrected = np.median(abs(after - before)), np.median(abs(gain * after + offset - before))
    return (gain, offset) if corrected < EXPOSURE_SHARE * plain else (1.0, 0.0)


def is_repeat(first: Array, second: Array) -> bool:
    """Whether two reduced frames differ by no more than coding the same picture twice would."""
    for step in (16, 1):  # a few rows are enough to rule most pairs out
        difference = np.maximum(first[::step], second[::step]) - np.minimum(first[::step], second[::step])
        if difference.max() > REPEAT_PEAK:
            return False
    return bool(difference.mean() <= REPEAT_MEAN)
