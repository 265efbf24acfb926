"""The commands, and the exit status that each way of ending gives."""

import os
import re
import sys
from typing import Annotated

import typer

import pelstream
from pelstream.cli import annotate, cuts, evaluate, flow, interpolate, live, prepare, ui
from pelstream.cli.help import Grouped
from pelstream.cli.main import INTERRUPTED
from pelstream.cli.plain import PlainGroup
from pelstream.cli.running import Masking, hear_messages, say
from pelstream.compute import memory
from pelstream.engine.control import Interrupted
from pelstream.errors import PelstreamError, UsageError
from pelstream.media.names import masked
from pelstream.options.spelling import command_line

FAILED, BAD_USAGE = 1, 2

# Plain help: Rich would double the time that it takes to appear.
app = typer.Typer(
    cls=PlainGroup,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
app.command(cls=Grouped, epilog=interpolate.EXAMPLES)(interpolate.interpolate)
app.command(epilog=ui.EXAMPLES)(ui.ui)
app.command(cls=Grouped, epilog=cuts.EXAMPLES)(cuts.cuts)
app.command(cls=Grouped, epilog=annotate.EXAMPLES)(annotate.annotate)
app.command(cls=Grouped, epilog=live.EXAMPLES)(live.live)
app.command(cls=Grouped, epilog=flow.EXAMPLES)(flow.flow)
app.command(cls=Grouped, epilog=evaluate.EXAMPLES)(evaluate.evaluate)
app.command(epilog=prepare.EXAMPLES)(prepare.prepare)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"pelstream {pelstream.__version__}")
        raise typer.Exit


@app.callback(epilog="\b\nExample:\n  pelstream interpolate in.mp4 out.mp4 --fps 60")
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Estimate dense motion in video; make it smooth, slow it down, or show it."""


def _refuse_bare_names(words: list[str]) -> None:
    commands = {each.callback.__name__ for each in app.registered_commands if each.callback}
    if (
        words
        and words[0] not in commands
        and (
            words[0] in ("-", "-i", "--input")
            or re.match(r"[^-].*[./\\]", words[0])
            or os.path.exists(words[0])
        )
    ):
        line = command_line(["pelstream", "interpolate", *map(masked, words)])
        raise UsageError(f"a command comes first; did you mean: {line}")


def _exit_status() -> int:
    try:
        _refuse_bare_names(sys.argv[1:])
        app(prog_name="pelstream", windows_expand_args=False)  # names are never globs or variables
    except SystemExit as ending:
        return int(ending.code or 0)
    except UsageError as error:
        say(f"error: {error}")
        return BAD_USAGE
    except PelstreamError as error:
        say(f"error: {error}")
        return FAILED
    except MemoryError:
        say("error: out of memory")
        return FAILED
    except Interrupted as interruption:
        say(f"interrupted; the work so far is in {interruption.kept}" if interruption.kept else "interrupted")
        return INTERRUPTED
    return 0


def run() -> int:
    """Gives the exit status."""
    memory.reuse_freed()
    if sys.stderr and (secrets := {word: masked(word) for word in sys.argv[1:] if masked(word) != word}):
        sys.stderr = Masking(sys.stderr, secrets)
    hear_messages(quiet=True)  # reading an option may warn of it
    return _exit_status()
