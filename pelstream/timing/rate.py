"""Judge a video's frame rate from its timestamps. They outrank any header."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pelstream.limits import MAX_RATE
from pelstream.timing.times import NTSC_RATES, ROUNDING, standard_rate

DEFAULT_RATE = Fraction(25)
SUSTAINED, SHARE = 8, 0.25  # the rate is the fastest that lasts this many steps, in this share of the video
USUAL_STEPS = 0.7, 1.35  # times the period: a phone's wobble and both steps of pulldown, but no dropped frame
BURST = 1 / 250  # seconds; steps this short, among far longer ones, are a network's and not a camera's
LEAST_ERROR, EVEN_ERROR = 3e-4, 6e-4  # seconds of scatter from rounding to milliseconds: typical, and at most
SNAP = 0.005  # an even rate that is within this share of a common one is that one, by a poor clock
MOST_SKIPPED = 60  # frames a second; a finer grid is only a unit of time
PULLDOWN_STEPS, FILM_SHARE = 6, 0.75
NTSC_FIELD = Fraction(1001, 60_000)
COMMON_RATES = (*map(Fraction, (10, 12, 15, 20, 24, 25, 30, 48, 50, 60, 90, 100, 120, 144, 240)), *NTSC_RATES)


class FrameRate(NamedTuple):
    rate: Fraction
    field: Fraction | None = None  # if film's frames last three and two fields in turn: a field's length


def judge(steps: NDArray[np.float64], stated: Sequence[Fraction]) -> FrameRate:
    """Take the seconds from frame to frame, with NaN for unknown ones, and the rates that headers state."""
    stated = [standard_rate(rate) for rate in stated if rate <= MAX_RATE]
    if not (steps > 0).any():
        return FrameRate(next(iter(stated), DEFAULT_RATE))
    field, film_share = _pulldown(steps, stated)
    if field and film_share >= FILM_SHARE:
        return FrameRate(Fraction(2, 5) / field, field)
    return FrameRate(min(_named(*_fit(steps), stated, _grid(steps, stated)), Fraction(MAX_RATE)), field)


def _pulldown(steps: NDArray[np.float64], stated: Sequence[Fraction]) -> tuple[Fraction | None, float]:
    """The field's length, if steps of three and two take turns anywhere, and the share that do."""
    if len(steps) < PULLDOWN_STEPS:
        return None, 0.0
    fields = np.rint(steps * 60)
    fields[~(abs(steps * 60 - fields) < 0.1)] = 0
    turns = sliding_window_view(fields[1:] * fields[:-1] == 6, PULLDOWN_STEPS - 1).all(axis=1)
    turns &= np.isin(fields[: 1 - PULLDOWN_STEPS], (2, 3))
    if not turns.any():
        return None, 0.0
    used = np.isin(fields, (2, 3))
    whole = abs(60 * steps[used].sum() / fields[used].sum() - 1) < 4e-4 and not set(stated) & set(NTSC_RATES)
    return Fraction(1, 60) if whole else NTSC_FIELD, float(2 * (fields == 3).sum() / (steps > 0).sum())


def _fit(steps: NDArray[np.float64]) -> tuple[float, float, float]:
    """The usual period by least squares, its standard error, and the times' scatter around it."""
    known = steps[steps > 0]
    windows = sliding_window_view(known, min(SUSTAINED, len(known)))
    period, mean = (float(np.quantile(each(windows, axis=1), SHARE)) for each in (np.median, np.mean))
    for _ in range(2):
        usual = (USUAL_STEPS[0] * period < steps) & (steps < USUAL_STEPS[1] * period)
        if not usual.any() or (period < BURST and mean > 3 * period):
            overall = float(known[known < 10 * mean].mean())
            return overall, overall, overall
        period = float(steps[usual].mean())
    # Each unbroken run of usual steps has a line of its own, and all share a slope.
    run = np.append(0, np.cumsum(~usual))
    numbers, times = (
        each - (np.bincount(run, each) / np.bincount(run))[run]
        for each in (np.arange(len(run)), np.append(0, np.cumsum(np.where(usual, steps, 0))))
    )
    spread = float(numbers @ numbers)
    period = float(numbers @ times) / spread
    scatter = float(np.sqrt(np.square(times - period * numbers).sum() / max(usual.sum() - 1, 1)))
    return period, max(scatter, LEAST_ERROR) / spread**0.5, scatter


def _grid(steps: NDArray[np.float64], stated: Sequence[Fraction]) -> Fraction | None:
    """A header's common rate, if every step is a whole number of its frames: the rest were skipped."""
    for rate in (each for each in stated if each in COMMON_RATES and each <= MOST_SKIPPED):
        frames = steps[steps > 0] * float(rate)
        if (abs(frames - np.rint(frames)) <= float(ROUNDING * rate)).all():
            return rate
    return None


def _named(
    period: float, error: float, scatter: float, stated: Sequence[Fraction], grid: Fraction | None
) -> Fraction:
    """The rate that a measured period stands for."""

    def miss(rate: Fraction) -> float:
        return abs(1 / rate - period)

    whole, common = Fraction(max(round(1 / period), 1)), min(COMMON_RATES, key=miss)
    if scatter < EVEN_ERROR:
        nearest, exact = min(*NTSC_RATES, whole, key=miss), 1 / Fraction(period).limit_denominator(100_000)
        # Few timestamps cannot tell 30 from 29.97, but a header's average is no more than a guess.
        believed = [rate for rate in stated if rate in (whole, *NTSC_RATES) or miss(rate) < 1e-9]
        close = [common] if miss(common) < SNAP * period else []
        for rate in (*believed, nearest, *stated):
            if miss(rate) < max(3 * error, 1e-4 * period) and (rate in (whole, *NTSC_RATES) or not close):
                return rate
        measured = exact if scatter < 1e-9 else Fraction(1 / period).limit_denominator(100)
        return next(iter(close), standard_rate(measured))
    if miss(common) > 0.02 * period:
        if period > 0.1 and grid:
            return grid
        return whole if period < 0.4 else 1 / Fraction(round(period * 10), 10)
    likely = [rate for rate in (*stated, whole) if rate in COMMON_RATES and miss(rate) < 3 * error]
    return next(iter(likely), common)
