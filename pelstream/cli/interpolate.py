"""pelstream interpolate"""

from typing import Annotated

from pelstream.cli import options as o
from pelstream.cli.running import run
from pelstream.errors import UsageError
from pelstream.limits import MAX_THREADS
from pelstream.presets import Recipe
from pelstream.timing import Pace, positive

EXAMPLES = """\b
Examples:
  pelstream interpolate in.mp4 out.mp4 --fps 60
  pelstream interpolate in.mp4 slow.mp4 --slowdown 4 --start 1:05 --end 1:08
  ffmpeg -i in.mkv -f yuv4mpegpipe - | pelstream interpolate - - --fps 60 | mpv -
  pelstream interpolate film.mkv smooth.mkv --fps 60 --resume
"""
MAX_SEGMENT = 86_400  # seconds


def interpolate(
    source: o.In,
    target: o.Out,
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
    request = (
        o.input_spec(source, input_fps, size, input_pix_fmt, scan, insecure),
        o.output_spec(target, overwrite, container, codec, crf, pix_fmt, encoder_options, no_audio, preset),
        Pace.parse(factor, fps, slowdown, dedup),
        o.span(start, end),
        Recipe.named(preset, method, paper, threads),
    )
    in_segments = resume or restart or any(each is not None for each in (jobs, scheduler, segment_seconds))
    if jobs is not None and not 1 <= jobs <= MAX_THREADS:
        raise UsageError(f"--jobs must be from 1 to {MAX_THREADS}, not {jobs}")
    if scheduler is not None and (jobs or not scheduler):
        raise UsageError("give either --jobs or a --scheduler's address")
    if preview and in_segments:
        raise UsageError("--preview cannot watch a render in segments")
    seconds = None if segment_seconds is None else positive(segment_seconds, "--segment-seconds", MAX_SEGMENT)
    from pelstream.pipeline.interpolate import Job, render

    job = Job(*request)
    if in_segments:
        from pelstream.segments.resume import Sharing, render_in_segments

        run(
            lambda control: render_in_segments(job, Sharing(jobs, scheduler, seconds, restart), control),
            quiet,
        )
    elif preview:
        from pelstream.live.preview import Preview

        with Preview() as watcher:
            run(lambda control: render(job, control, watcher), quiet)
    else:
        run(lambda control: render(job, control), quiet)
