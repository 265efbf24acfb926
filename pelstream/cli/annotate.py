"""pelstream annotate"""

from typing import Annotated

from pelstream.cli import options as o
from pelstream.cli.running import run
from pelstream.errors import UsageError
from pelstream.options.declaration import Options
from pelstream.overlay.names import FLOW_VIEWS, parse_views

EXAMPLES = """\b
Examples:
  pelstream annotate in.mp4 arrows.mp4
  pelstream annotate in.mp4 both.mp4 --view arrows+color --readout
"""


@o.taking(o.READING | o.WRITING)
def annotate(
    options: Options,
    names: Annotated[
        list[str] | None,
        o.argument(
            "IN OUT", f"IN is {o.SOURCES}. OUT is a file, an image pattern, or - (Y4M unless --format)."
        ),
    ] = None,
    inputs: o.Inputs = None,
    output: o.Output = None,
    view: Annotated[
        list[str] | None,
        o.text(
            "--view", metavar="NAME", help=f"{', '.join(FLOW_VIEWS)}; join several with +. [default: arrows]"
        ),
    ] = None,
    readout: o.Readout = False,
    max_flow: o.MaxFlow = None,
    quiet: o.Quiet = False,
) -> None:
    """Write video with its motion drawn on it."""
    sources, target = o.in_and_out(names, inputs, output)
    if target is None:
        raise UsageError("name an output too, such as motion.mp4")
    request = (
        options.input_spec(o.only(sources)),
        options.output_spec(target),
        parse_views("+".join(view or ["arrows"])),
        readout,
        o.full_speed(max_flow),
        options.span(),
        options.recipe(),
    )
    from pelstream.jobs import annotate as job

    run(lambda control: job.annotate(job.Annotation(*request), control), quiet)
