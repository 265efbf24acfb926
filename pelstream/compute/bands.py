"""Spread a kernel's rows over threads."""

import functools
import math
import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from pelstream.compute.arrays import Array
from pelstream.compute.buffers import aligned_zeros
from pelstream.compute.cores import core_count
from pelstream.limits import MAX_THREADS

# Waking a thread costs about as much as a light kernel spends on this many pixels.
MIN_BAND_PIXELS = 100_000
ALL_ROWS = 2**31
FEW_THREADS = 4  # with more, some are idle in any case, and worth waking for less

_local = threading.local()


@functools.cache
def _pool(helpers: int, process: int) -> ThreadPoolExecutor:
    """Share threads between estimators. `process` is a key because a fork loses its threads."""
    return ThreadPoolExecutor(helpers, thread_name_prefix="pelstream-band")


def _scratch(shape: tuple[int, ...]) -> Array:
    """Lend this thread's working memory, holding whatever was left in it."""
    try:
        return _local.views[shape]
    except (AttributeError, KeyError):
        size = math.prod(shape)
        if not hasattr(_local, "views") or len(_local.floats) < size:
            _local.floats, _local.views = aligned_zeros((size,), np.float32), {}
        return _local.views.setdefault(shape, _local.floats[:size].reshape(shape))


class Bands:
    """Runs `function(*arguments, top, bottom)` on bands of rows.

    A kernel's rows never depend on where its band starts, so results are the
    same for any number of threads.
    """

    def __init__(self, threads: int | None = None) -> None:
        self.threads = threads or min(core_count(), MAX_THREADS)
        self.most = (
            self.threads
        )  # bands of one call. Whoever shares the threads out may change it at any time

    def count(self, rows: int, columns: int) -> int:
        most = self.most
        eagerness = 3 if most > FEW_THREADS else 1
        return max(1, min(most, rows, eagerness * rows * columns // MIN_BAND_PIXELS))

    def run_steps(
        self,
        function: Callable[..., None],
        steps: Array,
        sizes: Iterable[tuple[int, int]],
        *arguments: object,
        scratch: tuple[int, ...],
    ) -> None:
        """For a kernel that takes a table of `steps` after `arguments`.

        `sizes` are each step's rows and columns. Those too small for bands go in one call.
        """
        done = 0
        for at, size in enumerate(sizes if self.most > 1 else ()):
            if self.count(*size) > 1:
                if done < at:
                    function(*arguments, steps[done:at], _scratch(scratch), 0, ALL_ROWS)
                self.run(function, *size, *arguments, steps[at : at + 1], scratch=scratch)
                done = at + 1
        if done < len(steps):
            function(*arguments, steps[done:], _scratch(scratch), 0, ALL_ROWS)

    def run(
        self,
        function: Callable[..., None],
        rows: int,
        columns: int,
        *arguments: object,
        scratch: tuple[int, ...] = (),
    ) -> None:
        """Given a `scratch` shape, each band also gets floats of its own, just before `top`."""
        if self.most > 1 and (bands := self.count(rows, columns)) > 1:
            self._share(function, rows, bands, arguments, scratch)
        elif scratch:
            function(*arguments, _scratch(scratch), 0, rows)
        else:
            function(*arguments, 0, rows)

    def _share(
        self,
        function: Callable[..., None],
        rows: int,
        bands: int,
        arguments: tuple[object, ...],
        scratch: tuple[int, ...],
    ) -> None:
        def work(band: int) -> None:
            own = (_scratch(scratch),) if scratch else ()
            function(*arguments, *own, rows * band // bands, rows * (band + 1) // bands)

        pool = _pool(self.threads - 1, os.getpid())
        jobs = {band: pool.submit(work, band) for band in range(1, bands)}
        work(0)
        for band in reversed(list(jobs)):
            # The helpers may be busy with another call: take back what they have not begun.
            if jobs[band].cancel():
                del jobs[band]
                work(band)
        for job in jobs.values():
            job.result()
