"""Run a job in a thread, so that Ctrl-C is heard even while it is blocked in native code."""

import threading
import time
from collections.abc import Callable
from typing import Generic, TypeVar

from pelstream.engine.control import POLL, Control, Interrupted

Result = TypeVar("Result")

GRACE = 1.0  # seconds that a stopped job gets, unless it is closing a file
SAVING_GRACE = 60.0


class Background(Generic[Result]):
    """Starts at once. When `ended` is set, there is an `error` or a `result`."""

    def __init__(self, job: Callable[[Control], Result], control: Control) -> None:
        self.ended, self._control = threading.Event(), control
        self.error: BaseException | None = None
        threading.Thread(target=self._work, args=(job,), name="pelstream-job", daemon=True).start()

    def _work(self, job: Callable[[Control], Result]) -> None:
        try:
            self.result = job(self._control)
            self._control.total = self._control.done
        except BaseException as error:
            self.error = error
        finally:
            self.ended.set()

    def stop(self) -> None:
        """Wait for the job to keep what it has. One that is stuck is left behind, as `Interrupted`."""
        control, stopped = self._control, time.monotonic()
        control.stop.set()
        while not self.ended.wait(POLL):
            if time.monotonic() - stopped > (SAVING_GRACE if control.saving else GRACE):
                raise Interrupted(control.kept) from None
