"""pelstream flow"""

from typing import Annotated

import typer

from pelstream.cli import options as o
from pelstream.cli.running import run
from pelstream.pipeline import options as meaning
from pelstream.presets import Recipe

EXAMPLES = """\b
File k holds, for each pixel of frame k, how far it moves right and down to reach frame k+1.

\b
Examples:
  pelstream flow in.mp4 flow/%06d.flo
  pelstream flow foreman.yuv flow/%03d.npy --size qcif --method lscrv2
"""


def flow(
    source: o.In,
    target: Annotated[str, typer.Argument(metavar="OUT", help="A pattern that ends in .flo or .npy.")],
    preset: o.Preset = "balanced",
    start: o.Start = None,
    end: o.End = None,
    overwrite: o.Overwrite = False,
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
    """Write the forward flow of each pair of frames."""
    paper = o.paper_options(method is not None, threshold, epsilon, iterations, mu, on_failure, masks)
    recipe, span = Recipe.named(preset, method, paper, threads), meaning.span(start, end)
    spec = meaning.input_spec(source, input_fps, size, input_pix_fmt, scan, insecure)
    from pelstream.pipeline.flow import write_flow

    run(lambda control: write_flow(spec, target, overwrite, span, recipe, control), quiet)
