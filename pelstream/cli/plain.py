"""Let text pass through Typer unchecked. Its checker, Pydantic, takes a fifth of a second to load."""

from collections.abc import Callable
from functools import partial
from typing import Any, get_type_hints

from typer.core import TyperCommand, TyperGroup

_TEXT = (str, str | None)
_TEXTS = (list[str], list[str] | None)


def _processed(
    parameter: Any, hint: object, check: Callable[[Any, Any], Any], context: Any, value: Any
) -> Any:
    if value is None and not parameter.required:
        return () if parameter.multiple else None
    if hint in _TEXT and isinstance(value, str):
        return value
    if hint in _TEXTS and isinstance(value, list | tuple) and value:
        return list(value)
    return check(context, value)


def _shortened(parameters: list[Any], command: Any) -> list[Any]:
    if fresh := [each for each in parameters if not isinstance(each.process_value, partial)]:
        hints = get_type_hints(command.callback)
        for each in fresh:
            each.process_value = partial(_processed, each, hints.get(each.name), each.process_value)
    return parameters


class PlainCommand(TyperCommand):
    """Switches are checked as usual. An absent option's callback is not called."""

    def get_params(self, ctx: Any) -> list[Any]:
        return _shortened(super().get_params(ctx), self)


class PlainGroup(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _shortened(super().get_params(ctx), self)
