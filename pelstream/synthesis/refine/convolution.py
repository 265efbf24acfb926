"""The network's kernels. Values are (blocks, side, side, channels), and a block left out counts as zeros.

Weights are (groups, 1 + rows, GROUP): the biases, and then a row for each input of each place in the window.
"""

import numpy as np

from pelstream.compute.arrays import Array, Bytes4, Floats1, Floats2, Floats3, Floats4, Indexes3
from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import LANES, Lanes, has_avx512, load, maximum, spread, store, view_of

GROUP = 2 * LANES  # channels are worked out this many at a time

# Winograd's F(2x2, 3x3) (Lavin and Gray, 2016) takes 16 products for four pixels, in place of 36.
# These are its factors for the weights; `_split` and `_merge` have those for the values.
FACTORS = np.array([[1, 0, 0], [0.5, 0.5, 0.5], [0.5, -0.5, 0.5], [0, 0, 1]])
TERMS = 16

Four = tuple[Lanes, Lanes, Lanes, Lanes]  # a run of channels, of each of four pixels
Pixels = tuple[Array, Array, Array, Array]


def winograd_weights(weights: Array) -> Array:
    """Turn the rows of a 3x3 window, (9 * inputs, channels), into those of the TERMS."""
    channels = weights.shape[1]
    terms = np.einsum("ai,bj,ijn->abn", FACTORS, FACTORS, weights.reshape(3, 3, -1))
    return terms.reshape(-1, channels)


@inline
def _fourfold(value: Lanes) -> Four:
    return value, value, value, value


@inline
def _biases(table: Array) -> tuple[Four, Four]:
    return _fourfold(load(table, 0, 0)), _fourfold(load(table, 0, LANES))


@inline
def _add_input(sums: Four, weights: Lanes, pixels: Pixels, channel: int) -> Four:
    (a, b, c, d), (p, q, r, s) = sums, pixels
    return (
        a + weights * p[channel],
        b + weights * q[channel],
        c + weights * r[channel],
        d + weights * s[channel],
    )


@inline
def _weigh(sums: tuple[Four, Four], table: Array, first: int, pixels: Pixels) -> tuple[Four, Four]:
    """Add the channels of four `pixels` to both halves of a group, by the weights from row `first` on."""
    low, high = sums
    if has_avx512(0):
        for channel in range(len(pixels[0])):
            low = _add_input(low, load(table, first + channel, 0), pixels, channel)
            high = _add_input(high, load(table, first + channel, LANES), pixels, channel)
    else:  # the sums of both halves would not stay in registers
        for channel in range(len(pixels[0])):
            low = _add_input(low, load(table, first + channel, 0), pixels, channel)
        for channel in range(len(pixels[0])):
            high = _add_input(high, load(table, first + channel, LANES), pixels, channel)
    return low, high


@inline
def _square(values: Array, y: int, x: int, step: int) -> Pixels:
    return values[y, x], values[y, x + step], values[y + step, x], values[y + step, x + step]


@inline
def _put_square(sums: Four, relu: bool, out: Array, y: int, x: int, channel: int) -> None:
    for index in range(4):
        store(out[y + (index >> 1)], x + (index & 1), channel, maximum(sums[index], 0.0 if relu else -np.inf))


@inline
def _put(sums: tuple[Four, Four], relu: bool, out: Array, y: int, x: int, group: int) -> None:
    _put_square(sums[0], relu, out, y, x, group * GROUP)
    _put_square(sums[1], relu, out, y, x, group * GROUP + LANES)


@kernel
def take_in(features: Bytes4, table: Floats2, out: Floats4, planes: Floats3, start: int, end: int) -> None:
    """The first stage, whose channels come in planes. The scratch `planes` hold two rows of each."""
    for block in range(start, end):
        for y in range(0, LANES, 2):
            for index in range(len(planes)):
                store(planes[index], 0, 0, load(features[block, index], y, 0))
                store(planes[index], 1, 0, load(features[block, index], y + 1, 0))
            for x in range(0, LANES, 2):
                p0, p2, p1, p3 = _square(planes.T, x, 0, 1)
                _put(_weigh(_biases(table), table, 1, (p0, p1, p2, p3)), True, out[block], y, x, 0)


@inline
def _fill_window(values: Array, coarse: Array, around: Array, window: Array) -> None:
    """Copy a block and a rim of its neighbours, adding `coarse`, if there is any, at twice its size."""
    side = values.shape[1]
    rim = (len(window) - side) // 2
    for y in range(len(window)):
        i, row = (y >= rim) + (y >= rim + side), (y - rim) & (side - 1)
        for x in range(len(window)):
            block, column = around[i, (x >= rim) + (x >= rim + side)], (x - rim) & (side - 1)
            for channel in range(0, window.shape[2], LANES):
                value = spread(0.0)
                if block >= 0:
                    value = load(values[block, row], column, channel)
                    if len(coarse):
                        value += load(coarse[block, row >> 1], column >> 1, channel)
                store(window[y], x, channel, value)


@kernel
def convolve(
    values: Floats4,
    coarse: Floats4,
    around: Indexes3,
    weights: Floats3,
    size: int,
    relu: bool,
    out: Floats4,
    window: Floats3,
    start: int,
    end: int,
) -> None:
    """With a window of any `size`. One of 2 halves the resolution. `coarse` is as for `_fill_window`."""
    stride, inputs, copied = 2 if size == 2 else 1, values.shape[3], size == 3 or len(coarse) > 0
    for block in range(start, end):
        if copied:
            _fill_window(values, coarse, around[block], window)
        source = window if copied else values[block]
        for group in range(len(weights)):
            for y in range(0, out.shape[1], 2):
                for x in range(0, out.shape[1], 2):
                    sums = _biases(weights[group])
                    for down in range(size):
                        for right in range(size):
                            pixels = _square(source, y * stride + down, x * stride + right, stride)
                            sums = _weigh(sums, weights[group], 1 + (down * size + right) * inputs, pixels)
                    _put(sums, relu, out[block], y, x, group)


@inline
def _run(plane: Array, first: int, channel: int) -> Four:
    """Four rows of `plane`."""
    return (
        load(plane, first, channel),
        load(plane, first + 1, channel),
        load(plane, first + 2, channel),
        load(plane, first + 3, channel),
    )


@inline
def _split(values: Four) -> Four:
    a, b, c, d = values
    return a - c, b + c, c - b, b - d


@inline
def _merge(terms: Four) -> tuple[Lanes, Lanes]:
    a, b, c, d = terms
    return a + b + c, b - c - d


@inline
def _find_terms(window: Array, y: int, x: int, terms: Array) -> None:
    """Fill `terms`, which are (TERMS, channels), from the 4x4 pixels at (y, x)."""
    for channel in range(0, window.shape[2], LANES):
        first, second = _split(_run(window[y], x, channel)), _split(_run(window[y + 1], x, channel))
        third, fourth = _split(_run(window[y + 2], x, channel)), _split(_run(window[y + 3], x, channel))
        for j in range(4):
            column = _split((first[j], second[j], third[j], fourth[j]))
            for i in range(4):
                store(terms, 4 * i + j, channel, column[i])


@inline
def _sum_terms(products: Array, channel: int, bias: Lanes) -> Four:
    """A square of pixels, from its `products`, which are (TERMS, GROUP)."""
    first, second = _merge(_run(products, 0, channel)), _merge(_run(products, 4, channel))
    third, fourth = _merge(_run(products, 8, channel)), _merge(_run(products, 12, channel))
    left = _merge((first[0], second[0], third[0], fourth[0]))
    right = _merge((first[1], second[1], third[1], fourth[1]))
    return left[0] + bias, right[0] + bias, left[1] + bias, right[1] + bias


@inline
def _weigh_terms(terms: Array, table: Array, products: Array) -> None:
    """Both arrays hold four squares."""
    nothing = _fourfold(spread(0.0))
    for term in range(TERMS):
        squares = terms[0, term], terms[1, term], terms[2, term], terms[3, term]
        low, high = _weigh((nothing, nothing), table, 1 + term * terms.shape[2], squares)
        for square in range(4):
            store(products[square], term, 0, low[square])
            store(products[square], term, LANES, high[square])


def winograd_scratch(side: int, inputs: int) -> int:
    return (side + 2) ** 2 * inputs + 4 * TERMS * (inputs + GROUP)


@kernel
def convolve_winograd(
    values: Floats4,
    coarse: Floats4,
    around: Indexes3,
    weights: Floats3,
    out: Floats4,
    scratch: Floats1,
    start: int,
    end: int,
) -> None:
    """With a 3x3 window whose `weights` are `winograd_weights`, and a ReLU, in blocks of 4x4 or more.

    `coarse` is as for `_fill_window`.
    """
    _, side, _, inputs = values.shape
    products = view_of(scratch, 0, (4, TERMS, GROUP))
    terms = view_of(scratch, products.size, (4, TERMS, inputs))
    window = view_of(scratch, products.size + terms.size, (side + 2, side + 2, inputs))
    for block in range(start, end):
        _fill_window(values, coarse, around[block], window)
        for y in range(0, side, 4):
            for x in range(0, side, 4):
                for square in range(4):
                    _find_terms(window, y + (square & 2), x + 2 * (square & 1), terms[square])
                for group in range(len(weights)):
                    _weigh_terms(terms, weights[group], products)
                    for square in range(4):
                        top, left = y + (square & 2), x + 2 * (square & 1)
                        for channel in range(0, GROUP, LANES):
                            sums = _sum_terms(products[square], channel, load(weights[group], 0, channel))
                            _put_square(sums, True, out[block], top, left, group * GROUP + channel)


@inline
def _across(row: Array, x: int) -> Lanes:
    return load(row, x, 0) + 2.0 * load(row, x + 1, 0) + load(row, x + 2, 0)


@kernel
def soften(values: Floats4, around: Indexes3, out: Floats4, window: Floats3, start: int, end: int) -> None:
    """Blur the first LANES channels with (1, 2, 1) / 4 on both axes."""
    for block in range(start, end):
        _fill_window(values, values[:0], around[block], window)
        for y in range(out.shape[1]):
            for x in range(out.shape[1]):
                rows = _across(window[y], x) + 2.0 * _across(window[y + 1], x) + _across(window[y + 2], x)
                store(out[block, y], x, 0, rows * (1 / 16))
