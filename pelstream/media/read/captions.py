"""Closed captions that travel in the video stream (ATSC A/53), on their way to frames at another rate.

They are a steady stream of triplets: 20 in each frame at 29.97, and 10 at 59.94. So each triplet gets a
time of its own within its frame, and goes to the output frame that is then showing.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import TypeVar

import av

from pelstream.media import side_data
from pelstream.timing.times import Timed

Item = TypeVar("Item")
Waiting = deque[tuple[Fraction, bytes]]

TRIPLET, MOST_TRIPLETS = 3, 31  # bytes in a unit of caption data, and the units that one frame can hold
VALID, DIGITAL = 4, 2  # flags in a triplet's first byte; the others are CEA-608's, and come first
_FILLERS, _PADDING = (b"\xfc\x80\x80", b"\xfd\x80\x80"), b"\xfa\0\0"


def _spread(triplets: list[bytes], frame: Timed[av.VideoFrame]) -> Iterator[tuple[Fraction, bytes]]:
    for number, triplet in enumerate(triplets):
        yield frame.time + (frame.end - frame.time) * Fraction(4 * number + 1, 4 * len(triplets)), triplet


def _due(waiting: Waiting, until: Fraction | None) -> list[bytes]:
    due = []
    while waiting and (until is None or waiting[0][0] < until):
        due.append(waiting.popleft()[1])
    return due


class Captions:
    def __init__(self) -> None:
        self._analogue: Waiting = deque()
        self._digital: Waiting = deque()
        self._places: Waiting = deque()  # one for every triplet, padding too
        self._left_over: list[bytes] = []
        self._any = False

    def gather(self, frames: Iterable[Timed[av.VideoFrame]]) -> Iterator[Timed[av.VideoFrame]]:
        for frame in frames:
            if data := side_data.read(frame.item, side_data.CAPTIONS):
                triplets = [data[at : at + TRIPLET] for at in range(0, len(data) - TRIPLET + 1, TRIPLET)]
                self._analogue += _spread([each for each in triplets if not each[0] & DIGITAL], frame)
                self._digital += _spread([each for each in triplets if each[0] & DIGITAL], frame)
                self._places += _spread(triplets, frame)
                self._any = True
            yield frame

    def deal(
        self, made: Iterable[tuple[Item, Fraction]], since: Fraction | None, until: Fraction | None
    ) -> Iterator[tuple[Item, bytes | None]]:
        """Take output frames with their times in the input. Captions from `since` to `until` are theirs."""
        held: list[Item] = []
        for number, (item, time) in enumerate(made):
            if number == 0 and since is not None:
                self._take(since)
                self._left_over = []
            if held:
                yield held.pop(), self._take(time)
            if self._any:  # only the next frame's time tells what is this one's
                held.append(item)
            else:
                yield item, None
        if held:
            yield held.pop(), self._take(until)

    def _take(self, until: Fraction | None) -> bytes | None:
        digital = [each for each in _due(self._digital, until) if each[0] & VALID]
        triplets = self._left_over + _due(self._analogue, until) + digital
        if len(triplets) > MOST_TRIPLETS:
            triplets = [each for each in triplets if each[0] & VALID and each not in _FILLERS]
        triplets, self._left_over = triplets[:MOST_TRIPLETS], triplets[MOST_TRIPLETS:]
        padding = min(len(_due(self._places, until)), MOST_TRIPLETS) - len(triplets)
        return b"".join(triplets) + _PADDING * padding or None
