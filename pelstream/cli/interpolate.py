"""pelstream interpolate"""

import codecs
import re
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from pelstream.cli import options as o
from pelstream.cli.running import hear_messages, print_data, run, say
from pelstream.errors import PelstreamError, UsageError
from pelstream.media.names import masked
from pelstream.media.specs import STANDARD_STREAM
from pelstream.options.declaration import DECLARED, Options

EXAMPLES = """\b
Examples:
  pelstream interpolate in.mp4
  pelstream interpolate in.mov out.mp4 --fps 60 --resize 720p --compatible
  pelstream interpolate in.mp4 slow.mp4 --slowdown 4 --start 1:05 --end 1:08
  pelstream interpolate in.mp4 ramp.mp4 --speed 0:05-0:08=0.25
  pelstream interpolate a.mp4 b.mov done/
  pelstream interpolate a.png b.png move.gif --factor 8
  pelstream interpolate in.mkv - --fps 60 --preset fast --format nut | mpv -
  pelstream interpolate film.mkv smooth.mkv --fps 60 --resume
  pelstream interpolate in.mp4 --animation --fps 60 --save-settings anime.toml
  pelstream interpolate next.mp4 --settings anime.toml
"""


@o.taking(DECLARED, over_settings=True)
def interpolate(
    flags: dict[str, Any],
    names: Annotated[
        list[str] | None,
        o.argument(
            "IN... [OUT]",
            f"IN is {o.SOURCES}; a folder of videos is a batch. OUT is a file, an image pattern, - for a "
            "pipe, or a folder for a batch. With none, NAME-smooth is written beside the input.",
        ),
    ] = None,
    inputs: o.Inputs = None,
    output: o.Output = None,
    settings: Annotated[
        str | None, o.text("--settings", metavar="FILE", help="Take options from a file. Flags overrule it.")
    ] = None,
    save_settings: Annotated[
        str | None,
        o.text("--save-settings", metavar="FILE", help="Write the options to a file. It needs no input."),
    ] = None,
    preview: Annotated[bool, o.flag("--preview", help="Watch the render in a window.")] = False,
    quiet: o.Quiet = False,
) -> None:
    """Make smoother or slow-motion video."""
    only_saves = save_settings is not None and not (names or inputs or output)
    sources, target = ([], None) if only_saves else o.in_and_out(names, inputs, output)
    options = _read({"resume": False} | flags if preview else flags, settings)
    sharing = options.sharing()
    if preview and sharing:
        raise UsageError("--preview cannot watch a render in segments")
    if save_settings is not None:
        _save(options, save_settings, sources, target, quiet)
    if only_saves:
        return
    from pelstream.jobs import batch
    from pelstream.jobs.interpolate import Job, render

    def convert(job: Job, started: float | None = None) -> None:
        if sharing:
            from pelstream.segments.resume import render_in_segments

            run(lambda control: render_in_segments(job, sharing, control), quiet, started=started)
        elif preview:
            from pelstream.live.preview import Preview

            with Preview() as watcher:
                run(lambda control: render(job, control, watcher), quiet, started=started)
        else:
            run(lambda control: render(job, control), quiet, started=started)

    if batch.is_batch(sources, target):
        if options.report:
            raise UsageError("--report names one file, so it cannot go with a batch")
        _convert_each(
            lambda source, output: convert(Job.of(options, [source], output), time.monotonic()),
            batch.plan(sources, target, options.output_spec("")),
            options.overwrite,
            quiet,
        )
    else:
        convert(Job.of(options, sources, target))


def _read(flags: dict[str, Any], settings: str | None) -> Options:
    if settings is None:
        options = Options.read(flags)
    else:
        from pelstream.options.settings import with_settings  # most jobs need not wait for TOML to load

        options = with_settings(flags, settings)
    options.check()
    return options


def _save(options: Options, path: str, sources: list[str], target: str | None, quiet: bool) -> None:
    from pelstream.options import settings

    hear_messages(quiet)
    if path == STANDARD_STREAM != target:
        text = settings.as_toml(options).rstrip()
        if (
            codecs.lookup(sys.stdout.encoding).name != "utf-8"
        ):  # TOML must be, and any code page holds its escapes
            text = re.sub(r"[^\0-\x7f]", lambda letter: f"\\U{ord(letter[0]):08x}", text)
        print_data(text)
    else:
        settings.save(options, path, sources, target)


def _convert_each(
    convert: Callable[[str, str], None], jobs: list[tuple[str, Path]], overwrite: bool, quiet: bool
) -> None:
    failed = []
    for number, (source, output) in enumerate(jobs, 1):
        skipped = output.exists() and not overwrite
        if not quiet:
            news = f"skipped, as {output} exists" if skipped else f"to {output}"
            say(f"{number} of {len(jobs)}: {masked(source)} {news}")
        try:
            if not skipped:
                convert(source, str(output))
        except (PelstreamError, MemoryError) as error:
            say(f"error: {str(error) or 'out of memory'}")
            failed.append(masked(source))
    if failed:
        raise PelstreamError(f"{len(failed)} of {len(jobs)} failed: {', '.join(failed)}")
