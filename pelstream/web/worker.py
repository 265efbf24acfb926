"""A process that runs tasks one at a time. A crash costs one task, and each task's messages are its own."""

import logging
import os
import pickle
import queue
import subprocess
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

import psutil

from pelstream.compute import memory
from pelstream.compute.interpreter import IGNORE_CTRL_C, start_python, take_standard_input
from pelstream.compute.progress import compiling
from pelstream.engine.background import Background
from pelstream.engine.control import POLL, Control, Interrupted
from pelstream.errors import PelstreamError
from pelstream.jobs import notices
from pelstream.web.tasks import Message, Tell

Task = Callable[[Control, Tell], None]

_READY = b"pelstream is ready\n"  # a site's start-up code may print something first
LAST_TURN = 3  # seconds for which closing waits
_STOP, _GIVE_UP = "stop", "give up"
YIELDING = getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", 5)  # Windows has classes in place of niceness
# A group of its own keeps Ctrl-C from it, but not on Windows.
_PROGRAM = f"{IGNORE_CTRL_C}\nfrom {__name__} import serve\nserve()"


class Worker:
    """Its process starts in `scratch`, so that whatever an encoder drops beside itself lands there.

    One that is `yielding` gives way to a preview, and to the browser.
    """

    def __init__(self, scratch: Path, yielding: bool = False) -> None:
        self._scratch, self._yielding, self._turn = scratch, yielding, threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._greeted = self._closed = False
        self.gives_up = False  # see `Control`

    def warm_up(self) -> "subprocess.Popen[bytes]":
        if not self._process or self._process.poll() is not None:
            self._process = start_python(_PROGRAM, cwd=self._scratch, process_group=0)
            self._greeted = False
            if self._yielding:
                with suppress(psutil.Error):
                    psutil.Process(self._process.pid).nice(YIELDING)
        return self._process

    def run(self, task: Task, hear: Tell, stop: threading.Event) -> None:
        """Wait for a turn, and pass on the task's messages. The last is always of the kind "end"."""
        with self._turn:
            ending: Message = {"kind": "end", "stopped": True}
            try:
                if not (stop.is_set() or self._closed):
                    ending = self._converse(self.warm_up(), task, hear, stop)
            except (OSError, EOFError, ValueError, pickle.UnpicklingError):
                ending = {"kind": "end", "error": "it ended abruptly; is this machine short of memory?"}
                self._kill()
            if ending.pop("stuck", False):
                self._kill()
            hear(ending)

    def _converse(
        self, process: "subprocess.Popen[bytes]", task: Task, hear: Tell, stop: threading.Event
    ) -> Message:
        requests, replies, told = process.stdin, process.stdout, False
        assert requests and replies
        self._greeted = self._greeted or any(line.endswith(_READY) for line in replies)
        requests.write(pickle.dumps(task))
        requests.flush()
        while (message := pickle.load(replies))["kind"] != "end":  # progress comes several times a second
            hear(message)
            if stop.is_set() and not told:
                told = bool(requests.write(pickle.dumps(_GIVE_UP if self.gives_up else _STOP)))
                requests.flush()
        return dict(message)

    def freeze(self, frozen: bool) -> None:
        """Take the processor from it and from its compilers at once, or give it back."""
        if not self._process or self._process.poll() is not None:
            return
        with suppress(psutil.Error):
            own = psutil.Process(self._process.pid)
            for each in own, *own.children(recursive=True):
                with suppress(psutil.Error):
                    each.suspend() if frozen else each.resume()

    def _kill(self) -> None:
        if process := self._process:
            with suppress(OSError), process:
                process.kill()

    def close(self) -> None:
        self._closed = True
        if self._process:
            self._process.kill()  # which ends any turn, unless a child of its own holds the pipe open
        if self._turn.acquire(timeout=LAST_TURN):
            self._kill()
            self._turn.release()


def _ending(error: BaseException | None) -> Message:
    if isinstance(error, Interrupted):
        return {"kind": "end", "stopped": True, "kept": error.kept and str(error.kept)}
    if isinstance(error, PelstreamError | MemoryError):
        return {"kind": "end", "error": str(error) or "out of memory"}
    return {"kind": "end", "error": f"pelstream itself went wrong: {error!r}"} if error else {"kind": "end"}


def _perform(task: Task, inbox: "queue.SimpleQueue[Any]", tell: Tell) -> None:
    def pass_on(record: logging.LogRecord) -> None:
        warning = record.levelno >= logging.WARNING
        if warning or record.name != "pelstream.compute.progress":  # compiling shows as progress
            tell({"kind": "notice", "text": record.getMessage(), "warning": warning})

    notices.send_to(pass_on)
    control = Control()
    running = Background(lambda control: task(control, tell), control)
    while not running.ended.wait(POLL):
        tell({"kind": "progress", "done": control.done, "total": control.total, "compiled": compiling.share})
        if not inbox.empty():  # it is a request to stop, or the end of the server
            if (request := inbox.get()) is None:
                inbox.put(None)
            control.gives_up = request == _GIVE_UP
            try:
                running.stop()
            except Interrupted as interruption:
                return tell(_ending(interruption) | {"stuck": True})
    tell(_ending(running.error))
    memory.release_holes()


def serve() -> NoReturn:
    """Work until standard input ends, as it does however the server goes. A render then keeps what it has."""
    memory.reuse_freed()
    requests = take_standard_input()
    replies, writing = os.fdopen(os.dup(1), "wb"), threading.Lock()
    os.dup2(2, 1)  # some encoders print
    replies.write(_READY)
    replies.flush()
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def tell(message: Message) -> None:
        with writing, suppress(OSError):
            replies.write(pickle.dumps(message))
            replies.flush()

    def listen() -> None:
        try:
            while True:
                inbox.put(pickle.load(requests))
        finally:
            inbox.put(None)

    threading.Thread(target=listen, daemon=True).start()
    while (task := inbox.get()) is not None:
        if task not in (_STOP, _GIVE_UP):
            _perform(task, inbox, tell)
    os._exit(0)
