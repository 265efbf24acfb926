"""Mark functions for Numba to compile. Numba loads only if the cache lacks a kernel."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

from numpy.typing import DTypeLike

from pelstream.compute import cache, fingerprint, loader, progress
from pelstream.compute.arrays import Group, kind_of, samples_in

Function = TypeVar("Function", bound=Callable[..., Any])

_loading = threading.Lock()


class _Helper:
    def __init__(self, function: Any) -> None:
        self.__wrapped__, self.__doc__ = function, function.__doc__
        self.__module__, self.__name__ = function.__module__, function.__name__

    def __call__(self, *arguments: Any) -> Any:
        """One that deals in plain numbers works in Python too."""
        return self.__wrapped__(*arguments)

    @property
    def _numba_type_(self) -> Any:
        """Numba asks for this when it meets us in a function that it is compiling."""
        from pelstream.compute import compiler

        return compiler.dispatcher(self.__wrapped__, isinstance(self, _Inline))._numba_type_


class _Inline(_Helper):
    pass


class Kernel(_Helper):
    """A function that Python calls. If it takes a picture's samples, there is a `Build` for each type."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._builds: dict[Group, Build] = {}
        self._entry: Callable[..., Any] = lambda *arguments: NotImplemented

    def __call__(self, *arguments: Any) -> Any:
        if (result := self._entry(*arguments)) is NotImplemented:  # they are not for the last build used
            self._entry = entry = self.build(samples_in(arguments, self.signature(None))).load()
            if (result := entry(*arguments)) is NotImplemented:
                raise TypeError(f"the arguments of {self.__name__} do not fit its annotations")
        return result

    def signature(self, samples: Any) -> Group:
        hints = (each for name, each in self.__wrapped__.__annotations__.items() if name != "return")
        return Group(tuple(kind_of(each, samples) for each in hints))

    def build(self, samples: DTypeLike | None) -> "Build":
        signature = self.signature(samples)
        return self._builds.get(signature) or self._builds.setdefault(signature, Build(self, samples))


class Build:
    """A kernel's machine code for one type of samples."""

    def __init__(self, kernel: Kernel, samples: DTypeLike | None) -> None:
        self.kernel, self.samples, self.signature = kernel, samples, kernel.signature(samples)
        self.source = fingerprint.of_function(kernel.__wrapped__)
        slot = f"{kernel.__module__}.{kernel.__name__}-{fingerprint.of_signature(self.signature)}"
        self.key = cache.Key(slot.removeprefix("pelstream."), self.source.digest)
        self.symbol = f"{self.key}-{fingerprint.toolchain()}"
        self._code: bytes | None = None
        self._entry: Callable[..., Any] | None = None

    def is_ready(self) -> bool:
        self._code = self._code or cache.load(self.key)
        return self._code is not None

    def compile(self) -> bytes:
        from pelstream.compute import compiler

        return compiler.machine_code(self.kernel.__wrapped__, self.signature, self.symbol)

    def keep(self, code: bytes) -> None:
        self._code = code
        cache.save(self.key, code)

    def make_ready(self) -> bytes:
        """What nobody has prepared is compiled here and now."""
        if not self.is_ready():
            progress.announce(bool(cache.writable_folder()))
            self.keep(self.compile())
        assert self._code
        return self._code

    def load(self) -> Callable[..., Any]:
        with _loading:
            self._entry = self._entry or loader.load(self.make_ready(), self.symbol)
        return self._entry


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It runs without the GIL. Other kernels may call it too."""
    return cast(Function, Kernel(function))


def inline(function: Function) -> Function:
    """Compile a helper for kernels. It dissolves into its caller."""
    return cast(Function, _Inline(function))


def helper(function: Function) -> Function:
    """Like `inline`, but it may stay a call. Large functions with many callers compile sooner so."""
    return cast(Function, _Helper(function))
