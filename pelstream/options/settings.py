"""A job's options as a TOML file, whose keys are the flags' names."""

import difflib
import logging
import os
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from pelstream.corrections.regions import MaskImage
from pelstream.corrections.typed import decoded, file_bytes, items_of, names_a_file
from pelstream.errors import PelstreamError, UsageError
from pelstream.media.encoder_files import may_name_a_file
from pelstream.media.specs import STANDARD_STREAM
from pelstream.options.declaration import DECLARED, NEVER_STORED, Options, flags_of
from pelstream.options.spelling import spelt

log = logging.getLogger(__name__)

VERSION = 1
MAX_BYTES = 4 << 20
_ARGUMENTS = "input", "output", "source", "target", "settings", "save-settings", "preview", "quiet"
_LISTS = "cuts", "replace", "size", "resize"  # besides those that are repeatable
_BACKSLASHES = "a backslash between double quotes begins an escape, so put a Windows path in single quotes"
_KEYS = {flags_of(name)[0][2:]: name for name in DECLARED}

Given = dict[str, Any]  # values by field name, as `Options.read` takes them
Locate = Callable[[str], str]  # gives the path to read for a file's name, or refuses it


def checked(name: str, value: object, folder: Path, locate: Locate | None = None) -> object:
    """One stored value, fit for `Options.read`. Any file that it names is sought from `folder`."""
    key = flags_of(name)[0][2:]
    if name == "encoder_options" and isinstance(value, dict):
        value = [f"{each}={int(own) if isinstance(own, bool) else own}" for each, own in value.items()]
    if name == "keep_still" and isinstance(value, list):
        boxes = [value] if any(isinstance(each, int) for each in value) else value
        value = [",".join(map(str, each)) if isinstance(each, list) else each for each in boxes]
    _check_type(name, key, value)

    def located(item: object) -> object:
        if not isinstance(item, str) or item.isdecimal() or item.lower() in ("auto", "none"):
            return item
        if re.search(r"[\b\t\n\f\r]", item.strip()) and not os.path.isfile(folder / item):
            raise UsageError(f"{key} has {item!r}; {_BACKSLASHES}")
        if not (names_a_file(item) or os.path.isfile(folder / item)):
            return item
        return locate(item) if locate else os.path.join(folder, item)

    if name == "keep_still":
        value = [*map(located, value if isinstance(value, list) else [value])]
    elif name == "report":
        value = locate(str(value)) if locate else _within(folder, str(value))
    elif name == "cuts":
        value = [*map(located, items_of(value, key, folder))]
    try:
        options = Options.read({name: value}, as_flags=False)
        options.paper(has_method=True)
    except UsageError as error:
        named = re.sub(rf"\b{name}\b", key, str(error))
        raise UsageError(named if key in named else f"{key}: {named}") from None
    for each, setting in options.encoder_options:
        if may_name_a_file(each, setting):
            raise UsageError(f"{key} {each}={setting} may name a file, which only the command line allows")
    return value


def _within(folder: Path, name: str) -> str:
    """A stranger's settings must not choose where on the disk something is written."""
    if not Path(os.path.realpath(folder / name)).is_relative_to(os.path.realpath(folder)):
        raise UsageError(f"report {name} lies outside the settings' own folder; give it with the command")
    return os.path.join(folder, name)


def _check_type(name: str, key: str, value: object) -> None:
    if not DECLARED[name].metavar:
        if not isinstance(value, bool):
            raise UsageError(f"{key} is true or false, without quotes, not {value!r}")
        return
    many = isinstance(value, list) and (DECLARED[name].repeatable or name in _LISTS)
    for each in value if many and isinstance(value, list) else [value]:
        if each is None or isinstance(each, bool | list | dict) or (isinstance(each, str) and "\0" in each):
            raise UsageError(f"{key} takes {DECLARED[name].metavar}, not {value!r}")


def _name_of(key: str) -> str:
    plain = key.lower().lstrip("-").replace("_", "-")
    name = _KEYS.get(plain) or _KEYS.get(plain.removesuffix("s") if "encoder" in plain else plain)
    if name in NEVER_STORED or plain in _ARGUMENTS:
        raise UsageError(f"{key} is never a setting; give it with the command")
    if not name:
        like = difflib.get_close_matches(plain, _KEYS.keys() - NEVER_STORED, 1)
        raise UsageError(f"unknown key {key!r}" + "".join(f"; did you mean {each}?" for each in like))
    return name


def _table(data: bytes) -> dict[str, Any]:
    text = decoded(data).replace("\r\n", "\n").replace("\r", "\n")
    text = re.sub(r"(?m)^[^\"'\n]+", lambda bare: bare[0].replace("\xa0", " "), text)  # as web pages paste
    if not text.strip():
        raise UsageError("it is empty")
    try:
        table = tomllib.loads(text)
        repr(table)  # this fails too, for a number in hexadecimal that is too long to print
    except (ValueError, RecursionError) as error:
        at = re.search(r"line (\d+)", str(error))
        line = text.rstrip().split("\n")[int(at[1]) - 1 if at else -1 :][:1]
        shown = "".join(line).strip()
        advice = f"; {_BACKSLASHES}" if re.search(r'"[^"]*\\', shown) else ""
        raise UsageError(f"it is not valid TOML: {error}: {shown[:80]}{advice}") from None
    version = table.pop(next((key for key in table if key.lower() == "version"), ""), VERSION)
    if str(version).removesuffix(".0") != str(VERSION):
        advice = "; upgrade pelstream" if type(version) is int and version > VERSION else ""
        raise UsageError(f"it has version {version!r}, and this pelstream reads version {VERSION}{advice}")
    return table


def parse(data: bytes, label: str, folder: Path, locate: Locate | None = None) -> Given:
    given: Given = {}
    try:
        for key, value in _table(data).items():
            if (name := _name_of(key)) in given:
                raise UsageError(f"{key} is given twice")
            given[name] = checked(name, value, folder, locate)
    except UsageError as error:
        raise UsageError(f"cannot use the settings in {label}: {error}") from None
    return given


def _excluded(flags: Options, stored: Options, given: Given) -> Iterator[str]:
    """The stored options that cannot stand beside the flags."""

    def has_one_speed(options: Options) -> bool:
        return any(isinstance(each, Fraction) for each in options.speed)

    if flags.fps or flags.factor:
        yield from ("fps", "factor")
    if (flags.slowdown or flags.duration) and has_one_speed(stored):
        yield "speed"
    if has_one_speed(flags) or flags.slowdown or flags.duration:
        yield from ("slowdown", "duration")
    if "speed" in given and (has_one_speed(flags) or not flags.speed) and not stored.freeze:
        yield "ease"
    if flags.bitrate or flags.crf is not None:
        yield from ("bitrate", "crf")
    if flags.loop or flags.end_on_last:
        yield from ("loop", "end_on_last")
    if flags.scheduler:
        yield "jobs"
    if given.get("resume") is False:
        yield from ("jobs", "segment_seconds")
    if flags.against_compatible():
        yield "compatible"
    if flags.compatible:
        yield from stored.against_compatible()
    if flags.compatible and "codec" in stored.against_compatible():
        yield "encoder_options"  # they are that codec's


def with_settings(given: Mapping[str, Any], path: str | None) -> Options:
    """The options that are `given`, and for the rest those in a file. None is not given."""
    own = {name: value for name, value in given.items() if value is not None}
    flags = Options.read(own)
    if path is None:
        return flags
    stored = Options.read(parse(file_bytes(path, "--settings", MAX_BYTES), path, Path(path).parent))
    overruled = {*own, *_excluded(flags, stored, own)}
    options = replace(stored, **{name: getattr(flags, name) for name in overruled})
    try:
        options.check()
    except UsageError as error:
        raise UsageError(f"{error} (with the settings in {path})") from None
    return options


def as_toml(options: Options, folder: Path | None = None) -> str:
    """Masks are named from `folder`, where the text will be kept, or else in full."""
    import tomli_w

    def named(mask: MaskImage) -> MaskImage:
        path = os.path.realpath(mask.name)
        with suppress(ValueError):  # it is on another drive
            path = os.path.relpath(path, os.path.realpath(folder)) if folder else path
        return replace(mask, name=Path(path).as_posix() if Path(path).suffix or not folder else f"./{path}")

    unsafe = [each for each in options.encoder_options if may_name_a_file(*each)]
    for key, _ in unsafe:
        log.warning("left out of the settings: the encoder option %s, which may name a file", key)
    report = options.report and os.path.basename(options.report)
    if (
        options.report
        and folder
        and os.path.realpath(folder / str(report)) != os.path.realpath(options.report)
    ):
        log.warning("the settings name the report %s in their own folder", report)
    kept = replace(
        options,
        report=report,
        resume=options.resume or options.restart,
        keep_still=tuple(named(each) if isinstance(each, MaskImage) else each for each in options.keep_still),
        encoder_options=tuple(each for each in options.encoder_options if each not in unsafe),
    )
    values = {flags_of(name)[0][2:]: value for name, value in spelt(kept).items() if name not in NEVER_STORED}
    text = tomli_w.dumps({"version": VERSION} | values)
    if found := re.search(r".*[\ud800-\udfff].*", text):
        raise UsageError(f"settings cannot hold a name that is not Unicode: {found[0].strip()}")
    return text


def save(options: Options, path: str, inputs: Sequence[str] = (), output: str | None = None) -> None:
    """Like any output, it replaces another file only with `overwrite`."""
    from pelstream.media.errors import explained  # these load FFmpeg
    from pelstream.media.write.drafts import DraftFile, drafting

    if output and os.path.realpath(output) == os.path.realpath(path):
        raise UsageError(f"{path} cannot hold both the video and the settings")
    if Path(path).suffix.lower() != ".toml" and os.path.isfile(path):
        try:  # `--save-settings in.mp4 out.mp4 -y` must not cost a video
            _table(file_bytes(path, "--save-settings", MAX_BYTES))
        except UsageError:
            raise UsageError(f"{path} is no settings file, so --save-settings will not replace it") from None
    data = as_toml(options, Path(path).parent).encode()
    with suppress(PelstreamError):
        if os.path.isfile(path) and file_bytes(path, "--save-settings", MAX_BYTES) == data:
            return
    draft = DraftFile(f"./{path}" if path == STANDARD_STREAM else path, options.overwrite, inputs)
    with explained(f"cannot write {path}"), drafting(draft) as file:
        file.write_bytes(data)
