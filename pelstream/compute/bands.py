"""Spread a kernel's rows over threads."""

import functools
import math
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from pelstream.compute.cores import core_count
from pelstream.limits import MAX_THREADS

# Waking a thread costs about as much as a light kernel spends on this many pixels.
MIN_BAND_PIXELS = 100_000
BUSY_CORES = 4  # the stages keep this many busy; further ones are idle, and worth waking for less
CACHE_LINE = 64

_local = threading.local()


@functools.cache
def _pool(helpers: int, process: int) -> ThreadPoolExecutor:
    """Share threads between estimators. `process` is a key because a fork loses its threads."""
    return ThreadPoolExecutor(helpers, thread_name_prefix="pelstream-band")


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """Allocate an array that starts on a cache line."""
    memory = np.zeros(math.prod(shape) * np.dtype(dtype).itemsize + CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % CACHE_LINE
    return memory[start : start - CACHE_LINE].view(dtype).reshape(shape)


def _scratch(shape: tuple[int, ...]) -> NDArray[np.float32]:
    """Lend this thread's working memory, holding whatever was left in it."""
    size = math.prod(shape)
    if len(getattr(_local, "floats", ())) < size:
        _local.floats = aligned_zeros((size,), np.float32)
    return _local.floats[:size].reshape(shape)


class Bands:
    """Runs `function(*arguments, top, bottom)` on bands of rows.

    A kernel's rows never depend on where its band starts, so results are the
    same for any number of threads.
    """

    def __init__(self, threads: int | None = None) -> None:
        self.threads = threads or min(core_count(), MAX_THREADS)

    def count(self, rows: int, columns: int) -> int:
        eagerness = 3 if self.threads > BUSY_CORES else 1
        return max(1, min(self.threads, rows, eagerness * rows * columns // MIN_BAND_PIXELS))

    def run(
        self,
        function: Callable[..., None],
        rows: int,
        columns: int,
        *arguments: object,
        scratch: tuple[int, ...] = (),
    ) -> None:
        """Given a `scratch` shape, each band also gets floats of its own, just before `top`."""
        bands = self.count(rows, columns)
        if bands == 1 and not scratch:
            function(*arguments, 0, rows)
            return

        def work(band: int) -> None:
            own = (_scratch(scratch),) if scratch else ()
            function(*arguments, *own, rows * band // bands, rows * (band + 1) // bands)

        if bands == 1:
            work(0)
            return
        pool = _pool(self.threads - 1, os.getpid())
        jobs = {band: pool.submit(work, band) for band in range(1, bands)}
        work(0)
        for band in reversed(list(jobs)):
            # The helpers may be busy with another stage: take back what they have not begun.
            if jobs[band].cancel():
                del jobs[band]
                work(band)
        for job in jobs.values():
            job.result()
