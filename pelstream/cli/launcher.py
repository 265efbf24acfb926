"""pelstream-ui: the page on the user's videos, for someone who has no console to read or to end it from."""

import http.client
import json
import os
import signal
import sys
import webbrowser
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path
from typing import NoReturn

import platformdirs

from pelstream.errors import PelstreamError

VERSION = 1  # of the note of a running page
PATIENCE = 5  # seconds for it to answer


def _running(note: Path, folder: str) -> str | None:
    """An address for the page that an earlier click began on this folder."""
    with suppress(OSError, ValueError, KeyError, TypeError, http.client.HTTPException):
        stored = json.loads(note.read_bytes())
        if stored["version"] == VERSION and stored["folder"] == folder:
            with closing(http.client.HTTPConnection("127.0.0.1", stored["port"], PATIENCE)) as connection:
                connection.request("POST", f"/{stored['token']}/api/ticket")
                return f"http://127.0.0.1:{stored['port']}/?token={json.load(connection.getresponse())['ticket']}"
    return None


def _serve(folder: str, note: Path) -> None:
    from pelstream.web.server import Server

    server = Server(folder)
    try:
        stored = {"version": VERSION, "folder": folder, "port": server.port, "token": server.token}
        note.unlink(missing_ok=True)
        note.touch(0o600)
        note.write_text(json.dumps(stored))
        # Some browsers hold their caller until they are closed.
        ThreadPoolExecutor(1).submit(webbrowser.open, server.address_for_once)
        server.wait()
    finally:
        note.unlink(missing_ok=True)
        server.close()


def main() -> NoReturn:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # as when the user logs out
    own, status = platformdirs.user_state_path("pelstream", appauthor=False, ensure_exists=True), 0
    try:
        if not (folder := next(iter(sys.argv[1:]), "")):
            os.makedirs(folder := platformdirs.user_videos_dir(), exist_ok=True)
        if address := _running(own / "page.json", os.path.abspath(folder)):
            webbrowser.open(address)
        else:
            _serve(os.path.abspath(folder), own / "page.json")
    except KeyboardInterrupt:
        pass
    except (PelstreamError, OSError, ImportError) as error:
        (told := own / "error.txt").write_text(f"pelstream: {error}\n", "utf-8-sig", "replace")
        webbrowser.open(told.as_uri())
        status = 1
    os._exit(status)
