"""pelstream live"""

from typing import Annotated

import typer

from pelstream.cli import options as o
from pelstream.cli.running import run
from pelstream.errors import UsageError
from pelstream.overlay.names import FLOW_VIEWS, SMOOTH_VIEWS, parse_views
from pelstream.pipeline import options as meaning
from pelstream.presets import Recipe
from pelstream.timing import positive

EXAMPLES = """\b
Keys: v or 1-9 view, p preset, space pause, s snapshot, r readout, h help, q quit.

\b
Examples:
  pelstream live
  pelstream live 1 --size 1280x720 --fps 30 --view color --record session.mp4
  pelstream live in.mp4 --view split
"""
MAX_TIMEOUT = 3600


def live(
    source: Annotated[
        str,
        typer.Argument(
            metavar="[SOURCE]", help="A camera's index or device, a file, a URL, or - for a pipe."
        ),
    ] = "0",
    view: Annotated[
        list[str] | None,
        o.text(
            "--view",
            metavar="NAME",
            help=f"{', '.join(FLOW_VIEWS)}, joined with +; or {' or '.join(SMOOTH_VIEWS)}. [default: arrows]",
        ),
    ] = None,
    readout: o.Readout = False,
    max_flow: o.MaxFlow = None,
    preset: o.Preset = "balanced",
    size: Annotated[
        str | None, o.text("--size", metavar="WxH", help="The size to ask of a camera, or that of raw input.")
    ] = None,
    fps: Annotated[
        str | None,
        o.text(
            "--fps", "--input-fps", metavar="RATE", help="The rate to ask of a camera, or to play a file at."
        ),
    ] = None,
    record: Annotated[str | None, o.text("--record", metavar="OUT", help="Save what is shown.")] = None,
    max_frames: Annotated[
        int | None, o.text("--max-frames", metavar="N", help="Quit after N of the source's frames are shown.")
    ] = None,
    timeout: Annotated[
        str, typer.Option(metavar="SECONDS", help="Give up on a source that is silent this long.")
    ] = "5",
    overwrite: o.Overwrite = False,
    container: o.Format = None,
    codec: o.Codec = None,
    crf: o.Crf = None,
    pix_fmt: o.PixFmt = None,
    encoder_options: o.EncoderOptions = None,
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
    """Show motion in a window, from a camera or any other source."""
    if max_frames is not None and max_frames < 1:
        raise UsageError(f"--max-frames must be at least 1, not {max_frames}")
    paper = o.paper_options(method is not None, threshold, epsilon, iterations, mu, on_failure, masks)
    request = (
        meaning.input_spec(source, fps, size, input_pix_fmt, scan, insecure),
        parse_views("+".join(view or ["arrows"]), live=True),
        readout,
        o.full_speed(max_flow),
        None
        if record is None
        else meaning.output_spec(
            record, overwrite, container, codec, crf, pix_fmt, encoder_options, True, preset
        ),
        max_frames,
        float(positive(timeout, "--timeout", MAX_TIMEOUT)),
        Recipe.named(preset, method, paper, threads),
    )
    from pelstream.live import camera, session

    camera.ask_permission(source)
    run(lambda control: session.live(session.Live(*request), control), quiet, bar=False)
