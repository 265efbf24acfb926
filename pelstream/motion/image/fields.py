"""The memory layout that the dense kernels share.

A field is an array (..., rows, pitch). Column x of the picture is at MARGIN + x,
and the margins repeat the edge columns, so a kernel may read a little to either
side without a test. Rows have no margin: kernels clamp the row number.
"""

import numpy as np
from numpy.typing import DTypeLike

from pelstream.compute.arrays import Array
from pelstream.compute.buffers import aligned_zeros
from pelstream.compute.jit import inline
from pelstream.compute.simd import LANES, Lanes, load, spread, store

Area = tuple[int, int, int, int]  # left, top, right, bottom; the last two lie just outside

MARGIN = LANES


@inline
def pitch_of(width: int) -> int:
    return -(-width // LANES) * LANES + 2 * MARGIN


def field_shape(leading: tuple[int, ...], width: int) -> tuple[int, ...]:
    return (*leading, pitch_of(width))


def new_field(leading: tuple[int, ...], width: int, dtype: DTypeLike = np.float32) -> Array:
    """Allocate zeros of shape (*leading, pitch), with every run of lanes on its own cache line."""
    return aligned_zeros(field_shape(leading, width), dtype)


def inner(field: Array, width: int) -> Array:
    """View a field without its margins."""
    return field[..., MARGIN : MARGIN + width]


def fill_field(field: Array, values: Array) -> None:
    end = MARGIN + values.shape[-1]
    field[..., :MARGIN], field[..., MARGIN:end], field[..., end:] = values[..., :1], values, values[..., -1:]


@inline
def clamp_row(plane: Array, y: int) -> int:
    return min(max(y, 0), plane.shape[0] - 1)


@inline
def near(plane: Array, y: int, x: int) -> Lanes:
    """Load from a row that may lie above or below the picture."""
    return load(plane, clamp_row(plane, y), x)


@inline
def fill_margins(plane: Array, y: int, width: int) -> None:
    store(plane, y, 0, spread(plane[y, MARGIN]))
    edge = spread(plane[y, MARGIN + width - 1])
    store(plane, y, MARGIN + width, edge)
    store(plane, y, plane.shape[1] - LANES, edge)


@inline
def row_sum(plane: Array, y: int, x: int, radius: int) -> Lanes:
    total = load(plane, y, x)
    for step in range(1, radius + 1):
        total += load(plane, y, x - step) + load(plane, y, x + step)
    return total
