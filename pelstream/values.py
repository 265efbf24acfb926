"""Read values as people type them. Each kind has one parser, for every command and every keyword.

A parser takes a number or text, and the option's `name` for its message.
"""

import math
import re
from collections.abc import Iterable
from fractions import Fraction
from numbers import Real

from pelstream.errors import UsageError
from pelstream.limits import MAX_FACTOR, MAX_RATE, MAX_SLOWDOWN
from pelstream.timing.times import Freeze, Moment, SpeedPart, Timecode, standard_rate

MIN_VALUE = Fraction(1, 1000)  # of a rate, a factor or a slowdown
LONGEST, MAX_HOLD = 10**9, 3600  # seconds
LEAST_BARE_BITS, MOST_BITS = 100_000, 2 * 10**9  # a smaller number with no unit is more likely kilobits
TIMES = "x", "\N{MULTIPLICATION SIGN}"

_DECIMAL = r"(?:\d{1,30}[.,]?\d{0,30}|[.,]\d{1,30})"
_NUMBER = re.compile(rf"[-+]?{_DECIMAL}(e[-+]?\d{{1,2}})?")
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")
_CLOCK = re.compile(rf"(\d{{1,9}}:){{1,2}}{_DECIMAL}")
_TIMECODE = re.compile(r"(\d{1,3})[:;](\d\d?)[:;](\d\d?)([:;])(\d{1,3})")
_SECONDS = {"h": Fraction(3600), "m": Fraction(60), "s": Fraction(1), "ms": Fraction(1, 1000)}
_UNITS = {"h": "h|hrs?|hours?", "m": "m|mins?|minutes?", "s": "s|secs?|seconds?", "ms": "ms"}
_SPELT = re.compile("".join(rf"(?:(?P<{unit}>{_DECIMAL}) ?(?:{names}) ?)?" for unit, names in _UNITS.items()))
_BIT_UNITS = {"k": 10**3, "m": 10**6, "g": 10**9}
_PER_SECOND = "fps", "hz", "p"
_NAMED_SIZES = {
    "qcif": (176, 144),
    "cif": (352, 288),
    "vga": (640, 480),
    "720p": (1280, 720),
    "1080p": (1920, 1080),
    "2160p": (3840, 2160),
    "4k": (3840, 2160),
}


def text(value: object) -> str:
    """In lower case, with plain spaces."""
    return " ".join(str(value).lower().split())


def _without(typed: str, units: Iterable[str]) -> str:
    return next((typed.removesuffix(unit).strip() for unit in units if typed.endswith(unit)), typed)


def _number(typed: str, name: str, limit: float) -> Fraction | None:
    if typed.count("/") == 1:  # as in 23.976/25, either side may stand for an NTSC rate
        top, bottom = (_number(each.strip(), name, math.inf) for each in typed.split("/"))
        return (
            standard_rate(top) / standard_rate(bottom) if top is not None and bottom and bottom > 0 else None
        )
    if not _NUMBER.fullmatch(typed):
        return None
    if _THOUSANDS.fullmatch(typed) and int(whole := typed.replace(",", "")) <= limit:
        raise UsageError(f"{name} {typed} could be {whole} or {typed.replace(',', '.')}; write one of those")
    return Fraction(typed.replace(",", "."))


def _share(typed: str, name: str, limit: float) -> Fraction | None:
    """A number, a multiple such as 2x, or a percentage."""
    if typed.endswith("%"):
        percent = _number(_without(typed, "%"), name, 100 * limit)
        return None if percent is None else percent / 100
    bare = typed[1:].strip() if typed.startswith(TIMES) else _without(typed, TIMES)
    return _number(bare, name, limit)


def _positive(number: Fraction | None, value: object, name: str, limit: int) -> Fraction:
    if number is None or number <= 0:
        raise UsageError(f"{name} must be a positive number, not {str(value).strip()!r}")
    if not MIN_VALUE <= (number := number.limit_denominator(100_000)) <= limit:
        raise UsageError(f"{name} must be from {float(MIN_VALUE)} to {limit}, not {str(value).strip()}")
    return number


def _within(number: Fraction | None, value: object, name: str, low: float, high: float) -> Fraction:
    if number is None or not low <= number <= high:
        raise UsageError(f"{name} must be a number from {low:g} to {high:g}, not {str(value).strip()!r}")
    return number


def number(value: object, name: str, low: float, high: float) -> float:
    return float(_within(_number(_without(text(value), ["db"]), name, high), value, name, low, high))


def positive(value: object, name: str, limit: float = 1e90) -> float:
    """An amount such as of pixels or grey levels."""
    found = _number(_without(text(value), ["px"]), name, limit)
    if found is None or not 0 < found <= limit:
        raise UsageError(f"{name} must be a positive number, up to {limit:g}, not {str(value).strip()!r}")
    return float(found)


def count(value: object, name: str, low: int, high: int) -> int:
    found = _number(text(value), name, high)
    if found is None or found.denominator != 1 or not low <= found <= high:
        raise UsageError(f"{name} must be a whole number from {low} to {high}, not {value!r}")
    return int(found)


def share(value: object, name: str) -> Fraction:
    """From 0 to 1, or a percentage."""
    return _within(_share(text(value), name, 1), value, name, 0, 1).limit_denominator(100_000)


def multiple(value: object, name: str, limit: int = MAX_SLOWDOWN) -> Fraction:
    """2, 2.5, 5/2, 2x or 250%."""
    return _positive(_share(text(value), name, limit), value, name, limit)


def factor(value: object, name: str) -> Fraction:
    if _without(text(value), _PER_SECOND) != text(value):
        raise UsageError(
            f"{name} multiplies the rate; for {value}, give {name.replace('factor', 'fps')} instead"
        )
    return multiple(value, name, MAX_FACTOR)


def slowdown(value: object, name: str) -> Fraction:
    found = multiple(value, name)
    if found < 1 and text(value).endswith("%"):
        raise UsageError(
            f"{name} {value} could be the speed or the length; write {float(1 / found):g} to play slower, "
            f"or {float(found):g} to play faster"
        )
    return found


def rate(value: object, name: str) -> Fraction:
    """60, 60fps, 59.94 or 60000/1001."""
    typed = _without(text(value), _PER_SECOND)
    if typed.startswith(TIMES) or typed.endswith((*TIMES, "%")):
        raise UsageError(f"{name} is frames a second, such as 60; {value} is a factor")
    return standard_rate(_positive(_number(typed, name, MAX_RATE), value, name, MAX_RATE))


def _seconds(value: object, name: str, limit: int) -> Fraction | None:
    typed = text(value)
    if isinstance(value, Real) and not isinstance(value, int):
        typed = f"{float(value):.9f}"
    if _CLOCK.fullmatch(typed):
        parts = reversed(typed.replace(",", ".").split(":"))
        return sum((Fraction(part) * 60**place for place, part in enumerate(parts)), Fraction(0))
    if (plain := _number(_without(typed, "s"), name, limit)) is not None:
        return plain
    if typed and (spelt := _SPELT.fullmatch(re.sub(r"(?<=\dm)([\d.,]+)$", r"\1s", typed))):  # 1m30 too
        amounts = ((_number(each, name, limit), unit) for unit, each in spelt.groupdict().items() if each)
        return sum(((amount or 0) * _SECONDS[unit] for amount, unit in amounts), Fraction(0))
    return None


def duration(value: object, name: str, limit: int, least: Fraction = MIN_VALUE) -> Fraction:
    """Seconds, h:m:s, 1m30s or 500ms."""
    found = _seconds(value, name, limit)
    if found is None or not least <= found <= limit:
        raise UsageError(
            f"{name} must be from {float(least):g} to {limit} seconds, not {str(value).strip()!r}"
        )
    return found.limit_denominator(100_000)


def moment(value: object, name: str) -> Moment:
    """Like a `duration`, or a timecode."""
    if found := _TIMECODE.fullmatch(text(value)):
        hours, minutes, seconds, frames = map(int, found.group(1, 2, 3, 5))
        return Timecode(60 * hours + minutes, seconds, frames, drops=found[4] == ";")
    time = _seconds(value, name, LONGEST)
    if time is None or not 0 <= time <= LONGEST:
        raise UsageError(
            f"{name} must be a time such as 75.5, 1:15.5, 1m15s or 00:01:15:12, not {str(value)!r}"
        )
    return time


def shutter(value: object, name: str) -> tuple[Fraction, Fraction]:
    """Degrees, and seconds of exposure, of which one is 0: 180, 50%, 1/50 or 20ms."""
    typed, none = text(value or 0), Fraction(0)
    angle = _without(typed, ["degrees", "deg", "\N{DEGREE SIGN}"])
    degrees = 360 * share(typed, name) if typed.endswith("%") else _number(angle, name, 360)
    if angle == typed and (typed.endswith(("s", "sec")) or ("/" in typed and degrees and degrees < 1)):
        return none, duration(typed.removesuffix("ec"), name, 3600, Fraction(1, 100_000))
    if degrees is None or not 0 <= degrees <= 360:
        raise UsageError(f"{name} must be degrees from 0 to 360, or a time such as 1/50, not {str(value)!r}")
    return degrees.limit_denominator(100_000), none


def speed(value: object, name: str) -> SpeedPart | Fraction:
    """FROM-TO=X or (start, end, speed) for a part, and X alone for the whole clip."""
    typed = text(value)
    if isinstance(value, tuple | list) and len(value) == 3:
        start, end, pace = value
    elif found := re.fullmatch(r"([^-=]+)-([^-=]+)=(.+)", typed.replace("\N{EN DASH}", "-")):
        start, end, pace = found.groups()
    elif _share(typed, name, MAX_SLOWDOWN) is not None:
        return multiple(value, name)
    else:
        raise UsageError(f"{name} is a speed such as 0.5, or FROM-TO=X such as 0:05-0:08=0.25, not {value!r}")
    return SpeedPart(
        Fraction(0) if text(start) == "start" else moment(start, f"a time of {name}"),
        None if end is None or text(end) == "end" else moment(end, f"a time of {name}"),
        multiple(pace, "a speed"),
    )


def freeze(value: object, name: str) -> Freeze:
    """AT=LENGTH or (at, length)."""
    parts = value if isinstance(value, tuple | list) else text(value).split("=")
    if len(parts) != 2:
        raise UsageError(f"{name} is a time and how long to hold it, such as 0:03=2s, not {value!r}")
    return Freeze(
        moment(parts[0], f"the time of {name}"), duration(parts[1], f"the length of {name}", MAX_HOLD)
    )


def bit_rate(value: object, name: str) -> int:
    """Bits a second: 8M, 8000k or 8 Mbps."""
    if re.search(r"[kKMG]B(/s|ps)?$", str(value).strip()):
        raise UsageError(f"{name} counts bits, and {value} could be bytes; write it like 8M")
    typed = _without(text(value), ["bps", "bits/s", "bit/s", "b/s", "bit", "b"])
    unit = _BIT_UNITS.get(typed[-1:], 1)
    found = _number(_without(typed, _BIT_UNITS), name, MOST_BITS / unit)
    if found and unit == 1 and 0 < found < LEAST_BARE_BITS:
        raise UsageError(
            f"{name} {typed} needs a unit: {typed}k for kilobits a second, or {typed}M for megabits"
        )
    if found is None or not 1000 <= found * unit <= MOST_BITS:
        raise UsageError(f"{name} must be bits a second from 1k to 2G, such as 8M, not {str(value)!r}")
    return round(found * unit)


def size(value: object, name: str) -> tuple[int, int]:
    """Width and height."""
    typed = "x".join(map(str, value)) if isinstance(value, tuple | list) else text(value)
    if found := re.fullmatch(rf"([1-9]\d{{0,8}}) ?[{''.join(TIMES)}*] ?([1-9]\d{{0,8}})", typed):
        return int(found[1]), int(found[2])
    if typed not in _NAMED_SIZES:
        raise UsageError(f"{name} must be a width and a height, such as 1280x720, not {typed!r}")
    return _NAMED_SIZES[typed]


def choice(value: object, kind: str, names: Iterable[str]) -> str:
    if (typed := text(value)) not in names:
        raise UsageError(f"unknown {kind} {value!r}; choose from {', '.join(names)}")
    return typed
