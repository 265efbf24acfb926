"""Bring a new frame's fine detail and grain up to those of the real frames.

The mean of two frames halves whatever they do not share, so sharpness would pulse at the input's rate.
Each cell of the new frame gets the gain on fine detail that makes up for that, and no more.
"""

import numpy as np

from pelstream.compute.arrays import Array, Floats2, Samples2
from pelstream.compute.bands import Bands
from pelstream.compute.buffers import Buffers
from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import (
    Lanes,
    as_floats,
    fitted,
    load_narrow,
    maximum,
    minimum,
    prefetch,
    store_first,
    total,
)
from pelstream.motion.image.reduced import split
from pelstream.synthesis.arguments import Grid, Tween
from pelstream.synthesis.picture import BORDER, Layout, Picture, pad_planes, padded_shape, targets
from pelstream.synthesis.resample import HALF, PATCH
from pelstream.synthesis.warp.paths import FIRST, SECOND, node_at

CAP = 12.0  # grey levels; what stands out further is an edge, which would ring
NOISE = 0.3  # grey levels of detail that rounding alone leaves
MOST_GAIN = 1.3  # grain that many patches have averaged needs about this much
SLIGHT = 0.02  # a gain that is not worth applying, and within the measure's own error


@inline
def _row_sum(plane: Array, y: int, x: int) -> Lanes:
    prefetch(plane, y, x)
    return load_narrow(plane, y, x - 1) + load_narrow(plane, y, x) + load_narrow(plane, y, x + 1)


@inline
def _detail(above: Lanes, own: Lanes, below: Lanes, centre: Lanes, cap: float) -> Lanes:
    """Nine times what a pixel adds to the mean of the 3x3 around it, given the sums of their three rows."""
    return minimum(maximum(9 * centre - (above + own + below), -9 * cap), 9 * cap)


@kernel
def measure(plane: Samples2, cap: float, means: Floats2, top: int, bottom: int) -> None:
    """The mean size of the fine detail in each cell of a padded plane."""
    for i in range(top, bottom):
        for j in range(means.shape[1]):
            x, first = BORDER + j * PATCH, BORDER + i * PATCH
            above, own, sums = (
                _row_sum(plane, first - 1, x),
                _row_sum(plane, first, x),
                0 * load_narrow(plane, first, x),
            )
            for y in range(first, first + PATCH):
                below = _row_sum(plane, y + 1, x)
                sums += abs(_detail(above, own, below, load_narrow(plane, y, x), cap))
                above, own = own, below
            means[i, j] = total(as_floats(sums)) / (9 * PATCH**2)


@inline
def _between(means: Array, x: float, y: float) -> float:
    rows, columns = means.shape
    x, y = minimum(maximum(x, 0.0), columns - 1.0), minimum(maximum(y, 0.0), rows - 1.0)  # also for NaN
    (j, right), (i, down) = split(x), split(y)
    beside, below = min(j + 1, columns - 1), min(i + 1, rows - 1)
    upper = means[i, j] + right * (means[i, beside] - means[i, j])
    return upper + down * (means[below, j] + right * (means[below, beside] - means[below, j]) - upper)


@kernel
def find_gains(
    real: tuple[Floats2, Floats2],
    made: Floats2,
    grid: Grid,
    phase: float,
    level: float,
    wanted: Floats2,
    gains: Floats2,
) -> None:
    """Compare the 3x3 cells around each with the places in the `real` frames that they came from."""
    rows, columns = made.shape
    for i in range(rows):
        for j in range(columns):
            (row, at), wanted[i, j] = node_at(grid, j * PATCH + HALF, i * PATCH + HALF), 0
            for means, frame, share in (real[0], FIRST, 1 - phase), (real[1], SECOND, phase):
                x, y = j + grid.flow[frame, row, at] / PATCH, i + grid.flow[frame + 1, row, at] / PATCH
                wanted[i, j] += share * _between(means, x, y)
    for i in range(rows):
        for j in range(columns):
            lack, own = 0.0, 0.0
            for row in range(max(i - 1, 0), min(i + 2, rows)):
                for column in range(max(j - 1, 0), min(j + 2, columns)):
                    lack += wanted[row, column] - made[row, column]
                    own += made[row, column] + NOISE * level
            # A ninth of what is added is lost again in the mean of 3x3.
            gains[i, j] = min(9 / 8 * lack / own - SLIGHT, MOST_GAIN)


@kernel
def amplify(
    plane: Samples2,
    gains: Floats2,
    size: tuple[int, int],
    cap: float,
    peak: float,
    out: Samples2,
    top: int,
    bottom: int,
) -> None:
    """For rows of cells. `plane` is a padded copy of `out`, which has (width, height) `size`."""
    for i in range(top, bottom):
        for j in range(gains.shape[1]):
            x, first, gain = BORDER + j * PATCH, BORDER + i * PATCH, gains[i, j]
            if not gain > 0:
                continue
            above, own = _row_sum(plane, first - 1, x), _row_sum(plane, first, x)
            for y in range(first, min(first + PATCH, BORDER + size[1])):
                below, centre = _row_sum(plane, y + 1, x), load_narrow(plane, y, x)
                added = gain * (1 / 9) * as_floats(_detail(above, own, below, centre, cap))
                level = fitted(out, as_floats(centre) + added, peak)
                store_first(out, y - BORDER, x - BORDER, level, size[0] + BORDER - x)
                above, own = own, below


def cells_of(layout: Layout) -> tuple[int, int]:
    return -(-layout.height // PATCH), -(-layout.width // PATCH)


def cap_of(layout: Layout) -> float:
    return CAP * layout.peak / 255


class DetailMatcher:
    """For pictures of one layout."""

    def __init__(self, layout: Layout, bands: Bands) -> None:
        self._layout, self._run, self._cap = layout, bands.run, cap_of(layout)
        copy = (3 if layout.rgb else 1, *padded_shape(layout)[1:]), layout.dtype
        self._scratch = Buffers(copy, *[(cells_of(layout), np.float32)] * 3)

    def match(self, tween: Tween, real: tuple[Array, Array], out: Picture) -> None:
        """`real` are the measures of the two frames."""
        layout, (copy, made, wanted, gains) = self._layout, self._scratch.take()
        size, peak = (layout.width, layout.height), tween.shape.peak
        pad_planes(targets(out), len(copy), layout.width, copy)
        self._run(measure, len(made), PATCH * layout.width, copy[0], self._cap, made)
        find_gains(real, made, tween.grid, tween.phase, peak / 255, wanted, gains)
        for index in range(len(copy)):
            arguments = copy[index], gains, size, self._cap, peak, out.planes[index]
            self._run(amplify, len(gains), PATCH * layout.width, *arguments)
