"""The queue of renders. It lives in the server, so no page need stay open."""

import itertools
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from pelstream.errors import PelstreamError
from pelstream.media.names import Pattern
from pelstream.segments.folder import WorkFolder
from pelstream.web import tasks
from pelstream.web.folder import Folder
from pelstream.web.orders import Order, Wish
from pelstream.web.render import Render
from pelstream.web.tasks import Message
from pelstream.web.worker import Worker


class Taken(PelstreamError):  # noqa: N818
    """The output exists, or is on its way. The user has to choose."""


class RenderQueue:
    """Renders take turns, as each uses every core. `save` is called after every change worth keeping."""

    def __init__(
        self, folder: Folder, scratch: Path, renders: list[Render], save: Callable[[], None]
    ) -> None:
        self._folder, self._scratch, self._renders, self._save = folder, scratch, renders, save
        self._numbers = itertools.count(max((each.number for each in renders), default=0) + 1)
        self._worker: Worker | None = None
        self._changed, self._closed = threading.Condition(), False
        self._thread = threading.Thread(target=self._work, name="pelstream-queue", daemon=True)
        self._thread.start()

    def all(self) -> list[Render]:
        """In the order of their turns."""
        with self._changed:
            return list(self._renders)

    def find(self, number: int) -> Render | None:
        return next((each for each in self.all() if each.number == number), None)

    @contextmanager
    def _changing(self) -> Iterator[None]:
        with self._changed:
            yield
            self._changed.notify()
        self._save()

    def add(self, wish: Wish, if_taken: str) -> Render:
        """`if_taken` is the user's answer, once asked: "replace" or "rename"."""
        with self._changing():
            order = self._admitted(wish, if_taken)
            render = Render(next(self._numbers), replace(wish, output=self._name_of(order)), order)
            self._renders.append(render)
        return render

    def _name_of(self, order: Order) -> str:
        return Path(self._folder.plain(str(order.target))).as_posix()

    def _admitted(self, wish: Wish, if_taken: str) -> Order:
        order = wish.order(self._folder)
        order.check_places()
        if if_taken == "replace":
            order = replace(order, options=replace(order.options, overwrite=True))
        elif self.is_taken(order.target):
            if if_taken != "rename":
                raise Taken(f"{order.target} exists, or is being rendered")
            order = order.beside(self.is_taken)
        order.checked_output()
        return order

    def is_taken(self, path: Path) -> bool:
        coming = {os.path.realpath(each.order.target) for each in self.all() if each.is_open and each.order}
        pattern = Pattern.parse(str(path))
        return (
            os.path.lexists(path) or os.path.realpath(path) in coming or bool(pattern and pattern.existing())
        )

    def pause(self, render: Render) -> None:
        """Those that wait behind it go on waiting."""
        with self._changed:
            if render.state == "running" and self._worker and not render.stop.is_set():
                render.state = "paused"
                self._worker.freeze(True)

    def go_on(self, render: Render, if_taken: str) -> None:
        """One that is no longer in hand passes all checks again, and is asked about a file in its way."""
        with self._changing():
            if render.state in ("stopped", "failed"):
                options = render.wish.options
                if render.has_segments and options.get("restart"):  # it has done that
                    options = options | {"restart": False, "resume": True}
                order = self._admitted(replace(render.wish, options=options), if_taken)
                render.wish = replace(render.wish, options=options, output=self._name_of(order))
                render.queue(order)
            self._thaw(render)

    def _thaw(self, render: Render) -> None:
        if render.state == "paused" and self._worker:
            render.state = "running"
            render.time_afresh()
            self._worker.freeze(False)

    def move(self, render: Render, earlier: bool) -> None:
        """Change places with the next of those that have not begun."""
        with self._changing():
            places = [at for at, each in enumerate(self._renders) if each.state in ("waiting", "stopped")]
            for one, other in itertools.pairwise(places):
                if self._renders[other if earlier else one] is render:
                    self._renders[one], self._renders[other] = self._renders[other], self._renders[one]
                    break

    def cancel(self, render: Render) -> None:
        with self._changing():
            if render.state == "waiting":
                render.state = "cancelled"
            elif render.is_open and self._worker and render.order:
                self._worker.gives_up = (
                    not render.order.options.sharing()
                )  # those are asked for, so they stay
                render.stop.set()
                self._thaw(render)

    def forget(self, render: Render, discard: bool = False) -> None:
        """To `discard` it is to delete its segments too."""
        with self._changing():
            if render.is_open or render not in self._renders:
                return
            if discard and render.has_segments:
                work = WorkFolder(self._folder.path(render.wish.output))
                if self._folder.path(str(work.path)).is_dir():
                    with work:
                        work.clear()
            self._renders.remove(render)

    def close(self) -> list[Render]:
        """Stop, and give those that were not finished. The running one keeps its work."""
        with self._changed:
            self._closed, unfinished = True, [each for each in self._renders if each.is_open]
            for render in unfinished:
                render.stop.set()
                self._thaw(render)
            self._changed.notify()
        self._thread.join()
        return [each for each in unfinished if each.state != "done"]

    def _next(self) -> tuple[Render, Worker] | None:
        with self._changed:
            while not self._closed:
                if render := next((each for each in self._renders if each.state == "waiting"), None):
                    # A new one, so that its memory is given back.
                    render.state, self._worker = "running", Worker(self._scratch, yielding=True)
                    return render, self._worker
                self._changed.wait()
        return None

    def _work(self) -> None:
        while turn := self._next():
            render, worker = turn
            try:
                self._run(render, worker)
            except (PelstreamError, OSError) as error:
                render.hear({"kind": "end", "error": str(error)})
            finally:
                worker.close()
            with self._changing():
                render.end(given_up=not self._closed or worker.gives_up)

    def _run(self, render: Render, worker: Worker) -> None:
        def hear(message: Message) -> None:
            is_news = message["kind"] == "segments"
            render.hear(message)
            if is_news:
                self._save()

        order = render.order
        assert order
        order.check_places()
        with self._changed:  # it may have been paused already
            worker.warm_up()
            if render.state == "paused":
                worker.freeze(True)
        worker.run(partial(tasks.render, order.job, order.options.sharing()), hear, render.stop)
