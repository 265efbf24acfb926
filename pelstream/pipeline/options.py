"""What options mean, for the command and the library alike. It is light, so mistakes show at once."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction

from pelstream.errors import UsageError
from pelstream.limits import MAX_THREADS
from pelstream.media.specs import InputSpec, OutputSpec
from pelstream.timing import (
    EASE,
    MAX_EASE,
    Number,
    Pace,
    Span,
    from_zero,
    parse_moment,
    parse_parts,
    parse_rate,
    positive,
)

MAX_SEGMENT = 86_400  # seconds
_NAMED_SIZES = {"qcif": "176x144", "cif": "352x288"}


def parse_size(size: str | None) -> tuple[int, int] | None:
    if size is None:
        return None
    found = re.fullmatch(r"([1-9]\d{0,8})[xX]([1-9]\d{0,8})", _NAMED_SIZES.get(size.lower(), size))
    if not found:
        raise UsageError(f"--size must be like 176x144, not {size!r}")
    return int(found[1]), int(found[2])


def input_spec(
    name: str, rate: Number | None, size: str | None, pix_fmt: str, scan: str = "auto", insecure: bool = False
) -> InputSpec:
    return InputSpec(
        name,
        None if rate is None else parse_rate(rate, "--input-fps"),
        parse_size(size),
        pix_fmt,
        scan,
        insecure,
    )


def output_spec(
    name: str,
    overwrite: bool,
    container: str | None,
    codec: str | None,
    crf: float | None,
    pix_fmt: str | None,
    encoder_options: list[str] | None,
    no_audio: bool,
    preset: str,
) -> OutputSpec:
    if crf is not None and not 0 <= crf <= 63:
        raise UsageError(f"--crf must be from 0 to 63, not {crf:g}")
    options = []
    for option in encoder_options or ():
        key, equals, value = option.partition("=")
        if not key or not equals:
            raise UsageError(f"an encoder option is KEY=VALUE, not {option!r}")
        options.append((key, value))
    return OutputSpec(
        name, overwrite, container, codec, crf, pix_fmt, tuple(options), not no_audio, preset=preset
    )


def span(start: Number | None, end: Number | None) -> Span:
    return Span(
        None if start is None else parse_moment(start, "--start"),
        None if end is None else parse_moment(end, "--end"),
    )


def pace(
    factor: Number | None,
    fps: Number | None,
    slowdown: Number | None,
    dedup: bool,
    speed: Iterable[str],
    ease: Number | None,
    shutter: Number | None,
    loop: bool,
) -> Pace:
    parts = parse_parts(speed)
    if ease is not None and not parts:
        raise UsageError("--ease needs --speed")
    return replace(
        Pace.parse(factor, fps, slowdown, dedup, parts),
        ease=EASE if ease is None else from_zero(ease, "--ease", MAX_EASE),
        shutter=from_zero(shutter or 0, "--shutter", 360),
        loop=loop,
    )


@dataclass(frozen=True)
class Sharing:
    """How a job is divided. With neither `jobs` nor `scheduler`, segments run here in turn."""

    jobs: int | None = None
    scheduler: str | None = None
    seconds: Fraction | None = None  # of output in each segment
    restart: bool = False


def sharing(
    resume: bool, restart: bool, jobs: int | None, scheduler: str | None, seconds: Number | None
) -> Sharing | None:
    """None is a single pass."""
    if jobs is not None and not 1 <= jobs <= MAX_THREADS:
        raise UsageError(f"--jobs must be from 1 to {MAX_THREADS}, not {jobs}")
    if scheduler is not None and (jobs or not scheduler):
        raise UsageError("give either --jobs or a --scheduler's address")
    length = None if seconds is None else positive(seconds, "--segment-seconds", MAX_SEGMENT)
    return (
        Sharing(jobs, scheduler, length, restart)
        if resume or restart or jobs or scheduler or length
        else None
    )
