"""Mark functions for Numba to compile. The compiler loads only if the cache lacks a kernel."""

from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeVar, cast

from llvmlite import binding as llvm
from numba import _dynfunc
from numba.core import registry
from numba.core.compiler_lock import global_compiler_lock
from numpy.typing import DTypeLike

from pelstream.compute import cache, fingerprint, progress
from pelstream.compute.arrays import Signature, numba_type

Function = TypeVar("Function", bound=Callable[..., Any])


class _Helper:
    def __init__(self, function: Any) -> None:
        self.__wrapped__, self.__doc__ = function, function.__doc__
        self.__module__, self.__name__ = function.__module__, function.__name__

    @property
    def _numba_type_(self) -> Any:
        """Numba asks for this when it meets us in a function that it is compiling."""
        from pelstream.compute import compiler

        return compiler.dispatcher(self.__wrapped__, isinstance(self, _Inline))._numba_type_


class _Inline(_Helper):
    pass


class Kernel(_Helper):
    """A function that Python calls. There is a `Build` of it for each signature."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._builds: dict[Signature, Build] = {}
        self._declared: dict[DTypeLike, Build] = {}
        self._switch: Any = None

    def __call__(self, *arguments: Any) -> Any:
        if self._switch is None:
            with global_compiler_lock:
                self._switch = self._switch or _Switch(self)
        return self._switch(*arguments)

    def build(self, signature: Signature) -> "Build":
        return self._builds.get(signature) or self._builds.setdefault(signature, Build(self, signature))

    def declared(self, samples: DTypeLike) -> "Build":
        """The build that its annotations describe, for pictures with such samples."""
        if samples not in self._declared:
            hints = [each for name, each in self.__wrapped__.__annotations__.items() if name != "return"]
            self._declared[samples] = self.build(tuple(numba_type(each, samples) for each in hints))
        return self._declared[samples]


class Build:
    """A kernel's machine code for one signature."""

    def __init__(self, kernel: Kernel, signature: Signature) -> None:
        self.kernel, self.signature = kernel, signature
        self.source = fingerprint.of_function(kernel.__wrapped__)
        slot = f"{kernel.__module__}.{kernel.__name__}-{fingerprint.of_signature(signature)}"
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

    def make_ready(self) -> None:
        """What nobody has prepared is compiled here and now."""
        if not self.is_ready():
            progress.announce(bool(cache.writable_folder()))
            self.keep(self.compile())

    def load(self) -> Callable[..., Any]:
        with global_compiler_lock:
            self._entry = self._entry or self._link()
        return self._entry

    def _link(self) -> Any:
        self.make_ready()
        generator = registry.cpu_target.target_context.codegen()
        generator._engine._ee.add_object_file(llvm.ObjectFileRef.from_data(self._code))
        generator._engine.finalize_object()
        environment, address = _dynfunc.Environment({}), generator._engine.get_function_address(self.symbol)
        generator.set_env(f"{self.symbol}.environment", environment)
        module, name = ModuleType(self.kernel.__module__), self.kernel.__name__
        return _dynfunc.make_function(module, name, "", address, environment, self)


class _Switch(registry.CPUDispatcher):
    """Numba's quick choice of machine code by the types of a call's arguments."""

    def __init__(self, kernel: Kernel) -> None:
        super().__init__(kernel.__wrapped__, targetoptions={"nopython": True})
        self._kernel = kernel
        self._known: set[Signature] = set()

    def _compile_for_args(self, *arguments: Any) -> Any:
        signature = tuple(map(self.typeof_pyval, arguments))
        entry = self._kernel.build(signature).load()
        with global_compiler_lock:
            if signature not in self._known:  # a second thread may have met it too
                self._known.add(signature)
                self._insert([each._code for each in signature], entry, False)
        return entry


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It runs without the GIL."""
    return cast(Function, Kernel(function))


def inline(function: Function) -> Function:
    """Compile a helper that only kernels call. It dissolves into its caller."""
    return cast(Function, _Inline(function))


def helper(function: Function) -> Function:
    """Like `inline`, but it may stay a call. Large functions with many callers compile sooner so."""
    return cast(Function, _Helper(function))
