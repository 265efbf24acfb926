"""Run a stage in a thread of its own."""

import queue
import threading
from collections.abc import Generator, Iterable
from contextlib import suppress
from typing import Any, TypeVar

from pelstream.engine.control import POLL, Interrupted

Item = TypeVar("Item")

QUEUE_DEPTH = 2  # enough to ride out uneven stages; every frame held costs memory
WIND_DOWN = 0.5  # seconds to wait for a stage; one blocked on a pipe is left behind


def threaded(items: Iterable[Item], stop: threading.Event | None = None) -> Generator[Item, None, None]:
    """Iterate `items` in a thread of its own. Its error is raised here; closing this closes it."""
    passed: queue.Queue[tuple[Any, BaseException | None]] = queue.Queue(QUEUE_DEPTH)
    closed = threading.Event()

    def produce() -> None:
        stream = iter(items)
        try:
            while not closed.is_set():
                passed.put((next(stream), None))
        except BaseException as ending:  # StopIteration too: it travels the same way
            if not closed.is_set():
                passed.put((None, ending))
        finally:
            getattr(stream, "close", lambda: None)()

    thread = threading.Thread(target=produce, name="pelstream-stage", daemon=True)
    thread.start()
    try:
        while True:
            if stop and stop.is_set():
                raise Interrupted
            with suppress(queue.Empty):
                item, ending = passed.get(timeout=POLL)
                if isinstance(ending, StopIteration):
                    return
                if ending:
                    raise ending
                yield item
    finally:
        closed.set()
        with suppress(queue.Empty):
            while True:  # makes room for the one put that may be under way
                passed.get_nowait()
        thread.join(0 if stop and stop.is_set() else WIND_DOWN)
