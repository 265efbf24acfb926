"""One render of the page's queue: what was asked, how far it is, and what is kept of it."""

import math
import os
import threading
import time
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from pelstream.errors import PelstreamError
from pelstream.web.folder import Folder, stamp
from pelstream.web.orders import Order, Wish
from pelstream.web.tasks import Message

SETTLED = 1.0  # seconds of work, after which the time left is worth stating
OPEN = "waiting", "running", "paused"
ENDED = "done", "failed", "cancelled"  # one that is "stopped" was open when pelstream last ended
_OUTCOME = {
    "error": str,
    "kept": str,
    "stamp": str,
    "rate": float,
    "seconds": float,
    "bytes": int,
    "plays": bool,
    "doubts": list,
}


@dataclass(eq=False)
class Render:
    number: int
    wish: Wish  # its output is the very one, named from the folder
    order: Order | None = None  # only once the user has asked for it, in this run of pelstream
    state: str = "waiting"
    stop: threading.Event = field(default_factory=threading.Event)
    progress: Message = field(default_factory=dict)
    notices: list[Message] = field(default_factory=list)
    outcome: Message = field(default_factory=dict)
    has_segments: bool = False
    _first: tuple[float, int] | None = None  # when frames began to come, and how many there were

    @property
    def is_open(self) -> bool:
        return self.state in OPEN

    def file(self, folder: Folder) -> Path | None:
        """The result or the part that was kept, while it is still that file."""
        try:
            path = folder.path(self.wish.output if self.state == "done" else self.outcome.get("kept") or "")
        except PelstreamError:
            return None
        return path if os.path.isfile(path) and stamp(path) == self.outcome.get("stamp") else None

    def queue(self, order: Order) -> None:
        self.order, self.state, self.stop, self._first = order, "waiting", threading.Event(), None
        self.progress, self.notices, self.outcome = {}, [], {}

    def command(self) -> str:
        """It goes on from any segments."""
        assert self.order
        options = self.order.options
        options = replace(options, resume=True, restart=False) if self.has_segments else options
        return replace(self.order, options=options).command()

    def time_afresh(self) -> None:
        self._first = None

    def hear(self, message: Message) -> None:
        kind = message.pop("kind")
        if kind == "progress":
            self.progress = message | {"left": self._left(message["done"], message["total"])}
        elif kind == "notice":
            self.notices.append(message)
        elif kind == "segments":
            self.has_segments = True
        else:
            self.outcome |= {key: value for key, value in message.items() if value is not None}

    def end(self, given_up: bool) -> None:
        assert self.order
        outcome, folder = self.outcome, self.order.folder
        stopped = "cancelled" if given_up else "stopped"
        state = "failed" if "error" in outcome else stopped if outcome.pop("stopped", False) else "done"
        path = self.order.target if state == "done" else outcome.get("kept")
        if path and os.path.isfile(path):
            outcome["stamp"] = stamp(Path(path))
        outcome |= {key: folder.plain(outcome[key]) for key in ("error", "kept") if key in outcome}
        self.notices = [each | {"text": folder.plain(each["text"])} for each in self.notices]
        self.state = state

    def _left(self, done: int, total: int | None) -> float | None:
        if not (done and total):
            return None
        began, first = self._first = self._first or (time.monotonic(), done)
        spent = time.monotonic() - began
        return spent / (done - first) * max(total - done, 0) if spent > SETTLED and done > first else None

    def summary(self, folder: Folder) -> dict[str, Any]:
        state, link = (
            "stopping" if self.is_open and self.stop.is_set() else self.state,
            bool(self.file(folder)),
        )
        notices = [each | {"text": folder.plain(each["text"])} for each in self.notices]
        own = {"number": self.number, "state": state, "notices": notices, "segments": self.has_segments}
        names = {"source": self.wish.source, "output": self.wish.output}
        return (
            names
            | own
            | self.progress
            | self.outcome
            | {"link": link, "gone": "stamp" in self.outcome and not link}
        )

    def stored(self) -> dict[str, Any]:
        outcome = {key: value for key, value in self.outcome.items() if key in _OUTCOME}
        notices = [{"text": each["text"], "warning": each["warning"]} for each in self.notices]
        own = {"state": self.state, "segments": self.has_segments, "notices": notices, "outcome": outcome}
        return {"number": self.number, **asdict(self.wish), **own}

    @classmethod
    def restored(cls, stored: Any) -> "Render":
        match stored:
            case {
                "number": int(number),
                "source": str(source),
                "options": dict(options),
                "output": str(output),
                "state": str(state),
                "segments": bool(segments),
                "notices": list(notices),
                "outcome": dict(outcome),
            } if (
                0 < number < 2**50
                and all(type(value) is _OUTCOME[key] for key, value in outcome.items())
                and all(type(each) is float and 0 <= each < 1e9 for each in outcome.get("doubts", ()))
                and all(math.isfinite(each) for each in outcome.values() if isinstance(each, float))
            ):
                notices = [{"text": str(each["text"]), "warning": bool(each["warning"])} for each in notices]
                wish, state = Wish(source, options, output), state if state in ENDED else "stopped"
                return cls(number, wish, None, state, notices=notices, outcome=outcome, has_segments=segments)
        raise ValueError("it is no render")
