"""Rates, moments, and what the user asks of an output's timeline. Time is always a Fraction."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import Any, Generic, TypeVar

from pelstream.errors import PelstreamError, UsageError
from pelstream.limits import MAX_FACTOR, MAX_RATE, MAX_SLOWDOWN
from pelstream.ramp import Part

Item = TypeVar("Item", covariant=True)
Number = Fraction | int | float | str

ROUNDING = Fraction(1, 1000)  # Matroska and FLV store whole milliseconds
NTSC_RATES = tuple(Fraction(rate * 1000, 1001) for rate in (24, 30, 48, 60, 120, 240))
MIN_VALUE = Fraction(1, 1000)  # of a rate, a factor or a slowdown
EASE, MAX_EASE = Fraction(2, 5), 60  # seconds

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d{1,2})?|\d+/0*[1-9]\d*", re.IGNORECASE)
_MOMENT = re.compile(r"(\d+:){0,2}(\d+\.?\d*|\.\d+)")


@dataclass(frozen=True)
class Timed(Generic[Item]):
    """Something shown from `time` until the next one, or, if it is the last, until `end`."""

    item: Item
    time: Fraction
    end: Fraction


def positive(value: Number, name: str, limit: int) -> Fraction:
    """Read a number such as 2, 2.5 or 60000/1001 exactly."""
    text = str(value).strip()
    if not _NUMBER.fullmatch(text) or Fraction(text) <= 0:
        raise UsageError(f"{name} must be a positive number, not {text!r}")
    number = Fraction(text).limit_denominator(100_000)
    if not MIN_VALUE <= number <= limit:
        raise UsageError(f"{name} must be from {float(MIN_VALUE)} to {limit}, not {text}")
    return number


def as_fraction(ratio: Any) -> Fraction | None:
    """PyAV gives Fractions and None up to version 18, and then a type of its own in which 0 is unknown."""
    return Fraction(ratio.numerator, ratio.denominator) if ratio else None


def standard_rate(rate: Fraction) -> Fraction:
    """Recognise an NTSC rate that was rounded, such as 59.94 or 23.98."""
    return next((ntsc for ntsc in NTSC_RATES if abs(rate - ntsc) < Fraction(1, 200)), rate)


def parse_rate(value: Number, name: str) -> Fraction:
    return standard_rate(positive(value, name, MAX_RATE))


def moment_text(moment: Number) -> str:
    """A time as the command line takes it."""
    return moment if isinstance(moment, str) else f"{float(moment):.9f}".rstrip("0").rstrip(".")


def parse_moment(moment: Number, name: str) -> Fraction:
    """Read seconds, m:s or h:m:s."""
    text = moment_text(moment)
    if not _MOMENT.fullmatch(text.strip()):
        raise UsageError(f"{name} must be seconds or h:m:s, such as 75.5 or 0:01:15.5, not {text!r}")
    return sum(
        (Fraction(part) * 60**place for place, part in enumerate(reversed(text.strip().split(":")))),
        Fraction(0),
    )


def parse_parts(texts: Iterable[str]) -> tuple[Part, ...]:
    """Read each FROM-TO=X, and put them in order."""
    parts = []
    for text in texts:
        if not (found := re.fullmatch(r"([^-=]+)-([^-=]+)=(.+)", text)):
            raise UsageError(f"--speed is FROM-TO=X, such as 0:05-0:08=0.25, not {text!r}")
        start, end = (parse_moment(each, "a time of --speed") for each in found.groups()[:2])
        if end <= start:
            raise UsageError(f"--speed {text} is reversed or empty: it must end after it starts")
        parts.append((Part(start, end, positive(found[3], "a speed", MAX_SLOWDOWN)), text))
    for (one, text), (other, following) in pairwise(sorted(parts)):
        if other.start < one.end:
            raise UsageError(f"--speed {text} and {following} overlap")
    return tuple(part for part, _ in sorted(parts))


def from_zero(value: Number, name: str, limit: int) -> Fraction:
    text = str(value).strip()
    if not _NUMBER.fullmatch(text) or not 0 <= Fraction(text) <= limit:
        raise UsageError(f"{name} must be a number from 0 to {limit}, not {text!r}")
    return Fraction(text).limit_denominator(100_000)


def clock_time(seconds: Fraction) -> str:
    minutes, milliseconds = divmod(max(round(seconds * 1000), 0), 60_000)
    return f"{minutes // 60}:{minutes % 60:02d}:{milliseconds / 1000:06.3f}"


@dataclass(frozen=True)
class Span:
    """A part of the input, in seconds from its beginning."""

    start: Fraction | None = None
    end: Fraction | None = None

    def __post_init__(self) -> None:
        if self.end is not None and self.end <= (self.start or 0):
            raise UsageError("the end must come after the start")


@dataclass(frozen=True)
class Pace:
    """The rate and speed asked for. With nothing asked, the rate doubles."""

    factor: Fraction | None = None
    fps: Fraction | None = None
    slowdown: Fraction = Fraction(1)
    dedup: bool = False
    parts: tuple[Part, ...] = ()
    ease: Fraction = EASE
    shutter: Fraction = Fraction(0)  # degrees
    loop: bool = False

    @classmethod
    def parse(
        cls,
        factor: Number | None,
        fps: Number | None,
        slowdown: Number | None,
        dedup: bool,
        parts: tuple[Part, ...] = (),
    ) -> "Pace":
        if factor is not None and fps is not None:
            raise UsageError("give a factor or an fps, not both")
        if factor is None and fps is None:
            factor = 2 if slowdown is None and not parts else 1  # slow motion keeps the input's rate
        return cls(
            None if factor is None else positive(factor, "factor", MAX_FACTOR),
            None if fps is None else parse_rate(fps, "fps"),
            Fraction(1) if slowdown is None else positive(slowdown, "slowdown", MAX_SLOWDOWN),
            dedup,
            parts,
        )

    def rate(self, input_rate: Fraction) -> Fraction:
        """The output's frame rate."""
        rate = self.fps or input_rate * (self.factor or 2)
        if rate > MAX_RATE:
            raise PelstreamError(
                f"the output would have {float(rate):g} frames a second; the limit is {MAX_RATE}"
            )
        return rate.limit_denominator(100_000)  # containers store 32-bit ratios
