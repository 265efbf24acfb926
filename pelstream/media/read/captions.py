"""Closed captions that travel in the video stream (ATSC A/53), on their way to frames at another rate."""

from collections import deque
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import TypeVar

import av

from pelstream.media import side_data
from pelstream.timing import ROUNDING, Timed

Item = TypeVar("Item")

TRIPLET, MOST_TRIPLETS = 3, 31  # bytes in a unit of caption data, and the units that one frame can hold
_FILLERS = (b"\xfc\x80\x80", b"\xfd\x80\x80")


class Captions:
    """Gathers the input's caption data, and deals each piece to the first output frame at or after it."""

    def __init__(self) -> None:
        self._waiting: deque[tuple[Fraction, bytes]] = deque()
        self._left_over = b""
        self._any = False

    def gather(self, frames: Iterable[Timed[av.VideoFrame]]) -> Iterator[Timed[av.VideoFrame]]:
        for frame in frames:
            if data := side_data.read(frame.item, side_data.CAPTIONS):
                self._waiting.append((frame.time, data))
                self._any = True
            yield frame

    def deal(
        self, made: Iterable[tuple[Item, Fraction]], since: Fraction | None, to_the_end: bool
    ) -> Iterator[tuple[Item, bytes | None]]:
        """Take output frames with their times in the input. Captions up to `since` are not theirs."""
        held: tuple[Item, Fraction] | None = None
        for number, (item, time) in enumerate(made):
            if number == 0 and since is not None:
                self._take(since)
                self._left_over = b""
            if held:
                yield held[0], self._take(held[1])
            held = item, time
            if not self._any:  # or wait, as the last frame gets all that remains
                held = None
                yield item, None
        if held:
            yield held[0], self._take(None if to_the_end else held[1])

    def _take(self, until: Fraction | None) -> bytes | None:
        data, room = self._left_over, TRIPLET * MOST_TRIPLETS
        while self._waiting and (until is None or self._waiting[0][0] <= until + ROUNDING):
            data += self._waiting.popleft()[1]
        if len(data) > room:
            triplets = (data[at : at + TRIPLET] for at in range(0, len(data), TRIPLET))
            data = b"".join(each for each in triplets if each[0] & 4 and each not in _FILLERS)  # 4: cc_valid
        self._left_over = data[room:]
        return data[:room] or None
