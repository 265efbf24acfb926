"""Memory that is used again. Fresh memory costs a page fault for every few thousand bytes."""

import math
import sys
import threading
from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from pelstream.compute.arrays import Array
from pelstream.compute.jit import inline
from pelstream.compute.simd import view_of

CACHE_LINE = 64

Part = tuple[tuple[int, ...], DTypeLike]  # an array's shape and type


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Allocate an array that starts on a cache line."""
    memory = np.zeros(math.prod(shape) * np.dtype(dtype).itemsize + CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % CACHE_LINE
    return memory[start : start - CACHE_LINE].view(dtype).reshape(shape)


class Buffers:
    """Gives out sets of arrays, one for each part. A set is given out again once nothing refers to any of it.

    Arrays hold zeros at first, and later whatever their last user left. Each thread has its own sets, which
    may still be in its core's cache. They go by its number, as a host's threads lose their Python locals.
    """

    def __init__(self, *parts: Part) -> None:
        self._parts = parts
        self._sets: defaultdict[int, list[tuple[list[Any], int]]] = defaultdict(list)

    def take(self) -> list[Array]:
        sets, count = self._sets[threading.get_ident()], len(self._parts)
        for objects, unused in sets:
            if sum(map(sys.getrefcount, objects)) == unused:
                return objects[:count]
        objects = [aligned_zeros(shape, dtype) for shape, dtype in self._parts]
        objects += [each.base for each in objects]  # which is what any view of them refers to
        sets.append((objects, sum(map(sys.getrefcount, objects))))
        return objects[:count]


@inline
def fill(array: Array, value: float) -> None:
    flat = view_of(array, 0, (array.size,))
    for index in range(len(flat)):
        flat[index] = value


@inline
def copy(source: Array, target: Array) -> None:
    given, flat = view_of(source, 0, (target.size,)), view_of(target, 0, (target.size,))
    for index in range(len(flat)):
        flat[index] = given[index]
