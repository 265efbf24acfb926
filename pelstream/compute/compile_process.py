"""A process that compiles kernels. Numba compiles one at a time in each, and holds the GIL for most of it."""

import importlib
import os
import pickle
import queue
import sys
import threading
from contextlib import suppress
from typing import NoReturn

from pelstream.compute.interpreter import start_python, take_standard_input
from pelstream.compute.jit import Build

# Compiling makes many objects and little garbage. Numba would load SciPy, only to see that it is there.
_PROGRAM = f"""
import gc
gc.disable()
sys.modules["scipy"] = None
from {__name__} import serve
serve()
"""


class CompileProcess:
    def __init__(self) -> None:
        self._process = start_python(_PROGRAM, start_new_session=True)  # Ctrl-C is its parent's to answer

    def compile(self, build: Build) -> bytes | None:
        """None if it fails. The caller's own attempt then names the cause."""
        requests, replies = self._process.stdin, self._process.stdout
        assert requests and replies
        with suppress(OSError, ValueError):
            names = build.kernel.__module__, build.kernel.__name__
            pickle.dump(pickle.dumps((*names, build.samples, build.symbol)), requests)
            requests.flush()
            for line in replies:  # a site's start-up code may have printed something first
                if (size := line.partition(build.symbol.encode())[2]).strip().isdigit():
                    code = replies.read(int(size))
                    return code if code and len(code) == int(size) else None
        return None

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        with suppress(OSError), self._process:
            self.kill()


def serve() -> NoReturn:
    from pelstream.compute import compiler

    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    pipe = take_standard_input()

    def listen() -> NoReturn:
        try:
            while True:
                requests.put(pickle.load(pipe))
        finally:  # the parent has gone, however it went
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    compiler.take_over_numba()
    try:
        while True:
            module, name, samples, symbol = pickle.loads(requests.get())
            build = getattr(importlib.import_module(module), name).build(samples)
            code = build.compile() if build.symbol == symbol else b""  # or the source has been edited since
            sys.stdout.buffer.write(f"{symbol} {len(code)}\n".encode() + code)
            sys.stdout.buffer.flush()
    finally:
        os._exit(1)
