"""Write the function through which Python calls a kernel: check and unpack, drop the GIL, run, pack.

Numba's own takes some tens of microseconds under the GIL for a kernel's tuples of arrays, and needs Numba
to be loaded. This one reads NumPy's structures as they lie, and calls only Python's C API.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from pelstream.compute.arrays import Group, Holds, Kind
from pelstream.compute.loader import ARRAY_CLASS, FAULT, MISFIT
from pelstream.compute.simd.emit import I8, I32, array_at

WORD, POINTER, DOUBLE = ir.IntType(64), I8.as_pointer(), ir.DoubleType()

# Where NumPy 2's ndarraytypes.h puts an array's fields, and then a dtype's, in bytes.
_HEAD = object.__basicsize__
CLASS = _HEAD - 8
DATA, DIMENSIONS, SHAPE, STRIDES, DTYPE, FLAGS = (_HEAD + at for at in (0, 8, 16, 24, 40, 48))
LETTER, BYTE_ORDER, ITEM_SIZE = (_HEAD + at for at in (8, 10, 24))
C_CONTIGUOUS = 1

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}


def numba_type(kind: Kind) -> Any:
    if isinstance(kind, Group):
        return types.BaseTuple.from_types([numba_type(each) for each in kind.members], kind.named)
    if isinstance(kind, Holds):
        return types.Array(numba.from_dtype(np.dtype(kind.dtype)), kind.dimensions, "C")
    return _SCALARS[kind]


class _Entry:
    """Builds `function(constants, arguments)`. See `loader` for the constants."""

    def __init__(self, context: Any, function: ir.Function) -> None:
        self._context, self._constants = context, function.args[0]
        self.builder = ir.IRBuilder(function.append_basic_block())
        self._misfit = function.append_basic_block()
        with self.builder.goto_block(self._misfit):
            self.call("PyErr_Clear", ir.VoidType())
            self.call("Py_IncRef", ir.VoidType(), answer := self.constant(MISFIT))
            self.builder.ret(answer)
        self._array_class = self.constant(ARRAY_CLASS)

    def call(self, name: str, result: ir.Type, *values: ir.Value) -> ir.Value:
        signature = ir.FunctionType(result, [value.type for value in values])
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, signature, name), values)

    def constant(self, index: int) -> ir.Value:
        return self.call("PyTuple_GetItem", POINTER, self._constants, WORD(index))

    def require(self, *conditions: ir.Value) -> None:
        onward, holds = self.builder.append_basic_block(), conditions[0]
        for each in conditions[1:]:
            holds = self.builder.and_(holds, each)
        self.builder.cbranch(holds, onward, self._misfit)
        self.builder.position_at_end(onward)

    def _read(self, pointer: ir.Value, offset: int, kind: ir.Type) -> ir.Value:
        field = self.builder.gep(pointer, [WORD(offset)])
        return self.builder.load(self.builder.bitcast(field, kind.as_pointer()))

    def equals(self, value: ir.Value, number: int | None) -> ir.Value:
        return self.builder.icmp_signed("==", value, value.type(number))

    def unpack(self, given: ir.Value, kind: Kind) -> ir.Value:
        if isinstance(kind, Group):
            members = self.members(given, kind)
            return self._context.make_tuple(self.builder, numba_type(kind), members)
        if isinstance(kind, Holds):
            return self._array(given, kind)
        if kind is bool:
            return self.equals(self.call("PyObject_IsTrue", I32, given), 1)
        if kind is int:
            return self.call("PyLong_AsLongLong", WORD, given)
        return self.call("PyFloat_AsDouble", DOUBLE, given)

    def members(self, given: ir.Value, kind: Group) -> list[ir.Value]:
        self.require(self.equals(self.call("PyTuple_Size", WORD, given), len(kind.members)))
        return [
            self.unpack(self.call("PyTuple_GetItem", POINTER, given, WORD(index)), each)
            for index, each in enumerate(kind.members)
        ]

    def _array(self, given: ir.Value, kind: Holds) -> ir.Value:
        builder, read, wanted = self.builder, self._read, np.dtype(kind.dtype)
        is_array = self.call("PyType_IsSubtype", I32, read(given, CLASS, POINTER), self._array_class)
        self.require(self.equals(is_array, 1))
        dtype = read(given, DTYPE, POINTER)
        self.require(
            self.equals(read(given, DIMENSIONS, I32), kind.dimensions),
            self.equals(read(dtype, LETTER, I8), ord(wanted.kind)),
            self.equals(read(dtype, ITEM_SIZE, WORD), wanted.itemsize),
            builder.not_(self.equals(read(dtype, BYTE_ORDER, I8), ord(">"))),
        )
        shape = [read(read(given, SHAPE, POINTER), 8 * axis, WORD) for axis in range(kind.dimensions)]
        fits = self.equals(builder.and_(read(given, FLAGS, I32), I32(C_CONTIGUOUS)), C_CONTIGUOUS)
        if kind.padded:
            down, across = (read(read(given, STRIDES, POINTER), 8 * axis, WORD) for axis in range(2))
            shape[1] = builder.select(fits, shape[1], builder.sdiv(down, WORD(wanted.itemsize)))
            in_rows = builder.and_(
                self.equals(across, wanted.itemsize), builder.icmp_signed(">", down, WORD(0))
            )
            fits = builder.or_(fits, in_rows)
        self.require(fits)
        return array_at(self._context, builder, numba_type(kind), read(given, DATA, POINTER), shape)

    def pack(self, value: ir.Value, kind: Any) -> ir.Value:
        letters, values = self._flattened(value, kind)
        text = self._context.insert_const_string(self.builder.module, letters)
        signature = ir.FunctionType(POINTER, [POINTER], var_arg=True)
        build = cgutils.get_or_insert_function(self.builder.module, signature, "Py_BuildValue")
        return self.builder.call(build, [text, *values])

    def _flattened(self, value: ir.Value, kind: Any) -> tuple[str, list[ir.Value]]:
        """The arguments of Py_BuildValue."""
        if isinstance(kind, types.BaseTuple):
            parts = list(map(self._flattened, cgutils.unpack_tuple(self.builder, value), kind))
            return f"({''.join(letters for letters, _ in parts)})", [each for _, own in parts for each in own]
        if isinstance(kind, types.Boolean):
            return "N", [self.call("PyBool_FromLong", POINTER, self.builder.zext(value, WORD))]
        if isinstance(kind, types.NoneType):
            return "", []
        letter, wide = ("L", types.int64) if isinstance(kind, types.Integer) else ("d", types.float64)
        return letter, [self._context.cast(self.builder, value, kind, wide)]


def module_for(body: Any, signature: Group, symbol: str) -> ir.Module:
    """`body` is what Numba compiled."""
    context, described = body.target_context, body.fndesc
    module = context.create_module("entry")
    function = ir.Function(module, ir.FunctionType(POINTER, [POINTER, POINTER]), symbol)
    for attribute in ("noinline", "optnone"):  # it is long, and takes no time beside the kernel
        function.attributes.add(attribute)
    entry = _Entry(context, function)
    arguments = entry.members(function.args[1], signature)
    entry.require(entry.equals(entry.call("PyErr_Occurred", POINTER), None))
    state = entry.call("PyEval_SaveThread", POINTER)
    status, result = context.call_conv.call_function(
        entry.builder,
        context.declare_function(module, described),
        described.restype,
        described.argtypes,
        arguments,
    )
    entry.call("PyEval_RestoreThread", ir.VoidType(), state)
    with entry.builder.if_then(status.is_error):
        entry.call("PyErr_SetNone", ir.VoidType(), entry.constant(FAULT))
        entry.builder.ret(POINTER(None))
    entry.builder.ret(entry.pack(result, described.restype))
    return module
