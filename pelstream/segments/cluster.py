"""Run segments on Dask, which does the scheduling and the retries."""

import logging
import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from pelstream.engine.control import POLL, Control, Interrupted
from pelstream.errors import PelstreamError
from pelstream.jobs import repair
from pelstream.media.names import masked
from pelstream.segments.local_cluster import local_scheduler
from pelstream.segments.worker import Task, check_reach, render_segment

try:
    import distributed
except ImportError as error:
    raise PelstreamError("--jobs and --scheduler need Dask: install the extra pelstream[cluster]") from error

log = logging.getLogger(__name__)

CONNECT_TIMEOUT = 8  # seconds
REPORT_EVERY = 0.5  # seconds between a worker's reports of progress
RETRIES = 2  # for a segment that raised; Dask also moves those of a worker that died
_LOST = "the connection to the Dask scheduler was lost"


class _Notes(logging.Handler):
    """Gathers warnings and notices on a worker, for the client to show."""

    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self.lines: list[tuple[int, str]] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.lines.append((record.levelno, record.getMessage()))


def _run_on_worker(task: Task, topic: str) -> tuple[int, list[tuple[int, str]]]:
    worker, control, notes, ended = distributed.get_worker(), Control(), _Notes(), threading.Event()
    key = worker.get_current_task()

    def report() -> None:
        while not ended.wait(REPORT_EVERY):
            worker.log_event(topic, (task.ticks.start, control.done))
            state = worker.state.tasks.get(key)
            if state is None or state.state == "cancelled":  # the client has gone
                control.stop.set()

    threading.Thread(target=report, daemon=True).start()
    logging.getLogger("pelstream").addHandler(notes)
    repair.log.setLevel(logging.INFO)  # only a worker sees which frames are black
    try:
        with suppress(Interrupted):
            render_segment(task, control)
    finally:
        logging.getLogger("pelstream").removeHandler(notes)
        ended.set()
    return control.done, notes.lines


@contextmanager
def connect(jobs: int | None, scheduler: str | None) -> Iterator[Any]:
    """A client of an existing scheduler, or of `jobs` local workers."""
    with ExitStack() as stack:
        for logger in map(logging.getLogger, ("distributed", "distributed.client")):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)  # we name each cause ourselves
        address = scheduler or stack.enter_context(local_scheduler(jobs or 1))
        try:
            client = distributed.Client(address, timeout=CONNECT_TIMEOUT, set_as_default=False)
        except (OSError, ValueError) as error:
            raise PelstreamError(f"cannot reach a Dask scheduler at {masked(address)}") from error
        yield stack.enter_context(client)


def run_on(client: Any, tasks: list[Task], control: Control) -> None:
    topic, before = f"pelstream-{client.id}", control.done
    progress: dict[int, int] = {}
    if not client.nthreads():
        log.warning("the scheduler has no workers; waiting for one")
    _checked(lambda: client.run(check_reach, tasks[0]))
    client.subscribe_topic(topic, lambda event: progress.update([event[1]]))
    pending = {
        client.submit(_run_on_worker, task, topic, retries=RETRIES, priority=-order, pure=False): task
        for order, task in enumerate(tasks)
    }
    finished: dict[int, int] = {}
    while pending:
        if control.stop.wait(2 * POLL):
            client.cancel(list(pending))
            control.saving = True  # the cluster needs a moment to close
            raise Interrupted
        if client.status != "running":
            raise PelstreamError(_LOST)
        for future in [each for each in pending if each.done()]:
            finished[pending.pop(future).ticks.start], notes = _checked(future.result)
            for level, note in notes:
                log.log(level, "%s", note)
        control.reach(before + sum((progress | finished).values()))


def _checked(call: Any) -> Any:
    """Make whatever went wrong far away one line."""
    try:
        return call()
    except PelstreamError:
        raise
    except (distributed.comm.CommClosedError, ConnectionError, CancelledError) as error:
        raise PelstreamError(_LOST) from error
    except distributed.KilledWorker as error:
        raise PelstreamError(
            "a segment's worker died each time it was tried; is it short of memory?"
        ) from error
    except Exception as error:
        cause = " ".join(str(error).split())[:200]
        raise PelstreamError(
            f"the cluster failed ({type(error).__name__}: {cause}); is pelstream installed on every worker?"
        ) from error
