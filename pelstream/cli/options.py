"""The options that several commands share."""

from typing import Annotated

import typer

from pelstream.errors import UsageError
from pelstream.limits import MAX_SIDE
from pelstream.presets import METHODS, PRESETS, PaperOptions
from pelstream.timing import positive

_PAPER = PaperOptions()


def text(*names: str, metavar: str, help: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(*names, metavar=metavar, help=help, show_default=False)
    return option


def flag(*names: str, help: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(*names, help=help)
    return option


In = Annotated[
    str,
    typer.Argument(
        metavar="IN", help="A file, a URL, images (a folder, a glob or frame%03d.png), or - for a pipe."
    ),
]
Out = Annotated[
    str,
    typer.Argument(metavar="OUT", help="A file, an image pattern, or - for a pipe (Y4M unless --format)."),
]

Preset = Annotated[
    str,
    typer.Option("--preset", metavar="|".join(PRESETS), help="Speed against quality, in the encoder too."),
]
Method = Annotated[
    str | None, text("--method", metavar="NAME", help=f"One of the paper's estimators: {', '.join(METHODS)}.")
]
Threads = Annotated[
    int | None, text("--threads", metavar="N", help="Threads for each stage's kernels. [default: all cores]")
]
Threshold = Annotated[
    float | None,
    text(
        "--threshold",
        metavar="T",
        help=f"With --method: |DFD| at which to stop. [default: {_PAPER.threshold:g}]",
    ),
]
Epsilon = Annotated[
    float | None,
    text(
        "--epsilon",
        metavar="PX",
        help=f"With --method: update at which to stop. [default: {_PAPER.epsilon:g}]",
    ),
]
Iterations = Annotated[
    int | None,
    text(
        "--iterations",
        metavar="I",
        help=f"With --method: iterations for each mask. [default: {_PAPER.iterations}]",
    ),
]
Mu = Annotated[
    float | None,
    text("--mu", metavar="MU", help=f"With --method wiener: the regularization. [default: {_PAPER.mu:g}]"),
]
OnFailure = Annotated[
    str | None,
    text(
        "--on-failure",
        metavar="keep|zero",
        help="With --method: the vector when no mask converges. [default: keep]",
    ),
]
Masks = Annotated[
    int | None,
    text("--masks", metavar="1|9", help="With --method: masks to try, in place of the method's own number."),
]

Start = Annotated[str | None, text("--start", metavar="TIME", help="Begin here: seconds or h:m:s.")]
End = Annotated[str | None, text("--end", metavar="TIME", help="Stop here: seconds or h:m:s.")]
InputFps = Annotated[
    str | None,
    text(
        "--input-fps",
        metavar="RATE",
        help="The rate of images or raw video (25), or one to replace a file's timing.",
    ),
]
Size = Annotated[
    str | None,
    text("--size", metavar="WxH", help="The frame size of raw input such as .yuv; also qcif or cif."),
]
InputPixFmt = Annotated[
    str, typer.Option("--input-pix-fmt", metavar="NAME", help="The pixel format of raw input.")
]
Scan = Annotated[
    str,
    typer.Option(
        "--scan",
        metavar="KIND",
        help="For a file that lies: progressive, interlaced (or tff, bff), or telecined.",
    ),
]
Insecure = Annotated[bool, flag("--insecure", help="Accept any certificate from an HTTPS server.")]

Overwrite = Annotated[bool, flag("--overwrite", "-y", help="Replace the output if it exists.")]
Format = Annotated[
    str | None,
    text(
        "--format",
        metavar="NAME",
        help="The container, such as y4m, matroska or nut. [default: by extension]",
    ),
]
Codec = Annotated[
    str | None, text("--codec", metavar="NAME", help="The video encoder, such as libx264, libx265 or ffv1.")
]
Crf = Annotated[
    float | None,
    text("--crf", metavar="N", help="The encoder's quality; lower is better. [default: about 17 for H.264]"),
]
PixFmt = Annotated[
    str | None, text("--pix-fmt", metavar="NAME", help="The output's pixel format. [default: the input's]")
]
EncoderOptions = Annotated[
    list[str] | None,
    text("--encoder-option", "-x", metavar="KEY=VALUE", help="An FFmpeg option for the encoder. Repeatable."),
]
NoAudio = Annotated[bool, flag("--no-audio", help="Leave the sound out.")]
Readout = Annotated[bool, flag("--readout", help="Show frame, time, rate, IMC and cuts.")]
MaxFlow = Annotated[
    str | None,
    text("--max-flow", metavar="PX", help="The speed that gets the full colour. [default: automatic]"),
]
Quiet = Annotated[bool, flag("--quiet", "-q", help="Print only warnings and errors.")]


def paper_options(
    has_method: bool,
    threshold: float | None,
    epsilon: float | None,
    iterations: int | None,
    mu: float | None,
    on_failure: str | None,
    masks: int | None,
) -> PaperOptions:
    given = {name: value for name, value in locals().items() if value is not None and name != "has_method"}
    options = PaperOptions(**given)
    if given and not has_method:
        raise UsageError(f"--{next(iter(given)).replace('_', '-')} needs --method")
    return options


def full_speed(max_flow: str | None) -> float | None:
    return None if max_flow is None else float(positive(max_flow, "--max-flow", MAX_SIDE))
