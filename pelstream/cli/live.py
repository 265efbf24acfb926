"""pelstream live"""

from dataclasses import replace
from typing import Annotated

import typer

from pelstream import values
from pelstream.cli import options as o
from pelstream.cli.running import run
from pelstream.options.declaration import Options
from pelstream.overlay.names import FLOW_VIEWS, SMOOTH_VIEWS, parse_views

EXAMPLES = """\b
Keys: v or 1-9 view, p preset, space pause, s snapshot, r readout, h help, q quit.

\b
Examples:
  pelstream live
  pelstream live 1 --size 1280x720 --fps 30 --view color --record session.mp4
  pelstream live in.mp4 --view split
"""
MAX_TIMEOUT, MAX_FRAMES = 3600, 10**18


@o.taking((o.READING | o.WRITING | {"fallback"}) - {"start", "end", "size", "input_fps", "no_audio"})
def live(
    options: Options,
    source: Annotated[
        str | None,
        o.argument("[SOURCE]", "A camera's index or device, a file, a URL, or - for a pipe. [default: 0]"),
    ] = None,
    inputs: o.Inputs = None,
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
    size: Annotated[
        str | None, o.text("--size", metavar="WxH", help="The size to ask of a camera, or that of raw input.")
    ] = None,
    fps: Annotated[
        str | None,
        o.text(
            "--fps", "--input-fps", metavar="RATE", help="The rate to ask of a camera, or to play a file at."
        ),
    ] = None,
    record: Annotated[
        str | None, o.text("--record", "--output", "-o", metavar="OUT", help="Save what is shown.")
    ] = None,
    max_frames: Annotated[
        str | None, o.text("--max-frames", metavar="N", help="Quit after N of the source's frames are shown.")
    ] = None,
    timeout: Annotated[
        str, typer.Option(metavar="SECONDS", help="Give up on a source that is silent this long.")
    ] = "5",
    quiet: o.Quiet = False,
) -> None:
    """Show motion in a window, from a camera or any other source."""
    source = o.only([*(inputs or ()), *filter(None, [source])] or ["0"])
    asked = Options.read({"size": size, "fps": fps})
    request = (
        replace(options, size=asked.size, input_fps=asked.fps).input_spec(source),
        parse_views("+".join(view or ["arrows"]), live=True),
        readout,
        o.full_speed(max_flow),
        None if record is None else options.output_spec(record),
        None if max_frames is None else values.count(max_frames, "--max-frames", 1, MAX_FRAMES),
        float(values.duration(timeout, "--timeout", MAX_TIMEOUT)),
        options.recipe(),
    )
    from pelstream.live import camera, session

    camera.ask_permission(source)
    run(lambda control: session.live(session.Live(*request), control), quiet, bar=False)
