"""Compile kernels with Numba."""

import logging
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import codegen, config, event

from pelstream.compute.cache import cache_folder, keep_on_disk

log = logging.getLogger(__name__)
Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate, so reference counting is off: it would cost an atomic
# operation for each array handed to a helper.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

# Whether a register holds all sixteen lanes, for the processor that kernels are compiled for.
_FEATURES = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
WIDE_REGISTERS = "+avx512f" in _FEATURES.split(",")


class _CompileNotice(event.Listener):
    """Explain the pause, once, when a kernel is missing from the cache."""

    def __init__(self) -> None:
        self._unsaid = threading.Lock()

    def on_start(self, started: event.Event) -> None:
        ours = started.data["dispatcher"].py_func.__module__.startswith("pelstream.")
        if ours and self._unsaid.acquire(blocking=False):
            if cache_folder():
                log.info("compiling kernels for this machine; later runs start at once")
            else:
                log.warning("compiling kernels; set NUMBA_CACHE_DIR to a writable folder to keep them")

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It runs without the GIL."""
    compiled = numba.njit(**_OPTIONS)(function)
    keep_on_disk(compiled)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """Compile a helper that only kernels call. It dissolves into its caller."""
    compiled = numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """Like `inline`, but it may stay a call. Large functions with many callers compile sooner so."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))
