"""Tell which stored frame a picture came from, after fields and pulldown have changed its time."""

from collections import deque
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import TypeVar

from pelstream.timing.times import Timed

Item = TypeVar("Item")

REMEMBERED = 256  # frames; far more than any stage reads ahead


class Numbering:
    """Frames count from 0 in the whole input, wherever reading began."""

    def __init__(self) -> None:
        self._seen: deque[tuple[Fraction, int]] = deque(maxlen=REMEMBERED)
        self._slack = Fraction(0)
        self.count: int | None = None  # of all frames, once the last has been read

    def gather(self, frames: Iterable[Timed[Item]], first: int, slack: Fraction) -> Iterator[Timed[Item]]:
        """Pass on stored frames, from number `first`. A picture may be `slack` earlier than its frame."""
        self._slack, number = slack, first - 1
        for number, frame in enumerate(frames, first):
            self._seen.append((frame.time, number))
            yield frame
        self.count = number + 1

    def of(self, picture: Timed[Item]) -> int:
        shown = (number for time, number in reversed(self._seen) if time <= picture.time + self._slack)
        return next(shown, self._seen[0][1])
