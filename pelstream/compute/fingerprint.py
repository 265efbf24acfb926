"""Name machine code after all that it is made from, so that stale code is never found.

Numba's own cache watches only the file that a kernel is in. This follows the names in its bytecode to
every helper and constant, wherever they are. Comments and line numbers do not count.
"""

import functools
import hashlib
import importlib.util
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import llvmlite
import numpy as np
from llvmlite import binding as llvm

from pelstream.compute.arrays import Group, Kind
from pelstream.compute.simd import Intrinsic

# What turns Python into machine code. It is read now, as it is imported, in case it is edited later.
_HERE = Path(__file__).parent
_SOURCES = _HERE / "compiler.py", _HERE / "entry.py", *sorted(_HERE.glob("simd/*.py"))
_COMPILER = hashlib.sha256(b"".join(each.read_bytes() for each in _SOURCES)).hexdigest()
_SETTINGS = (
    "BOUNDSCHECK",
    "DEBUGINFO",
    "OPT",
    "LOOP_VECTORIZE",
    "SLP_VECTORIZE",
    "CPU_NAME",
    "CPU_FEATURES",
    "ENABLE_AVX",
)
_PLAIN = bool, int, float, str, bytes, range, slice, type(None), type(...), np.generic
_VERSIONED = "builtins", "math", "numpy", "operator", "_operator"  # see `toolchain`


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


@functools.cache
def toolchain() -> str:
    """What all kernels depend on: the compiler, its settings and the processor. Numba is not loaded."""
    numba = importlib.util.find_spec("numba")
    assert numba and numba.origin
    release = Path(numba.origin).with_name("_version.py").read_bytes()
    versions = (
        sys.implementation.cache_tag,
        object.__basicsize__,
        release,
        llvmlite.__version__,
        np.__version__,
    )
    settings = [os.environ.get(f"NUMBA_{name}") for name in _SETTINGS]
    processor = [llvm.get_process_triple()]
    if "NUMBA_CPU_NAME" not in os.environ:
        processor.append(llvm.get_host_cpu_name())
    if "NUMBA_CPU_FEATURES" not in os.environ and os.environ.get("NUMBA_CPU_NAME") != "generic":
        with suppress(RuntimeError):  # LLVM cannot list them on every system
            processor.append(llvm.get_host_cpu_features().flatten())
    return digest(_COMPILER, versions, settings, processor)


def of_signature(signature: Group) -> str:
    return digest(_of_kind(signature))


def _of_kind(kind: Kind) -> object:
    if isinstance(kind, Group):
        return getattr(kind.named, "_fields", ()), [_of_kind(each) for each in kind.members]
    return kind


class Bytecode(NamedTuple):
    """A function with all that it uses."""

    digest: str
    code: frozenset[CodeType]

    @property
    def size(self) -> int:
        """Bytes of bytecode: a guide to the time that it takes to compile."""
        return sum(len(each.co_code) for each in self.code)


@functools.cache
def of_function(function: FunctionType) -> Bytecode:
    code, closure = {function.__code__}, [cell.cell_contents for cell in function.__closure__ or ()]
    names = sorted(set(_names(function.__code__)))
    used = [(name, function.__globals__[name]) for name in names if name in function.__globals__]
    constants = [each for each in function.__code__.co_consts if each is None or each is not function.__doc__]
    parts = function.__code__, constants, closure, function.__defaults__, used
    return Bytecode(digest(_describe(parts, tuple(names), code)), frozenset(code))


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _describe(value: Any, names: tuple[str, ...], code: set[CodeType]) -> object:
    """A value as plain data. Of a module, only `names` can be in use. Functions met are added to `code`."""
    if isinstance(value, _PLAIN):
        return repr(value)
    if isinstance(value, Intrinsic):  # `toolchain` has all but its arguments
        return value.home
    if isinstance(value, tuple | list):
        return getattr(value, "_fields", ()), [_describe(each, names, code) for each in value]
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, value.strides, hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, CodeType):
        inner = [
            _describe(each.co_consts, names, code) for each in value.co_consts if isinstance(each, CodeType)
        ]
        return value.co_code, value.co_names, value.co_freevars, value.co_varnames, inner
    home = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None) or ""
    if home.partition(".")[0] in _VERSIONED and hasattr(value, "__name__"):
        return home, value.__name__
    if isinstance(value, ModuleType):
        members = [(name, vars(value)[name]) for name in names if name in vars(value)]
        return _describe([each for each in members if each[1] is not value], names, code)
    if isinstance(value, type) and hasattr(value, "_fields"):
        return value._fields, _describe(list(value._field_defaults.items()), names, code)  # type: ignore[attr-defined]
    if isinstance(function := getattr(value, "__wrapped__", value), FunctionType):
        source = of_function(function)
        code |= source.code
        return type(value).__name__, source.digest
    raise TypeError(f"a kernel uses {value!r}, and a change to that would go unseen")
