"""What happens to a whole frame: cuts, repeats and changes of exposure."""

import numpy as np

from pelstream.motion.fields import Array

EXPOSURE_PIXELS = 5_000
EXPOSURE_STEP = 1.0  # grey levels; a smaller change is not worth a correction
EXPOSURE_SHARE = 0.6  # a correction must leave under this share of the typical difference
MAX_GAIN = 4.0

REPEAT_PIXELS = 250_000  # averaging down to this hides a codec's noise, yet not a cursor
REPEAT_PEAK = 12  # grey levels
REPEAT_MEAN = 0.12

CUT_PIXELS = 20_000  # one scale for all presets, so that they agree
CUT_DFD = 3.0  # grey levels; below this, frames differ by no more than noise
CUT_CERTAIN = 0.62  # unrelated pictures leave 0.75 to 1 unexplained, violent motion up to 0.5
CUT_POSSIBLE = 0.42  # bars and logos that outlive a cut can bring it down to this
CUT_JUMP = 3.0  # times the last pair's share, which makes a possible cut a real one


def exposure_change(first: Array, second: Array) -> tuple[float, float]:
    """The gain and offset that undo a fade or a flash in `second`, or (1, 0) if there is none.

    Left alone, the estimator explains a change of brightness by sliding along gradients.
    """
    before, after = first.astype(np.float32), second.astype(np.float32)
    mean_before, mean_after = float(before.mean()), float(after.mean())
    spread_before, spread_after = float(before.std()), float(after.std())
    if abs(mean_before - mean_after) + abs(spread_before - spread_after) < EXPOSURE_STEP:
        return 1.0, 0.0
    gain = min(max((spread_before + 0.01) / (spread_after + 0.01), 1 / MAX_GAIN), MAX_GAIN)
    offset = mean_before - gain * mean_after
    # The median is set by flat areas, which motion leaves alone.
    plain, corrected = np.median(abs(after - before)), np.median(abs(gain * after + offset - before))
    return (gain, offset) if corrected < EXPOSURE_SHARE * plain else (1.0, 0.0)


def is_repeat(first: Array, second: Array) -> bool:
    """Whether two reduced frames differ by no more than coding the same picture twice would."""
    difference = np.maximum(first, second) - np.minimum(first, second)
    return bool(difference.max() <= REPEAT_PEAK and difference.mean() <= REPEAT_MEAN)


def _detail(plane: Array) -> float:
    return float(abs(np.diff(plane, axis=0)).sum() + abs(np.diff(plane, axis=1)).sum())


class CutDetector:
    """Finds cuts from the share of detail that motion compensation fails to explain."""

    def __init__(self) -> None:
        self._usual: float | None = None

    def judge(self, mean: Array, dfd: Array) -> bool:
        """Take the mean and the difference of a pair of motion-compensated frames."""
        unexplained = _detail(dfd) / (2 * _detail(mean) + 1)
        sudden = self._usual is not None and unexplained > max(CUT_POSSIBLE, CUT_JUMP * self._usual)
        cut = bool((unexplained > CUT_CERTAIN or sudden) and abs(dfd).mean() > CUT_DFD)
        self._usual = None if cut else unexplained
        return cut
