"""The `pelstream` program. It loads next to nothing before it can hear Ctrl-C."""

import gc
import os
import signal
import sys
import threading
from contextlib import suppress
from types import FrameType
from typing import NoReturn

INTERRUPTED = 130
RETRY = 0.02  # seconds


def _is_importing(frame: FrameType | None) -> bool:
    while frame and frame.f_code.co_filename != "<frozen importlib._bootstrap>":
        frame = frame.f_back
    return frame is not None


def _interrupt(number: int, frame: FrameType | None) -> None:
    if _is_importing(frame):  # libraries would swallow the exception, or report it as a broken install
        threading.Timer(RETRY, signal.raise_signal, [number]).start()
        return
    if number == getattr(signal, "SIGHUP", None):  # a closing terminal and its shell each send one
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


def _hear_signals() -> None:
    """Every polite request to stop is taken like Ctrl-C."""
    for name in ("SIGINT", "SIGTERM", "SIGBREAK"):  # the first also when started in the background
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), _interrupt)
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup ignores it
        signal.signal(signal.SIGHUP, _interrupt)


def main() -> NoReturn:
    status = INTERRUPTED
    with suppress(KeyboardInterrupt):
        _hear_signals()
        # No matrix here is large enough to repay starting BLAS's threads.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        gc.disable()  # imports make many objects and no garbage; `running.run` turns it back on
        from pelstream.cli.app import run

        status = run()
    with suppress(OSError, KeyboardInterrupt):
        sys.stdout.flush()
    # A thread may be blocked on a pipe, and unloading LLVM is slow: skip the interpreter's teardown.
    os._exit(status)
