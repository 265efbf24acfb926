"""Say what an order comes to, before it is given."""

from fractions import Fraction
from typing import Any

from pelstream.errors import PelstreamError
from pelstream.jobs.notices import warnings_here
from pelstream.options import spelling
from pelstream.web.folder import Folder
from pelstream.web.orders import Order, Wish
from pelstream.web.renders import RenderQueue


def plan(order: Order, renders: RenderQueue) -> dict[str, Any]:
    """The command, and what the options mean."""
    options, pace = order.options, order.options.pace()
    ends = {"start": options.start, "end": options.end}
    return {
        "command": order.command(),
        "output": order.source and order.folder.plain(str(order.target)),
        "most_fps": order.checked_output().container.shown_rate if order.source else None,
        "taken": bool(order.source) and renders.is_taken(order.target),
        "typed": spelling.typed(options),
        "factor": pace.factor and float(pace.factor),
        "fps": pace.fps and float(pace.fps),
        "mends": pace.mends,
        "duration": pace.duration and float(pace.duration),
        "slowdown": None if pace.parts or pace.freezes else float(pace.slowdown),
    } | {name: float(each) if isinstance(each, Fraction) else None for name, each in ends.items()}


def plan_or_problem(wish: Wish, folder: Folder, renders: RenderQueue) -> dict[str, Any]:
    try:
        with warnings_here() as said:
            return plan(wish.order(folder), renders) | {"warnings": [*map(folder.plain, said)]}
    except (PelstreamError, OSError) as error:
        return {"error": folder.plain(str(error)), "option": getattr(error, "option", None)}
