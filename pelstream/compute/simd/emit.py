"""The types of lanes, and how a function that writes LLVM's IR becomes one that kernels can call."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen, config
from numba.extending import lower_builtin, models, register_model, type_callable

from pelstream.compute.simd import LANES

Emitter: TypeAlias = Callable[..., Any]

# What the processor that kernels are compiled for has. A generic level comes without a list of features.
_FEATURES = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
AVX512 = "+avx512f" in _FEATURES.split(",") or config.CPU_NAME == "x86-64-v4"  # a register holds all lanes
AVX2 = "+avx2" in _FEATURES.split(",") or config.CPU_NAME in ("x86-64-v3", "x86-64-v4")

I8, I16, I32 = ir.IntType(8), ir.IntType(16), ir.IntType(32)
F32 = ir.FloatType()


class LanesType(types.Type):
    def __init__(self, scalar: types.Type, element: ir.Type) -> None:
        self.scalar = scalar
        self.llvm = ir.VectorType(element, LANES)
        super().__init__(f"{scalar}x{LANES}")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        super().__init__(manager, lanes, lanes.llvm)


FLOATS = LanesType(types.float32, F32)
INTS = LanesType(types.int32, I32)
SHORTS = LanesType(types.int16, I16)
TRUTHS = LanesType(types.boolean, ir.IntType(1))


class Code:
    """One call being turned into IR: its argument types and the means to emit instructions."""

    def __init__(self, context: Any, builder: ir.IRBuilder, kinds: Sequence[types.Type]) -> None:
        self.context, self.builder, self.kinds = context, builder, kinds

    def shuffle(self, first: ir.Value, second: ir.Value, picks: Sequence[int]) -> ir.Value:
        order = ir.Constant(ir.VectorType(I32, len(picks)), list(picks))
        return self.builder.shuffle_vector(first, second, order)

    def repeat(self, scalar: ir.Value) -> ir.Value:
        empty = ir.Constant(ir.VectorType(scalar.type, LANES), None)
        return self.shuffle(self.builder.insert_element(empty, scalar, I32(0)), empty, [0] * LANES)

    def convert(self, value: ir.Value, kind: types.Type, target: types.Type) -> ir.Value:
        if kind == target:
            return value
        if isinstance(target, LanesType):
            return self.repeat(self.context.cast(self.builder, value, kind, target.scalar))
        return self.context.cast(self.builder, value, kind, target)

    def call(self, name: str, result: ir.Type, *values: ir.Value) -> ir.Value:
        signature = ir.FunctionType(result, [value.type for value in values])
        function = cgutils.get_or_insert_function(self.builder.module, signature, name)
        return self.builder.call(function, values)

    def check(self, *pairs: tuple[ir.Value, ir.Value]) -> None:
        """Raise unless each index is below its size. One branch serves all: each takes long to compile."""
        tests = (self.builder.icmp_unsigned(">=", index, size) for index, size in pairs)
        with self.builder.if_then(functools.reduce(self.builder.or_, tests), likely=False):
            self.context.call_conv.return_user_exc(self.builder, IndexError, ("lanes are out of bounds",))

    def address(self, array: ir.Value, y: ir.Value, x: ir.Value, count: ir.Value | None = None) -> ir.Value:
        """Point at sixteen (or `count`) elements of a row of the first argument."""
        kind, builder = self.kinds[0], self.builder
        view = self.context.make_array(kind)(self.context, builder, array)
        y = self.convert(y, self.kinds[1], types.intp)
        x = self.convert(x, self.kinds[2], types.intp)
        height, width = cgutils.unpack_tuple(builder, view.shape)
        if self.context.enable_boundscheck:
            last = builder.add(x, builder.sub(count or x.type(LANES), x.type(1)))
            self.check((y, height), (x, width), (last, width))
        first = builder.gep(view.data, [builder.add(builder.mul(y, width), x)])
        element = self.context.get_data_type(kind.dtype)
        return builder.bitcast(first, ir.VectorType(element, LANES).as_pointer())


def define(result: Callable[..., types.Type | None], arity: int) -> Callable[[Emitter], Any]:
    """Turn an IR emitter into a function for kernels; `result` gives its type."""

    def register(emit: Emitter) -> Any:
        def function(*arguments: Any) -> Any:
            raise TypeError(f"{emit.__name__} works only inside a kernel")

        function.__name__ = function.__qualname__ = emit.__name__
        function.__doc__ = emit.__doc__
        bind(function, result, emit, [(types.Any,) * arity])
        return function

    return register


def bind(
    function: Any, result: Callable[..., Any], emit: Emitter, patterns: Sequence[tuple[Any, ...]]
) -> None:
    # Numba reads the typer's own parameter list, so it cannot take *arguments.
    typers = {
        1: lambda a: result(a),
        2: lambda a, b: result(a, b),
        3: lambda a, b, c: result(a, b, c),
        4: lambda a, b, c, d: result(a, b, c, d),
        5: lambda a, b, c, d, e: result(a, b, c, d, e),
    }
    type_callable(function)(lambda context: typers[len(patterns[0])])

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: Sequence[ir.Value]) -> Any:
        made = emit(Code(context, builder, signature.args), *values)
        return context.get_dummy_value() if made is None else made

    for pattern in patterns:
        lower_builtin(function, *pattern)(lower)


def lanes_among(*kinds: types.Type) -> LanesType | None:
    return next((kind for kind in kinds if isinstance(kind, LanesType)), None)


def on_plane(result: types.Type) -> Callable[..., types.Type | None]:
    """Accept only what `Code.address` can index: a C-contiguous 2-D array."""
    return lambda plane, *rest: result if (plane.ndim, plane.layout) == (2, "C") else None


def from_samples(code: Code, samples: ir.Value) -> ir.Value:
    if code.kinds[0].dtype == types.float32:
        return samples
    return code.builder.sitofp(code.builder.zext(samples, INTS.llvm), FLOATS.llvm)


def array_at(
    context: Any, builder: ir.IRBuilder, kind: types.Array, data: ir.Value, shape: Sequence[ir.Value]
) -> ir.Value:
    """A C-contiguous array that owns nothing."""
    element = context.get_data_type(kind.dtype)
    strides = [size := cgutils.intp_t(context.get_abi_sizeof(element))]
    for side in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], side))
    array = context.make_array(kind)(context, builder)
    data = builder.bitcast(data, element.as_pointer())
    context.populate_array(array, data=data, shape=list(shape), strides=strides, itemsize=size, meminfo=None)
    return array._getvalue()
