"""What the page can ask for. Only the page that comes with this release knows these routes."""

import os
import threading
from collections.abc import Awaitable, Callable
from fractions import Fraction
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
from pelstream.options import settings, spelling
from pelstream.web import orders, tasks, uploads
from pelstream.web.folder import Folder
from pelstream.web.orders import Order
from pelstream.web.renders import Render, RenderQueue
from pelstream.web.replies import Asked, as_json, body_of, plainly, refusal, streamed
from pelstream.web.worker import Task, Worker

STATIC = Path(__file__).parent / "static"
# A system's own table may be wrong about scripts, and a result must never be served as a page.
_STATIC_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_PLAYED = {".mp4": "video/mp4", ".m4v": "video/mp4", ".webm": "video/webm", ".gif": "image/gif"}


class Site:
    """All that outlasts a reload of the page."""

    def __init__(self, folder: Folder, scratch: Path) -> None:
        self.folder, self.renders = folder, RenderQueue(scratch)
        self._looker = Worker(scratch, yielding=True)
        self._previewer, self._searcher = Worker(scratch), Worker(scratch)
        self._latest: dict[Worker, threading.Event] = {}
        self._choices: dict[str, Any] = {}
        self._looker.warm_up()
        self._previewer.warm_up()

    def app(self, token: str) -> Starlette:
        asks = (self.start, self.remember, self.listing, self.plan, self.facts, self.thumbnails, self.preview)
        more = (self.cuts, self.save_settings, self.admit, self.render, self.queue, self.cancel, self.forget)
        routes = [
            *(Route(f"/api/{each.__name__}", _with_json(each), methods=["POST"]) for each in asks + more),
            Route("/api/load_settings", self.load_settings, methods=["POST"]),
            Route("/api/upload", self.upload, methods=["POST"]),
            Route("/results/{number:int}", self.result),
            Route("/", _static),
            Route("/{name}", _static),
        ]
        handlers = dict.fromkeys((PelstreamError, OSError, ClientDisconnect), self._refuse)
        return Starlette(routes=[Mount(f"/{token}", routes=routes)], exception_handlers=handlers)

    def close(self) -> list[Render]:
        unfinished = self.renders.close()
        for worker in self._looker, self._previewer, self._searcher:
            worker.close()
        return unfinished

    def start(self, asked: Asked) -> object:
        limit = uploads.LIMIT // 10**9
        folder = {"root": str(self.folder.root), "upload_gb": limit}
        return folder | {"options": orders.declaration(), "choices": self._choices}

    def remember(self, asked: Asked) -> object:
        self._choices = asked.fields
        return {}

    def listing(self, asked: Asked) -> object:
        return self.folder.listing(asked.get("folder", ""))

    def plan(self, asked: Asked) -> object:
        """The command, and what the options mean."""
        order = self._order(asked)
        options, pace, cuts = order.options, order.options.pace(), order.options.cuts
        ends = {"start": options.start, "end": options.end}
        return {
            "command": order.command(),
            "output": order.source and self.folder.plain(str(order.target)),
            "typed": spelling.typed(options),
            "factor": pace.factor and float(pace.factor),
            "fps": pace.fps and float(pace.fps),
            "slowdown": None if pace.parts else float(pace.slowdown),
            "cuts": {
                "auto": cuts.auto,
                "frames": sorted(cuts.frames),
                "times": sorted(map(spelling.as_time, cuts.moments)),
            },
        } | {name: float(each) if isinstance(each, Fraction) else None for name, each in ends.items()}

    def facts(self, asked: Asked) -> object:
        task = partial(tasks.facts, self._order(asked).input)
        return streamed(self._looker, task, self.folder, threading.Event())

    def thumbnails(self, asked: Asked) -> object:
        task = partial(tasks.thumbnails, self._order(asked).input)
        return streamed(self._looker, task, self.folder, threading.Event())

    def preview(self, asked: Asked) -> object:
        at = values.duration(asked.fields.get("at", 0), "the time", values.LONGEST, Fraction(0))
        return self._in_place_of_the_last(self._previewer, partial(tasks.preview, self._order(asked).job, at))

    def cuts(self, asked: Asked) -> object:
        return self._in_place_of_the_last(self._searcher, partial(tasks.cuts, self._order(asked).job))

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
        return {"number": self.renders.add(self._order(asked), asked.get("if_taken", "")).number}

    def queue(self, asked: Asked) -> object:
        summaries = (plainly(each.summary(), self.folder) for each in self.renders.all())
        return [
            each | {"notices": [plainly(notice, self.folder) for notice in each["notices"]]}
            for each in summaries
        ]

    def cancel(self, asked: Asked) -> object:
        self.renders.cancel(self._render(asked.get("number", 0)))
        return {}

    def forget(self, asked: Asked) -> object:
        self.renders.forget(self._render(asked.get("number", 0)))
        return {}

    def result(self, request: Request) -> Response:
        if not (file := self._render(request.path_params["number"]).file):
            raise HTTPException(404, "That result is not there.")
        kind, name = _PLAYED.get(file.suffix.lower()), os.fsencode(file.name).decode(errors="replace")
        return FileResponse(
            self.folder.path(str(file)),
            media_type=kind or "application/octet-stream",
            filename=name,
            content_disposition_type="inline" if kind else "attachment",
        )

    def _order(self, asked: Asked) -> Order:
        options = orders.read_options(asked.get("options", {}), self.folder)
        return Order(self.folder, asked.get("source", ""), options, asked.get("output", ""))

    def _render(self, number: int) -> Render:
        if not (render := self.renders.find(number)):
            raise HTTPException(404, "That render is no longer in the queue.")
        return render

    def _in_place_of_the_last(self, worker: Worker, task: Task) -> Response:
        stop = threading.Event()
        last, self._latest[worker] = self._latest.get(worker), stop
        if last:
            last.set()
        return streamed(worker, task, self.folder, stop)

    def _refuse(self, request: Request, error: Exception) -> Response:
        return refusal(PelstreamError(reason(error)) if isinstance(error, OSError) else error, self.folder)


def _with_json(answer: Callable[[Asked], object]) -> Callable[[Request], Awaitable[Response]]:
    async def endpoint(request: Request) -> Response:
        reply = await run_in_threadpool(answer, Asked(await body_of(request)))
        return reply if isinstance(reply, Response) else as_json(reply)

    return endpoint


def _static(request: Request) -> Response:
    if (name := request.path_params.get("name", "index.html")) not in os.listdir(STATIC):
        raise HTTPException(404)
    return FileResponse(STATIC / name, media_type=_STATIC_TYPES.get(Path(name).suffix))
