"""pelstream flow"""

from typing import Annotated

from pelstream.cli import options as o
from pelstream.cli.running import run
from pelstream.errors import UsageError
from pelstream.options.declaration import Options

EXAMPLES = """\b
File k holds, for each pixel of frame k, how far it moves right and down to reach frame k+1.

\b
Examples:
  pelstream flow in.mp4 flow/%06d.flo
  pelstream flow foreman.yuv flow/%03d.npy --size qcif --method lscrv2
"""


@o.taking(o.READING)
def flow(
    options: Options,
    names: Annotated[
        list[str] | None,
        o.argument("IN OUT", f"IN is {o.SOURCES}. OUT is a pattern that ends in .flo or .npy."),
    ] = None,
    inputs: o.Inputs = None,
    output: o.Output = None,
    quiet: o.Quiet = False,
) -> None:
    """Write the forward flow of each pair of frames."""
    sources, target = o.in_and_out(names, inputs, output)
    if target is None:
        raise UsageError("name an output too, such as flow/%06d.flo")
    spec, span, recipe = options.input_spec(o.only(sources)), options.span(), options.recipe()
    from pelstream.jobs.flow import write_flow

    run(lambda control: write_flow(spec, target, options.overwrite, span, recipe, control), quiet)
