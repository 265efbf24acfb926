"""Compile kernels with Numba and keep the machine code on disk."""

import functools
import hashlib
import logging
import os
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import config, event
from numba.core.caching import FunctionCache

log = logging.getLogger(__name__)
Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate, so reference counting is off: it would cost an atomic
# operation for each array handed to a helper.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def _fingerprint() -> str:
    """Name this build of the kernels.

    Numba notices a change only in a kernel's own file, not in the helpers it
    inlines, and it ignores the bounds-checking switch.
    """
    package = Path(__file__).parent.parent
    digest = hashlib.sha256(f"{package} {numba.__version__} {config.BOUNDSCHECK}".encode())
    for folder in ("compute", "motion", "synthesis"):
        for path in sorted((package / folder).rglob("*.py")):
            source = path.read_bytes()
            if b"compute.jit" in source or b"numba" in source:
                digest.update(source)
    return digest.hexdigest()[:16]


@functools.cache
def _cache_folder() -> str | None:
    """Find a writable home for compiled code outside the install, which may be read-only."""
    user_cache = (
        os.environ.get("XDG_CACHE_HOME")
        or (sys.platform == "win32" and os.environ.get("LOCALAPPDATA"))
        or os.path.expanduser("~/.cache")
    )
    for root in filter(None, (config.CACHE_DIR, user_cache)):
        folder = Path(root, "pelstream", _fingerprint())
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return None


class _CompileNotice(event.Listener):
    """Explain the pause, once, when a kernel is missing from the cache."""

    def __init__(self) -> None:
        self._unsaid = threading.Lock()

    def on_start(self, started: event.Event) -> None:
        ours = started.data["dispatcher"].py_func.__module__.startswith("pelstream.")
        if ours and self._unsaid.acquire(blocking=False):
            if _cache_folder():
                log.info("compiling kernels for this machine; later runs start at once")
            else:
                log.warning("compiling kernels; set NUMBA_CACHE_DIR to a writable folder to keep them")

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())


class _Cache(FunctionCache):
    """Numba's cache, without the third of a second it spends loading its compiler before each first look."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # a full disk only costs another compile
            super().save_overload(signature, compiled)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It runs without the GIL."""
    compiled = numba.njit(**_OPTIONS)(function)
    if folder := _cache_folder():
        # Numba reads its setting as a cache is made; other users of Numba keep theirs.
        theirs, config.CACHE_DIR = config.CACHE_DIR, folder
        try:
            compiled._cache = _Cache(function)
        finally:
            config.CACHE_DIR = theirs
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """Compile a helper that only kernels call. It dissolves into its caller."""
    compiled = numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """Like `inline`, but it may stay a call. Large functions with many callers compile sooner so."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))
