"""Chunks for hosts that bring their own workers, and ask for frames in any order.

Through the warm start, an interval depends on all before it. So a clip is split into short runs at
fixed places, and the loop starts afresh for each: a picture is then the same however it was reached.
"""

import functools
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from fractions import Fraction
from typing import NamedTuple

from pelstream.presets import Recipe
from pelstream.synthesis.interpolator import Interpolator, Stream
from pelstream.synthesis.interval import Interval
from pelstream.synthesis.picture import Layout, Picture
from pelstream.timing.times import Timed

RUN = 8  # intervals. Each run tracks two more pairs than that, and a seek may have to go through it all
BEHIND, AHEAD = 1, 2  # frames on either side of an interval's first, which bend its paths


class Source(NamedTuple):
    """An input frame. It is read only if the run has not seen it."""

    read: Callable[[], Picture]
    begins_shot: bool  # as far as the host knows
    ends_shot: bool


class _Run:
    """The intervals from frame `first` on, in a clip of `length` frames. It only ever gains frames."""

    def __init__(self, loop: Interpolator[Picture], first: int, length: int) -> None:
        self._stream, self._length, self._end = Stream(loop), length, min(first + RUN + AHEAD, length)
        self._next, self._shot_ended = max(first - BEHIND, 0), False
        self._intervals: dict[int, Interval[Picture]] = {}
        self._tracking = threading.Lock()

    def lacks(self, index: int) -> range:
        """The frames that it has yet to see, up to the last that bears on interval `index`."""
        return range(self._next, min(index + AHEAD + 1, self._end))

    def interval(self, index: int, sources: Mapping[int, Source]) -> Interval[Picture]:
        """`sources` has what the run lacked for it, at any earlier time."""
        if index not in self._intervals:  # or painting it would wait for the tracking of a later one
            with self._tracking:
                self._advance(index, sources)
        return self._intervals[index]

    def prepare(self, index: int, sources: Mapping[int, Source]) -> None:
        """Track toward an interval that will soon be wanted, unless another thread is tracking."""
        if self._tracking.acquire(blocking=False):
            try:
                self._advance(index, sources)
            finally:
                self._tracking.release()

    def _advance(self, index: int, sources: Mapping[int, Source]) -> None:
        for number in self.lacks(index):
            source = sources[number]
            cut = source.begins_shot or self._shot_ended
            completed = self._stream.push(Timed(source.read(), Fraction(number), Fraction(number + 1), cut))
            if number + 1 == self._length:
                completed += self._stream.flush()
            self._intervals |= {int(each.start): each for each in completed}
            self._next, self._shot_ended = number + 1, source.ends_shot


class Request(NamedTuple):
    """For the interval that begins at frame `first`. The host must fetch the input frames `needed`."""

    first: int
    needed: frozenset[int]
    runs: list[_Run]  # its own, and the next if that begins soon. They are held here, as few are kept


class SeekableInterpolator:
    """For a clip of `length` frames, of which a host asks for about `requests` at once."""

    def __init__(self, layout: Layout, recipe: Recipe, length: int, requests: int) -> None:
        @functools.lru_cache(2 + requests // (2 * RUN))
        def run_from(first: int) -> _Run:
            return _Run(self._loop, first, length)

        self._run_from, self._choosing, self._length = run_from, threading.Lock(), length
        self._loop: Interpolator[Picture] = Interpolator(layout, recipe)
        self._callers = 0
        self._helpers = ThreadPoolExecutor(2, thread_name_prefix="pelstream-ahead")

    def request(self, index: int) -> Request:
        firsts = {at - at % RUN for at in (index, min(index + 1 + AHEAD + BEHIND, self._length - 1))}
        with self._choosing:
            runs = [self._run_from(first) for first in sorted(firsts)]
        return Request(index, frozenset(number for run in runs for number in run.lacks(index + 1)), runs)

    def picture(
        self, request: Request, phase: Fraction, sources: Mapping[int, Source], out: Picture | None = None
    ) -> Picture | None:
        """The picture at `phase`, made in `out`. None means the interval's own frame."""
        self._count_callers(1)
        try:
            return self._picture(request, phase, sources, out)
        finally:
            self._count_callers(-1)

    def _count_callers(self, change: int) -> None:
        """The cores that the host leaves idle go to bands."""
        with self._choosing:
            self._callers += change
            self._loop.bands.most = max(self._loop.bands.threads // max(self._callers, 1), 1)

    def _picture(
        self, request: Request, phase: Fraction, sources: Mapping[int, Source], out: Picture | None
    ) -> Picture | None:
        interval = request.runs[0].interval(request.first, sources)
        # Hosts ask for too few frames at once to keep all cores busy, so the next is tracked meanwhile.
        ahead = [self._helpers.submit(run.prepare, request.first + 1, sources) for run in request.runs]
        try:
            return None if interval.holds(phase) else self._loop.paint(interval, phase, out)
        finally:
            wait([job for job in ahead if not job.cancel()])  # `sources` last only as long as this call
