"""What the user has chosen. Tabs send only their changes, so none undoes another's."""

import copy
import threading
from typing import Any

from pelstream.errors import UsageError

_VIDEO = {"options": {}, "output": "", "at": 0.0}


def _is_option(value: object) -> bool:
    return isinstance(value, str | bool) or (
        isinstance(value, list) and all(isinstance(each, str) for each in value)
    )


def check(choices: Any) -> dict[str, Any]:
    """Their shape, that is. What they say is checked whenever they are used."""

    def are_options(own: Any) -> bool:
        return isinstance(own, dict) and all(map(_is_option, own.values()))

    def is_video(own: Any) -> bool:
        match own:
            case {"options": options, "output": str(), "at": int() | float() as at}:
                return are_options(options) and 0 <= at < 1e9
        return False

    match choices:
        case {
            "folder": str(),
            "source": str(),
            "ticked": list(ticked),
            "shared": shared,
            "videos": dict(videos),
        }:
            if _is_option(ticked) and are_options(shared) and all(map(is_video, videos.values())):
                return dict(choices)
    raise UsageError("the choices have the wrong shape")


class Choices:
    """`values` is never altered, only replaced. `revision` counts how often."""

    def __init__(self, values: dict[str, Any] | None = None) -> None:
        self.values = values or {"folder": "", "source": "", "ticked": [], "shared": {}, "videos": {}}
        self.revision, self._changing = 0, threading.Lock()

    def change(self, changes: list[Any]) -> None:
        """Each is a path and a value. None takes an option away."""
        with self._changing:
            values = copy.deepcopy(self.values)
            for change in changes:
                _apply(values, change)
            self.values, self.revision = check(values), self.revision + 1


def _apply(values: dict[str, Any], change: Any) -> None:
    match change:
        case [["ticked", str(path)], is_ticked]:
            values["ticked"] = [each for each in values["ticked"] if each != path] + [path] * bool(is_ticked)
            return
        case [["folder" | "source" as name], value]:
            holder = values
        case [["shared", str(name)], value]:
            holder = values["shared"]
        case [["videos", str(video), "output" | "at" as name], value]:
            holder = values["videos"].setdefault(video, copy.deepcopy(_VIDEO))
        case [["videos", str(video), "options", str(name)], value]:
            holder = values["videos"].setdefault(video, copy.deepcopy(_VIDEO))["options"]
        case _:
            raise UsageError("that is no change to the choices")
    if value is None:
        holder.pop(name, None)
    else:
        holder[name] = value
