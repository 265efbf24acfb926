"""Serve the page on this machine alone."""

import asyncio
import errno
import logging
import os
import socket
import tempfile
import threading
from pathlib import Path
from typing import Any

import uvicorn

from pelstream.errors import PelstreamError
from pelstream.media.errors import explained
from pelstream.web.folder import Folder
from pelstream.web.guard import Guard, Keys
from pelstream.web.render import Render
from pelstream.web.routes import Site

LOOPBACK = "127.0.0.1"
CLOSING = 1  # seconds for which open requests may run on


class _Listener(socket.socket):
    def accept(self) -> tuple[socket.socket, Any]:
        """Windows fails if the browser has hung up meanwhile, and asyncio passes over only an abort."""
        try:
            return super().accept()
        except OSError as error:
            if error.errno in (errno.ECONNRESET, errno.ENOTCONN):
                raise ConnectionAbortedError from error
            raise


class Server:
    """It listens once it is made, and answers from a thread of its own. Port 0 is any that is free."""

    def __init__(self, folder: str, port: int = 0) -> None:
        self.folder, self._keys = Folder(folder), Keys()
        with explained(f"cannot listen on port {port}"):
            listener = _Listener()
            if os.name == "posix":  # on Windows, this would share the port
                listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            listener.bind((LOOPBACK, port))
            listener.listen()
        self.port = listener.getsockname()[1]
        with explained("cannot start the page"):
            self._scratch = tempfile.TemporaryDirectory(prefix="pelstream-", ignore_cleanup_errors=True)
            self._site = Site(self.folder, Path(self._scratch.name), self._keys)
        config = uvicorn.Config(
            Guard(self._site.app(), self._keys, self.port),
            http="h11",
            ws="none",
            lifespan="off",
            log_config=None,
            log_level="error",
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=CLOSING,
        )
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(target=self._serve, args=([listener],), daemon=True)
        self._thread.start()

    def _serve(self, sockets: list[socket.socket]) -> None:
        # Windows' own kind of loop logs each aborted request, and stops listening after one failed accept.
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            runner.run(self._server.serve(sockets))

    @property
    def trouble(self) -> str | None:
        return self._site.memory.trouble

    @property
    def token(self) -> str:
        return self._keys.token

    @property
    def address(self) -> str:
        return f"http://{LOOPBACK}:{self.port}/?token={self._keys.token}"

    @property
    def address_for_once(self) -> str:
        return f"http://{LOOPBACK}:{self.port}/?token={self._keys.new_ticket()}"

    def wait(self) -> None:
        """Until the user quits from the page."""
        while not self._site.has_quit.wait(0.2):  # on Windows, only a wait with an end hears Ctrl-C
            if not self._thread.is_alive():
                raise PelstreamError("the page's server has stopped")

    def close(self) -> list[Render]:
        """Give the renders that were not finished."""
        logging.getLogger("uvicorn.error").disabled = True  # it would complain of each open request
        self._server.should_exit = True
        with self._scratch:
            unfinished = self._site.close()
            self._thread.join()
        return unfinished
