"""The queue of renders. It lives in the server, so no page need stay open."""

import itertools
import os
import threading
import time
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from pelstream.errors import PelstreamError
from pelstream.media.names import Pattern
from pelstream.media.write.drafts import unused
from pelstream.media.write.video import OutputVideo
from pelstream.web import tasks
from pelstream.web.orders import Order
from pelstream.web.tasks import Message
from pelstream.web.worker import Worker

SETTLED = 1.0  # seconds of work, after which the time left is worth stating


class Taken(PelstreamError):  # noqa: N818
    """The output exists, or is on its way. The user has to choose."""


@dataclass
class Render:
    number: int
    order: Order
    state: str = "waiting"  # then running, and at last done, failed or cancelled
    stop: threading.Event = field(default_factory=threading.Event)
    progress: Message = field(default_factory=dict)
    notices: list[Message] = field(default_factory=list)
    outcome: Message = field(default_factory=dict)
    _first: tuple[float, int] | None = None  # when frames began to come, and how many there were

    @property
    def is_open(self) -> bool:
        return self.state in ("waiting", "running")

    @property
    def file(self) -> Path | None:
        """The result, or the part that was kept."""
        path = self.order.target if self.state == "done" else self.outcome.get("kept")
        return Path(path) if path and os.path.isfile(path) else None

    def hear(self, message: Message) -> None:
        kind = message.pop("kind")
        if kind == "progress":
            self.progress = message | {"left": self._left(message["done"], message["total"])}
        elif kind == "notice":
            self.notices.append(message)
        else:
            self.outcome |= message
        if kind == "end":
            self.state = "failed" if "error" in message else "cancelled" if "stopped" in message else "done"

    def _left(self, done: int, total: int | None) -> float | None:
        if not (done and total):
            return None
        began, first = self._first = self._first or (time.monotonic(), done)
        spent = time.monotonic() - began
        return spent / (done - first) * max(total - done, 0) if spent > SETTLED and done > first else None

    def summary(self) -> dict[str, Any]:
        order = self.order
        names = {"source": order.source, "output": order.folder.plain(str(order.target))}
        state = "stopping" if self.is_open and self.stop.is_set() else self.state
        own = {"number": self.number, "state": state, "notices": list(self.notices), "link": bool(self.file)}
        return names | own | self.progress | self.outcome


class RenderQueue:
    """Renders take turns, as each uses every core."""

    def __init__(self, scratch: Path) -> None:
        self._scratch, self._numbers, self._closed = scratch, itertools.count(1), False
        self._renders: dict[int, Render] = {}
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._work, name="pelstream-queue", daemon=True)
        self._thread.start()

    def all(self) -> list[Render]:
        with self._changed:
            return list(self._renders.values())

    def find(self, number: int) -> Render | None:
        return self._renders.get(number)

    def add(self, order: Order, if_taken: str | None) -> Render:
        """`if_taken` is the user's answer, once asked: "replace" or "rename"."""
        with self._changed:
            order.check_places()
            if if_taken == "replace":
                order = replace(order, options=replace(order.options, overwrite=True))
            elif self._is_taken(order.target):
                if if_taken != "rename":
                    raise Taken(f"{order.target} exists, or is being rendered")
                order = replace(order, output=str(unused(order.target, self._is_taken)))
            OutputVideo(order.job.output, order.job.source.names)  # it checks the request, and makes nothing
            render = Render(next(self._numbers), order)
            self._renders[render.number] = render
            self._changed.notify()
            return render

    def _is_taken(self, path: Path) -> bool:
        coming = {os.path.realpath(each.order.target) for each in self._renders.values() if each.is_open}
        pattern = Pattern.parse(str(path))
        return (
            os.path.lexists(path) or os.path.realpath(path) in coming or bool(pattern and pattern.existing())
        )

    def cancel(self, render: Render) -> None:
        with self._changed:
            render.stop.set()
            if render.state == "waiting":
                render.state = "cancelled"

    def forget(self, render: Render) -> None:
        with self._changed:
            if not render.is_open:
                self._renders.pop(render.number, None)

    def close(self) -> list[Render]:
        """Stop, and give those that were not finished. The running one keeps its work."""
        with self._changed:
            self._closed, unfinished = True, [each for each in self._renders.values() if each.is_open]
            for render in unfinished:
                render.stop.set()
            self._changed.notify()
        self._thread.join()
        return [each for each in unfinished if each.state != "done"]

    def _next(self) -> Render | None:
        with self._changed:
            while not self._closed:
                if render := next((each for each in self._renders.values() if each.state == "waiting"), None):
                    render.state = "running"
                    return render
                self._changed.wait()
        return None

    def _work(self) -> None:
        while render := self._next():
            order = render.order
            worker = Worker(self._scratch, yielding=True)  # a new one, so that its memory is given back
            try:
                order.check_places()
                worker.run(
                    partial(tasks.render, order.job, order.options.sharing()), render.hear, render.stop
                )
            except (PelstreamError, OSError) as error:
                render.hear({"kind": "end", "error": str(error)})
            finally:
                worker.close()
