"""Tune glibc's allocator for a stream of large frames. Elsewhere this does nothing."""

import ctypes
import sys

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_ARENA_MAX = -1, -3, -8  # from malloc.h

_libc = ctypes.CDLL(None) if sys.platform == "linux" else None


def reuse_freed() -> None:
    """By default each freed frame goes back to the kernel, and the next one is faulted in again."""
    if mallopt := getattr(_libc, "mallopt", None):
        mallopt(M_MMAP_THRESHOLD, 32 << 20)
        mallopt(M_TRIM_THRESHOLD, 64 << 20)
        mallopt(M_ARENA_MAX, 1)  # or each thread would keep freed frames of its own


def release_holes() -> None:
    """Give back what lies free between frames, which would otherwise creep up over a long job."""
    if malloc_trim := getattr(_libc, "malloc_trim", None):
        malloc_trim(0)
