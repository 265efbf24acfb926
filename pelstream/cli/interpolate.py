"""pelstream interpolate"""

import os
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated

import typer

from pelstream.cli import options as o
from pelstream.cli.running import run, say
from pelstream.errors import PelstreamError, UsageError
from pelstream.media.names import masked
from pelstream.media.specs import OutputSpec
from pelstream.pipeline import options as meaning
from pelstream.presets import Recipe
from pelstream.timing import EASE

EXAMPLES = """\b
Examples:
  pelstream interpolate in.mp4 out.mp4 --fps 60
  pelstream interpolate in.mp4 slow.mp4 --slowdown 4 --start 1:05 --end 1:08
  pelstream interpolate in.mp4 ramp.mp4 --speed 0:05-0:08=0.25
  pelstream interpolate a.mp4 b.mov done/
  pelstream interpolate in.mkv - --fps 60 --preset fast --format nut | mpv -
  pelstream interpolate film.mkv smooth.mkv --fps 60 --resume
"""


def interpolate(
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="IN...", help="Files, URLs, images (a folder, a glob or frame%03d.png), or - for a pipe."
        ),
    ],
    target: Annotated[
        str,
        typer.Argument(
            metavar="OUT", help="A file, an image pattern, - for a pipe, or a folder for several inputs."
        ),
    ],
    factor: Annotated[
        str | None, o.text("--factor", metavar="N", help="Multiply the frame rate. [default: 2]")
    ] = None,
    fps: Annotated[
        str | None, o.text("--fps", metavar="RATE", help="The output's rate: 60, 59.94, 60000/1001.")
    ] = None,
    slowdown: Annotated[
        str | None,
        o.text("--slowdown", metavar="N", help="Slow motion: N times as long. Alone, it keeps the rate."),
    ] = None,
    speed: Annotated[
        list[str] | None,
        o.text("--speed", metavar="FROM-TO=X", help="Play that part at X times its speed. Repeatable."),
    ] = None,
    ease: Annotated[
        str | None,
        o.text("--ease", metavar="SECONDS", help=f"Glide between speeds. [default: {float(EASE)}]"),
    ] = None,
    shutter: Annotated[
        str | None, o.text("--shutter", metavar="DEGREES", help="Motion blur: 180 is film's, 360 the most.")
    ] = None,
    loop: Annotated[bool, o.flag("--loop", help="Let the last frame move on into the first.")] = False,
    preset: o.Preset = "balanced",
    dedup: Annotated[
        bool, o.flag("--dedup", help="Spread motion over repeated frames, as in animation.")
    ] = False,
    start: o.Start = None,
    end: o.End = None,
    overwrite: o.Overwrite = False,
    no_audio: o.NoAudio = False,
    container: o.Format = None,
    codec: o.Codec = None,
    crf: o.Crf = None,
    pix_fmt: o.PixFmt = None,
    encoder_options: o.EncoderOptions = None,
    input_fps: o.InputFps = None,
    size: o.Size = None,
    input_pix_fmt: o.InputPixFmt = "yuv420p",
    scan: o.Scan = "auto",
    insecure: o.Insecure = False,
    method: o.Method = None,
    threshold: o.Threshold = None,
    epsilon: o.Epsilon = None,
    iterations: o.Iterations = None,
    mu: o.Mu = None,
    on_failure: o.OnFailure = None,
    masks: o.Masks = None,
    threads: o.Threads = None,
    preview: Annotated[bool, o.flag("--preview", help="Watch the render in a window.")] = False,
    resume: Annotated[
        bool, o.flag("--resume", help="Render in segments, so that running again carries on.")
    ] = False,
    restart: Annotated[
        bool, o.flag("--restart", help="Like --resume, but first discard any earlier segments.")
    ] = False,
    jobs: Annotated[
        int | None, o.text("--jobs", metavar="N", help="Render segments on N local Dask workers.")
    ] = None,
    scheduler: Annotated[
        str | None, o.text("--scheduler", metavar="ADDRESS", help="Render segments on a Dask cluster.")
    ] = None,
    segment_seconds: Annotated[
        str | None,
        o.text("--segment-seconds", metavar="S", help="The length of a segment. [default: 2 to 60]"),
    ] = None,
    quiet: o.Quiet = False,
) -> None:
    """Make smoother or slow-motion video."""
    paper = o.paper_options(method is not None, threshold, epsilon, iterations, mu, on_failure, masks)
    pace = meaning.pace(factor, fps, slowdown, dedup, speed or (), ease, shutter, loop)
    reading = meaning.input_spec(sources[0], input_fps, size, input_pix_fmt, scan, insecure)
    writing = meaning.output_spec(
        target, overwrite, container, codec, crf, pix_fmt, encoder_options, no_audio, preset
    )
    span, recipe = meaning.span(start, end), Recipe.named(preset, method, paper, threads)
    sharing = meaning.sharing(resume, restart, jobs, scheduler, segment_seconds)
    if preview and sharing:
        raise UsageError("--preview cannot watch a render in segments")
    from pelstream.pipeline.interpolate import Job, render

    def convert(source: str, output: str, started: float | None = None) -> None:
        job = Job(replace(reading, name=source), replace(writing, name=output), pace, span, recipe)
        if sharing:
            from pelstream.segments.resume import render_in_segments

            run(lambda control: render_in_segments(job, sharing, control), quiet, started=started)
        elif preview:
            from pelstream.live.preview import Preview

            with Preview() as watcher:
                run(lambda control: render(job, control, watcher), quiet, started=started)
        else:
            run(lambda control: render(job, control), quiet, started=started)

    if len(sources) > 1 or (target != "-" and os.path.isdir(target)) or target.endswith(("/", os.sep)):
        _convert_each(convert, sources, writing, quiet)
    else:
        convert(sources[0], target)


def _convert_each(
    convert: Callable[[str, str, float], None], sources: list[str], folder: OutputSpec, quiet: bool
) -> None:
    from pelstream.pipeline import batch

    jobs, failed = batch.plan(sources, folder.name, folder.format), []
    for number, (source, output) in enumerate(jobs, 1):
        skipped = output.exists() and not folder.overwrite
        if not quiet:
            news = f"skipped, as {output} exists" if skipped else f"to {output}"
            say(f"{number} of {len(jobs)}: {masked(source)} {news}")
        try:
            if not skipped:
                convert(source, str(output), time.monotonic())
        except (PelstreamError, MemoryError) as error:
            say(f"error: {str(error) or 'out of memory'}")
            failed.append(masked(source))
    if failed:
        raise PelstreamError(f"{len(failed)} of {len(jobs)} failed: {', '.join(failed)}")
