"""Give every frame a time that can be trusted."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import chain, count, islice, pairwise

import av
import numpy as np

from pelstream.timing.rate import FrameRate, judge
from pelstream.timing.timeline import longest_interval
from pelstream.timing.times import NTSC_RATES, ROUNDING, Timed, clock_time

log = logging.getLogger(__name__)

SAMPLE = 48  # frames; enough to tell 30 from 29.97 by whole milliseconds
CONFIRM = 3  # frames that bear out a header, where waiting for more would delay a pipe
NOTICEABLE = Fraction(1, 10)  # seconds; containers are careless of less in a last frame's length
CLOCK_JUMP = 3600  # seconds; a longer gap is a broken clock, not a pause


def stamp(frame: av.VideoFrame) -> Fraction | None:
    return None if frame.pts is None or not frame.time_base else frame.pts * frame.time_base


def emptying(frames: list[av.VideoFrame]) -> Iterator[av.VideoFrame]:
    """Give frames that were read ahead, letting go of each."""
    while frames:
        yield frames.pop(0)


def evenly(
    frames: Iterable[av.VideoFrame], rate: Fraction, origin: Fraction
) -> Iterator[Timed[av.VideoFrame]]:
    for number, frame in zip(count(), frames):
        yield Timed(frame, origin + number / rate, origin + (number + 1) / rate)


class Clock:
    """Repairs timestamps so that they rise, and undoes their rounding. Warns once of each fault."""

    def __init__(self, rate: Fraction, origin: Fraction | None = None, end: Fraction | None = None) -> None:
        self._period, self._gap = 1 / rate, longest_interval(rate)
        self._origin = origin  # the first frame's time
        self._end = end  # of the last frame, as the container states it
        self._shift = Fraction(0)  # what jumps of the stream's clock have added up to
        self._said: set[str] = set()

    def place(self, frames: Iterable[av.VideoFrame]) -> Iterator[Timed[av.VideoFrame]]:
        stream = iter(frames)
        frame, last = next(stream, None), None
        while frame is not None:
            time, ahead = self._read(frame), None
            if last is None:
                time = self._first(time)
            elif time is None or not last < time <= last + self._gap:
                # Only a doubtful frame waits for the next, so that pipes are not delayed.
                ahead = next(stream, None)
                time = self._repair(last, time, None if ahead is None else self._read(ahead))
            yield Timed(frame, time, self._ending(time, time + self._duration(frame)))
            frame, last = next(stream, None) if ahead is None else ahead, time

    def _read(self, frame: av.VideoFrame) -> Fraction | None:
        if (time := stamp(frame)) is None:
            return None
        time += self._shift
        if self._origin is None:
            return time
        regular = self._origin + round((time - self._origin) / self._period) * self._period
        return regular if abs(regular - time) <= min(ROUNDING, self._period / 4) else time

    def _duration(self, frame: av.VideoFrame) -> Fraction:
        """Believe a frame's own duration only where it is clearly longer than usual: a last still."""
        own = frame.duration * frame.time_base if frame.duration and frame.time_base else 0
        return (
            Fraction(own)
            if self._period * 3 / 2 < own <= CLOCK_JUMP and frame.pts is not None
            else self._period
        )

    def _ending(self, time: Fraction, usual: Fraction) -> Fraction:
        """Where frames are sparse, the last one may be far shorter than the rest."""
        return self._end if self._end and time < self._end < usual - NOTICEABLE else usual

    def _first(self, time: Fraction | None) -> Fraction:
        if time is None:
            self._warn(
                "missing",
                f"the video has no timestamps; taking {float(1 / self._period):g} frames a second "
                "(see --input-fps)",
            )
            time = Fraction(0)
        if self._origin is None:
            self._origin = time
        return time

    def _repair(self, last: Fraction, time: Fraction | None, ahead: Fraction | None) -> Fraction:
        where, expected = clock_time(last - (self._origin or 0)), last + self._period
        if time is None:
            self._warn("missing", f"timestamps are missing after {where}; spacing those frames evenly")
        elif ahead is not None and last < ahead < time:
            self._warn("stray", f"a timestamp after {where} is out of place; spacing that frame evenly")
        elif last < time <= last + CLOCK_JUMP:
            self._warn("gap", f"no frames for {float(time - last):.2f} s after {where}; holding the picture")
            return time
        else:
            self._warn("jump", f"timestamps repeat or jump after {where}; spacing those frames evenly")
            # A frame that is merely a little early needs no lasting shift, which would add up to drift.
            if ahead is not None and time < ahead and not last < ahead <= last + CLOCK_JUMP:
                self._shift += expected - time
                return expected
        return min(expected, (last + ahead) / 2) if ahead is not None and ahead > last else expected

    def _warn(self, fault: str, message: str) -> None:
        if fault not in self._said:
            self._said.add(fault)
            log.warning("%s", message)


def _spaced_at(rate: Fraction, times: list[Fraction], tolerance: Fraction) -> bool:
    return all(abs(time - times[0] - n / rate) <= tolerance for n, time in enumerate(times))


def measure_rate(
    frames: Iterator[av.VideoFrame], stated: Sequence[Fraction]
) -> tuple[FrameRate, Iterator[av.VideoFrame]]:
    """Judge a stream by as few of its first frames as will do, and hand all frames back."""
    seen: list[av.VideoFrame] = []
    times: list[Fraction] = []
    for frame in islice(frames, SAMPLE):
        seen.append(frame)
        if (time := stamp(frame)) is None:
            break
        times.append(time)
        if len(times) == CONFIRM and times[1] > times[0]:
            own = 1 / (times[1] - times[0])
            exact = (own.denominator == 1 or own in NTSC_RATES) and _spaced_at(own, times, Fraction(0))
            # Three frames at a low rate may be a screen recording's quiet start.
            exact &= not stated or own >= min(stated)
            if exact or (len(set(stated)) == 1 and _spaced_at(stated[0], times, ROUNDING)):
                break
    steps = np.array([float(later - earlier) for earlier, later in pairwise(times)])
    return judge(steps, stated), chain(emptying(seen), frames)
