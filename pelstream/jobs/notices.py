"""Bring a job's notices and warnings to a front end."""

import logging
from collections.abc import Callable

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
