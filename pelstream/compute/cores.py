"""Count the cores, and the memory, that this process may use."""

import functools
import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath


def visible_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def core_count() -> int:
    """A container sees all of its host's cores, but may have the time of only a few."""
    return min([visible_cores(), *cpu_quotas()])


def library_threads() -> int:
    """A number of threads for FFmpeg, which knows nothing of quotas. Without one it is 0: its own choice."""
    return cores if (cores := core_count()) < visible_cores() else 0


@functools.cache
def cpu_quotas(root: Path = Path("/")) -> list[int]:
    """In whole cores, for this process's control group and each one above it."""
    quotas = []
    for folder in _control_groups(root, "cpu"):
        for names in ("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"):  # versions 2 and 1
            with suppress(OSError, ValueError):  # no limit is "max" or -1
                quota, period = map(int, " ".join((folder / name).read_text() for name in names).split())
                if quota > 0 and period > 0:
                    quotas.append(math.ceil(quota / period))
    return quotas


@functools.cache
def memory_limits(root: Path = Path("/")) -> list[int]:
    """In bytes, likewise."""
    limits = []
    for folder in _control_groups(root, "memory"):
        for name in "memory.max", "memory.limit_in_bytes":
            with suppress(OSError, ValueError):  # no limit is "max", or a huge number
                limits.append(int((folder / name).read_text()))
    return limits


def _control_groups(root: Path, controller: str) -> Iterator[Path]:
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                own = PurePosixPath(path.lstrip("/"))
                yield from (root / "sys/fs/cgroup" / controllers / each for each in (own, *own.parents))
