"""Sixteen pixels as one value, for kernels.

LLVM will not vectorise loops that gather or that sum windows, so kernels say
it outright: `load` gives sixteen neighbouring samples as floats, the usual
operators work lane by lane (a plain number stands for sixteen copies), and
`store` writes them back. The IR is portable: LLVM splits it into whatever
registers the processor has, and only `filters` names any instruction. Every
access honours NUMBA_BOUNDSCHECK.

The functions exist only inside compiled code. Here they are mere names, so that a
job whose kernels are cached never loads Numba. The modules beside this one define them.
"""

from typing import Any, TypeAlias

LANES = 16
TILE_ROWS = 32  # of a `new_tile`
WEIGHT_STEPS = 128  # a `separable_filter`'s weights are multiples of one over this

Lanes: TypeAlias = Any  # sixteen floats, integers or truth values; or one plain number


class Intrinsic:
    """Stands for the function `name` of `module`, or for the one that it makes of `arguments`."""

    def __init__(self, module: str, name: str, *arguments: int) -> None:
        self.home = f"{__name__}.{module}", name, arguments

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError(f"{self.home[1]} works only inside a kernel")

    @property
    def _numba_type_(self) -> Any:
        from pelstream.compute import compiler

        return compiler.intrinsic_type(*self.home)


any_lane = Intrinsic("arithmetic", "any_lane")
as_floats = Intrinsic("arithmetic", "as_floats")
count_from = Intrinsic("arithmetic", "count_from")
evens = Intrinsic("arithmetic", "evens")
from_left = Intrinsic("arithmetic", "from_left")
from_right = Intrinsic("arithmetic", "from_right")
has_avx512 = Intrinsic("arithmetic", "has_avx512")
maximum = Intrinsic("arithmetic", "maximum")
minimum = Intrinsic("arithmetic", "minimum")
odds = Intrinsic("arithmetic", "odds")
spread = Intrinsic("arithmetic", "spread")
sqrt = Intrinsic("arithmetic", "sqrt")
total = Intrinsic("arithmetic", "total")
truncate = Intrinsic("arithmetic", "truncate")
where = Intrinsic("arithmetic", "where")
zip_high = Intrinsic("arithmetic", "zip_high")
zip_low = Intrinsic("arithmetic", "zip_low")

gather = Intrinsic("gathering", "gather")
gather_four = Intrinsic("gathering", "gather_four")
gather_samples = Intrinsic("gathering", "gather_samples")

fitted = Intrinsic("memory", "fitted")
load = Intrinsic("memory", "load")
load_8x2 = Intrinsic("memory", "load_8x2")
load_first = Intrinsic("memory", "load_first")
load_narrow = Intrinsic("memory", "load_narrow")
load_narrow_8x2 = Intrinsic("memory", "load_narrow_8x2")
new_tile = Intrinsic("memory", "new_tile")
prefetch = Intrinsic("memory", "prefetch")
store = Intrinsic("memory", "store")
store_8x2 = Intrinsic("memory", "store_8x2")
store_first = Intrinsic("memory", "store_first")
view_of = Intrinsic("memory", "view_of")

patch_distance = Intrinsic("filters", "patch_distance")


def separable_filter(taps: int, period: int) -> Intrinsic:
    return Intrinsic("filters", "separable_filter", taps, period)
