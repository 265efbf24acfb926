"""A window that shows images and reports keys."""

import os
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from pelstream.compute.arrays import Array
from pelstream.errors import PelstreamError
from pelstream.opencv import cv2  # noqa: F401  (if it cannot load, say so here and not in the child)

from pelstream.live.window_process import HEADER  # isort: skip

START_TIMEOUT = 15.0  # seconds
ESCAPE = "\x1b"


class Window:
    """Showing never blocks: an image that the display has not taken yet is replaced by the next."""

    def __init__(self, title: str, on_shown: Callable[[int], None] | None = None) -> None:
        display = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
        if sys.platform == "linux" and not display:
            raise PelstreamError("there is no display to open a window on (DISPLAY is not set)")
        self.closed = False
        self._on_shown = on_shown
        self._keys: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._outbox: queue.Queue[tuple[Array, int] | None] = queue.Queue(1)
        self._sending = threading.Lock()
        self._ready = threading.Event()
        # -P keeps the script's folder off the path; its own session keeps Ctrl-C for the parent.
        self._child = subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name("window_process.py")), title],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        self._threads = [threading.Thread(target=work, daemon=True) for work in (self._listen, self._send)]
        for thread in self._threads:
            thread.start()
        if not self._ready.wait(START_TIMEOUT) or self.closed:
            self.close()
            raise PelstreamError(f"cannot open a window on the display {display or 'of this machine'}")

    def show(self, image: Array, number: int = 0) -> None:
        """Show a BGR image, which must not be changed afterwards. `on_shown` will get `number`."""
        self._post((image, number))

    @property
    def is_busy(self) -> bool:
        return self._outbox.full()

    def pressed(self) -> Iterator[str]:
        """The keys pressed since the last call."""
        while not self._keys.empty():
            yield self._keys.get()

    def _post(self, message: tuple[Array, int] | None) -> None:
        with self._sending:
            with suppress(queue.Empty):
                self._outbox.get_nowait()
            self._outbox.put(message)

    def _send(self) -> None:
        assert self._child.stdin
        with suppress(OSError), self._child.stdin as pipe:
            while message := self._outbox.get():
                image, number = message
                pipe.write(HEADER.pack(*image.shape[:2], number))
                pipe.write(np.ascontiguousarray(image).data)
                pipe.flush()

    def _listen(self) -> None:
        assert self._child.stdout
        with self._child.stdout as pipe:
            for line in pipe:
                match line.split():
                    case [b"ready"]:
                        self._ready.set()
                    case [b"key", code]:
                        self._keys.put(chr(int(code) & 0xFF).lower())
                    case [b"shown", number] if self._on_shown:
                        self._on_shown(int(number))
        self.closed = True
        self._ready.set()

    def close(self) -> None:
        self._post(None)
        self._child.kill()
        self._child.wait()
        for thread in self._threads:
            thread.join()

    def __enter__(self) -> "Window":
        return self

    def __exit__(self, *problem: object) -> None:
        self.close()
