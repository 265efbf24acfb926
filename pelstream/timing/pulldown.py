"""Give film's frames their even times back, after pulldown has spread four of them over five."""

import math
import statistics
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import groupby
from typing import TypeVar

from pelstream.timing.cadence import even_out
from pelstream.timing.repeats import NOISE_PEAK, Change, Meter
from pelstream.timing.scan import CYCLE
from pelstream.timing.times import Timed

Item = TypeVar("Item")

MOVED = 0.5  # of a cycle's usual change; a frame that differs by more from the last is no repeat


def undo_soft(
    frames: Iterable[Timed[Item]], field: Fraction, rate: Fraction, origin: Fraction
) -> Iterator[Timed[Item]]:
    """For frames that are stored once each, and last three and two fields in turn."""
    last = None
    for frame, time, period in even_out(frames, field):
        if period == 1 / rate:  # onto the output's own grid, so that the frame passes through unchanged
            time = origin + round((time - origin) * rate) / rate
        last = time = time if last is None else max(time, last + field)
        yield Timed(frame.item, time, time + frame.end - frame.time)


def undo_hard(
    frames: Iterable[Timed[Item]], meter: Meter[Item], rate: Fraction, origin: Fraction
) -> Iterator[Timed[Item]]:
    """For frames at `rate` whose fields have been matched, which leaves one in five a repeat.

    Cycles are counted from `origin`, so that a segment finds those of a single pass.
    """

    def number(frame: Timed[Item]) -> int:
        return round((frame.time - origin) * rate)

    for cycle, members in groupby(frames, lambda frame: number(frame) // CYCLE):
        group = list(members)
        changes = [meter(frame.item) for frame in group]
        repeat = _repeat_among(changes) if len(group) > 1 else None
        places = [number(frame) % CYCLE for frame in group]
        if (repeat is None and places[-1] == CYCLE - 1) or len(set(places)) < len(places):
            yield from group  # true video among the film
            continue
        end = group[-1].end
        for index, (frame, place) in enumerate(zip(group, places, strict=True)):
            if index != repeat:
                place -= repeat is not None and index > repeat
                time = origin + (cycle + Fraction(place, CYCLE - 1)) * CYCLE / rate
                yield Timed(frame.item, time, max(end, time + 1 / rate / CYCLE))


def _repeat_among(changes: list[Change]) -> int | None:
    least = min(changes, key=lambda change: change.mean)
    usual = statistics.median_high(change.mean for change in changes)
    moved = least.peak > NOISE_PEAK and least.mean > MOVED * usual
    return None if moved or math.isinf(least.mean) else changes.index(least)
