"""Drop repeated frames, so that the motion which follows them spreads over their time."""

import logging
import math
from collections import deque
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import chain, islice, pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from pelstream.compute.arrays import Array
from pelstream.compute.workers import Workers
from pelstream.motion import scenes
from pelstream.motion.pyramid import Pyramid
from pelstream.synthesis import cadence
from pelstream.synthesis.picture import Picture
from pelstream.timing import Timed

log = logging.getLogger(__name__)
Input = TypeVar("Input", bound=Picture)

LONGEST_HOLD = Fraction(3, 10)  # seconds; a picture that stays longer is a real pause
# Seconds of input that bear on a picture's time, and on the frames that warm the estimator for it.
CONTEXT = 2 * LONGEST_HOLD + (cadence.REACH + 8) * cadence.LONGEST_STEP

PIXELS, BLOCK = 60_000, 4  # frames are compared at this size at most, in blocks of this side
AROUND = 8  # frames on either side whose motion a repeat is judged against
NOISE_PEAK = 10.0  # grey levels by which coding a picture again may change a block
REPEAT_PEAK, REPEAT_MEAN = 0.25, 0.45  # shares of the change around it that a repeat stays under
WATCHED, WATCHED_MOVING = 1000, 100  # frames, in all and with motion, in which to look for repeats unasked


class Change(NamedTuple):
    """From one frame to the next, in grey levels."""

    mean: float
    peak: float  # of the blocks' means


_UNKNOWN = Change(math.inf, math.inf)


def _change(first: Array, second: Array) -> Change:
    gap = np.maximum(first, second) - np.minimum(first, second)
    side = min(BLOCK, *gap.shape)
    blocks = gap.astype(np.uint16)
    for _ in range(2):
        blocks = blocks[: len(blocks) // side * side].reshape(-1, side, blocks.shape[1]).sum(1, np.uint16).T
    return Change(float(np.mean(blocks)) / side**2, float(np.max(blocks)) / side**2)


class ChangeMeter:
    """Compares each frame of a stream with the last."""

    def __init__(self) -> None:
        self._pyramid: Pyramid | None = None
        self._last: Array | None = None
        self.detailed = np.empty(0)  # the latest frame, large enough to show a cursor

    def measure(self, grey: Array) -> Change:
        self._pyramid = self._pyramid or Pyramid(grey.shape[0], grey.shape[1], finest=None)
        self._pyramid.fill(grey, 0.0, Workers(1))
        # Halving at least once averages noise away.
        last, self._last = self._last, self._pyramid.within(min(PIXELS, grey.size // 2)).copy()
        self.detailed = self._pyramid.within(scenes.REPEAT_PIXELS)
        return _UNKNOWN if last is None else _change(last, self._last)


def _is_lull(own: Change, before: Iterable[Change], after: Iterable[Change]) -> bool:
    """Whether a frame changed by no more than noise, and by far less than those on both sides did."""
    earlier, later = list(before), list(after)
    # Near an end of the stream, all of one side may be repeats too.
    sides = [side if len(side) >= AROUND else earlier + later for side in (earlier, later)]
    return (
        all(sides)
        and own.peak < NOISE_PEAK
        and all(own.peak < REPEAT_PEAK * max(each.peak for each in side) for side in sides)
        and all(own.mean < REPEAT_MEAN * max(each.mean for each in side) for side in sides)
    )


def _judged(frames: Iterable[Timed[Input]]) -> Iterator[tuple[Timed[Input], bool]]:
    """Each frame, and whether it repeats the last."""
    meter, kept = ChangeMeter(), None
    behind: deque[Change] = deque(maxlen=AROUND)
    waiting: deque[tuple[Timed[Input], Change, bool]] = deque()
    for frame in chain(frames, [None]):
        if frame:
            change = meter.measure(frame.item.grey())
            # Comparing with the last frame that differed, not the very last, lets slow drift add up.
            if not (same := kept is not None and scenes.is_repeat(kept, meter.detailed)):
                kept = meter.detailed.copy()
            waiting.append((frame, change, same))
        while waiting:
            first, change, same = waiting[0]
            if frame and not same and change.peak < NOISE_PEAK and len(waiting) <= AROUND:
                break  # only a doubtful frame waits for those after it
            waiting.popleft()
            yield first, same or _is_lull(change, behind, (each for _, each, _ in waiting))
            if change is not _UNKNOWN:
                behind.append(change)


def _distinct(frames: Iterable[Timed[Input]]) -> Iterator[Timed[Input]]:
    held: Timed[Input] | None = None
    repeat, since = None, Fraction(0)
    for frame, repeats in _judged(frames):
        if not repeats:
            since = frame.time
        elif frame.end - since <= LONGEST_HOLD:
            repeat = frame
            continue
        if held:
            yield held
        held, repeat = frame, None
    if held:  # the stream ends where it did
        yield Timed(held.item, held.time, (repeat or held).end)


def drop_repeats(frames: Iterable[Timed[Input]], rate: Fraction) -> Iterator[Timed[Input]]:
    """Take frames at about `rate`. Where they repeat in a steady cadence, the rest are spaced evenly."""
    for frame, time, _ in cadence.even_out(_distinct(frames), 1 / rate):
        yield Timed(frame.item, time, frame.end)


def _is_steady(changes: list[Change]) -> bool:
    """Whether frames repeat regularly among frames that move."""
    moved = [
        at
        for at, change in enumerate(changes)
        if not _is_lull(change, changes[max(at - AROUND, 0) : at], changes[at + 1 : at + 1 + AROUND])
    ]
    steps = [later - earlier for earlier, later in pairwise(moved)]
    return len(steps) >= 4 and (min(steps) > 1 or cadence.find_cycle(steps) is not None)


def watch_for_repeats(frames: Iterable[Timed[Input]]) -> Iterator[Timed[Input]]:
    """Pass frames on at once, and suggest --dedup if the first ones repeat in a steady cadence."""
    stream, meter, moving = iter(frames), ChangeMeter(), 0
    changes: deque[Change] = deque(maxlen=4 * AROUND)
    for number, frame in enumerate(islice(stream, WATCHED)):
        if (change := meter.measure(frame.item.grey())) is not _UNKNOWN:
            changes.append(change)
            moving += change.peak > NOISE_PEAK
        yield frame
        if number % AROUND == 0 and len(changes) >= 2 * AROUND and _is_steady(list(changes)):
            log.info("frames repeat in a steady cadence, so motion will stutter; add --dedup")
            break
        if moving > WATCHED_MOVING:
            break
    yield from stream
