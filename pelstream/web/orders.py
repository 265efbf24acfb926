"""Turn what the page has chosen into a job, within its folder."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from pelstream.errors import UsageError
from pelstream.jobs.batch import suffix_of
from pelstream.jobs.interpolate import Job
from pelstream.media.names import Pattern
from pelstream.media.specs import InputSpec
from pelstream.media.write.drafts import unused
from pelstream.media.write.video import OutputVideo
from pelstream.options import settings, spelling
from pelstream.options.declaration import DECLARED, Options, flags_of
from pelstream.segments.folder import SUFFIX as WORK_SUFFIX
from pelstream.web.folder import Folder, Forbidden

# The page asks before it replaces a file. A Dask cluster, even a local one, lets in whoever finds its port.
NOT_OFFERED = frozenset({"overwrite", "insecure", "scheduler", "jobs"})


class WrongOption(UsageError):  # noqa: N818
    def __init__(self, message: str, option: str) -> None:
        super().__init__(message)
        self.option = option


def declaration() -> list[dict[str, Any]]:
    """What the page builds its form from."""
    return [
        {"name": name, "flag": flags_of(name)[0]}
        | {key: getattr(option, key) for key in ("group", "help", "metavar", "repeatable")}
        for name, option in DECLARED.items()
        if name not in NOT_OFFERED
    ]


def read_options(chosen: dict[str, Any], folder: Folder) -> Options:
    """`chosen` is by field name, and is held to the rules of a settings file."""
    given = {}
    for name, value in chosen.items():
        if name not in DECLARED or name in NOT_OFFERED:
            raise Forbidden(f"the page has no option {name!r}")
        try:
            given[name] = settings.checked(name, value, folder.root, lambda file: str(folder.path(file)))
        except (UsageError, Forbidden) as error:
            raise WrongOption(str(error), name) from None
    options = Options.read(given)
    options.check()
    return options


def read_settings(data: bytes, label: str, folder: Folder) -> tuple[dict[str, Any], list[str]]:
    """A settings file as the page's choices, and the flags in it that the page does not offer."""
    given = settings.parse(data, label, folder.root, lambda file: str(folder.path(file)))
    options = Options.read(given)
    offered = replace(options, jobs=None, resume=options.resume or bool(options.jobs))
    return spelling.typed(offered), [flags_of(name)[0] for name in sorted(given.keys() & NOT_OFFERED)]


@dataclass(frozen=True)
class Wish:
    """An order as the page words it. Nothing in it has been checked."""

    source: str
    options: dict[str, Any]
    output: str = ""

    def order(self, folder: Folder) -> "Order":
        options, name = read_options(self.options, folder), self.output
        if name and not re.fullmatch(
            r"\.\d?[a-zA-Z]\w*|\.264", Path(name).suffix
        ):  # "take 1.5" has none either
            name = name.rstrip(".") + (suffix_of(options.format) if options.format else ".mp4")
        return Order(folder, self.source, options, name)


@dataclass(frozen=True)
class Order:
    """One input, with its options. With no `output`, the result goes beside it."""

    folder: Folder
    source: str
    options: Options
    output: str = ""

    @property
    def input(self) -> InputSpec:
        return replace(self.options.input_spec(str(self.folder.source(self.source))), confined=True)

    @cached_property
    def job(self) -> Job:
        source, target = self.input, str(self.folder.path(self.output)) if self.output else None
        job = Job.of(self.options, [source.name], target)
        return replace(job, source=source, report=job.report and replace(job.report, overwrite=True))

    @property
    def target(self) -> Path:
        return Path(self.job.output.name)

    def check_places(self) -> None:
        """A link may be changed while an order waits, so this is asked again as it begins."""
        self.folder.source(self.source)
        self.folder.path(str(self.target))
        self.folder.path(self.options.report or "")
        work = self.folder.path(str(self.work))
        for file in work.iterdir() if work.is_dir() else ():
            self.folder.path(str(file))

    @property
    def work(self) -> Path:
        """Where its segments go, if it has any."""
        return Path(os.path.realpath(self.target) + WORK_SUFFIX)

    def checked_output(self) -> OutputVideo:
        """Refuse all that would stop it from being written, but for a file in its way. Nothing is made."""
        self.check_places()
        return OutputVideo(replace(self.job.output, overwrite=True), self.job.source.names)

    def beside(self, is_taken: Callable[[Path], bool]) -> "Order":
        """With an output of its own. Numbered images get a folder of their own, or they would mix."""
        target = self.target
        if not Pattern.parse(str(target)):
            return replace(self, output=str(unused(target, is_taken)))
        home = target.parent / "frames" if target.parent == self.folder.root else target.parent
        home = unused(home, lambda each: os.path.lexists(each) or is_taken(each / target.name))
        return replace(self, output=str(home / target.name))

    def command(self) -> str:
        """Its paths are in full, so that it runs from anywhere."""
        names = (self.job.source.name, str(self.target)) if self.source else ("VIDEO",)
        return spelling.command_line(["pelstream", "interpolate", *names, *spelling.as_flags(self.options)])
