"""Types for kernels' arrays. They make a kernel's annotations its signature, known before any call."""

import functools
from typing import Annotated, Any, NamedTuple, get_args, get_origin

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]

SAMPLE_TYPES = np.uint8, np.uint16, np.float32


class Holds(NamedTuple):
    """A C-contiguous array. With no `dtype` it holds a picture's samples, of any of SAMPLE_TYPES."""

    dtype: DTypeLike | None
    dimensions: int
    padded: bool = False  # its rows may lie further apart, and the kernel then sees them that long


class Group(NamedTuple):
    """A tuple."""

    members: "tuple[Kind, ...]"
    named: Any = None  # its class, if it has names


Kind = type | Holds | Group  # the first is int, float or bool

# The digit is the number of dimensions.
Floats1 = Annotated[Array, Holds(np.float32, 1)]
Floats2 = Annotated[Array, Holds(np.float32, 2)]
Floats3 = Annotated[Array, Holds(np.float32, 3)]
Floats4 = Annotated[Array, Holds(np.float32, 4)]
Floats5 = Annotated[Array, Holds(np.float32, 5)]
Doubles1 = Annotated[Array, Holds(np.float64, 1)]
Doubles2 = Annotated[Array, Holds(np.float64, 2)]
Doubles3 = Annotated[Array, Holds(np.float64, 3)]
Bytes1 = Annotated[Array, Holds(np.uint8, 1)]
Bytes2 = Annotated[Array, Holds(np.uint8, 2)]
Bytes3 = Annotated[Array, Holds(np.uint8, 3)]
Bytes4 = Annotated[Array, Holds(np.uint8, 4)]
Words1 = Annotated[Array, Holds(np.int32, 1)]
Words2 = Annotated[Array, Holds(np.int32, 2)]
Indexes1 = Annotated[Array, Holds(np.int64, 1)]
Indexes2 = Annotated[Array, Holds(np.int64, 2)]
Indexes3 = Annotated[Array, Holds(np.int64, 3)]
Truths2 = Annotated[Array, Holds(np.bool, 2)]
Samples2 = Annotated[Array, Holds(None, 2)]
Samples3 = Annotated[Array, Holds(None, 3)]
ByteRows = Annotated[Array, Holds(np.uint8, 2, padded=True)]
SampleRows = Annotated[Array, Holds(None, 2, padded=True)]


@functools.cache
def kind_of(annotation: Any, samples: Any) -> Kind:
    """What fits `annotation`, in a job with such `samples`."""
    if annotation in (int, float, bool):
        return annotation
    if get_origin(annotation) is Annotated:
        holds = get_args(annotation)[1]
        return holds._replace(dtype=holds.dtype or (samples and np.dtype(samples).type))
    if get_origin(annotation) is tuple:
        return Group(tuple(kind_of(each, samples) for each in get_args(annotation)))
    if hasattr(annotation, "_fields"):
        members = tuple(kind_of(each, samples) for each in annotation.__annotations__.values())
        return Group(members, annotation)
    raise TypeError(f"a kernel takes numbers, the arrays of {__name__} and tuples of them, not {annotation}")


def samples_in(value: Any, kind: Kind) -> DTypeLike | None:
    """The type of the first array in `value` for which `kind` leaves it open."""
    if isinstance(kind, Group):
        return next(filter(None, map(samples_in, value, kind.members)), None)
    return value.dtype.type if isinstance(kind, Holds) and not kind.dtype else None
