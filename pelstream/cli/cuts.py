"""pelstream cuts"""

from typing import Annotated

from pelstream.cli import options as o
from pelstream.cli.running import print_data, run
from pelstream.options.declaration import INPUT, Options, in_groups

EXAMPLES = """\b
A cut is the first frame of a new shot. Frames count from 0, and times are in seconds.

\b
Example:
  pelstream cuts in.mp4 > cuts.csv
  pelstream interpolate in.mp4 out.mp4 --cuts cuts.csv
"""


@o.taking(in_groups(INPUT) - {"dedup"} | {"preset", "start", "end", "threads"})
def cuts(
    options: Options,
    names: Annotated[list[str] | None, o.argument("IN", f"IN is {o.SOURCES}.")] = None,
    inputs: o.Inputs = None,
    as_json: Annotated[bool, o.flag("--json", help="Print JSON in place of CSV.")] = False,
    quiet: o.Quiet = False,
) -> None:
    """List the cuts, to check them or to correct them for --cuts."""
    spec = options.input_spec(o.only(o.in_and_out(names, inputs, "")[0]))
    span, recipe = options.span(), options.recipe()
    from pelstream.jobs import cuts as job

    found = run(lambda control: list(job.find_cuts(spec, span, recipe, control)), quiet)
    print_data(job.as_json(found) if as_json else job.as_csv(found))
