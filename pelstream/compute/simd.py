"""Sixteen pixels as one value, for kernels.

LLVM will not vectorise loops that gather or that sum windows, so kernels say
it outright: `load` gives sixteen neighbouring samples as floats, the usual
operators work lane by lane (a plain number stands for sixteen copies), and
`store` writes them back. The IR is portable: LLVM splits it into whatever
registers the processor has. Every access honours NUMBA_BOUNDSCHECK.

The functions here exist only inside compiled code.
"""

import functools
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 16

Lanes: TypeAlias = Any  # sixteen floats, integers or truth values; or one plain number
Emitter: TypeAlias = Callable[..., Any]

_I32 = ir.IntType(32)
_F32 = ir.FloatType()


class _LanesType(types.Type):
    def __init__(self, scalar: types.Type, element: ir.Type) -> None:
        self.scalar = scalar
        self.llvm = ir.VectorType(element, LANES)
        super().__init__(f"{scalar}x{LANES}")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _LanesType) -> None:
        super().__init__(manager, lanes, lanes.llvm)


_FLOATS = _LanesType(types.float32, _F32)
_INTS = _LanesType(types.int32, _I32)
_TRUTHS = _LanesType(types.boolean, ir.IntType(1))


class _Code:
    """One call being turned into IR: its argument types and the means to emit instructions."""

    def __init__(self, context: Any, builder: ir.IRBuilder, kinds: Sequence[types.Type]) -> None:
        self.context, self.builder, self.kinds = context, builder, kinds

    def shuffle(self, first: ir.Value, second: ir.Value, picks: Sequence[int]) -> ir.Value:
        order = ir.Constant(ir.VectorType(_I32, len(picks)), list(picks))
        return self.builder.shuffle_vector(first, second, order)

    def repeat(self, scalar: ir.Value) -> ir.Value:
        empty = ir.Constant(ir.VectorType(scalar.type, LANES), None)
        return self.shuffle(self.builder.insert_element(empty, scalar, _I32(0)), empty, [0] * LANES)

    def convert(self, value: ir.Value, kind: types.Type, target: types.Type) -> ir.Value:
        if kind == target:
            return value
        if isinstance(target, _LanesType):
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


def _define(result: Callable[..., types.Type | None], arity: int) -> Callable[[Emitter], Any]:
    """Turn an IR emitter into a function for kernels; `result` gives its type."""

    def register(emit: Emitter) -> Any:
        def function(*arguments: Any) -> Any:
            raise TypeError(f"{emit.__name__} works only inside a kernel")

        function.__name__ = function.__qualname__ = emit.__name__
        function.__doc__ = emit.__doc__
        _bind(function, result, emit, [(types.Any,) * arity])
        return function

    return register


def _bind(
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
        made = emit(_Code(context, builder, signature.args), *values)
        return context.get_dummy_value() if made is None else made

    for pattern in patterns:
        lower_builtin(function, *pattern)(lower)


def _lanes_among(*kinds: types.Type) -> _LanesType | None:
    return next((kind for kind in kinds if isinstance(kind, _LanesType)), None)


def _common(*kinds: types.Type) -> types.Type:
    return _lanes_among(*kinds) or types.float64


def _unify(code: _Code, *values: ir.Value) -> list[ir.Value]:
    """Bring the last arguments of a call to one type."""
    kinds = code.kinds[-len(values) :]
    return [code.convert(v, kind, _common(*kinds)) for v, kind in zip(values, kinds, strict=True)]


_MIXED = [(_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)]


def _arithmetic(name: str, on_floats: str | None, on_ints: str | None) -> None:
    def emit(code: _Code, left: ir.Value, right: ir.Value) -> ir.Value:
        if _common(*code.kinds) == _FLOATS:
            return getattr(code.builder, str(on_floats))(*_unify(code, left, right), flags=["contract"])
        return getattr(code.builder, str(on_ints))(*_unify(code, left, right))

    for function in (getattr(operator, name), getattr(operator, "i" + name.rstrip("_"))):
        _bind(function, _lanes_among, emit, _MIXED)


def _comparison(name: str, symbol: str) -> None:
    def emit(code: _Code, left: ir.Value, right: ir.Value) -> ir.Value:
        return code.builder.fcmp_ordered(symbol, *_unify(code, left, right))

    _bind(getattr(operator, name), lambda *kinds: _TRUTHS if _FLOATS in kinds else None, emit, _MIXED)


def _magnitude(code: _Code, value: ir.Value) -> ir.Value:
    return code.call(f"llvm.fabs.v{LANES}f32", value.type, value)


_arithmetic("add", "fadd", "add")
_arithmetic("sub", "fsub", "sub")
_arithmetic("mul", "fmul", "mul")
_arithmetic("truediv", "fdiv", None)
_arithmetic("and_", None, "and_")
_arithmetic("or_", None, "or_")
_arithmetic("lshift", None, "shl")
_arithmetic("rshift", None, "lshr")
_comparison("lt", "<")
_comparison("le", "<=")
_comparison("gt", ">")
_comparison("ge", ">=")
_bind(abs, _lanes_among, _magnitude, [(_LanesType,)])


@_define(lambda value: _FLOATS, 1)
def spread(code: _Code, value: ir.Value) -> ir.Value:
    """spread(number): sixteen copies of it."""
    return code.convert(value, code.kinds[0], _FLOATS)


@_define(lambda start: _FLOATS, 1)
def count_from(code: _Code, start: ir.Value) -> ir.Value:
    """count_from(x): x, x + 1, ... x + 15."""
    ramp = ir.Constant(_FLOATS.llvm, [float(lane) for lane in range(LANES)])
    return code.builder.fadd(code.convert(start, code.kinds[0], _FLOATS), ramp)


@_define(
    lambda condition, yes, no: _lanes_among(yes, no) or (_FLOATS if condition == _TRUTHS else types.float64),
    3,
)
def where(code: _Code, condition: ir.Value, yes: ir.Value, no: ir.Value) -> ir.Value:
    """where(condition, yes, no), for lanes or plain numbers."""
    yes, no = _unify(code, yes, no)
    if code.kinds[0] == _TRUTHS and not _lanes_among(*code.kinds[1:]):
        yes, no = (code.convert(value, types.float64, _FLOATS) for value in (yes, no))
    return code.builder.select(condition, yes, no)


@_define(_common, 2)
def minimum(code: _Code, first: ir.Value, second: ir.Value) -> ir.Value:
    """minimum(a, b), for lanes or plain numbers. A NaN in `a` gives `b`."""
    first, second = _unify(code, first, second)
    return code.builder.select(code.builder.fcmp_ordered("<", first, second), first, second)


@_define(_common, 2)
def maximum(code: _Code, first: ir.Value, second: ir.Value) -> ir.Value:
    """maximum(a, b), for lanes or plain numbers. A NaN in `a` gives `b`."""
    first, second = _unify(code, first, second)
    return code.builder.select(code.builder.fcmp_ordered(">", first, second), first, second)


@_define(lambda value: _FLOATS, 1)
def sqrt(code: _Code, value: ir.Value) -> ir.Value:
    """sqrt(lanes)."""
    return code.call(f"llvm.sqrt.v{LANES}f32", value.type, value)


@_define(lambda value: _INTS, 1)
def truncate(code: _Code, value: ir.Value) -> ir.Value:
    """truncate(lanes): integers, rounded toward zero."""
    return code.builder.fptosi(value, _INTS.llvm)


@_define(lambda value: _FLOATS, 1)
def as_floats(code: _Code, value: ir.Value) -> ir.Value:
    """as_floats(integer lanes)."""
    return code.builder.sitofp(value, _FLOATS.llvm)


@_define(lambda truths: types.boolean, 1)
def any_lane(code: _Code, truths: ir.Value) -> ir.Value:
    """any_lane(comparison): whether it holds for at least one lane."""
    bits = code.builder.bitcast(truths, ir.IntType(LANES))
    return code.builder.icmp_unsigned("!=", bits, bits.type(0))


@_define(lambda value: types.float64, 1)
def total(code: _Code, value: ir.Value) -> ir.Value:
    """total(lanes): their sum, added in halves."""
    for half in (8, 4, 2, 1):
        value = code.builder.fadd(
            value, code.shuffle(value, value, [(i + half) % LANES for i in range(LANES)])
        )
    return code.builder.fpext(code.builder.extract_element(value, _I32(0)), ir.DoubleType())


def _reordering(name: str, arity: int, picks: Sequence[int]) -> Any:
    def emit(code: _Code, *values: ir.Value) -> ir.Value:
        return code.shuffle(values[0], values[-1], picks)

    emit.__name__ = name
    return _define(_lanes_among, arity)(emit)


# Each lane's neighbour; the outermost lane keeps its own value.
from_left = _reordering("from_left", 1, [0, *range(LANES - 1)])
from_right = _reordering("from_right", 1, [*range(1, LANES), LANES - 1])
# Every second lane of two values laid end to end.
evens = _reordering("evens", 2, range(0, 2 * LANES, 2))
odds = _reordering("odds", 2, range(1, 2 * LANES, 2))
# The first and second half of two values shuffled together: a0, b0, a1, b1, ...
zip_low = _reordering("zip_low", 2, [i // 2 + i % 2 * LANES for i in range(LANES)])
zip_high = _reordering("zip_high", 2, [i // 2 + i % 2 * LANES for i in range(LANES, 2 * LANES)])


def _on_plane(result: types.Type) -> Callable[..., types.Type | None]:
    """Accept only what `_Code.address` can index: a C-contiguous 2-D array."""
    return lambda plane, *rest: result if (plane.ndim, plane.layout) == (2, "C") else None


def _read(code: _Code, plane: ir.Value, y: ir.Value, x: ir.Value) -> ir.Value:
    return _from_samples(code, code.builder.load(code.address(plane, y, x), align=1))


def _from_samples(code: _Code, samples: ir.Value) -> ir.Value:
    if code.kinds[0].dtype == types.float32:
        return samples
    return code.builder.sitofp(code.builder.zext(samples, _INTS.llvm), _FLOATS.llvm)


@_define(_on_plane(_FLOATS), 3)
def load(code: _Code, plane: ir.Value, y: ir.Value, x: ir.Value) -> ir.Value:
    """load(plane, y, x): plane[y, x : x + 16] as floats, from float32 or unsigned samples."""
    return _read(code, plane, y, x)


def convolution(taps: int, down: int, right: int) -> Any:
    """Make convolve(plane, y, x, weights): the weighted sum of `taps` loads, (down, right) apart.

    The sum is written out in full, because LLVM leaves such loops rolled.
    """

    def convolve(code: _Code, plane: ir.Value, y: ir.Value, x: ir.Value, weights: ir.Value) -> ir.Value:
        builder, result = code.builder, None
        for tap in range(taps):
            weight = code.repeat(builder.extract_element(weights, _I32(tap)))
            samples = _read(
                code, plane, builder.add(y, y.type(tap * down)), builder.add(x, x.type(tap * right))
            )
            term = builder.fmul(weight, samples, flags=["contract"])
            result = term if result is None else builder.fadd(result, term, flags=["contract"])
        return result

    return _define(_on_plane(_FLOATS), 4)(convolve)


def _as_samples(code: _Code, value: ir.Value) -> ir.Value:
    dtype = code.kinds[0].dtype
    if code.kinds[3] == _INTS or dtype == types.float32:
        return value
    narrow = ir.VectorType(code.context.get_data_type(dtype), LANES)
    return code.builder.trunc(code.builder.fptosi(value, _INTS.llvm), narrow)


@_define(lambda plane, value, peak: _FLOATS, 3)
def fitted(code: _Code, plane: ir.Value, value: ir.Value, peak: ir.Value) -> ir.Value:
    """fitted(plane, lanes, peak): rounded and held from 0 to `peak`, unless the plane holds floats."""
    if code.kinds[0].dtype == types.float32:
        return value
    builder, peak = code.builder, code.convert(peak, code.kinds[2], _FLOATS)
    value, zero = builder.fadd(value, code.repeat(_F32(0.5)), flags=["contract"]), code.repeat(_F32(0))
    value = builder.select(builder.fcmp_ordered(">", value, zero), value, zero)
    return builder.select(builder.fcmp_ordered("<", value, peak), value, peak)


@_define(_on_plane(types.none), 4)
def store(code: _Code, plane: ir.Value, y: ir.Value, x: ir.Value, value: ir.Value) -> None:
    """store(plane, y, x, lanes). Floats are truncated to fit an integer plane."""
    code.builder.store(_as_samples(code, value), code.address(plane, y, x), align=1)


@_define(_on_plane(types.none), 5)
def store_first(
    code: _Code, plane: ir.Value, y: ir.Value, x: ir.Value, value: ir.Value, count: ir.Value
) -> None:
    """store_first(plane, y, x, lanes, count): `store` at most `count` lanes."""
    builder, samples = code.builder, _as_samples(code, value)
    with builder.if_else(builder.icmp_signed(">=", count, count.type(LANES)), likely=True) as (whole, part):
        with whole:
            builder.store(samples, code.address(plane, y, x), align=1)
        with part:
            target = builder.bitcast(code.address(plane, y, x, count), samples.type.element.as_pointer())
            with cgutils.for_range(builder, count) as loop:
                builder.store(builder.extract_element(samples, loop.index), builder.gep(target, [loop.index]))


@_define(_on_plane(_FLOATS), 4)
def load_first(code: _Code, plane: ir.Value, y: ir.Value, x: ir.Value, count: ir.Value) -> ir.Value:
    """load_first(plane, y, x, count): `load` at most `count` lanes. The others are 0."""
    builder, element = code.builder, code.context.get_data_type(code.kinds[0].dtype)
    samples = cgutils.alloca_once_value(builder, ir.Constant(ir.VectorType(element, LANES), None))
    with builder.if_else(builder.icmp_signed(">=", count, count.type(LANES)), likely=True) as (whole, part):
        with whole:
            builder.store(builder.load(code.address(plane, y, x), align=1), samples)
        with part:
            source = builder.bitcast(code.address(plane, y, x, count), element.as_pointer())
            with cgutils.for_range(builder, count) as loop:
                sample = builder.load(builder.gep(source, [loop.index]))
                builder.store(builder.insert_element(builder.load(samples), sample, loop.index), samples)
    return _from_samples(code, builder.load(samples))


def _half_rows(code: _Code, plane: ir.Value, y: ir.Value, x: ir.Value) -> list[ir.Value]:
    """Point at eight elements of row y, and at the eight below them."""
    half = ir.VectorType(code.context.get_data_type(code.kinds[0].dtype), LANES // 2).as_pointer()
    rows = (code.builder.add(y, y.type(down)) for down in (0, 1))
    return [code.builder.bitcast(code.address(plane, row, x, x.type(LANES // 2)), half) for row in rows]


@_define(_on_plane(_FLOATS), 3)
def load_8x2(code: _Code, plane: ir.Value, y: ir.Value, x: ir.Value) -> ir.Value:
    """load_8x2(plane, y, x): plane[y : y + 2, x : x + 8] as floats."""
    upper, lower = (code.builder.load(row, align=1) for row in _half_rows(code, plane, y, x))
    return _from_samples(code, code.shuffle(upper, lower, range(LANES)))


@_define(_on_plane(types.none), 4)
def store_8x2(code: _Code, plane: ir.Value, y: ir.Value, x: ir.Value, value: ir.Value) -> None:
    """store_8x2(plane, y, x, lanes): the reverse of `load_8x2`."""
    samples = _as_samples(code, value)
    for start, row in zip((0, LANES // 2), _half_rows(code, plane, y, x), strict=True):
        code.builder.store(code.shuffle(samples, samples, range(start, start + LANES // 2)), row, align=1)


def _gathered(plane: types.Type, *others: types.Type) -> _LanesType:
    return _FLOATS if plane.dtype == types.float32 else _INTS


def _places(code: _Code, plane: ir.Value, index: ir.Value, run: int) -> Iterator[ir.Value]:
    """Point at plane.flat[index] for each lane, from where `run` elements will be read."""
    builder = code.builder
    view = code.context.make_array(code.kinds[0])(code.context, builder, plane)
    # Plain loads, lane by lane, beat the gather instructions. The indexes go through
    # memory, read as atomics so that LLVM does not turn them into slow lane extractions.
    slots = cgutils.alloca_once(builder, _INTS.llvm)
    builder.store(index, slots)
    offsets = builder.bitcast(slots, _I32.as_pointer())
    if code.context.enable_boundscheck:
        furthest = builder.zext(
            code.call(f"llvm.vector.reduce.umax.v{LANES}i32", _I32, index), view.nitems.type
        )
        code.check((builder.add(furthest, furthest.type(run - 1)), view.nitems))
    for lane in range(LANES):
        offset = builder.load_atomic(builder.gep(offsets, [_I32(lane)]), "monotonic", 4)
        yield builder.gep(view.data, [builder.zext(offset, view.nitems.type)])


@_define(_gathered, 2)
def gather(code: _Code, plane: ir.Value, index: ir.Value) -> ir.Value:
    """gather(plane, integer lanes): plane.flat[index], from a float32 or int32 plane."""
    result = ir.Constant(_gathered(*code.kinds).llvm, None)
    for lane, place in enumerate(_places(code, plane, index, 1)):
        result = code.builder.insert_element(result, code.builder.load(place), _I32(lane))
    return result


@_define(lambda plane, index: types.UniTuple(_gathered(plane), 4), 2)
def gather_four(code: _Code, plane: ir.Value, index: ir.Value) -> ir.Value:
    """gather_four(plane, integer lanes): `gather` at index, index + 1, + 2 and + 3, for the price of one."""
    builder, kind = code.builder, _gathered(*code.kinds)
    run = ir.VectorType(kind.llvm.element, 4).as_pointer()
    runs = [builder.load(builder.bitcast(each, run), align=4) for each in _places(code, plane, index, 4)]
    # Lane 4 * i + j goes to quarter i of row j. Transposing within each quarter takes the cheap shuffles.
    halves = [code.shuffle(runs[lane], runs[lane + 4], range(8)) for lane in (0, 1, 2, 3, 8, 9, 10, 11)]
    rows = [code.shuffle(halves[j], halves[j + 4], range(LANES)) for j in range(4)]

    def mix(one: ir.Value, other: ir.Value, *picks: int) -> ir.Value:
        return code.shuffle(one, other, [start + pick for start in range(0, LANES, 4) for pick in picks])

    pairs = [[mix(*rows[j : j + 2], k, k + LANES, k + 1, k + LANES + 1) for j in (0, 2)] for k in (0, 2)]
    columns = [mix(*pair, k, k + 1, k + LANES, k + LANES + 1) for pair in pairs for k in (0, 2)]
    return code.context.make_tuple(builder, types.UniTuple(kind, 4), columns)


def _every_second_row(code: _Code, plane: ir.Value, index: ir.Value) -> ir.Value:
    """The bytes of eight words from each of four rows."""
    builder, view = code.builder, code.context.make_array(code.kinds[0])(code.context, code.builder, plane)
    pitch, run = builder.extract_value(view.shape, 1), ir.VectorType(ir.IntType(8), 32).as_pointer()
    starts = [builder.add(index, builder.mul(pitch, pitch.type(row))) for row in range(0, 8, 2)]
    if code.context.enable_boundscheck:
        code.check((index, view.nitems), (builder.add(starts[-1], index.type(7)), view.nitems))
    rows = [builder.load(builder.bitcast(builder.gep(view.data, [at]), run), align=1) for at in starts]
    return code.shuffle(
        code.shuffle(rows[0], rows[1], range(64)), code.shuffle(rows[2], rows[3], range(64)), range(128)
    )


@_define(lambda *kinds: types.int64, 4)
def patch_distance(code: _Code, one: ir.Value, at: ir.Value, other: ir.Value, other_at: ir.Value) -> ir.Value:
    """patch_distance(one, at, other, other_at): the sum of |differences| of bytes in two planes of words.

    It covers every second row of the 8x8 words from each flat index.
    """
    patches = _every_second_row(code, one, at), _every_second_row(code, other, other_at)
    high, low = (code.call(f"llvm.{name}.v128i8", patches[0].type, *patches) for name in ("umax", "umin"))
    gaps = code.builder.zext(code.builder.sub(high, low), ir.VectorType(_I32, 128))
    return code.builder.zext(code.call("llvm.vector.reduce.add.v128i32", _I32, gaps), ir.IntType(64))


TILE_ROWS = 32
_TILE = types.Array(types.float32, 2, "C")


@_define(lambda unused: _TILE, 1)
def new_tile(code: _Code, unused: ir.Value) -> ir.Value:
    """new_tile(0): an uninitialised (TILE_ROWS, 16) array on the calling function's stack."""
    builder, size = code.builder, code.context.get_value_type(types.intp)
    memory = cgutils.alloca_once(builder, _FLOATS.llvm, size=TILE_ROWS)
    tile = code.context.make_array(_TILE)(code.context, builder)
    code.context.populate_array(
        tile,
        data=builder.bitcast(memory, _F32.as_pointer()),
        shape=[size(TILE_ROWS), size(LANES)],
        strides=[size(4 * LANES), size(4)],
        itemsize=size(4),
        meminfo=None,
    )
    return tile._getvalue()
