"""Make a kernel's machine code a Python function. It takes LLVM's linker, and nothing of Numba's."""

import ctypes
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding as llvm

# What an entry gets as its `self`: the class of arrays, its answer to other arguments than its own,
# and its error, which only bounds checking brings.
ARRAY_CLASS, MISFIT, FAULT = range(3)
_CONSTANTS = np.ndarray, NotImplemented, IndexError
_METH_VARARGS = 1


class _Method(ctypes.Structure):
    """Python's PyMethodDef."""

    _fields_ = (
        ("name", ctypes.c_char_p),
        ("address", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


_methods: list[_Method] = []  # a function only points at its own
_new_function = ctypes.PYFUNCTYPE(
    ctypes.py_object, ctypes.POINTER(_Method), ctypes.py_object, ctypes.c_void_p
)(("PyCFunction_NewEx", ctypes.pythonapi))


@functools.cache
def _linker() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    empty = llvm.parse_assembly("")
    empty.triple = llvm.get_process_triple()
    linker = llvm.create_mcjit_compiler(
        empty, llvm.Target.from_triple(empty.triple).create_target_machine(jit=True)
    )
    return linker


def load(code: bytes, symbol: str) -> Callable[..., Any]:
    """From one thread at a time. `code` is an object file that exports an `entry`."""
    linker = _linker()
    linker.add_object_file(llvm.ObjectFileRef.from_data(code))
    linker.finalize_object()
    _methods.append(_Method(symbol.encode(), linker.get_function_address(symbol), _METH_VARARGS, None))
    return _new_function(_methods[-1], _CONSTANTS, None)
