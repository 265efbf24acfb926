"""Put things in order within a kernel, which cannot allocate as NumPy's sorts do."""

from pelstream.compute.arrays import Array, Floats1, Indexes1
from pelstream.compute.jit import inline, kernel


@inline
def _precedes(keys: Array, one: int, other: int) -> bool:
    return keys[one] > keys[other] or (keys[one] == keys[other] and one < other)


@inline
def _sink(keys: Array, heap: Array, at: int, size: int) -> None:
    own = heap[at]
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += child + 1 < size and _precedes(keys, heap[child + 1], heap[child])
        if not _precedes(keys, heap[child], own):
            break
        heap[at], at = heap[child], child
    heap[at] = own


@kernel
def rank(keys: Floats1, least: float, most: int, order: Indexes1) -> int:
    """List the indexes of the `most` greatest keys, of those from `least` up, and count them.

    The greatest comes first, and of equals the earliest. `order` has room for all.
    """
    size = 0
    for index in range(len(keys)):
        if keys[index] >= least:
            order[size], size = index, size + 1
    for at in range(size // 2 - 1, -1, -1):
        _sink(keys, order, at, size)
    count = min(most, size)
    for last in range(size - 1, size - 1 - count, -1):
        order[0], order[last] = order[last], order[0]
        _sink(keys, order, 0, last)
    for at in range(min(count, size // 2)):
        order[at], order[size - 1 - at] = order[size - 1 - at], order[at]
    return count
