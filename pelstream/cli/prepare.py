"""pelstream prepare"""

from typing import Annotated

from pelstream.cli import options as o
from pelstream.cli.running import run, say
from pelstream.presets import PRESETS, Recipe

EXAMPLES = """\b
Examples:
  pelstream prepare
  pelstream prepare --preset best
  pelstream prepare --all
"""


def prepare(
    preset: Annotated[
        str,
        o.text(
            "--preset", metavar="|".join(PRESETS), help="For this preset and 8-bit video. [default: balanced]"
        ),
    ] = "balanced",
    everything: Annotated[
        bool, o.flag("--all", help="For every preset and method, and for deeper video and floats too.")
    ] = False,
    quiet: o.Quiet = False,
) -> None:
    """Compile now, so that no later job has to."""
    recipe = Recipe.named(preset)
    from pelstream.jobs.prepare import prepare as job

    run(lambda control: job(None if everything else recipe, control), quiet)
    if not quiet:
        say(
            "ready for every job" if everything else f"ready for 8-bit video with the preset {preset.lower()}"
        )
