"""Close a stream into a loop, so that its last picture moves on into its first."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import islice
from typing import Generic, TypeVar

from pelstream.timing.times import Timed

Item = TypeVar("Item")

SIDE = 3  # pictures on either side of the seam: enough for curved paths and for fast objects


def _moved(pictures: Iterable[Timed[Item]], by: Fraction) -> Iterator[Timed[Item]]:
    return (replace(each, time=each.time + by, end=each.end + by) for each in pictures)


class Seam(Generic[Item]):
    """Unless the loop's `last` pictures are known beforehand, its first paths are straight."""

    def __init__(self, first: Iterable[Timed[Item]] = (), last: Iterable[Timed[Item]] = ()) -> None:
        self._head, self._tail = list(islice(first, SIDE)), deque(last, maxlen=SIDE)
        self.closes: Fraction | None = None  # when the first picture comes round again, once that is reached

    def around(self, pictures: Iterable[Timed[Item]]) -> Iterator[Timed[Item]]:
        """Some or all of the loop's pictures, and those across the seam where they touch it."""
        head, tail, last = self._head, self._tail, None
        for picture in pictures:
            if not tail and len(head) < SIDE:
                head.append(picture)
            if tail and last is None and picture.time == head[0].time:
                yield from _moved(tail, head[0].time - tail[-1].end)
            yield (last := picture)
        if last and (not tail or last.time >= tail[-1].time):
            self.closes = last.end
            yield from _moved(head, last.end - head[0].time)
