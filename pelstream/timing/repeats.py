"""Drop repeated frames, so that the motion which follows them spreads over their time."""

import logging
import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import chain, islice, pairwise
from typing import NamedTuple, TypeVar

from pelstream.timing import cadence
from pelstream.timing.times import Timed

log = logging.getLogger(__name__)
Item = TypeVar("Item")

LONGEST_HOLD = Fraction(3, 10)  # seconds; a picture that stays longer is a real pause
# Seconds of input that bear on a picture's time, and on the times of the eight that retiming looks at.
CONTEXT = 2 * LONGEST_HOLD + (cadence.REACH + 8) * cadence.LONGEST_STEP

AROUND = 8  # frames on either side whose motion a repeat is judged against
NOISE_PEAK = 10.0  # grey levels by which coding a picture again may change a block
REPEAT_PEAK, REPEAT_MEAN = 0.25, 0.45  # shares of the change around it that a repeat stays under
SAMPLE = 4 * AROUND  # changes by which a cadence is judged steady
WATCHED, WATCHED_MOVING = 1000, 100  # frames, in all and with motion, in which to look for repeats unasked


class Change(NamedTuple):
    """From one frame to the next, in grey levels."""

    mean: float
    peak: float  # of the blocks' means
    same: bool = False  # coding one picture twice would change it as much


UNKNOWN = Change(math.inf, math.inf)  # a stream's first frame
Meter = Callable[[Item], Change]  # takes a stream's frames in turn


def _jumps(changes: Iterable[Change]) -> bool:
    """Whether mere noise gives way at once to a far larger change. Live action picks up by degrees."""
    for quiet, following in pairwise(changes):
        if quiet.peak >= NOISE_PEAK:
            break
        if quiet.peak < REPEAT_PEAK * following.peak and quiet.mean < REPEAT_MEAN * following.mean:
            return True
    return False


def _is_lull(own: Change, before: Iterable[Change], after: Iterable[Change]) -> bool:
    """Whether a frame changed by no more than noise, and by far less than those on both sides did."""
    sides = [[own, *reversed(list(before))], [own, *after]]
    # Near an end of the stream, all of one side may be repeats too.
    sides = [
        side for side in sides if len(side) > AROUND or any(each.peak >= NOISE_PEAK for each in side)
    ] or sides
    return all(
        _jumps(side)
        and own.peak < REPEAT_PEAK * max(each.peak for each in side)
        and own.mean < REPEAT_MEAN * max(each.mean for each in side)
        for side in sides
    )


def _judged(frames: Iterable[Timed[Item]], meter: Meter[Item]) -> Iterator[tuple[Timed[Item], bool]]:
    """Each frame, and whether it repeats the last."""
    behind: deque[Change] = deque(maxlen=AROUND)
    waiting: deque[tuple[Timed[Item], Change]] = deque()
    for frame in chain(frames, [None]):
        if frame:
            waiting.append((frame, meter(frame.item)))
        while waiting:
            first, change = waiting[0]
            if frame and not change.same and change.peak < NOISE_PEAK and len(waiting) <= AROUND:
                break  # only a doubtful frame waits for those after it
            waiting.popleft()
            yield first, change.same or _is_lull(change, behind, (each for _, each in waiting))
            if change is not UNKNOWN:
                behind.append(change)


def _distinct(frames: Iterable[Timed[Item]], meter: Meter[Item]) -> Iterator[Timed[Item]]:
    held: Timed[Item] | None = None
    repeat, since = None, Fraction(0)
    for frame, repeats in _judged(frames, meter):
        if not repeats or frame.cut:
            since = frame.time
        elif frame.end - since <= LONGEST_HOLD:
            repeat = frame
            continue
        if held:
            yield held
        held, repeat = frame, None
    if held:  # the stream ends where it did
        yield replace(held, end=(repeat or held).end)


def drop_repeats(
    frames: Iterable[Timed[Item]], meter: Meter[Item], rate: Fraction, origin: Fraction
) -> Iterator[Timed[Item]]:
    """Take frames at about `rate`. If repeats keep a cadence, the rest are spaced evenly from `origin`."""
    for frame, time, _ in cadence.even_out(_distinct(frames, meter), 1 / rate, origin):
        yield replace(frame, time=time, end=max(frame.end, time + 1 / (2 * rate)))


def is_steady(changes: list[Change]) -> bool:
    """Whether frames repeat regularly among frames that move."""
    moved = [
        at
        for at, change in enumerate(changes)
        if not _is_lull(change, changes[max(at - AROUND, 0) : at], changes[at + 1 : at + 1 + AROUND])
    ]
    steps = [later - earlier for earlier, later in pairwise(moved)]
    return len(steps) >= 4 and (min(steps) > 1 or cadence.find_cycle(steps) is not None)


def watch_for_repeats(frames: Iterable[Timed[Item]], meter: Meter[Item]) -> Iterator[Timed[Item]]:
    """Pass frames on at once, and suggest --dedup if the first ones repeat in a steady cadence."""
    stream, moving = iter(frames), 0
    changes: deque[Change] = deque(maxlen=SAMPLE)
    for number, frame in enumerate(islice(stream, WATCHED)):
        if (change := meter(frame.item)) is not UNKNOWN:
            changes.append(change)
            moving += change.peak > NOISE_PEAK
        yield frame
        if number % AROUND == 0 and len(changes) >= 2 * AROUND and is_steady(list(changes)):
            log.info("frames repeat in a steady cadence, so motion will stutter; add --dedup")
            break
        if moving > WATCHED_MOVING:
            break
    yield from stream
