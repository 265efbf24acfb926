"""Show images at set times, whatever the time it took to make each."""

import threading
import time
from collections import deque
from collections.abc import Callable

from pelstream.compute.arrays import Array

Show = Callable[[Array, int], None]


class Pacer:
    def __init__(self, show: Show) -> None:
        self._show = show
        self._changed = threading.Condition()
        self._waiting: deque[tuple[float, Array, int]] = deque()
        self._closed = False
        self._thread = threading.Thread(target=self._run, name="pelstream-pacer", daemon=True)
        self._thread.start()

    def add(self, due: float, image: Array, number: int) -> None:
        """Queue an image for a time of time.monotonic. It replaces any that were due later."""
        with self._changed:
            while self._waiting and self._waiting[-1][0] > due:
                self._waiting.pop()
            self._waiting.append((due, image, number))
            self._changed.notify()

    def _run(self) -> None:
        while True:
            with self._changed:
                while not self._waiting or self._waiting[0][0] > time.monotonic():
                    if self._closed and not self._waiting:
                        return
                    self._changed.wait(self._waiting[0][0] - time.monotonic() if self._waiting else None)
                _, image, number = self._waiting.popleft()
            self._show(image, number)

    def __enter__(self) -> "Pacer":
        return self

    def __exit__(self, *problem: object) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify()
        self._thread.join()
