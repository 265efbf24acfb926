"""Rates, moments, and what the user asks of an output's timeline. Time is always a Fraction."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import Any, Generic, TypeVar

from pelstream.errors import PelstreamError, UsageError
from pelstream.limits import MAX_RATE
from pelstream.timing.ramp import Part

Item = TypeVar("Item", covariant=True)
Other = TypeVar("Other")
Number = Fraction | int | float | str

ROUNDING = Fraction(1, 1000)  # Matroska and FLV store whole milliseconds
NTSC_RATES = tuple(Fraction(rate * 1000, 1001) for rate in (24, 30, 48, 60, 120, 240))
EASE, MAX_EASE = Fraction(2, 5), 60  # seconds

FOR_EVER = Fraction(10**10)  # seconds: where a part ends that runs to the end


@dataclass(frozen=True)
class Timed(Generic[Item]):
    """Something shown from `time` until the next one, or, if it is the last, until `end`."""

    item: Item
    time: Fraction
    end: Fraction
    cut: bool = False  # it begins a shot, however it looks
    missing: Fraction = Fraction(0)  # seconds of frames that were thrown away just before it
    stands_in: Fraction = Fraction(0)  # for so many of those seconds, if a cut lies among them
    joined: bool = False  # it goes on with its shot, however it looks

    @property
    def known_cut(self) -> bool | None:
        """None leaves it to the pictures."""
        return False if self.joined else self.cut or None

    def holding(self, item: Other) -> "Timed[Other]":
        return Timed(item, self.time, self.end, self.cut, self.missing, self.stands_in, self.joined)


def as_fraction(ratio: Any) -> Fraction | None:
    """PyAV gives Fractions and None up to version 18, and then a type of its own in which 0 is unknown."""
    return Fraction(ratio.numerator, ratio.denominator) if ratio else None


def standard_rate(rate: Fraction) -> Fraction:
    """Recognise an NTSC rate that was rounded, such as 59.94 or 23.98."""
    return next((ntsc for ntsc in NTSC_RATES if abs(rate - ntsc) < Fraction(1, 200)), rate)


def clock_time(seconds: Fraction) -> str:
    minutes, milliseconds = divmod(max(round(seconds * 1000), 0), 60_000)
    return f"{minutes // 60}:{minutes % 60:02d}:{milliseconds / 1000:06.3f}"


def dropped_labels(rate: Fraction) -> int:
    """How many labels drop-frame timecode skips in nine minutes of ten (SMPTE ST 12-1)."""
    return round(rate) // 15 if rate in NTSC_RATES and round(rate) % 30 == 0 else 0


@dataclass(frozen=True)
class Timecode:
    """A frame's label. Only a video's rate makes it a time."""

    minutes: int
    seconds: int
    frames: int
    drops: bool = False

    def count(self, rate: Fraction) -> int:
        """The frames since 00:00:00:00."""
        dropped = dropped_labels(rate) * (self.minutes - self.minutes // 10) if self.drops else 0
        return (60 * self.minutes + self.seconds) * round(rate) + self.frames - dropped

    def check(self, rate: Fraction, label: str) -> None:
        if self.frames >= round(rate):
            raise UsageError(f"{label} has no frame {self}: it has {float(rate):g} a second")

    def __str__(self) -> str:
        clock = f"{self.minutes // 60:02d}:{self.minutes % 60:02d}:{self.seconds:02d}"
        return f"{clock}{';' if self.drops else ':'}{self.frames:02d}"


Moment = Fraction | Timecode  # the first is seconds from the input's beginning
InSeconds = Callable[[Any], Fraction]  # what a `Moment` is in some input


@dataclass(frozen=True)
class Span:
    """A part of the input."""

    start: Moment | None = None
    end: Moment | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.start, Timecode) and not isinstance(self.end, Timecode):
            self.on(Fraction)

    def on(self, seconds: InSeconds) -> tuple[Fraction, Fraction | None]:
        start, end = seconds(self.start or Fraction(0)), None if self.end is None else seconds(self.end)
        if end is not None and end <= start:
            raise UsageError("the end must come after the start")
        return start, end


@dataclass(frozen=True)
class SpeedPart:
    """A `Part` as it was asked for. With no `end`, it runs to the input's."""

    start: Moment
    end: Moment | None
    speed: Fraction

    @property
    def is_in_seconds(self) -> bool:
        return not isinstance(self.start, Timecode) and not isinstance(self.end, Timecode)

    def on(self, seconds: InSeconds) -> Part:
        part = Part(seconds(self.start), FOR_EVER if self.end is None else seconds(self.end), self.speed)
        if part.end <= part.start:
            raise UsageError(f"--speed {self} is reversed or empty: it must end after it starts")
        return part

    def __str__(self) -> str:
        start, end, speed = (
            f"{float(each):.10g}" if isinstance(each, Fraction) else each
            for each in (self.start, self.end, self.speed)
        )
        return f"{start}-{end or 'end'}={speed}"


@dataclass(frozen=True)
class Freeze:
    at: Moment
    hold: Fraction  # seconds of the output

    def __str__(self) -> str:
        at = f"{float(self.at):.10g}" if isinstance(self.at, Fraction) else self.at
        return f"{at}={float(self.hold):.10g}s"


def in_order(parts: Iterable[Part]) -> list[Part]:
    ordered = sorted(parts)
    for one, other in pairwise(ordered):
        if other.start < one.end:
            raise UsageError(
                f"the parts of --speed from {clock_time(one.start)} and {clock_time(other.start)} overlap"
            )
    return ordered


@dataclass(frozen=True)
class Pace:
    """The rate and speed asked for. With nothing asked, the rate doubles."""

    factor: Fraction | None = None
    fps: Fraction | None = None
    slowdown: Fraction = Fraction(1)
    dedup: bool = False
    parts: tuple[SpeedPart, ...] = ()
    ease: Fraction = EASE
    shutter: Fraction = Fraction(0)  # degrees
    exposure: Fraction = Fraction(0)  # or seconds of the output
    loop: bool = False
    end_on_last: bool = False  # the last picture is not held
    freezes: tuple[Freeze, ...] = ()
    duration: Fraction | None = None  # of the output, which then decides the slowdown
    mends: bool = False  # only bad frames are to be made, so each field stays a picture

    def angle(self, rate: Fraction) -> Fraction:
        """The shutter's degrees, at the output's `rate`."""
        if self.exposure * rate > 1:
            raise UsageError(
                f"--shutter {self.exposure} s is longer than a frame at {float(rate):g} a second"
            )
        return self.shutter or 360 * self.exposure * rate

    def rate(self, input_rate: Fraction, interlaced: bool = False) -> Fraction:
        """The output's frame rate."""
        rate = self.fps or input_rate * (2 if self.mends and interlaced else self.factor or 2)
        if rate > MAX_RATE:
            raise PelstreamError(
                f"the output would have {float(rate):g} frames a second; the limit is {MAX_RATE}"
            )
        return rate.limit_denominator(100_000)  # containers store 32-bit ratios
