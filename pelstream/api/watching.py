"""Run a job under a caller's eye: progress in its own thread, and a way to stop."""

import logging
import queue
import threading
from collections.abc import Callable
from contextlib import suppress

from pelstream.engine.background import Background
from pelstream.engine.control import POLL, Control, Interrupted
from pelstream.errors import Cancelled

Progress = Callable[[int, int | None], object]


def watch(job: Callable[[Control], None], progress: Progress | None, cancel: threading.Event | None) -> None:
    # With no handler at all, logging would print warnings to standard error.
    log, silence = logging.getLogger("pelstream"), logging.NullHandler()
    log.addHandler(silence)
    try:
        _watch(job, progress, cancel or threading.Event())
    except Interrupted as interruption:
        raise Cancelled(interruption.kept) from None
    finally:
        log.removeHandler(silence)


def _watch(job: Callable[[Control], None], progress: Progress | None, cancel: threading.Event) -> None:
    if cancel.is_set():
        raise Interrupted
    reports: queue.SimpleQueue[threading.Event] = queue.SimpleQueue()

    def report() -> None:
        """The job waits for the callback, so that one which cancels does so at that very frame."""
        reports.put(heard := threading.Event())
        while not (heard.wait(POLL) or control.stop.is_set()):
            pass

    control = Control(on_progress=report if progress else None)
    running, told = Background(job, control), None
    try:
        while not (running.ended.is_set() or cancel.is_set()):
            try:
                heard = reports.get(timeout=POLL)
            except queue.Empty:
                continue
            assert progress
            told = control.done, None if control.total is None else max(control.total, control.done)
            progress(*told)
            if not cancel.is_set():
                heard.set()
    except BaseException as error:  # Ctrl-C, or the callback's own
        with suppress(Interrupted):
            running.stop()
        if kept := getattr(running.error, "kept", control.kept):
            error.add_note(f"pelstream: the work so far is in {kept}")
        raise
    running.stop()
    if running.error:
        raise running.error
    if progress and told != (control.done, control.done):
        progress(control.done, control.done)
