"""Space pictures evenly that were taken evenly, and then stored at a rate that is no multiple of theirs."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import accumulate, chain, takewhile
from typing import NamedTuple, TypeVar

from pelstream.timing.times import Timed

Item = TypeVar("Item")

REACH = 16  # pictures on either side that are looked at
LONGEST_STEP = Fraction(7, 50)  # seconds: animation on threes, with room for rounding
LONGEST_CYCLE = 12  # pictures
IRREGULAR = 0.3  # the share of steps that edits may put out of turn
COARSEST_GRID = Fraction(1, 20)  # seconds; a picture is never moved further to fall on an output frame
OFF_GRID = Fraction(3, 10)  # of a unit


class Cycle(NamedTuple):
    length: int  # pictures
    units: int


def find_cycle(steps: list[int]) -> Cycle | None:
    """The shortest pattern of two neighbouring lengths that the steps repeat."""
    if len(set(steps)) < 2:
        return None
    best, least = None, IRREGULAR
    for length in range(2, min(LONGEST_CYCLE, (len(steps) - 1) // 2) + 1):
        kept = [step for step, later in zip(steps, steps[length:], strict=False) if step == later]
        broken = 1 - len(kept) / (len(steps) - length) + length / 1000
        if kept and max(kept) - min(kept) == 1 and broken < least:
            rarer = min(kept.count(min(kept)), kept.count(max(kept)))
            sums = sorted(sum(steps[at : at + length]) for at in range(len(steps) - length + 1))
            units = sums[len(sums) // 2]
            # Or it may be frames that were dropped by chance, or a run on ones and then one on twos.
            if rarer >= 2 and units % length:
                best, least = Cycle(length, units), broken
    return best


def _shift(steps: list[int], at: int, length: int) -> Fraction:
    """How many units picture `at` must move to lie on the line through the cycles around it.

    A triangular mean over two cycles is exact where they repeat, and spreads an edit's odd step.
    The line is lowered to the earliest picture of a cycle, as none is shown before it is taken.
    """

    def step(index: int) -> int:
        if 0 <= index < len(steps):
            return steps[index]
        return step(index + length if index < 0 else index - length)

    ahead = behind = weighted = 0
    for distance in range(1, length):
        ahead, behind = ahead + step(at + distance - 1), behind + step(at - distance)
        weighted += (length - distance) * (ahead - behind)
    return Fraction(weighted, length**2) - Fraction(length - 1, 2 * length)


def _line(steps: list[int]) -> tuple[Fraction, Fraction] | None:
    """The simplest period from which the steps could have been rounded, and the earliest start that fits."""
    rarer, places = min(map(steps.count, {min(steps), max(steps)})), list(accumulate(steps, initial=0))
    if len(set(steps)) == 1:
        return Fraction(steps[0]), Fraction(0)
    for length in range(2, min(LONGEST_CYCLE, len(steps) // 2) + 1 if rarer >= 2 else 0):
        units = round(length * places[-1] / len(steps))
        offsets = [length * place - units * index for index, place in enumerate(places)]
        if units % length and max(offsets) - min(offsets) <= length:
            return Fraction(units, length), Fraction(min(offsets), length)
    return None


def _steady_shift(steps: list[int], at: int) -> tuple[Fraction, Fraction, Fraction] | None:
    """The period around picture `at`, its shift onto that line, and from 0 to 1 how far off any edit is."""
    for reach in range(REACH, REACH // 2, -1):
        start = max(at - reach, 1)  # the stream may begin partway through a picture's stay
        if len(near := steps[start : at + reach]) >= 4 and (line := _line(near)):
            period, offset = line
            shift = offset + (at - start) * period + sum(steps[:start]) - sum(steps[:at])
            return period, shift, Fraction(2 * reach - REACH, REACH)
    return None


def _grid(period: Fraction) -> Fraction:
    return period / math.ceil(period / COARSEST_GRID)


def even_out(
    pictures: Iterable[Timed[Item]], unit: Fraction, origin: Fraction | None = None
) -> Iterator[tuple[Timed[Item], Fraction, Fraction | None]]:
    """Take pictures that lie whole `unit`s apart. Give each with its true time, and any cadence's period.

    Given an `origin`, a steady cadence is put off until its pictures fall whole periods after that.
    """
    waiting: deque[Timed[Item]] = deque()
    ahead: deque[int] = deque()  # the steps between those waiting; 0 for one that no cadence has
    behind: deque[int] = deque(maxlen=REACH)
    last = None
    for following in chain(pictures, [None]):
        if following:
            if waiting:
                gap = following.time - waiting[-1].time
                units = round(gap / unit)
                ahead.append(units if gap <= LONGEST_STEP and abs(gap / unit - units) < OFF_GRID else 0)
            waiting.append(following)
        while waiting and (not following or len(ahead) >= REACH or 0 in ahead):
            picture, earlier = waiting.popleft(), list(takewhile(bool, reversed(behind)))[::-1]
            steps, time, period = earlier + list(takewhile(bool, ahead)), picture.time, None
            if cycle := find_cycle(steps):
                period = unit * cycle.units / cycle.length
                time += unit * _shift(steps, len(earlier), cycle.length)
                time += 0 if origin is None else _grid(period) / 2  # as it would be put off, on average
            if origin is not None and (steady := _steady_shift(steps, len(earlier))):
                grid = _grid(unit * steady[0])
                exact = origin + grid * math.ceil((picture.time + unit * steady[1] - origin) / grid)
                time += steady[2] * (exact - time)
            last = time = min(time, picture.time) if last is None else max(time, last + unit / 4)
            yield picture, time, period
            if ahead:
                behind.append(ahead.popleft())
