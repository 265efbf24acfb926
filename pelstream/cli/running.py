"""Run a job under the terminal's eye: messages, a progress bar and Ctrl-C."""

import gc
import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from typing import Any, TextIO, TypeVar

from pelstream.compute import memory
from pelstream.compute.progress import compiling
from pelstream.engine.background import Background
from pelstream.engine.control import POLL, Control, Interrupted, Written
from pelstream.errors import PelstreamError, closed_pipes
from pelstream.jobs import notices
from pelstream.timing.times import clock_time

Result = TypeVar("Result")

TRIM_EVERY = 20  # looks at the job; what is given back too soon is only faulted in again
_STARTED = time.monotonic()


class Masking:
    """Stands for standard error, so that not even Typer's own messages repeat a URL's secrets."""

    def __init__(self, stream: TextIO, secrets: dict[str, str]) -> None:
        self._stream, self._secrets = stream, secrets

    def write(self, text: str) -> int:
        for secret, shown in self._secrets.items() if isinstance(text, str) else ():
            text = text.replace(secret, shown)
        return self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def say(message: str) -> None:
    """Print one line. Names in it stay text: nothing in them can steer the terminal."""
    line = "".join(c if c.isprintable() or c == "\xa0" else repr(c)[1:-1] for c in message)
    with suppress(OSError):
        print(f"pelstream: {line}", file=sys.stderr, flush=True)


def print_data(text: str) -> None:
    encoding = sys.stdout.encoding  # a name may have letters that it lacks
    try:
        with closed_pipes():
            print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except BrokenPipeError:
        pass
    except OSError as error:
        raise PelstreamError(f"cannot write standard output: {error.strerror}") from error


def hear_messages(quiet: bool) -> None:
    def show(record: logging.LogRecord) -> None:
        say(("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())

    notices.send_to(show, quiet)


@contextmanager
def _progress_bar(control: Control, shown: bool, counts_frames: bool) -> Iterator[Callable[[], None]]:
    """Give a function that brings the bar up to date. It follows the compiler first, and then the frames."""
    if not shown:
        yield lambda: None
        return
    from rich import progress
    from rich.console import Console, Group
    from rich.live import Live

    share = progress.BarColumn(), progress.TaskProgressColumn()
    kernels = progress.Progress(*share, "compiling")
    frames = progress.Progress(
        *share,
        "{task.completed} frames",
        "{task.fields[rate]:.1f} fps",
        progress.TimeRemainingColumn(),
        "left",
    )
    compiled, made = (
        kernels.add_task("", total=1, visible=False),
        frames.add_task("", rate=0.0, visible=False),
    )
    bar = Live(
        Group(kernels, frames), console=Console(stderr=True), redirect_stdout=False, refresh_per_second=5
    )

    def update() -> None:
        done = compiling.share
        kernels.update(compiled, completed=done, visible=done is not None)
        total = None if control.total is None else max(control.total, control.done)
        frames.tasks[0].total, rate = total, frames.tasks[0].speed or 0.0
        frames.update(made, completed=control.done, rate=rate, visible=counts_frames and control.done > 0)

    try:
        bar.start()
        yield update
    finally:
        with suppress(OSError):  # the terminal may have gone, and the job still has its file to close
            bar.stop()


def _summary(written: Written, seconds: float) -> str:
    facts = [f"{round(float(written.rate), 3):g} fps", f"{clock_time(written.length)} long"]
    if written.size is not None:
        from rich.filesize import decimal

        facts.append(decimal(written.size))
    took = f"{seconds:.1f} s" if seconds < 100 else clock_time(Fraction(seconds))[:-4]
    return f"wrote {written.label} ({', '.join(facts)}) in {took}"


def run(
    job: Callable[[Control], Result], quiet: bool, bar: bool = True, started: float | None = None
) -> Result:
    """Run `job` to its end, or until Ctrl-C."""
    gc.freeze()
    gc.enable()
    hear_messages(quiet)
    control = Control()
    running = Background(job, control)
    try:
        with _progress_bar(control, not quiet and sys.stderr.isatty(), bar) as update:
            looks = 0
            while not running.ended.wait(2 * POLL):
                update()
                if (looks := looks + 1) % TRIM_EVERY == 0:
                    memory.release_holes()
            update()
    except KeyboardInterrupt:
        running.stop()
        # Ctrl-C reaches a whole pipeline, so the job may have seen its pipe end first.
        if not running.error or isinstance(running.error, BrokenPipeError):
            raise Interrupted from None
    if isinstance(running.error, BrokenPipeError):
        raise SystemExit(0)  # the reader has had enough
    if running.error:
        raise running.error
    if control.written and not quiet and sys.stderr.isatty():
        say(_summary(control.written, time.monotonic() - (started or _STARTED)))
    return running.result
