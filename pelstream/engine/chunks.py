"""Divide a stream into chunks: runs of output frames that can be made side by side.

Borders depend on the input and the options alone, and a chunk always starts afresh from the same pictures.
So a frame is the same whatever the threads, and wherever the job began.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import Any, Generic, TypeVar

from pelstream.motion.shots.cuts import HOLD
from pelstream.timing import drawings
from pelstream.timing.timeline import Timeline
from pelstream.timing.times import Timed

Item = TypeVar("Item")
Result = TypeVar("Result")

LENGTH = 32  # input pictures. Each chunk tracks three pairs more, and those in hand hold that many frames
LARGE = 4_000_000  # bytes of a picture, above which chunks are half as long
LEAD, TRAIL = HOLD, 1  # pictures on either side of a chunk's own, at most
LEAD_TIME, RETIMED_LEAD_TIME = Fraction(1, 2), Fraction(2)  # seconds; or LEAD pictures, if that is longer


@dataclass
class Chunk(Generic[Item]):
    ticks: range  # the output frames to make
    ends: Fraction  # the time of the input up to which they show it
    lead: int  # how many of its pictures only warm the tracker
    pictures: deque[Timed[Item]]  # as far as they are read, and not yet taken
    lacking: int  # pictures after `ends`; it has all when this is 0


# Takes a chunk and its pictures. Gives each frame in turn, or a task that makes it, which any thread may run.
Work = Callable[[Chunk[Item], Iterator[Timed[Item]]], Iterable[Result | Callable[[], Result]]]


@dataclass(frozen=True)
class Chunking:
    """For pictures of `size` bytes at about `rate`. The shutter is open for a `share` of each frame."""

    timeline: Timeline
    rate: Fraction
    size: int
    retimed: bool = False  # as for --dedup, which looks further on both sides
    share: Fraction = Fraction(0)

    @property
    def length(self) -> int:
        return LENGTH * (2 if self.retimed else 1) // (2 if self.size > LARGE else 1)

    @property
    def context(self) -> int:
        """Pictures on either side that only retiming needs."""
        return drawings.REACH if self.retimed else 0

    def around(self, tick: int) -> range:
        """All output frames of the chunk that has this one."""
        timeline, period = self.timeline, self.length / self.rate
        index = math.floor((timeline.time(tick) + timeline.tolerance - timeline.origin) / period)
        start, stop = (timeline.first_from(timeline.origin + at * period) for at in (index, index + 1))
        return range(start, stop)

    def begins(self, tick: int) -> Fraction:
        """A chunk's own pictures begin with that of the frame before its first, to see any cut since."""
        return self.timeline.time(self.around(tick).start - 1) + self.timeline.tolerance

    def needs(self, tick: int) -> Fraction:
        """The time from which the input bears on a frame."""
        return self.begins(tick) - max(RETIMED_LEAD_TIME if self.retimed else LEAD_TIME, LEAD / self.rate)


class Divider(Generic[Item]):
    """Hands each picture of a stream to the chunks that need it, for the `wanted` output frames."""

    def __init__(self, chunking: Chunking, wanted: range) -> None:
        self._chunking, self._left = chunking, wanted
        self._begins = chunking.begins(wanted.start)  # of the next chunk
        self._recent: deque[Timed[Item]] = deque(maxlen=LEAD + chunking.context + 1)
        self._lacking: list[Chunk[Item]] = []

    def add(self, picture: Timed[Item]) -> list[Chunk[Item]]:
        """Gives the chunks that it opens."""
        opened = self._open_before(picture.time)
        for chunk in self._lacking:
            chunk.pictures.append(picture)
            chunk.lacking -= picture.time > chunk.ends
        self._lacking = [each for each in self._lacking if each.lacking]
        self._recent.append(picture)
        return opened

    def end(self) -> list[Chunk[Item]]:
        """Gives the chunks through which the last picture is held."""
        opened = self._open_before(self._recent[-1].end) if self._recent else []
        for chunk in self._lacking:
            chunk.lacking = 0
        return opened

    def _open_before(self, time: Fraction) -> list[Chunk[Item]]:
        chunking, timeline, opened = self._chunking, self._chunking.timeline, []
        while self._left and self._begins < time:
            first, earliest = self._left.start, chunking.needs(self._left.start)
            ticks = range(first, min(chunking.around(first).stop, self._left.stop))
            lead = [own for own, following in pairwise(self._recent) if following.time > earliest]
            ends = timeline.time(ticks[-1] + chunking.share / 2) + timeline.tolerance
            pictures = deque(lead + list(self._recent)[-1:])
            opened.append(Chunk(ticks, ends, len(lead), pictures, 1 + TRAIL + chunking.context))
            self._left = range(ticks.stop, self._left.stop)
            if self._left:
                self._begins = chunking.begins(ticks.stop)
        self._lacking += opened
        return opened


def in_turn(pictures: Iterable[Timed[Item]], divider: Divider[Item], work: Work[Item, Any]) -> Iterator[Any]:
    """Make one chunk after another in the caller's thread, reading only what the next frame needs."""
    stream, chunks = iter(pictures), deque[Chunk[Item]]()

    def read() -> bool:
        picture = next(stream, None)
        chunks.extend(divider.add(picture) if picture else divider.end())
        return bool(picture)

    def pictures_of(chunk: Chunk[Item]) -> Iterator[Timed[Item]]:
        while chunk.pictures or chunk.lacking:
            if chunk.pictures:
                yield chunk.pictures.popleft()
            else:
                read()

    while chunks or read() or chunks:
        if chunks:
            for each in work(chunk := chunks.popleft(), pictures_of(chunk)):
                yield each() if callable(each) else each
