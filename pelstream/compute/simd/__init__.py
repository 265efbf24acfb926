"""Sixteen pixels as one value, for kernels.

LLVM will not vectorise loops that gather or that sum windows, so kernels say
it outright: `load` gives sixteen neighbouring samples as floats, the usual
operators work lane by lane (a plain number stands for sixteen copies), and
`store` writes them back. The IR is portable: LLVM splits it into whatever
registers the processor has, and only `filters` names any instruction. Every
access honours NUMBA_BOUNDSCHECK.

The functions here exist only inside compiled code.
"""

from pelstream.compute.simd.arithmetic import (
    any_lane,
    as_floats,
    count_from,
    evens,
    from_left,
    from_right,
    maximum,
    minimum,
    odds,
    spread,
    sqrt,
    total,
    truncate,
    where,
    zip_high,
    zip_low,
)
from pelstream.compute.simd.emit import AVX512, LANES, Lanes
from pelstream.compute.simd.filters import WEIGHT_STEPS, patch_distance, separable_filter
from pelstream.compute.simd.gathering import gather, gather_four
from pelstream.compute.simd.memory import (
    TILE_ROWS,
    fitted,
    load,
    load_8x2,
    load_first,
    load_narrow,
    load_narrow_8x2,
    new_tile,
    prefetch,
    store,
    store_8x2,
    store_first,
)

__all__ = [
    "AVX512",
    "LANES",
    "TILE_ROWS",
    "WEIGHT_STEPS",
    "Lanes",
    "any_lane",
    "as_floats",
    "count_from",
    "evens",
    "fitted",
    "from_left",
    "from_right",
    "gather",
    "gather_four",
    "load",
    "load_8x2",
    "load_first",
    "load_narrow",
    "load_narrow_8x2",
    "maximum",
    "minimum",
    "new_tile",
    "odds",
    "patch_distance",
    "prefetch",
    "separable_filter",
    "spread",
    "sqrt",
    "store",
    "store_8x2",
    "store_first",
    "total",
    "truncate",
    "where",
    "zip_high",
    "zip_low",
]
