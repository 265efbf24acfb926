"""Cut 16x16 patches out of padded planes at fractional positions.

One vector serves a whole patch, so its rows are contiguous and its filter weights constant.
"""

from collections.abc import Callable

import numpy as np

from pelstream.compute.arrays import Array
from pelstream.compute.jit import inline
from pelstream.compute.simd import LANES, WEIGHT_STEPS, load, separable_filter
from pelstream.synthesis.arguments import Shape
from pelstream.synthesis.picture import BORDER

PATCH = LANES
HALF = PATCH // 2
STEPS = 64  # positions are rounded to this fraction of a pixel
REACH = 7  # px; more than half the taps of any filter


def _windowed_sinc(taps: int, beta: float) -> Array:
    """Weights (STEPS, taps) under a Kaiser window. Each row sums to 1, which keeps brightness."""
    distance = np.arange(taps) - (taps // 2 - 1) - np.arange(STEPS)[:, None] / STEPS
    weights = np.sinc(distance) * np.i0(beta * np.sqrt(1 - (2 * distance / taps) ** 2))
    return _in_steps(weights / weights.sum(axis=1, keepdims=True))


def _in_steps(weights: Array) -> Array:
    """For `separable_filter`. Rounding the running sums keeps each row's sum, and its centre."""
    return (np.diff(np.rint(WEIGHT_STEPS * weights.cumsum(axis=1)), prepend=0) / WEIGHT_STEPS).astype(
        np.float32
    )


def _linear() -> Array:
    fraction = np.arange(STEPS, dtype=np.float32) / STEPS
    return np.stack([1 - fraction, fraction], axis=1)


@inline
def _split(position: float, size: int, border: int, span: int) -> tuple[int, int]:
    """Whole and fractional position in a padded axis, held where `span` samples and their taps fit."""
    held = min(position + border, size + 2 * border - span - REACH) if position + border > REACH else REACH
    steps = int(held * STEPS + 0.5)
    return steps // STEPS, steps % STEPS


def _cutter(weights: Array, period: int) -> Callable[..., None]:
    """Make a resampler with its filter compiled in. `period` is 2 for interleaved chroma, else 1."""
    taps = weights.shape[1]
    table = np.pad(weights, ((0, 0), (0, LANES - taps)))
    apply = separable_filter(taps, period)

    @inline
    def cut(
        plane: Array,
        size: tuple[int, int],
        corner: tuple[float, float],
        rows: int,
        patch: Array,
    ) -> None:
        """Fill `rows` rows of `patch` from the (x, y) `corner` in a picture of (width, height) `size`."""
        left, right = _split(corner[0], size[0], BORDER // period, PATCH // period)
        top, down = _split(corner[1], size[1], BORDER, rows)
        left, top = (left - taps // 2 + 1) * period, top - taps // 2 + 1
        apply(plane, top, left, (load(table, right, 0), load(table, down, 0), rows), patch)

    return cut


# A longer filter keeps a little more grain, but rings beside hard edges.
_cut_4, _cut_6 = _cutter(_windowed_sinc(4, 3.0), 1), _cutter(_windowed_sinc(6, 4.0), 1)
_chroma_2, _chroma_4 = _cutter(_linear(), 2), _cutter(_windowed_sinc(4, 3.0), 2)
cut_rough = _cutter(_linear(), 1)  # good enough for comparing


@inline
def cut_sharp(
    taps: int, plane: Array, size: tuple[int, int], corner: tuple[float, float], patch: Array
) -> None:
    if taps == 4:
        _cut_4(plane, size, corner, PATCH, patch)
    else:
        _cut_6(plane, size, corner, PATCH, patch)


@inline
def cut_chroma(taps: int, plane: Array, shape: Shape, corner: tuple[float, float], patch: Array) -> None:
    """Cut interleaved chroma at luma's `corner`. Being smooth, it gets a step fewer than `taps`."""
    halved = shape.chroma_rows - 1
    size = (shape.width + 1) >> 1, (shape.height + halved) >> halved
    corner = 0.5 * corner[0], (0.5 if halved else 1.0) * corner[1]
    if taps == 4:
        _chroma_2(plane, size, corner, PATCH >> halved, patch)
    else:
        _chroma_4(plane, size, corner, PATCH >> halved, patch)
