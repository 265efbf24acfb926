"""Send a file without holding it open: a browser may pause for hours, and Windows could not replace it."""

import logging
import os
import re
from collections.abc import AsyncIterator
from pathlib import Path
from urllib.parse import quote

from starlette.concurrency import run_in_threadpool
from starlette.responses import Response, StreamingResponse

from pelstream.web.folder import stamp

PIECE = 1 << 20  # bytes


class _ReplacedError(Exception):
    """The connection is then broken off, so that no browser joins the halves of two files."""


def _is_news(record: logging.LogRecord) -> bool:
    return not (record.exc_info and isinstance(record.exc_info[1], _ReplacedError))


logging.getLogger("uvicorn.error").addFilter(_is_news)


def _wanted(header: str, size: int) -> range | None:
    """One range, as players ask. For anything else a server may send the whole (RFC 9110, 14.2)."""
    if not (found := re.fullmatch(r"bytes=(?:(\d{1,18})-(\d{0,18})|-(\d{1,18}))", header)):
        return None
    first, last, tail = found.groups()
    return (
        range(max(size - int(tail), 0), size) if tail else range(int(first), min(int(last or size) + 1, size))
    )


def download(file: Path, kind: str | None, asked_range: str) -> Response:
    """One of a `kind` is shown in the browser, and any other is saved."""
    size, began = file.stat().st_size, stamp(file)
    name = quote(os.fsencode(file.name).decode(errors="replace"))
    headers = {
        "accept-ranges": "bytes",
        "content-disposition": f"{'inline' if kind else 'attachment'}; filename*=utf-8''{name}",
    }
    if (part := _wanted(asked_range, size)) is not None and not part:
        return Response(status_code=416, headers={"content-range": f"bytes */{size}"})
    if part:
        headers["content-range"] = f"bytes {part.start}-{part[-1]}/{size}"
    sent = part or range(size)

    def read(at: int) -> bytes:
        if stamp(file) != began:
            raise _ReplacedError
        with file.open("rb") as opened:
            opened.seek(at)
            return opened.read(min(PIECE, sent.stop - at))

    async def pieces() -> AsyncIterator[bytes]:
        for at in sent[::PIECE]:
            yield await run_in_threadpool(read, at)

    headers["content-length"] = str(len(sent))
    return StreamingResponse(pieces(), 206 if part else 200, headers, kind or "application/octet-stream")
