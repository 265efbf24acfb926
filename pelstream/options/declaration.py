"""A job's options, declared once for the commands and the library. It is light, so mistakes show at once."""

import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

from pelstream import values
from pelstream.corrections.cuts import Cuts, read_cuts
from pelstream.corrections.frames import BadFrames, read_bad_frames
from pelstream.corrections.regions import Region, read_region
from pelstream.errors import UsageError
from pelstream.limits import MAX_SIDE, MAX_THREADS
from pelstream.media.specs import RAW_FORMAT, SCANS, InputSpec, OutputSpec, Resize
from pelstream.presets import FALLBACKS, METHODS, PRESETS, PaperOptions, Recipe
from pelstream.timing.times import EASE, MAX_EASE, Freeze, Moment, Pace, Span, SpeedPart, in_order

MAX_SEGMENT = MAX_DURATION = 86_400  # seconds
LONGEST_MESSAGE = 400  # characters
EVERYDAY, SPEED, FIXING, INPUT, OUTPUT, LONG, PAPER = GROUPS = (
    "Everyday",
    "Speed, blur and loops",
    "Fixing a bad result",
    "Input",
    "Output",
    "Long jobs",
    "The paper's estimators",
)
# A settings file may come from a stranger, so it can neither destroy work nor send any away.
NEVER_STORED = frozenset({"overwrite", "restart", "insecure", "scheduler"})
_PAPER = PaperOptions()

Parser = Callable[[Any, str], Any]


class Option(NamedTuple):
    group: str
    help: str
    metavar: str | None  # None for a switch
    parse: Parser
    flags: tuple[str, ...]  # the long one is the field's name, unless it is among these
    repeatable: bool


def _option(
    group: str,
    metavar: str,
    parse: Parser,
    help: str,
    *flags: str,
    default: Any = None,
    repeatable: bool = False,
) -> Any:
    return field(default=default, metadata={"option": Option(group, help, metavar, parse, flags, repeatable)})


def _parsed(option: Option, value: Any, name: str) -> Any:
    try:
        if not option.repeatable:
            return option.parse(value, name)
        many = isinstance(value, Iterable) and not isinstance(value, str)
        return tuple(option.parse(each, name) for each in (value if many else [value]))
    except UsageError as error:
        if len(said := str(error)) > LONGEST_MESSAGE:  # it repeats the value, which may be a whole picture
            said = f"{said[: LONGEST_MESSAGE // 2]} ... {said[-LONGEST_MESSAGE // 2 :]}"
        raise UsageError(re.sub(r"\n\s*", " ", said)) from None
    except (ValueError, OverflowError):  # as from a number too long to print, or an array for a switch
        raise UsageError(f"{name} cannot take this {type(value).__name__}: it is too large") from None


def _switch(group: str, help: str, *flags: str) -> Any:
    def parse(value: object, name: str) -> bool:
        if isinstance(value, str):  # "false" would be true
            raise UsageError(f"{name} is True or False, not {value!r}")
        return bool(value)

    return field(default=False, metadata={"option": Option(group, help, None, parse, flags, False)})


def _one_of(kind: str, names: Iterable[str]) -> Parser:
    return lambda value, name: values.choice(value, kind, names)


def _name(value: object, name: str) -> str:
    return values.text(value)


def _as_given(value: object, name: str) -> str:
    return str(value)


def _report(value: Any, name: str) -> str:
    path = os.fsdecode(value) if isinstance(value, str | os.PathLike) else ""
    if not path.lower().endswith((".csv", ".json")) or "\0" in path:
        raise UsageError(f"{name} names a file that ends in .csv or .json, not {value!r}")
    return path


def _encoder_option(value: object, name: str) -> tuple[str, str]:
    key, equals, setting = str(value).partition("=")
    if not key or not equals:
        raise UsageError(f"an encoder option is KEY=VALUE, not {value!r}")
    return re.sub(r":v(:0)?$", "", key.strip().lstrip("-")) or key, setting  # as FFmpeg's command spells it


def _resize(value: object, name: str) -> Resize:
    typed = values.text(value)
    if lines := re.fullmatch(r"(\d{1,9}) ?p", {"4k": "2160p", "8k": "4320p"}.get(typed, typed)):
        return Resize(lines=values.count(lines[1], name, 2, MAX_SIDE))
    if typed.endswith(("%", *values.TIMES)):
        return Resize(share=values.multiple(value, name, 100))
    if re.fullmatch(r"[\d.,]+", typed):
        raise UsageError(
            f"{name} {typed} could be a height, a width or a scale; write it like 720p, 1280x720 or 50%"
        )
    return Resize(size=values.size(value, name))


_THREADS = partial(values.count, low=1, high=MAX_THREADS)
_TIME = "75.5, 1:15.5, 1m15s or a timecode"


@dataclass(frozen=True)
class Sharing:
    """How a job is divided. With neither `jobs` nor `scheduler`, segments run here in turn."""

    jobs: int | None = None
    scheduler: str | None = None
    seconds: Fraction | None = None  # of output in each segment
    restart: bool = False


@dataclass(frozen=True)
class Corrections:
    """What the user overrules."""

    cuts: Cuts = Cuts()
    bad: BadFrames = BadFrames()
    still: tuple[Region, ...] = ()


@dataclass(frozen=True)
class Options:
    """Each field is a flag and a keyword. Make one with `read`."""

    fps: Fraction | None = _option(EVERYDAY, "RATE", values.rate, "The output's rate: 60, 59.94, 60000/1001.")
    factor: Fraction | None = _option(EVERYDAY, "N", values.factor, "Multiply the frame rate. [default: 2]")
    slowdown: Fraction | None = _option(
        EVERYDAY, "N", values.slowdown, "Slow motion: N times as long. Alone, it keeps the rate."
    )
    preset: str = _option(
        EVERYDAY,
        "|".join(PRESETS),
        _one_of("preset", PRESETS),
        "Speed against quality, in the encoder too. [default: balanced]",
        default="balanced",
    )
    start: Moment | None = _option(EVERYDAY, "TIME", values.moment, f"Begin here: {_TIME}.")
    end: Moment | None = _option(EVERYDAY, "TIME", values.moment, "Stop here.")
    resize: Resize | None = _option(EVERYDAY, "SIZE", _resize, "The output's size: 1280x720, 720p or 50%.")
    animation: bool = _switch(EVERYDAY, "For drawn footage: --dedup and --fallback nearest.")
    compatible: bool = _switch(EVERYDAY, "Write what phones and browsers play: 8-bit H.264 and AAC.")
    overwrite: bool = _switch(EVERYDAY, "Replace the output if it exists.", "-y")

    speed: tuple[SpeedPart | Fraction, ...] = _option(
        SPEED,
        "[FROM-TO=]X",
        values.speed,
        "Play the clip, or that part, at X times its speed. Repeatable.",
        default=(),
        repeatable=True,
    )
    duration: Fraction | None = _option(
        SPEED,
        "TIME",
        partial(values.duration, limit=MAX_DURATION),
        "Fit the clip to this length, such as 10s.",
    )
    freeze: tuple[Freeze, ...] = _option(
        SPEED,
        "AT=LENGTH",
        values.freeze,
        "Glide to a stop there, hold and go on, as in 0:03=2s. Repeatable.",
        default=(),
        repeatable=True,
    )
    ease: Fraction | None = _option(
        SPEED,
        "SECONDS",
        partial(values.duration, limit=MAX_EASE, least=Fraction(0)),
        f"Glide between speeds. [default: {float(EASE)}]",
    )
    shutter: tuple[Fraction, Fraction] = _option(
        SPEED,
        "DEGREES",
        values.shutter,
        "Motion blur: 180 is film's, 360 the most. Or a time, such as 1/50.",
        default=(Fraction(0), Fraction(0)),
    )
    loop: bool = _switch(SPEED, "Let the last frame move on into the first.")
    end_on_last: bool = _switch(SPEED, "Stop on the last picture, in place of holding it.")

    cuts: Cuts = _option(
        FIXING,
        "LIST",
        read_cuts,
        "Where shots begin: a file, 30,100, times, auto,100 or none. [default: auto]",
        default=Cuts(),
    )
    replace: BadFrames = _option(
        FIXING,
        "FRAMES",
        read_bad_frames,
        "Make these frames again: 10,20-21, black or repeats. Alone, it keeps the rate.",
        default=BadFrames(),
    )
    fallback: str | None = _option(
        FIXING,
        "|".join(FALLBACKS),
        _one_of("fallback", FALLBACKS),
        "Where motion cannot be followed: mix both frames, or show the nearer one whole. [default: blend]",
    )
    keep_still: tuple[Region, ...] = _option(
        FIXING,
        "X,Y,W,H",
        read_region,
        "Move nothing into or out of this region, or a mask image's white part. Repeatable.",
        default=(),
        repeatable=True,
    )

    report: str | None = _option(
        FIXING, "FILE", _report, "List the new frames that are most in doubt, in a .csv or .json file."
    )

    dedup: bool = _switch(INPUT, "Spread motion over repeated frames and held drawings, as in animation.")
    scan: str = _option(
        INPUT,
        "KIND",
        _one_of("scan", SCANS),
        "For a file that lies: progressive, interlaced (or tff, bff), or telecined.",
        default="auto",
    )
    input_fps: Fraction | None = _option(
        INPUT, "RATE", values.rate, "The rate of images or raw video (25), or one to replace a file's timing."
    )
    size: tuple[int, int] | None = _option(
        INPUT, "WxH", values.size, "The frame size of raw input such as .yuv; also qcif or cif."
    )
    input_pix_fmt: str = _option(
        INPUT, "NAME", _name, f"The pixel format of raw input. [default: {RAW_FORMAT}]", default=RAW_FORMAT
    )
    insecure: bool = _switch(INPUT, "Accept any certificate from an HTTPS server.")

    codec: str | None = _option(OUTPUT, "NAME", _name, "The video encoder, such as libx264, libx265 or ffv1.")
    crf: float | None = _option(
        OUTPUT,
        "N",
        partial(values.number, low=0, high=63),
        "The encoder's quality; lower is better. [default: about 17 for H.264]",
    )
    bitrate: int | None = _option(
        OUTPUT, "RATE", values.bit_rate, "The video's average bits a second, such as 8M, in place of --crf."
    )
    format: str | None = _option(
        OUTPUT, "NAME", _as_given, "The container, such as y4m, matroska or nut. [default: by extension]"
    )
    pix_fmt: str | None = _option(OUTPUT, "NAME", _name, "The output's pixel format. [default: the input's]")
    encoder_options: tuple[tuple[str, str], ...] = _option(
        OUTPUT,
        "KEY=VALUE",
        _encoder_option,
        "An FFmpeg option for the encoder. Repeatable.",
        "--encoder-option",
        "-x",
        default=(),
        repeatable=True,
    )
    no_audio: bool = _switch(OUTPUT, "Leave the sound out.")

    resume: bool = _switch(LONG, "Render in segments, so that running again carries on.")
    restart: bool = _switch(LONG, "Like --resume, but first discard any earlier segments.")
    segment_seconds: Fraction | None = _option(
        LONG, "S", partial(values.duration, limit=MAX_SEGMENT), "The length of a segment. [default: 2 to 60]"
    )
    jobs: int | None = _option(LONG, "N", _THREADS, "Render segments on N local Dask workers.")
    scheduler: str | None = _option(LONG, "ADDRESS", _as_given, "Render segments on a Dask cluster.")
    threads: int | None = _option(
        LONG, "N", _THREADS, "Workers that make frames side by side. [default: all cores]"
    )

    method: str | None = _option(
        PAPER, "NAME", _one_of("method", METHODS), f"One of the paper's estimators: {', '.join(METHODS)}."
    )
    # `PaperOptions` reads the rest.
    threshold: str | None = _option(
        PAPER, "T", _as_given, f"With --method: |DFD| at which to stop. [default: {_PAPER.threshold:g}]"
    )
    epsilon: str | None = _option(
        PAPER, "PX", _as_given, f"With --method: update at which to stop. [default: {_PAPER.epsilon:g}]"
    )
    iterations: str | None = _option(
        PAPER, "I", _as_given, f"With --method: iterations for each mask. [default: {_PAPER.iterations}]"
    )
    mu: str | None = _option(
        PAPER, "MU", _as_given, f"With --method wiener: the regularization. [default: {_PAPER.mu:g}]"
    )
    on_failure: str | None = _option(
        PAPER, "keep|zero", _as_given, "With --method: the vector when no mask converges. [default: keep]"
    )
    masks: str | None = _option(
        PAPER, "1|9", _as_given, "With --method: masks to try, in place of the method's own number."
    )

    @classmethod
    def read(cls, given: Mapping[str, Any], as_flags: bool = True) -> "Options":
        """Take text or numbers by field name; None is not given. Messages name flags, or else keywords."""
        found: dict[str, Any] = {}
        for name, value in given.items():
            option, shown = DECLARED[name], flags_of(name)[0] if as_flags else name
            if value is not None:
                found[name] = _parsed(option, value, shown)
        return cls(**found)

    def check(self) -> None:
        """Name options that make no sense together, before anything is loaded."""
        self.pace(), self.span(), self.recipe(), self.sharing(), self.output_spec("")

    def against_compatible(self) -> list[str]:
        return self.output_spec("").against_compatible()

    def input_spec(self, name: str, stills: Iterable[str] = ()) -> InputSpec:
        raw = self.size, self.input_pix_fmt
        return InputSpec(name, self.input_fps, *raw, self.scan, self.insecure, stills=tuple(stills))

    def output_spec(self, name: str) -> OutputSpec:
        if self.bitrate and self.crf is not None:
            raise UsageError("give --bitrate for a size or --crf for a quality, not both")
        return OutputSpec(
            name,
            self.overwrite,
            self.format,
            self.codec,
            self.crf,
            self.pix_fmt,
            self.encoder_options,
            not self.no_audio,
            preset=self.preset,
            compatible=self.compatible,
            resize=self.resize,
            loop=self.loop,
            bitrate=self.bitrate,
        )

    def span(self) -> Span:
        return Span(self.start, self.end)

    def pace(self) -> Pace:
        parts, slowdown = tuple(each for each in self.speed if isinstance(each, SpeedPart)), self.slowdown
        if whole := [each for each in self.speed if isinstance(each, Fraction)]:
            if len(self.speed) > 1 or slowdown:
                raise UsageError(
                    "a --speed for the whole clip goes with no other --speed or --slowdown; "
                    "give each part its own, such as 0-5=0.5 and 5-end=2"
                )
            slowdown = 1 / whole[0]
        if self.factor and self.fps:
            raise UsageError("give a factor or an fps, not both")
        if self.loop and self.end_on_last:
            raise UsageError("a loop has no end; give --loop or --end-on-last, not both")
        if self.ease is not None and not (parts or self.freeze):
            raise UsageError("--ease needs --speed, with a part such as 0:05-0:08=0.25, or --freeze")
        if self.duration and slowdown:
            raise UsageError("--duration sets the speed; leave out --slowdown, or --speed for the whole clip")
        is_retimed = bool(slowdown or parts or self.freeze or self.duration)
        in_order(part.on(Fraction) for part in parts if part.is_in_seconds)
        usual = Fraction(1 if is_retimed or self.replace else 2)  # these keep the input's rate
        factor, ease = None if self.fps else self.factor or usual, EASE if self.ease is None else self.ease
        return Pace(
            factor,
            self.fps,
            slowdown or Fraction(1),
            self.dedup or self.animation,
            parts,
            ease,
            *self.shutter,
            self.loop,
            self.end_on_last,
            self.freeze,
            self.duration,
            mends=bool(self.replace) and not (self.fps or self.factor or is_retimed),
        )

    def corrections(self) -> Corrections:
        return Corrections(self.cuts, self.replace, self.keep_still)

    def paper(self, has_method: bool) -> PaperOptions:
        given = {
            each.name: value for each in fields(_PAPER) if (value := getattr(self, each.name)) is not None
        }
        paper = PaperOptions(**given)
        if given and not has_method:
            raise UsageError(f"{flags_of(next(iter(given)))[0]} needs --method")
        return paper

    def recipe(self, paper: PaperOptions | None = None) -> Recipe:
        recipe = Recipe.named(self.preset, self.method, paper or self.paper(bool(self.method)), self.threads)
        if self.report and self.method:
            raise UsageError("the paper's methods have no confidence for --report to go by")
        fallback = self.fallback or ("nearest" if self.animation else None)
        return replace(recipe.falling_back(fallback), finds_cuts=self.cuts.auto, rated=bool(self.report))

    def sharing(self) -> Sharing | None:
        """None is a single pass."""
        if self.scheduler is not None and (self.jobs or not self.scheduler):
            raise UsageError("give either --jobs or a --scheduler's address")
        sharing = Sharing(self.jobs, self.scheduler, self.segment_seconds, self.restart)
        return sharing if self.resume or sharing != Sharing() else None


DECLARED: dict[str, Option] = {each.name: each.metadata["option"] for each in fields(Options)}


def flags_of(name: str) -> tuple[str, ...]:
    """The long one comes first."""
    own = DECLARED[name].flags
    return own if own and own[0].startswith("--") else (f"--{name.replace('_', '-')}", *own)


def in_groups(*groups: str) -> set[str]:
    return {name for name, option in DECLARED.items() if option.group in groups}
