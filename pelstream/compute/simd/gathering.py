"""Read each lane from a place of its own."""

from collections.abc import Iterator

from llvmlite import ir
from numba import types
from numba.core import cgutils

from pelstream.compute.simd import LANES
from pelstream.compute.simd.emit import FLOATS, I32, INTS, Code, LanesType, define, from_samples


def _gathered(plane: types.Type, *others: types.Type) -> LanesType:
    return FLOATS if plane.dtype == types.float32 else INTS


def _places(code: Code, plane: ir.Value, index: ir.Value, run: int) -> Iterator[ir.Value]:
    """Point at plane.flat[index] for each lane, from where `run` elements will be read."""
    builder = code.builder
    view = code.context.make_array(code.kinds[0])(code.context, builder, plane)
    # Plain loads, lane by lane, beat the gather instructions. The indexes go through
    # memory, read as atomics so that LLVM does not turn them into slow lane extractions.
    slots = cgutils.alloca_once(builder, INTS.llvm)
    builder.store(index, slots)
    offsets = builder.bitcast(slots, I32.as_pointer())
    if code.context.enable_boundscheck:
        furthest = builder.zext(
            code.call(f"llvm.vector.reduce.umax.v{LANES}i32", I32, index), view.nitems.type
        )
        code.check((builder.add(furthest, furthest.type(run - 1)), view.nitems))
    for lane in range(LANES):
        offset = builder.load_atomic(builder.gep(offsets, [I32(lane)]), "monotonic", 4)
        yield builder.gep(view.data, [builder.zext(offset, view.nitems.type)])


@define(_gathered, 2)
def gather(code: Code, plane: ir.Value, index: ir.Value) -> ir.Value:
    """gather(plane, integer lanes): plane.flat[index], from a float32 or int32 plane."""
    result = ir.Constant(_gathered(*code.kinds).llvm, None)
    for lane, place in enumerate(_places(code, plane, index, 1)):
        result = code.builder.insert_element(result, code.builder.load(place), I32(lane))
    return result


def _four_runs(code: Code, plane: ir.Value, index: ir.Value, kind: LanesType) -> list[ir.Value]:
    builder = code.builder
    run = ir.VectorType(kind.llvm.element, 4).as_pointer()
    runs = [builder.load(builder.bitcast(each, run), align=4) for each in _places(code, plane, index, 4)]
    # Lane 4 * i + j goes to quarter i of row j. Transposing within each quarter takes the cheap shuffles.
    halves = [code.shuffle(runs[lane], runs[lane + 4], range(8)) for lane in (0, 1, 2, 3, 8, 9, 10, 11)]
    rows = [code.shuffle(halves[j], halves[j + 4], range(LANES)) for j in range(4)]

    def mix(one: ir.Value, other: ir.Value, *picks: int) -> ir.Value:
        return code.shuffle(one, other, [start + pick for start in range(0, LANES, 4) for pick in picks])

    pairs = [[mix(*rows[j : j + 2], k, k + LANES, k + 1, k + LANES + 1) for j in (0, 2)] for k in (0, 2)]
    return [mix(*pair, k, k + 1, k + LANES, k + LANES + 1) for pair in pairs for k in (0, 2)]


@define(lambda plane, index: types.UniTuple(_gathered(plane), 4), 2)
def gather_four(code: Code, plane: ir.Value, index: ir.Value) -> ir.Value:
    """gather_four(plane, integer lanes): `gather` at index, index + 1, + 2 and + 3, for the price of one."""
    kind = _gathered(*code.kinds)
    return code.context.make_tuple(
        code.builder, types.UniTuple(kind, 4), _four_runs(code, plane, index, kind)
    )


@define(lambda plane, index: types.UniTuple(FLOATS, 4), 2)
def gather_samples(code: Code, plane: ir.Value, index: ir.Value) -> ir.Value:
    """gather_samples(plane, integer lanes): `gather_four` as floats, from a plane of any type of samples."""
    builder, element = code.builder, code.context.get_data_type(code.kinds[0].dtype)
    if code.kinds[0].dtype == types.float32:
        columns = _four_runs(code, plane, index, FLOATS)
    else:
        word, columns = ir.IntType(4 * element.width), []
        words = ir.Constant(ir.VectorType(word, LANES), None)
        for lane, place in enumerate(_places(code, plane, index, 4)):
            words = builder.insert_element(
                words, builder.load(builder.bitcast(place, word.as_pointer()), align=1), I32(lane)
            )
        for at in range(4):
            shifted = builder.lshr(words, ir.Constant(words.type, [at * element.width] * LANES))
            columns.append(from_samples(code, builder.trunc(shifted, ir.VectorType(element, LANES))))
    return code.context.make_tuple(builder, types.UniTuple(FLOATS, 4), columns)
