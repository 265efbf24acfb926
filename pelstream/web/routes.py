"""What the page can ask for. Only the page that comes with this release knows these routes."""

import os
import threading
from collections.abc import Awaitable, Callable
from functools import partial
from pathlib import Path
from typing import Any

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, Response
from starlette.routing import Mount, Route

from pelstream import values
from pelstream.errors import PelstreamError, UsageError
from pelstream.media.errors import reason
from pelstream.options import settings
from pelstream.web import orders, plans, tasks, uploads
from pelstream.web.choices import Choices
from pelstream.web.download import download
from pelstream.web.folder import Folder
from pelstream.web.guard import Keys
from pelstream.web.memory import Memory
from pelstream.web.orders import Order
from pelstream.web.render import Render
from pelstream.web.renders import RenderQueue
from pelstream.web.replies import Asked, as_json, body_of, refusal, streamed
from pelstream.web.worker import Task, Worker

STATIC = Path(__file__).parent / "static"
# A system's own table may be wrong about scripts, and a result must never be served as a page.
_STATIC_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_PLAYED = {".mp4": "video/mp4", ".m4v": "video/mp4", ".webm": "video/webm", ".gif": "image/gif"}


class Site:
    """All that outlasts a reload of the page."""

    def __init__(self, folder: Folder, scratch: Path, keys: Keys) -> None:
        self.folder, self.memory = folder, Memory(folder)
        chosen, renders = self.memory.load()
        self._choices, self.renders = Choices(chosen), RenderQueue(folder, scratch, renders, self._save)
        self._keys, self.has_quit = keys, threading.Event()
        self._looker = Worker(scratch, yielding=True)
        self._previewer, self._searcher = Worker(scratch), Worker(scratch)
        self._latest: dict[tuple[Worker, str], threading.Event] = {}
        self._looker.warm_up()
        self._previewer.warm_up()

    def app(self) -> Starlette:
        asks = (
            *(self.start, self.remember, self.news, self.listing, self.plan, self.plans, self.save_settings),
            *(self.facts, self.thumbnails, self.preview, self.cuts, self.admit, self.ticket, self.quit),
            *(self.render, self.queue, self.pause, self.go_on, self.move, self.cancel, self.forget),
        )
        routes = [
            *(Route(f"/api/{each.__name__}", _with_json(each), methods=["POST"]) for each in asks),
            Route("/api/load_settings", self.load_settings, methods=["POST"]),
            Route("/api/upload", self.upload, methods=["POST"]),
            Route("/results/{number:int}", self.result),
            Route("/", _static),
            Route("/{name}", _static),
        ]
        handlers = dict.fromkeys((PelstreamError, OSError, ClientDisconnect), self._refuse)
        return Starlette(routes=[Mount(f"/{self._keys.token}", routes=routes)], exception_handlers=handlers)

    def close(self) -> list[Render]:
        unfinished = self.renders.close()
        for worker in self._looker, self._previewer, self._searcher:
            worker.close()
        self.memory.close()
        return unfinished

    def _save(self) -> None:
        self.memory.save(
            lambda: {
                "choices": self._choices.values,
                "renders": [each.stored() for each in self.renders.all()],
            }
        )

    def start(self, asked: Asked) -> object:
        limit = uploads.LIMIT // 10**9
        folder = {"root": str(self.folder.root), "upload_gb": limit}
        return folder | {"options": orders.declaration(), "choices": self._choices.values}

    def remember(self, asked: Asked) -> object:
        self._choices.change(asked.get("changes", []))
        self._save()
        return {}

    def news(self, asked: Asked) -> object:
        """The queue, and the choices unless the tab has seen this revision of them."""
        revision, chosen = self._choices.revision, self._choices.values
        news = {"renders": self.queue(asked), "trouble": self.memory.trouble, "revision": revision}
        return news | ({} if asked.get("revision", -1) == revision else {"choices": chosen})

    def ticket(self, asked: Asked) -> object:
        """For a launcher that finds us running."""
        return {"ticket": self._keys.new_ticket()}

    def quit(self, asked: Asked) -> object:
        self.has_quit.set()
        return {}

    def listing(self, asked: Asked) -> object:
        return self.folder.listing(asked.get("folder", ""))

    def plan(self, asked: Asked) -> object:
        return plans.plan(self._order(asked), self.renders)

    def plans(self, asked: Asked) -> object:
        wishes = [Asked(each).wish() for each in asked.get("orders", list[Any]())]
        return [plans.plan_or_problem(each, self.folder, self.renders) for each in wishes]

    def facts(self, asked: Asked) -> object:
        task = partial(tasks.facts, self._order(asked).input)
        return streamed(self._looker, task, self.folder, threading.Event())

    def thumbnails(self, asked: Asked) -> object:
        task = partial(tasks.thumbnails, self._order(asked).input)
        return streamed(self._looker, task, self.folder, threading.Event())

    def preview(self, asked: Asked) -> object:
        at = values.moment(asked.fields.get("at", 0), "the place")
        task = partial(tasks.preview, self._order(asked).job, at, asked.get("around", False))
        return self._in_place_of_the_last(self._previewer, task, asked)

    def cuts(self, asked: Asked) -> object:
        return self._in_place_of_the_last(self._searcher, partial(tasks.cuts, self._order(asked).job), asked)

    def save_settings(self, asked: Asked) -> object:
        return {"text": settings.as_toml(orders.read_options(asked.get("options", {}), self.folder))}

    async def load_settings(self, request: Request) -> Response:
        data, name = await body_of(request), request.query_params.get("name", "the file")
        options, left_out = await run_in_threadpool(orders.read_settings, data, name, self.folder)
        return as_json({"options": options, "left_out": left_out})

    def admit(self, asked: Asked) -> object:
        """A browser sends a whole file before it hears a refusal, so the page asks first."""
        uploads.admit(self.folder, asked.get("name", ""), asked.get("size", 0))
        return {}

    async def upload(self, request: Request) -> Response:
        size = request.headers.get("content-length", "")
        if not size.isdecimal() or "transfer-encoding" in request.headers:
            raise UsageError("an upload must state its length")
        path = uploads.admit(self.folder, request.query_params.get("name", ""), int(size))
        await uploads.keep(path, request.stream())
        return as_json(self.folder.entry(path, "video"))

    def render(self, asked: Asked) -> object:
        return {"number": self.renders.add(asked.wish(), asked.get("if_taken", "")).number}

    def queue(self, asked: Asked) -> object:
        return [each.summary(self.folder) for each in self.renders.all()]

    def pause(self, asked: Asked) -> object:
        self.renders.pause(self._render(asked.get("number", 0)))
        return {}

    def go_on(self, asked: Asked) -> object:
        self.renders.go_on(self._render(asked.get("number", 0)), asked.get("if_taken", ""))
        return {}

    def move(self, asked: Asked) -> object:
        self.renders.move(self._render(asked.get("number", 0)), asked.get("earlier", False))
        return {}

    def cancel(self, asked: Asked) -> object:
        self.renders.cancel(self._render(asked.get("number", 0)))
        return {}

    def forget(self, asked: Asked) -> object:
        self.renders.forget(self._render(asked.get("number", 0)), asked.get("discard", False))
        return {}

    def result(self, request: Request) -> Response:
        render = self._render(request.path_params["number"])
        if not (file := render.file(self.folder)):
            raise HTTPException(404, "That result is no longer there.")
        # Browsers play QuickTime files, but only under the name of their close kin.
        kind = _PLAYED.get(".mp4" if render.outcome.get("plays") else file.suffix.lower())
        return download(file, kind, request.headers.get("range", ""))

    def _order(self, asked: Asked) -> Order:
        return asked.wish().order(self.folder)

    def _render(self, number: int) -> Render:
        if not (render := self.renders.find(number)):
            raise HTTPException(404, "That render is no longer in the queue.")
        return render

    def _in_place_of_the_last(self, worker: Worker, task: Task, asked: Asked) -> Response:
        """The last of the same tab, that is. Those of different tabs take turns."""
        stop, key = threading.Event(), (worker, asked.get("tab", ""))
        last, self._latest[key] = self._latest.get(key), stop
        if last:
            last.set()
        return streamed(worker, task, self.folder, stop)

    def _refuse(self, request: Request, error: Exception) -> Response:
        return refusal(PelstreamError(reason(error)) if isinstance(error, OSError) else error, self.folder)


def _with_json(answer: Callable[[Asked], object]) -> Callable[[Request], Awaitable[Response]]:
    async def endpoint(request: Request) -> Response:
        reply = await run_in_threadpool(answer, Asked.of(await body_of(request)))
        return reply if isinstance(reply, Response) else as_json(reply)

    return endpoint


def _static(request: Request) -> Response:
    if (name := request.path_params.get("name", "index.html")) not in os.listdir(STATIC):
        raise HTTPException(404)
    return FileResponse(STATIC / name, media_type=_STATIC_TYPES.get(Path(name).suffix))
