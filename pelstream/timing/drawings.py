"""Find the parts of a picture that are drawn on twos or threes, while the rest may move on every frame.

Each frame comes as a map of how much is new in each block. A part is held where that comes and goes in turn.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Map = NDArray[Any]

LONGEST_STAY = 4  # frames; a drawing that stays longer is a pause
REACH = 2 * LONGEST_STAY - 1  # maps on either side of a frame that bear on it: two drawings'
NEARBY = 1 / 16  # of the longer side: blocks are judged with those this near, as a figure's edges move on
LEAST_DRAWN = 25.0  # grey levels, summed over those blocks
HELD = 0.12  # a held frame has less than this share of what the drawings on either side bring
NOTICED = 4  # drawings in the last WATCHED frames, from which footage is called animation
WATCHED = 18


class Hold(NamedTuple):
    """The `blocks` that show a drawing from `since` frames ago, which gives way in `until` frames."""

    since: int
    until: int
    blocks: Map


def _reach(blocks: Map) -> int:
    return max(round(NEARBY * max(blocks.shape)), 1)


def nearby(blocks: Map) -> Map:
    """Each block's sum with those around it."""
    reach = _reach(blocks)
    for _ in range(2):
        sums = np.cumsum(np.pad(blocks, ((reach + 1, reach), (0, 0))), axis=0, dtype=np.float64)
        blocks = (sums[2 * reach + 1 :] - sums[: -2 * reach - 1]).T
    return blocks


def _parts(blocks: Map) -> Iterator[Map]:
    """Each connected group of the blocks that are set."""
    left = blocks.copy()
    while left.any():
        part, grown = np.zeros_like(left), np.zeros_like(left)
        grown.flat[left.argmax()] = True
        while not np.array_equal(part, grown):
            part, rim = grown, np.pad(grown, 1)
            grown = left & (part | rim[:-2, 1:-1] | rim[2:, 1:-1] | rim[1:-1, :-2] | rim[1:-1, 2:])
        left &= ~part
        yield part


def _gives_way(news: Sequence[Map | None], stay: int, drawn: Map) -> Map:
    """Where a drawing that brought so much stays that long, and then another comes. `news` follow it."""
    known = list(takewhile(lambda each: each is not None, news[:stay]))
    if len(known) < stay:
        return np.zeros(drawn.shape, bool)
    *between, following = np.array(known)
    least = np.minimum(drawn, following)
    return (least > LEAST_DRAWN) & (np.max(between, axis=0) < HELD * least)


def holds(news: Sequence[Map | None], at: int) -> Iterator[Hold]:
    """What is held in frame `at`. `news` are each frame's `nearby` sums, and None where a shot begins."""
    stays = range(2, LONGEST_STAY + 1)
    for stay in stays:
        for first in range(max(at - stay + 1, 0), min(at, len(news) - stay)):
            arrival, drawn = news[first], news[first + stay]
            if drawn is None:
                continue
            found = _gives_way(news[first + 1 :], stay, drawn if arrival is None else arrival)
            if not found.any():
                continue
            # Live action may stop for a frame, as where it turns back, but not twice in a row.
            beside = [(news[first + stay + 1 :], drawn)] + (
                [] if arrival is None else [(news[:first][::-1], arrival)]
            )
            again = np.max(
                [_gives_way(others, each, own) for others, own in beside for each in stays], axis=0
            )
            for part in _parts(found):
                if again[part].mean() > 0.5 and part.sum() > _reach(part) ** 2:
                    yield Hold(at - first, first + stay - at, part)


class HoldCounter:
    """Takes a stream's maps in turn, to tell whether parts of it are steadily held."""

    def __init__(self) -> None:
        self._news: deque[Map | None] = deque([None], maxlen=2 * LONGEST_STAY + 1)
        self._held: deque[bool] = deque(maxlen=WATCHED)

    def is_steady_with(self, new: Map | None) -> bool:
        self._news.append(None if new is None else nearby(new))
        # The frame before a drawing is held, whatever its stay.
        news = list(self._news)
        self._held.append(any(holds(news, len(news) - 2)))
        return sum(self._held) >= NOTICED
