"""Bring a job's notices and warnings to a front end."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Hear = Callable[[logging.LogRecord], None]


class _Once(logging.Handler):
    """Says each thing once: every segment of a job meets the same facts."""

    def __init__(self, hear: Hear) -> None:
        super().__init__()
        self._hear, self._said = hear, set[str]()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._said:
            self._said.add(message)
            self._hear(record)


def send_to(hear: Hear, quiet: bool = False) -> None:
    """In place of any earlier listener. `quiet` leaves only the warnings."""
    log = logging.getLogger("pelstream")
    log.handlers, log.propagate = [_Once(hear)], False
    log.setLevel(logging.WARNING if quiet else logging.INFO)


@contextmanager
def warnings_here() -> Iterator[list[str]]:
    """Those of this thread, beside any listener."""
    said, thread = list[str](), threading.get_ident()
    handler = _Once(lambda record: said.append(record.getMessage()))
    handler.setLevel(logging.WARNING)
    handler.addFilter(lambda record: record.thread == thread)
    logging.getLogger("pelstream").addHandler(handler)
    try:
        yield said
    finally:
        logging.getLogger("pelstream").removeHandler(handler)
