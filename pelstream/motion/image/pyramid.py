"""Image pyramids, and bilinear sampling of their levels."""

from collections.abc import Sequence

import numpy as np

from pelstream.compute.arrays import Array, ByteRows, Bytes2, Floats3, Words2
from pelstream.compute.buffers import copy
from pelstream.compute.jit import helper, inline, kernel
from pelstream.compute.simd import (
    LANES,
    TILE_ROWS,
    Lanes,
    as_floats,
    gather,
    load,
    maximum,
    minimum,
    new_tile,
    spread,
    store,
    truncate,
    view_of,
    where,
    zip_high,
    zip_low,
)
from pelstream.motion.image.fields import MARGIN, clamp_row, fill_field, fill_margins, near, new_field
from pelstream.motion.image.stack import START, WIDTH, plane_in

SMALLEST_SIDE = 8  # a coarser level would be no larger than one window
MID_GREY = 128.0
SURROUND = 4  # px between the samples of a local mean


def level_sizes(height: int, width: int) -> list[tuple[int, int]]:
    sizes = [(height, width)]
    while min(sizes[-1]) >= 2 * SMALLEST_SIDE:
        sizes.append(((sizes[-1][0] + 1) // 2, (sizes[-1][1] + 1) // 2))
    return sizes


def finest_within(sizes: Sequence[tuple[int, int]], pixels: int) -> int:
    return next((index for index, (h, w) in enumerate(sizes) if h * w <= pixels), len(sizes) - 1)


@kernel
def halve(fine: ByteRows, left: int, fine_width: int, coarse: Bytes2) -> None:
    """Blur with (1, 3, 3, 1) / 8 on both axes and keep every second pixel. Rows begin at column `left`.

    Plain loops let LLVM work in 16 bits, twice as many at once as lanes would.
    """
    columns = view_of(new_tile(0), 0, (TILE_ROWS * LANES,)).view(np.uint16)
    width, run = (fine_width + 1) // 2, (len(columns) - 2) // 2
    for y in range(len(coarse)):
        for start in range(0, width, run):
            count, lacking = min(run, width - start), int(start == 0)
            first = 2 * start - 1 + lacking
            known, at, sums = (
                min(2 * count + 2 - lacking, fine_width - first),
                left + first,
                columns[lacking:],
            )
            above, upper = fine[clamp_row(fine, 2 * y - 1), at:], fine[2 * y, at:]
            lower, below = fine[clamp_row(fine, 2 * y + 1), at:], fine[clamp_row(fine, 2 * y + 2), at:]
            for x in range(known):
                sums[x] = above[x] + below[x] + 3 * (upper[x] + lower[x])
            columns[0] = sums[0]
            for x in range(known, 2 * count + 2 - lacking):
                sums[x] = sums[known - 1]
            row = coarse[y, MARGIN + start :]
            for x in range(count):
                inner_sum = columns[2 * x + 1] + columns[2 * x + 2]
                row[x] = np.uint16(3 * inner_sum + columns[2 * x] + columns[2 * x + 3] + 32) >> 6
        fill_margins(coarse, y, width)


@helper
def shrink(plane: Array, levels: Array, level: int, wanted: int, stack: Array, out: Array) -> None:
    """Bring a plain `plane` of one `level` to a field of the `wanted` one. Those between go into `stack`."""
    if wanted == level:
        for y in range(len(out)):
            copy(plane[y], out[y, MARGIN : MARGIN + levels[level, WIDTH]])
            fill_margins(out, y, levels[level, WIDTH])
    for at in range(level + 1, wanted + 1):
        fine, left = (plane, 0) if at == level + 1 else (plane_in(stack, levels, at - 1), MARGIN)
        halve(fine, left, levels[at - 1, WIDTH], out if at == wanted else plane_in(stack, levels, at))


@inline
def build(grey: Array, levels: Array, pyramid: Array) -> None:
    """Fill a stack from a plain plane. Level 0 is a mere copy, and the stack may do without it."""
    if len(pyramid) > levels[0, START]:
        shrink(grey, levels, 0, 0, pyramid, plane_in(pyramid, levels, 0))
    shrink(grey, levels, 0, len(levels) - 1, pyramid, plane_in(pyramid, levels, len(levels) - 1))


@kernel
def flatten(grey: Bytes2, width: int, share: float, flat: Bytes2) -> None:
    """Take `share` of the local mean out of each pixel, so that shading counts less than texture."""
    for y in range(len(grey)):
        for x in range(MARGIN, MARGIN + width, LANES):
            around = spread(0.0)
            for row in range(y - SURROUND, y + SURROUND + 1, SURROUND):
                around += near(grey, row, x - SURROUND) + near(grey, row, x) + near(grey, row, x + SURROUND)
            level = load(grey, y, x) - share * (around * (1 / 9) - MID_GREY)
            store(flat, y, x, minimum(maximum(level + 0.5, 0.0), 255.0))
        fill_margins(flat, y, width)


@kernel
def pack_blocks(grey: Bytes2, blocks: Words2, width: int) -> None:
    """Pack each 2x2 block into one word, so that a bilinear sample costs one memory read."""
    for y in range(grey.shape[0]):
        for x in range(MARGIN, MARGIN + width, LANES):
            upper = truncate(load(grey, y, x) + 256.0 * load(grey, y, x + 1))
            lower = truncate(near(grey, y + 1, x) + 256.0 * near(grey, y + 1, x + 1))
            store(blocks, y, x, upper | (lower << 16))


@inline
def locate(plane: Array, width: int, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Clamp positions into a field: the flat index at or before each, and the fractions past it."""
    x = minimum(maximum(x, 0.0), width - 1)
    y = minimum(maximum(y, 0.0), plane.shape[0] - 1)
    column, row = truncate(x), truncate(y)
    return row * plane.shape[1] + column + MARGIN, x - as_floats(column), y - as_floats(row)


@inline
def sample_with_slopes(blocks: Array, width: int, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Bilinear grey levels, and their slopes in x and y. Outside the picture its edge continues."""
    index, right, down = locate(blocks, width, x, y)
    block = gather(blocks, index)
    upper, lower = as_floats(block & 255), as_floats((block >> 16) & 255)
    upper_slope, lower_slope = as_floats((block >> 8) & 255) - upper, as_floats(block >> 24) - lower
    upper, lower = upper + right * upper_slope, lower + right * lower_slope
    slope_x = where(x < 0.0, 0.0, upper_slope + down * (lower_slope - upper_slope))
    return upper + down * (lower - upper), slope_x, where(y < 0.0, 0.0, lower - upper)


@inline
def sample(blocks: Array, width: int, x: Lanes, y: Lanes) -> Lanes:
    return sample_with_slopes(blocks, width, x, y)[0]


def blocks_of(grey: Array) -> Array:
    """Make a plain 8-bit image ready for sampling."""
    height, width = grey.shape
    field, blocks = new_field((height,), width, np.uint8), new_field((height,), width, np.int32)
    fill_field(field, grey)
    pack_blocks(field, blocks, width)
    return blocks


@kernel
def enlarge(coarse: Floats3, fine: Floats3, width: int, top: int, bottom: int) -> None:
    """Bring a flow field to the next finer level: bilinear, with vectors doubled."""
    for axis in range(2):
        source, target = coarse[axis], fine[axis]
        for y in range(top, bottom):
            own, other = y // 2, clamp_row(source, y // 2 + 2 * (y % 2) - 1)
            for x in range(0, width, 2 * LANES):
                at = MARGIN + x // 2
                left = 0.375 * load(source, own, at - 1) + 0.125 * load(source, other, at - 1)
                middle = 1.125 * load(source, own, at) + 0.375 * load(source, other, at)
                right = 0.375 * load(source, own, at + 1) + 0.125 * load(source, other, at + 1)
                store(target, y, MARGIN + x, zip_low(middle + left, middle + right))
                store(target, y, MARGIN + x + LANES, zip_high(middle + left, middle + right))
            fill_margins(target, y, width)
