"""Drop repeated frames, so that the motion which follows them spreads over their time."""

import logging
import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import chain, islice, pairwise
from typing import Generic, NamedTuple, TypeVar

from pelstream.timing import cadence
from pelstream.timing.times import Timed

log = logging.getLogger(__name__)
Item = TypeVar("Item")

LONGEST_HOLD = Fraction(3, 10)  # seconds; a picture that stays longer is a real pause,
# unless three pictures in a row stay equally long. To know that, frames must wait, so this has a limit too.
STEADY_HOLDS, LONGEST_STEADY_HOLD = 3, Fraction(2)
CONTEXT = (STEADY_HOLDS + 1) * LONGEST_STEADY_HOLD  # seconds of input that bear on a picture's time

AROUND = 8  # frames on either side whose motion a repeat is judged against
NOISE_PEAK = 10.0  # grey levels by which coding a picture again may change a block
DUST = 0.003  # the share of the blocks that specks on a film may change by more
# Shares of the peak and the mean change around it that a repeat stays under. The second is for grain.
REPEAT_SHARES = (0.25, 0.45), (0.15, 1.0)
SAMPLE = 4 * AROUND  # changes by which a cadence is judged steady
WATCHED, WATCHED_MOVING = 1000, 100  # frames, in all and with motion, in which to look for repeats unasked


class Change(NamedTuple):
    """From one frame to the next, in grey levels, once any flicker is taken out."""

    mean: float
    peak: float  # of the blocks' means
    same: bool = False  # coding one picture twice would change it as much
    area: float = 1.0  # the share of the blocks that change by NOISE_PEAK or more

    @property
    def is_slight(self) -> bool:
        """Whether it could be mere noise or dust."""
        return self.peak < NOISE_PEAK or self.area < DUST


UNKNOWN = Change(math.inf, math.inf)  # a stream's first frame
Meter = Callable[[Item], Change]  # takes a stream's frames in turn


def _is_far_less(own: Change, peak: float, mean: float) -> bool:
    return any(own.peak < of_peak * peak and own.mean < of_mean * mean for of_peak, of_mean in REPEAT_SHARES)


def _jumps(changes: Iterable[Change]) -> bool:
    """Whether mere noise gives way at once to a far larger change. Live action picks up by degrees."""
    for quiet, following in pairwise(changes):
        if not quiet.is_slight:
            break
        if _is_far_less(quiet, following.peak, following.mean):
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
        _jumps(side) and _is_far_less(own, max(each.peak for each in side), max(each.mean for each in side))
        for side in sides
    )


def judged(frames: Iterable[Timed[Item]], meter: Meter[Item]) -> Iterator[tuple[Timed[Item], bool]]:
    """Each frame, and whether it repeats the last."""
    behind: deque[Change] = deque(maxlen=AROUND)
    waiting: deque[tuple[Timed[Item], Change]] = deque()
    for frame in chain(frames, [None]):
        if frame:
            waiting.append((frame, meter(frame.item)))
        while waiting:
            first, change = waiting[0]
            if frame and not change.same and change.is_slight and len(waiting) <= AROUND:
                break  # only a doubtful frame waits for those after it
            waiting.popleft()
            yield first, change.same or _is_lull(change, behind, (each for _, each in waiting))
            if change is not UNKNOWN:
                behind.append(change)


class _Hold(NamedTuple, Generic[Item]):
    """A picture and its repeats."""

    first: Timed[Item]
    last: Timed[Item]
    is_new: bool = True  # or else it is one frame of a pause that is too long for any cadence

    @property
    def length(self) -> Fraction:
        return self.last.end - self.first.time

    @property
    def is_doubtful(self) -> bool:
        return self.is_new and LONGEST_HOLD < self.length <= LONGEST_STEADY_HOLD


def _holds(frames: Iterable[Timed[Item]], meter: Meter[Item]) -> Iterator[_Hold[Item]]:
    hold: _Hold[Item] | None = None
    for frame, repeats in judged(frames, meter):
        repeats &= not frame.cut
        if hold and repeats and hold.is_new and hold.length <= LONGEST_STEADY_HOLD:
            hold = hold._replace(last=frame)
            continue
        if hold:
            yield hold
        hold = _Hold(frame, frame, not (hold and repeats))
    if hold:
        yield hold


def _in_cadence(holds: Sequence[_Hold[Item]], at: int, slack: Fraction) -> bool:
    for start in range(max(at + 1 - STEADY_HOLDS, 0), at + 1):
        lengths = [each.length for each in holds[start : start + STEADY_HOLDS] if each.is_new]
        if len(lengths) == STEADY_HOLDS and max(lengths) - min(lengths) < slack:
            return True
    return False


def _distinct(frames: Iterable[Timed[Item]], meter: Meter[Item], rate: Fraction) -> Iterator[Timed[Item]]:
    """The first frame of each hold, and the last of each pause."""
    behind: deque[_Hold[Item]] = deque(maxlen=STEADY_HOLDS - 1)
    waiting: deque[_Hold[Item]] = deque()
    missing = Fraction(0)
    for following in chain(_holds(frames, meter), [None]):
        waiting += [following] if following else []
        while waiting and not (following and waiting[0].is_doubtful and len(waiting) < STEADY_HOLDS):
            hold = waiting[0]
            steady = hold.is_doubtful and _in_cadence([*behind, *waiting], len(behind), Fraction(3, 2) / rate)
            first = replace(hold.first, missing=hold.first.missing + missing) if missing else hold.first
            if hold.length <= LONGEST_HOLD or steady or hold.first is hold.last:
                yield replace(first, end=hold.last.end)
            else:
                yield from (first, hold.last)
            missing = hold.last.time - hold.first.time if steady else Fraction(0)
            behind.append(waiting.popleft())


def drop_repeats(
    frames: Iterable[Timed[Item]], meter: Meter[Item], rate: Fraction, origin: Fraction
) -> Iterator[Timed[Item]]:
    """Take frames at about `rate`. If repeats keep a cadence, the rest are spaced evenly from `origin`."""
    for frame, time, _ in cadence.even_out(_distinct(frames, meter, rate), 1 / rate, origin):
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
    """Pass frames on at once, and suggest --animation if the first ones repeat in a steady cadence."""
    stream, moving = iter(frames), 0
    changes: deque[Change] = deque(maxlen=SAMPLE)
    for number, frame in enumerate(islice(stream, WATCHED)):
        if (change := meter(frame.item)) is not UNKNOWN:
            changes.append(change)
            moving += change.peak > NOISE_PEAK
        yield frame
        if number % AROUND == 0 and len(changes) >= 2 * AROUND and is_steady(list(changes)):
            log.info("frames repeat in a steady cadence, so motion will stutter; add --animation")
            break
        if moving > WATCHED_MOVING:
            break
    yield from stream
