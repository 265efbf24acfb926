"""Let in only the browser that has our address.

The token leads every path. A cookie would not do: browsers send it to every port of this host.
"""

import secrets

from starlette.datastructures import Headers, MutableHeaders, QueryParams
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_HEADERS = {
    "content-security-policy": (
        "default-src 'self'; img-src 'self' blob:; base-uri 'none'; form-action 'self'; "
        "frame-ancestors 'none'"
    ),
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
    "cache-control": "no-store",
}


def _same(given: str, secret: str) -> bool:
    return secrets.compare_digest(given.encode(errors="replace"), secret.encode())


class Keys:
    def __init__(self) -> None:
        self.token = secrets.token_urlsafe(24)
        self.ticket: str | None = None

    def new_ticket(self) -> str:
        """Other users can read a browser's command line, so that gets a key which works once."""
        self.ticket = secrets.token_urlsafe(24)
        return self.ticket

    def opens(self, given: str) -> bool:
        if self.ticket and _same(given, self.ticket):
            self.ticket = None
            return True
        return _same(given, self.token)


class Guard:
    def __init__(self, app: ASGIApp, keys: Keys, port: int) -> None:
        self._app, self._keys = app, keys
        self._hosts = {f"{host}:{port}".removesuffix(":80") for host in ("127.0.0.1", "localhost")}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        await (self._answer(scope) or self._app)(scope, receive, send_guarded)

    def _answer(self, scope: Scope) -> Response | None:
        """None lets the request through."""
        headers = Headers(scope=scope)
        if (host := headers.get("host", "").lower()) not in self._hosts:  # as after DNS rebinding
            return PlainTextResponse("pelstream answers only at 127.0.0.1.", 403)
        if headers.get("origin", f"http://{host}") != f"http://{host}":
            return PlainTextResponse("pelstream answers only its own page.", 403)
        if scope["path"] == "/" and self._keys.opens(QueryParams(scope["query_string"]).get("token", "")):
            return RedirectResponse(f"/{self._keys.token}/", 303)
        if not _same(scope["path"][1:].partition("/")[0], self._keys.token):
            return PlainTextResponse("Open the whole address that pelstream ui printed, with its token.", 403)
        return None
