"""Give a command its share of the declared options, and the arguments that several commands have."""

import functools
import inspect
from collections.abc import Callable, Collection
from typing import Annotated, Any

import typer

from pelstream import values
from pelstream.errors import UsageError
from pelstream.limits import MAX_SIDE
from pelstream.media.names import masked
from pelstream.options.declaration import (
    DECLARED,
    INPUT,
    NEVER_STORED,
    OUTPUT,
    PAPER,
    Options,
    flags_of,
    in_groups,
)

Command = Callable[..., None]

READING = in_groups(INPUT, PAPER) - {"dedup"} | {"preset", "start", "end", "overwrite", "threads"}
WRITING = in_groups(OUTPUT) | {"compatible"}


def text(*names: str, metavar: str, help: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(*names, metavar=metavar, help=help, show_default=False)
    return option


def flag(*names: str, help: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(*names, help=help)
    return option


def argument(metavar: str, help: str) -> typer.models.ArgumentInfo:
    info: typer.models.ArgumentInfo = typer.Argument(metavar=metavar, help=help, show_default=False)
    return info


def _parameter(name: str, negatable: bool) -> inspect.Parameter:
    option, flags = DECLARED[name], flags_of(name)
    hint: Any = Annotated[bool, flag(*flags, help=option.help)]
    if option.metavar:
        kind = list[str] | None if option.repeatable else str | None
        hint = Annotated[kind, text(*flags, metavar=option.metavar, help=option.help)]
    elif negatable:
        opposite = f"--no-{flags[0][2:]}".replace("no-no-", "")
        hint = Annotated[bool | None, flag(f"{flags[0]}/{opposite}", help=option.help)]
    default = None if option.metavar or negatable else False
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=hint)


def taking(names: Collection[str], over_settings: bool = False) -> Callable[[Command], Command]:
    """Show Typer these flags in place of a command's first parameter, which gets them as `Options`.

    With `over_settings` it gets those that were typed, unread, and each switch that a file may hold has an
    opposite.
    """

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_flags(**given: Any) -> None:
            typed = {name: value for name in names if (value := given.pop(name)) not in (None, (), [])}
            command(typed if over_settings else Options.read(typed), **given)

        own = list(inspect.signature(command).parameters.values())[1:]
        parameters = own + [
            _parameter(name, over_settings and name not in NEVER_STORED) for name in DECLARED if name in names
        ]
        with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
        return with_flags

    return decorate


SOURCES = "a file, a URL, images (a folder, a glob or frame%03d.png), or - for a pipe"
Inputs = Annotated[list[str] | None, text("--input", "-i", metavar="IN", help="Another way to give IN.")]
Output = Annotated[str | None, text("--output", "-o", metavar="OUT", help="Another way to give OUT.")]
Readout = Annotated[bool, flag("--readout", help="Show frame, time, rate, IMC and cuts.")]
MaxFlow = Annotated[
    str | None,
    text("--max-flow", metavar="PX", help="The speed that gets the full colour. [default: automatic]"),
]
Quiet = Annotated[bool, flag("--quiet", "-q", help="Print only warnings and errors.")]


def in_and_out(
    names: list[str] | None, inputs: list[str] | None, output: str | None
) -> tuple[list[str], str | None]:
    """Without -o, the last bare name is the output if any input comes before it."""
    sources = [*(inputs or ()), *(names or ())]
    if not sources:
        raise UsageError("name an input")
    if output is None and names and len(sources) > 1:
        return sources[:-1], sources[-1]
    return sources, output


def only(sources: list[str]) -> str:
    if len(sources) > 1:
        raise UsageError(f"this command takes one input, and has {', '.join(map(masked, sources))}")
    return sources[0]


def full_speed(max_flow: str | None) -> float | None:
    return None if max_flow is None else values.positive(max_flow, "--max-flow", MAX_SIDE)
