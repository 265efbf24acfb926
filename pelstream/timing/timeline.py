"""Which new frames exist, and where each falls between the input's frames."""

import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from pelstream.timing.ramp import Ramp
from pelstream.timing.times import ROUNDING

ALL_TICKS = range(sys.maxsize)


@dataclass(frozen=True)
class Timeline:
    """Output frame k shows the input at time `origin` + k * `step`, on the clock that `ramp` makes."""

    origin: Fraction
    step: Fraction
    ramp: Ramp = Ramp()

    def time(self, tick: int | Fraction) -> Fraction:
        return self.ramp.inverse(self._zero + tick * self.step)

    @cached_property
    def _zero(self) -> Fraction:
        return self.ramp(self.origin)

    @cached_property
    def tolerance(self) -> Fraction:
        """An output frame this near an input frame is that frame: timestamps are often rounded."""
        return min(ROUNDING, self.step * self.ramp.slowest / 4)

    def first_from(self, time: Fraction) -> int:
        """The first output frame at or after `time`."""
        return max(-((self._zero - self.ramp(time - self.tolerance)) // self.step), 0)

    def between(self, start: Fraction, end: Fraction, wanted: range) -> Iterator[tuple[int, Fraction]]:
        """The `wanted` output frames from `start` up to `end`, each with its phase from 0 up to 1."""
        for tick in range(max(self.first_from(start), wanted.start), min(self.first_from(end), wanted.stop)):
            yield tick, self._phase(tick, start, end)

    def middle(self, start: Fraction, end: Fraction) -> int:
        """The output frame between two times that is nearest their middle."""
        nearest = round((self.ramp((start + end) / 2) - self._zero) / self.step)
        return min(nearest, self.first_from(end) - 1)

    def locate(self, tick: int, rate: Fraction) -> tuple[int, Fraction]:
        """The input frame that an output frame follows, and its phase, if the input has a constant `rate`."""
        index = math.floor((self.time(tick) + self.tolerance - self.origin) * rate)
        return index, self._phase(tick, self.origin + index / rate, self.origin + (index + 1) / rate)

    def _phase(self, tick: int, start: Fraction, end: Fraction) -> Fraction:
        elapsed = self.time(tick) - start
        return Fraction(0) if elapsed <= self.tolerance else elapsed / (end - start)


def longest_interval(rate: Fraction) -> Fraction:
    """A longer wait between frames is a gap, across which the picture is held."""
    return max(Fraction(1, 2), 4 / rate)
