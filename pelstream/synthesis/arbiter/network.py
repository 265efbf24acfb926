"""A small U-Net that turns the evidence into a score for each candidate, on the chosen blocks alone.

Values are (blocks, side, side, channels). A block that was left out counts as zeros.
"""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import LANES, Lanes, load, maximum, spread, store
from pelstream.compute.workers import Workers, aligned_zeros
from pelstream.motion.fields import Array
from pelstream.synthesis.arbiter.evidence import MEASURES
from pelstream.synthesis.arbiter.region import BLOCK

WEIGHTS_VERSION = 1
GROUP = 2 * LANES  # channels are worked out this many at a time
MACS_PER_PIXEL = 200  # multiplications that take as long as one of a dense kernel's pixels

# The two runs of lanes of a group, for a square of four pixels: few enough to stay in registers.
Sums = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]


class Stage(NamedTuple):
    """A convolution. All but the last are followed by max(0, x)."""

    channels: int
    size: int  # of its window: 1, 3, or 2 to halve the resolution
    joins: int | None = None  # first double the resolution, and add the result of this earlier stage


STAGES = (
    Stage(GROUP, 1),
    Stage(32, 2),
    Stage(32, 3),
    Stage(64, 2),
    Stage(64, 3),
    Stage(64, 2),
    Stage(64, 3),
    Stage(64, 3),
    Stage(32, 3, joins=4),
    Stage(32, 3, joins=2),
    Stage(32, 3, joins=0),
    Stage(GROUP, 1),  # of which the first are the candidates'
)


@functools.cache
def _fitted() -> list[Array]:
    """For each stage, (groups, 1 + size * size * inputs, GROUP): the bias, and then the weights."""
    with np.load(Path(__file__).with_name("weights.npz")) as stored:
        assert stored["version"] == WEIGHTS_VERSION
        tables = [stored[f"stage{index}"] for index in range(len(STAGES))]
    grouped = [aligned_zeros((table.shape[1] // GROUP, len(table), GROUP), np.float32) for table in tables]
    for table, target in zip(tables, grouped, strict=True):
        target[:] = table.reshape(len(table), -1, GROUP).swapaxes(0, 1)
    return grouped


@inline
def _biases(table: Array) -> Sums:
    low, high = load(table, 0, 0), load(table, 0, LANES)
    return low, low, low, low, high, high, high, high


@inline
def _weigh(sums: Sums, table: Array, first: int, pixels: tuple[Array, Array, Array, Array]) -> Sums:
    """Add the channels of four `pixels`, by the weights from row `first` on."""
    (a0, a1, a2, a3, b0, b1, b2, b3), (p0, p1, p2, p3) = sums, pixels
    for channel in range(len(p0)):
        low, high = load(table, first + channel, 0), load(table, first + channel, LANES)
        a0, b0 = a0 + low * p0[channel], b0 + high * p0[channel]
        a1, b1 = a1 + low * p1[channel], b1 + high * p1[channel]
        a2, b2 = a2 + low * p2[channel], b2 + high * p2[channel]
        a3, b3 = a3 + low * p3[channel], b3 + high * p3[channel]
    return a0, a1, a2, a3, b0, b1, b2, b3


@inline
def _square(values: Array, y: int, x: int, step: int) -> tuple[Array, Array, Array, Array]:
    return values[y, x], values[y, x + step], values[y + step, x], values[y + step, x + step]


@inline
def _put(sums: Sums, floor: float, out: Array, y: int, x: int, group: int) -> None:
    for index in range(8):
        half, down, right = index >> 2, index >> 1 & 1, index & 1
        store(out[y + down], x + right, group * GROUP + half * LANES, maximum(sums[index], floor))


@inline
def _convolve(window: Array, weights: Array, size: int, floor: float, out: Array) -> None:
    stride, inputs = 2 if size == 2 else 1, window.shape[2]
    for group in range(len(weights)):
        for y in range(0, len(out), 2):
            for x in range(0, len(out), 2):
                sums = _biases(weights[group])
                for down in range(size):
                    for right in range(size):
                        pixels = _square(window, y * stride + down, x * stride + right, stride)
                        sums = _weigh(sums, weights[group], 1 + (down * size + right) * inputs, pixels)
                _put(sums, floor, out, y, x, group)


@kernel
def _take_in(measures: Array, table: Array, out: Array, planes: Array, start: int, end: int) -> None:
    """The first stage, whose channels come in planes."""
    for block in range(start, end):
        for y in range(0, BLOCK, 2):
            for index in range(MEASURES):
                store(planes[index], 0, 0, load(measures[block, index], y, 0))
                store(planes[index], 1, 0, load(measures[block, index], y + 1, 0))
            for x in range(0, BLOCK, 2):
                p0, p2, p1, p3 = _square(planes.T, x, 0, 1)
                _put(_weigh(_biases(table), table, 1, (p0, p1, p2, p3)), 0.0, out[block], y, x, 0)


@inline
def _fill_window(values: Array, coarse: Array, around: Array, window: Array) -> None:
    """Copy a block and a rim of its neighbours, adding `coarse`, if there is any, at twice its size."""
    side = values.shape[1]
    rim = (len(window) - side) // 2
    for y in range(len(window)):
        i, row = divmod(y - rim + side, side)
        for x in range(len(window)):
            j, column = divmod(x - rim + side, side)
            block = around[i, j]
            for channel in range(0, window.shape[2], LANES):
                value = spread(0.0)
                if block >= 0:
                    value = load(values[block, row], column, channel)
                    if len(coarse):
                        value += load(coarse[block, row >> 1], column >> 1, channel)
                store(window[y], x, channel, value)


@kernel
def _advance(
    values: Array,
    coarse: Array,
    around: Array,
    weights: Array,
    size: int,
    floor: float,
    out: Array,
    window: Array,
    start: int,
    end: int,
) -> None:
    for block in range(start, end):
        _fill_window(values, coarse, around[block], window)
        _convolve(window, weights, size, floor, out[block])


@inline
def _across(window: Array, y: int, x: int, channel: int) -> Lanes:
    return (
        load(window[y], x, channel) + 2.0 * load(window[y], x + 1, channel) + load(window[y], x + 2, channel)
    )


@kernel
def _soften(values: Array, around: Array, out: Array, window: Array, start: int, end: int) -> None:
    """Blur with (1, 2, 1) / 4 on both axes, or the network could dither between two candidates."""
    for block in range(start, end):
        _fill_window(values, values[:0], around[block], window)
        for y in range(BLOCK):
            for x in range(BLOCK):
                for channel in range(0, GROUP, LANES):
                    outer = _across(window, y, x, channel) + _across(window, y + 2, x, channel)
                    store(
                        out[block, y],
                        x,
                        channel,
                        (outer + 2.0 * _across(window, y + 1, x, channel)) * (1 / 16),
                    )


def _run(stage: Stage, table: Array, values: Array, coarse: Array, around: Array, workers: Workers) -> Array:
    count, side, _, inputs = values.shape
    new_side, span = side // 2 if stage.size == 2 else side, side + 2 * (stage.size == 3)
    out = np.empty((count, new_side, new_side, stage.channels), np.float32)
    floor, work = -np.inf if stage is STAGES[-1] else 0.0, new_side**2 * table.size // MACS_PER_PIXEL
    arguments = values, coarse, around, table, stage.size, floor, out
    workers.run(_advance, count, work, *arguments, scratch=(span, span, inputs))
    return out


def scores(measures: Array, around: Array, workers: Workers) -> Array:
    """Run the network on the `measures` of the blocks of a region. Gives (blocks, BLOCK, BLOCK, GROUP)."""
    count, (entry, *tables) = len(measures), _fitted()
    values = np.empty((count, BLOCK, BLOCK, STAGES[0].channels), np.float32)
    work = BLOCK**2 * entry.size // MACS_PER_PIXEL
    workers.run(_take_in, count, work, measures, entry[0], values, scratch=(MEASURES, 2, BLOCK))
    kept, joined = {}, {stage.joins for stage in STAGES}
    for last, (stage, table) in enumerate(zip(STAGES[1:], tables, strict=True)):
        if last in joined:
            kept[last] = values
        if stage.joins is None:
            values = _run(stage, table, values, values[:0], around, workers)
        else:
            values = _run(stage, table, kept.pop(stage.joins), values, around, workers)
    out = np.empty_like(values)
    workers.run(_soften, count, BLOCK**2, values, around, out, scratch=(BLOCK + 2, BLOCK + 2, GROUP))
    return out
