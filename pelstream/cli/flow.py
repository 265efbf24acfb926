"""pelstream flow"""

from typing import Annotated

from pelstream import values
from pelstream.cli import options as o
from pelstream.cli.running import run
from pelstream.errors import UsageError
from pelstream.options.declaration import Options

EXAMPLES = """\b
File k holds, for each pixel of frame k, how far it moves right and down to reach frame k+1.
An EXR holds the picture and both directions, as Nuke names them.

\b
Examples:
  pelstream flow in.mp4 flow/%06d.flo
  pelstream flow in.mov vectors/%04d.exr
  pelstream flow foreman.yuv flow/%03d.npy --size qcif --method lscrv2
"""


@o.taking(o.READING)
def flow(
    options: Options,
    names: Annotated[
        list[str] | None,
        o.argument("IN OUT", f"IN is {o.SOURCES}. OUT is a pattern that ends in .flo, .npy or .exr."),
    ] = None,
    inputs: o.Inputs = None,
    output: o.Output = None,
    direction: Annotated[
        str,
        o.text("--direction", metavar="forward|backward", help="To the next frame, or to the one before."),
    ] = "forward",
    quiet: o.Quiet = False,
) -> None:
    """Write the flow of each pair of frames."""
    sources, target = o.in_and_out(names, inputs, output)
    if target is None:
        raise UsageError("name an output too, such as flow/%06d.flo")
    spec, span, recipe = options.input_spec(o.only(sources)), options.span(), options.recipe()
    backward = values.choice(direction, "direction", ("forward", "backward")) == "backward"
    from pelstream.jobs.flow import write_flow

    run(lambda control: write_flow(spec, target, options.overwrite, span, recipe, control, backward), quiet)
