"""pelstream evaluate"""

import re
from typing import Annotated

import typer

from pelstream import values
from pelstream.cli import options as o
from pelstream.cli.running import print_data, run
from pelstream.errors import UsageError
from pelstream.options.declaration import Options
from pelstream.presets import METHODS, PRESETS, Recipe

EXAMPLES = """\b
Examples:
  pelstream evaluate foreman.yuv --size qcif --frames 11-20 --method wiener --method lscrv2
  pelstream evaluate frame%02d.png --truth flow10.flo --preset best --json
  pelstream evaluate in.mp4 --rebuild --frames 0-100
"""
MAX_DROP = 15
MAX_SNR = 200
MAX_SEED = 10**30


def _names(given: list[str] | None, everything: list[str]) -> list[str]:
    names = [values.text(name) for each in given or () for name in each.split(",")]
    return everything if "all" in names else names


def _frame_range(text: str | None) -> tuple[int, int | None]:
    found = re.fullmatch(r"([0-9]{0,9})[-:]([0-9]{0,9})", "-" if text is None else text.replace(" ", ""))
    if not found or (found[2] and int(found[2]) <= int(found[1] or 0)):
        raise UsageError(f"--frames must be a rising range such as 11-20, not {text!r}")
    return int(found[1] or 0), int(found[2]) if found[2] else None


@o.taking(o.READING - {"preset", "method"})
def evaluate(
    options: Options,
    names: Annotated[list[str] | None, o.argument("IN", f"IN is {o.SOURCES}.")] = None,
    inputs: o.Inputs = None,
    methods: Annotated[
        list[str] | None, o.text("--method", metavar="NAME", help=f"{', '.join(METHODS)} or all. Repeatable.")
    ] = None,
    presets: Annotated[
        list[str] | None,
        o.text(
            "--preset", metavar="NAME", help=f"{', '.join(PRESETS)} or all. Repeatable. [default: balanced]"
        ),
    ] = None,
    truth: Annotated[
        str | None,
        o.text("--truth", metavar="FLOW", help="True forward flow: a .flo or .npy file, or a pattern."),
    ] = None,
    frames: Annotated[
        str | None, o.text("--frames", metavar="A-B", help="Frames A to B, both included, counted from 0.")
    ] = None,
    snr: Annotated[
        str | None, o.text("--snr", metavar="DB", help="Add Gaussian noise at this signal-to-noise ratio.")
    ] = None,
    seed: Annotated[str, typer.Option(metavar="N", help="The seed of the noise.")] = "0",
    rebuild: Annotated[
        bool, o.flag("--rebuild", help="Drop frames, rebuild them, and give each preset's PSNR and loss.")
    ] = False,
    drop: Annotated[
        str | None, o.text("--drop", metavar="N", help="Rebuild N frames between those kept. [default: 1]")
    ] = None,
    as_json: Annotated[bool, o.flag("--json", help="Print JSON, with every frame's figures.")] = False,
    per_frame: Annotated[bool, o.flag("--per-frame", help="Add a row for each frame to the table.")] = False,
    plot: Annotated[
        str | None,
        o.text("--plot", metavar="FILE", help="Also plot IMC (or PSNR) by frame: .png, .svg or .pdf."),
    ] = None,
    quiet: o.Quiet = False,
) -> None:
    """Measure the motion's quality, for several estimators side by side."""
    source, *more = o.in_and_out(names, inputs, "")[0]
    if more:  # as in --method wiener lscrv2
        if not methods and not presets:
            raise UsageError(f"unexpected argument {more[0]!r}")
        presets = [*(presets or ()), *(name for name in more if name.lower() in PRESETS)]
        methods = [*(methods or ()), *(name for name in more if name.lower() not in PRESETS)]
    dropped = (1 if rebuild else None) if drop is None else values.count(drop, "--drop", 1, MAX_DROP)
    if dropped and truth:
        raise UsageError("--truth scores the flow, and --rebuild the pictures; give one of them")
    noise = None if snr is None else values.number(snr, "--snr", -MAX_SNR, MAX_SNR)
    paper, threads = options.paper(bool(methods)), options.threads
    if not methods and not presets:
        presets = ["all" if dropped else "balanced"]
    recipes = {
        name: Recipe.named("balanced", name, paper, threads) for name in _names(methods, list(METHODS))
    }
    recipes |= {name: Recipe.named(name, threads=threads) for name in _names(presets, list(PRESETS))}
    spec, frame_range, span = options.input_spec(source), _frame_range(frames), options.span()
    random = values.count(seed, "--seed", 0, MAX_SEED)
    from pelstream.jobs import evaluate as job

    trial = job.Trial(spec, recipes, *frame_range, span, noise, random, truth, dropped)
    report = run(lambda control: job.evaluate(trial, control, plot, options.overwrite), quiet)
    print_data(report.json() if as_json else report.table(per_frame))
