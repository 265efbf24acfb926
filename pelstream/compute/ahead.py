"""Compile the kernels that a job will need before it calls them, on all cores."""

import threading
import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from pelstream.compute import cache, progress
from pelstream.compute.compile_process import CompileProcess
from pelstream.compute.cores import core_count
from pelstream.compute.jit import Build, Kernel

MOST_PROCESSES = 8  # with more, all wait for the one that has the largest kernel
PATIENCE = 60.0  # seconds to wait for another program's compiler, which may have been suspended
POLL = 0.05  # seconds

_one_batch = threading.Lock()


def builds_of(*sources: Any, samples: DTypeLike = np.uint8) -> list[Build]:
    """The builds of some kernels. A module stands for all that it defines."""
    kernels: list[Kernel] = []
    for source in sources:
        if isinstance(source, ModuleType):
            members = (each for each in vars(source).values() if isinstance(each, Kernel))
            kernels += [each for each in members if each.__module__ == source.__name__]
        else:
            kernels.append(source)
    return [each.build(samples) for each in kernels]


def prepare(builds: Iterable[Build], stop: threading.Event | None = None) -> None:
    """Return when they are ready, or at `stop`. Any that no process could make compiles when first called."""
    missing, stop = [each for each in dict.fromkeys(builds) if not each.is_ready()], stop or threading.Event()
    if not missing:
        return
    progress.announce(bool(cache.writable_folder()))
    while not _one_batch.acquire(timeout=POLL):
        if stop.is_set():
            return
    try:
        _Batch(missing).run(stop)
    finally:
        progress.compiling.share = None
        _one_batch.release()


class _Batch:
    """A thread for each process takes the largest build that is left."""

    def __init__(self, builds: list[Build]) -> None:
        self._left = deque(sorted(builds, key=lambda build: -build.source.size))
        self._total, self._done = sum(build.source.size for build in builds), [0]
        self._processes: list[CompileProcess] = []
        self._ended = threading.Event()

    def run(self, stop: threading.Event) -> None:
        count = min(core_count(), MOST_PROCESSES, len(self._left))
        threads = [threading.Thread(target=self._work, daemon=True) for _ in range(count)]
        try:
            for thread in threads:
                thread.start()
            for thread in threads:
                while thread.is_alive() and not stop.is_set():
                    progress.compiling.share = sum(self._done) / self._total
                    thread.join(POLL)
        finally:
            self._ended.set()
            for process in self._processes:
                process.kill()

    def _work(self) -> None:
        process, busy_at = None, time.monotonic()
        try:
            with suppress(IndexError, OSError):  # none is left, or no process can be started
                while not self._ended.is_set():
                    build = self._left.popleft()
                    with cache.claim(build.key) as alone:
                        if not build.is_ready():
                            if not alone and time.monotonic() - busy_at < PATIENCE:
                                self._left.append(build)
                                self._ended.wait(POLL)
                                continue
                            if not process:
                                self._processes.append(process := CompileProcess())
                            if code := process.compile(build):
                                build.keep(code)
                    self._done.append(build.source.size)
                    busy_at = time.monotonic()
        finally:
            if process:
                process.close()
