"""pelstream annotate"""

from typing import Annotated

from pelstream.cli import options as o
from pelstream.cli.running import run
from pelstream.overlay.names import FLOW_VIEWS, parse_views
from pelstream.pipeline import options as meaning
from pelstream.presets import Recipe

EXAMPLES = """\b
Examples:
  pelstream annotate in.mp4 arrows.mp4
  pelstream annotate in.mp4 both.mp4 --view arrows+color --readout
"""


def annotate(
    source: o.In,
    target: o.Out,
    view: Annotated[
        list[str] | None,
        o.text(
            "--view", metavar="NAME", help=f"{', '.join(FLOW_VIEWS)}; join several with +. [default: arrows]"
        ),
    ] = None,
    readout: o.Readout = False,
    max_flow: o.MaxFlow = None,
    preset: o.Preset = "balanced",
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
    quiet: o.Quiet = False,
) -> None:
    """Write video with its motion drawn on it."""
    paper = o.paper_options(method is not None, threshold, epsilon, iterations, mu, on_failure, masks)
    request = (
        meaning.input_spec(source, input_fps, size, input_pix_fmt, scan, insecure),
        meaning.output_spec(
            target, overwrite, container, codec, crf, pix_fmt, encoder_options, no_audio, preset
        ),
        parse_views("+".join(view or ["arrows"])),
        readout,
        o.full_speed(max_flow),
        meaning.span(start, end),
        Recipe.named(preset, method, paper, threads),
    )
    from pelstream.pipeline import annotate as job

    run(lambda control: job.annotate(job.Annotation(*request), control), quiet)
