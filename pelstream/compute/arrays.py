"""Types for kernels' arrays. They make a kernel's annotations its signature, known before any call."""

from dataclasses import dataclass
from typing import Annotated, Any, get_args, get_origin

import numba
import numpy as np
from numba import types
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]
Signature = tuple[Any, ...]  # a Numba type for each argument

SAMPLE_TYPES = np.uint8, np.uint16, np.float32


@dataclass(frozen=True)
class _Holds:
    """A C-contiguous array. With no `dtype` it holds a picture's samples, of any of SAMPLE_TYPES."""

    dtype: DTypeLike | None
    dimensions: int
    readonly: bool = False


# The digit is the number of dimensions.
Floats1 = Annotated[Array, _Holds(np.float32, 1)]
Floats2 = Annotated[Array, _Holds(np.float32, 2)]
Floats3 = Annotated[Array, _Holds(np.float32, 3)]
Floats4 = Annotated[Array, _Holds(np.float32, 4)]
Floats5 = Annotated[Array, _Holds(np.float32, 5)]
Doubles1 = Annotated[Array, _Holds(np.float64, 1)]
Doubles2 = Annotated[Array, _Holds(np.float64, 2)]
Doubles3 = Annotated[Array, _Holds(np.float64, 3)]
Bytes2 = Annotated[Array, _Holds(np.uint8, 2)]
Bytes3 = Annotated[Array, _Holds(np.uint8, 3)]
Bytes4 = Annotated[Array, _Holds(np.uint8, 4)]
Words2 = Annotated[Array, _Holds(np.int32, 2)]
Indexes2 = Annotated[Array, _Holds(np.int64, 2)]
Indexes3 = Annotated[Array, _Holds(np.int64, 3)]
Truths2 = Annotated[Array, _Holds(np.bool, 2)]
Samples2 = Annotated[Array, _Holds(None, 2)]
Samples3 = Annotated[Array, _Holds(None, 3)]
ReadOnlySamples2 = Annotated[Array, _Holds(None, 2, readonly=True)]

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}


def numba_type(annotation: Any, samples: DTypeLike) -> Any:
    """What Numba takes a value to be that fits `annotation`, in a job with such `samples`."""
    if annotation in _SCALARS:
        return _SCALARS[annotation]
    if get_origin(annotation) is Annotated:
        holds = get_args(annotation)[1]
        element = numba.from_dtype(np.dtype(holds.dtype or samples))
        return types.Array(element, holds.dimensions, "C", readonly=holds.readonly)
    if get_origin(annotation) is tuple:
        return types.BaseTuple.from_types([numba_type(each, samples) for each in get_args(annotation)])
    if hasattr(annotation, "_fields"):
        fields = [numba_type(each, samples) for each in annotation.__annotations__.values()]
        return types.BaseTuple.from_types(fields, annotation)
    raise TypeError(f"a kernel takes numbers, the arrays of {__name__} and tuples of them, not {annotation}")
