"""How the input's clock maps to the output's, for everything that travels beside the video."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from pelstream.compute.arrays import Array
from pelstream.media.read.timestamps import CLOCK_JUMP
from pelstream.timing.ramp import Ramp

LEAST_FADE = 0.005  # seconds; a shorter one clicks
BACKWARD_JUMP = Fraction(1, 2)  # seconds; less is jitter


@dataclass(frozen=True)
class Retiming:
    """Times are the input's. Only what lies from `start` to `end` is kept."""

    zero: Fraction  # becomes the output's time 0
    slowdown: Fraction = Fraction(1)
    start: Fraction | None = None
    end: Fraction | None = None
    ramp: Ramp = Ramp()

    def __call__(self, time: Fraction) -> Fraction:
        return (self.ramp(time) - self.ramp(self.zero)) * self.slowdown

    def inverse(self, shown: Fraction) -> Fraction:
        return self.ramp.inverse(self.ramp(self.zero) + shown / self.slowdown)

    def loudness(self, shown: Array) -> Array | float:
        """At times of the output. Sound fades as a freeze glides in, and is silent while it holds."""
        gain: Array | float = 1.0
        for stop in self.ramp.stops:
            slows, stands, sets_off, runs = (
                float((each - self.ramp(self.zero)) * self.slowdown) for each in stop
            )
            corners = min(slows, stands - LEAST_FADE), stands, sets_off, max(runs, sets_off + LEAST_FADE)
            if corners[0] < shown[-1] and shown[0] < corners[-1]:
                gain = gain * np.interp(shown, corners, (1, 0, 0, 1))
        return gain

    def clip(self, start: Fraction, end: Fraction) -> tuple[Fraction, Fraction] | None:
        """The output times of the part of an interval that is kept."""
        start = start if self.start is None else max(start, self.start)
        end = end if self.end is None else min(end, self.end)
        return (self(start), self(end)) if start < end else None


class Continuity:
    """Closes the jumps in one track's clock, as the video's are closed."""

    def __init__(self, start: Fraction) -> None:
        self._start = start
        self._shift = Fraction(0)
        self._expected: Fraction | None = None

    def place(self, time: Fraction | None, duration: Fraction) -> Fraction:
        if time is None:
            time = self._start if self._expected is None else self._expected
        else:
            time += self._shift
            if self._expected is not None and not -BACKWARD_JUMP < time - self._expected < CLOCK_JUMP:
                self._shift += self._expected - time
                time = self._expected
        self._expected = time + duration
        return time
