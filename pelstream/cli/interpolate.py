"""pelstream interpolate"""

from typing import Annotated

from pelstream.cli import options as o
from pelstream.cli.running import run
from pelstream.presets import Recipe
from pelstream.timing import Pace

EXAMPLES = """\b
Examples:
  pelstream interpolate in.mp4 out.mp4 --fps 60
  pelstream interpolate in.mp4 slow.mp4 --slowdown 4 --start 1:05 --end 1:08
  ffmpeg -i in.mkv -f yuv4mpegpipe - | pelstream interpolate - - --fps 60 | mpv -
"""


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
    method: o.Method = None,
    threshold: o.Threshold = None,
    epsilon: o.Epsilon = None,
    iterations: o.Iterations = None,
    mu: o.Mu = None,
    on_failure: o.OnFailure = None,
    masks: o.Masks = None,
    threads: o.Threads = None,
    quiet: o.Quiet = False,
) -> None:
    """Make smoother or slow-motion video."""
    paper = o.paper_options(method is not None, threshold, epsilon, iterations, mu, on_failure, masks)
    request = (
        o.input_spec(source, input_fps, size, input_pix_fmt),
        o.output_spec(target, overwrite, container, codec, crf, pix_fmt, encoder_options, no_audio),
        Pace.parse(factor, fps, slowdown, dedup),
        o.span(start, end),
        Recipe.named(preset, method, paper, threads),
    )
    from pelstream.pipeline.render import Job, render

    job = Job(*request)
    run(lambda control: render(job, control), quiet)
