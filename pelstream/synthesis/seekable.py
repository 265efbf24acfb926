"""The interpolation loop for hosts that ask for frames in any order, and from many threads.

Through the warm start, an interval depends on all before it. So a clip is split into short runs at
fixed places, and the loop starts afresh for each: a picture is then the same however it was reached.
"""

import functools
import threading
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import NamedTuple

from pelstream.presets import Recipe
from pelstream.synthesis.interpolator import Interpolator, Interval
from pelstream.synthesis.picture import Layout, Picture
from pelstream.timing import Timed

RUN = 8  # intervals. Each run tracks two more pairs than that, and a seek may have to go through it all
BEHIND, AHEAD = 1, 2  # frames on either side of an interval's first, which bend its paths


class Source(NamedTuple):
    """An input frame. It is read only if the run has not seen it."""

    read: Callable[[], Picture]
    begins_shot: bool  # as far as the host knows
    ends_shot: bool


class Run:
    """The intervals from frame `first` on, in a clip of `length` frames. It only ever gains frames."""

    def __init__(self, loop: Interpolator[Picture], first: int, length: int) -> None:
        self._loop, self._length = loop, length
        self._next, self._shot_ended = max(first - BEHIND, 0), False
        self._intervals: dict[int, Interval[Picture]] = {}
        self._tracking = threading.Lock()

    def lacks(self, index: int) -> range:
        """The frames still needed for the interval that begins at frame `index`."""
        return range(self._next, min(index + AHEAD + 1, self._length))

    def interval(self, index: int, sources: Mapping[int, Source]) -> Interval[Picture]:
        """`sources` has what the run lacked for it, at any earlier time."""
        if index not in self._intervals:  # or painting it would wait for the tracking of a later one
            with self._tracking:
                for number in self.lacks(index):
                    self._push(number, sources[number])
        return self._intervals[index]

    def _push(self, number: int, source: Source) -> None:
        picture = Timed(source.read(), Fraction(number), Fraction(number + 1))
        completed = [self._loop.push(picture, source.begins_shot or self._shot_ended)]
        if number + 1 == self._length:
            completed += self._loop.flush()
        self._intervals |= {int(each.start): each for each in completed if each}
        self._next, self._shot_ended = number + 1, source.ends_shot


class SeekableInterpolator:
    """For a clip of `length` frames, of which a host asks for about `requests` at once."""

    def __init__(self, layout: Layout, recipe: Recipe, length: int, requests: int) -> None:
        @functools.lru_cache(2 + requests // (2 * RUN))
        def run_from(first: int) -> Run:
            return Run(Interpolator(layout, recipe), first, length)

        self._run_from = run_from
        self._choosing = threading.Lock()
        self._painter: Interpolator[Picture] = Interpolator(layout, recipe)  # its buffers serve all runs

    def run(self, index: int) -> Run:
        """Hold on to it: only the last few are kept here."""
        with self._choosing:
            return self._run_from(index - index % RUN)

    def paint(self, interval: Interval[Picture], phase: Fraction) -> Picture | None:
        """None means the interval's own frame."""
        return None if interval.holds(phase) else self._painter.paint(interval, phase)
