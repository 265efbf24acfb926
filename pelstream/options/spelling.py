"""Write options out again, as the values of a settings file or the words of a command."""

import re
import shlex
import sys
from collections.abc import Iterable, Iterator
from fractions import Fraction

from pelstream.corrections.cuts import FROM_FIRST, Cuts
from pelstream.corrections.regions import MaskImage
from pelstream.media.specs import Resize
from pelstream.options.declaration import DECLARED, Options, flags_of
from pelstream.timing.times import NTSC_RATES, Moment, SpeedPart

Value = bool | int | float | str | list["Value"]


def _decimal(number: Fraction) -> str:
    return f"{float(number):.9f}".rstrip("0").rstrip(".")


def _number(number: Fraction) -> int | float | str:
    """Exactly: what no short decimal holds stays a ratio."""
    if number.denominator == 1:
        return int(number)
    return float(number) if Fraction(_decimal(number)) == number and number > 1e-4 else str(number)


def as_time(moment: Moment) -> str:
    """With a unit, or a whole one would be taken for a frame."""
    return f"{_decimal(moment)}s" if isinstance(moment, Fraction) else str(moment)


def _cuts(cuts: Cuts) -> Value:
    """A list's file is not needed again."""
    listed: list[Value] = [*["auto"] * cuts.auto, *sorted(cuts.frames), *sorted(map(as_time, cuts.moments))]
    listed += [FROM_FIRST + as_time(each) for each in sorted(cuts.from_first)]
    listed += [f"-{each}" for each in sorted(cuts.removed)]
    return listed or "none"


def _value(name: str, value: object) -> Value:
    match name, value:
        case "shutter", (Fraction() as degrees, Fraction() as seconds):
            if seconds:
                return f"{seconds}s"
            return _number(degrees) if degrees >= 1 else f"{_number(degrees)}deg"  # 1/3 would be seconds
        case "fps" | "input_fps", Fraction() as rate if rate in NTSC_RATES:
            return round(float(rate), 3 if rate < 25 else 2)
        case "bitrate", int() as bits:
            return f"{_number(Fraction(bits, 1000))}k"
        case "size", (width, height):
            return f"{width}x{height}"
        case "encoder_options", (key, setting):
            return f"{key}={setting}"
        case _, SpeedPart(start, end, speed):
            until = "end" if end is None else _value(name, end)
            return f"{_value(name, start)}-{until}={_number(speed)}"
        case _, Resize(share=Fraction() as share):
            return f"{_number(100 * share)}%"
        case _, Cuts() as cuts:
            return _cuts(cuts)
        case _, MaskImage(path):
            return path
        case _, Fraction() as number:
            return _number(number)
        case _, float() as real:
            return int(real) if real.is_integer() else real
    return value if isinstance(value, int) else str(value)


def spelt(options: Options) -> dict[str, Value]:
    """Those that differ from their defaults, by field name. `Options.read` takes them back."""
    chosen = {name: value for name in DECLARED if (value := getattr(options, name)) != getattr(Options, name)}
    return {
        name: [_value(name, each) for each in value] if DECLARED[name].repeatable else _value(name, value)
        for name, value in chosen.items()
    }


def typed(options: Options) -> dict[str, bool | str | list[str]]:
    """Like `spelt`, with each value as it follows its flag."""

    def text(name: str, value: Value) -> bool | str | list[str]:
        if not isinstance(value, list):
            return value if isinstance(value, bool) else str(value)
        return [*map(str, value)] if DECLARED[name].repeatable else ",".join(map(str, value))

    return {name: text(name, value) for name, value in spelt(options).items()}


def as_flags(options: Options) -> Iterator[str]:
    for name, value in typed(options).items():
        for each in value if isinstance(value, list) else [value]:
            yield flags_of(name)[0]
            if isinstance(each, str):
                yield each


def _for_windows(word: str) -> str:
    """Double quotes suit both its shells, but only PowerShell's single ones hold everything."""
    if re.fullmatch(r"[\w./\\:-]+", word):
        return word
    if re.search('[$`"\u201c-\u201e]|%[^\\W\\d][^%]*%|\\\\$', word):
        return "'" + re.sub("['\u2018-\u201b]", r"\g<0>\g<0>", word) + "'"
    return f'"{word}"'


def command_line(words: Iterable[str]) -> str:
    """Quoted for this system's shell."""
    if sys.platform != "win32":
        return shlex.join(words)
    quoted = [*map(_for_windows, words)]
    # cmd.exe would run what follows an & in single quotes, but refuses a line that begins with one.
    return "& " * any(each.startswith("'") for each in quoted) + " ".join(quoted)
