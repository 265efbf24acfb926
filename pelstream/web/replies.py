"""What goes to and from the page: JSON, errors, and a task's messages as a stream."""

import asyncio
import json
import threading
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Any, TypeVar

from starlette.requests import Request
from starlette.responses import Response, StreamingResponse

from pelstream.errors import UsageError
from pelstream.options.settings import MAX_BYTES
from pelstream.web.folder import Folder, Forbidden
from pelstream.web.orders import Wish
from pelstream.web.renders import Taken
from pelstream.web.tasks import Message
from pelstream.web.uploads import TooLarge
from pelstream.web.worker import Task, Worker

Field = TypeVar("Field")

_STATUS: dict[type, int] = {Forbidden: 403, Taken: 409, TooLarge: 413}


async def body_of(request: Request) -> bytes:
    body = b""
    async for chunk in request.stream():
        if len(body := body + chunk) > MAX_BYTES:
            raise TooLarge(f"that is over the limit of {MAX_BYTES >> 20} MB")
    return body


class Asked:
    """A request's JSON object."""

    def __init__(self, fields: object) -> None:
        if not isinstance(fields, dict):
            raise UsageError("the request is not a JSON object")
        self.fields: dict[str, Any] = fields

    @classmethod
    def of(cls, body: bytes) -> "Asked":
        with suppress(ValueError, RecursionError):
            return cls(json.loads(body or b"{}"))
        return cls(None)

    def get(self, name: str, default: Field) -> Field:
        """A field of the default's type."""
        if not isinstance(value := self.fields.get(name, default), type(default)):
            raise UsageError(f"the request's {name} is of the wrong type")
        return value

    def wish(self) -> Wish:
        return Wish(self.get("source", ""), self.get("options", {}), self.get("output", ""))


def as_json(value: object, status: int = 200) -> Response:
    """In ASCII, which can spell a file name that is not Unicode."""
    return Response(json.dumps(value), status, media_type="application/json")


def refusal(error: Exception, folder: Folder) -> Response:
    said = {"error": folder.plain(str(error)), "option": getattr(error, "option", None)}
    return as_json(said, _STATUS.get(type(error), 400))


def plainly(message: Message, folder: Folder) -> Message:
    texts = {key: folder.plain(message[key]) for key in ("text", "error", "kept") if message.get(key)}
    return message | texts


def streamed(worker: Worker, task: Task, folder: Folder, stop: threading.Event) -> Response:
    """Each message is a line of JSON, and then `size` bytes of a picture. Hanging up stops the task."""

    async def chunks() -> AsyncIterator[bytes]:
        loop, heard = asyncio.get_running_loop(), asyncio.Queue[Message]()

        def hear(message: Message) -> None:
            with suppress(RuntimeError):  # the server has closed
                loop.call_soon_threadsafe(heard.put_nowait, message)

        threading.Thread(target=worker.run, args=(task, hear, stop), daemon=True).start()
        try:
            while True:
                message = plainly(await heard.get(), folder)
                jpeg = message.pop("jpeg", None) or b""
                yield json.dumps(message | {"size": len(jpeg)}).encode() + b"\n" + jpeg
                if message["kind"] == "end":
                    return
        finally:
            stop.set()

    return StreamingResponse(chunks(), media_type="application/octet-stream")
