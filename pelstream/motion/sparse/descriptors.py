"""Describe each pixel by the gradients around it, so that light, haze and blur matter little to a match.

A pixel's word holds four bytes: the rise and the fall along x and along y, each pooled over 3x3 pixels
and divided by the local contrast. A patch is SIDE pixels of every second row.
"""

from pelstream.compute.arrays import Array, Bytes2, Floats3, Words2
from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import LANES, Lanes, load, minimum, spread, store, truncate
from pelstream.motion.image.fields import MARGIN, clamp_row, fill_margins, near

SIDE = 8  # px
ABOVE, LEFT = 3, 4  # px of a patch before its own pixel; descriptors have that many more rows on top
MORE_ROWS = SIDE - 2  # than the picture has, in all
NOISE = 1.0  # grey levels of gradient; fainter texture is not brought up to full contrast
GAIN = 64.0
SUMS = 4  # planes of scratch
_ALONG_X, _SIZE_X, _ALONG_Y, _SIZE_Y = range(SUMS)


@inline
def _pool_row(grey: Array, width: int, y: int, pooled: Array) -> None:
    for x in range(MARGIN, MARGIN + width, LANES):
        along_x = size_x = along_y = size_y = spread(0.0)
        for at in (x - 1, x, x, x + 1):
            across, down = (
                load(grey, y, at + 1) - load(grey, y, at - 1),
                near(grey, y + 1, at) - near(grey, y - 1, at),
            )
            along_x, size_x, along_y, size_y = (
                along_x + across,
                size_x + abs(across),
                along_y + down,
                size_y + abs(down),
            )
        store(pooled[_ALONG_X], y, x, along_x)
        store(pooled[_SIZE_X], y, x, size_x)
        store(pooled[_ALONG_Y], y, x, along_y)
        store(pooled[_SIZE_Y], y, x, size_y)
    for plane in range(SUMS):
        fill_margins(pooled[plane], y, width)


@inline
def _two_bytes(along: Array, size: Array, y: int, x: int, scale: Lanes) -> Lanes:
    signed = near(along, y - 1, x) + 2.0 * load(along, y, x) + near(along, y + 1, x)
    unsigned = near(size, y - 1, x) + 2.0 * load(size, y, x) + near(size, y + 1, x)
    rise, fall = minimum(scale * (unsigned + signed), 255.0), minimum(scale * (unsigned - signed), 255.0)
    return truncate(rise) | (truncate(fall) << 8)


@kernel
def describe(grey: Bytes2, width: int, pooled: Floats3, words: Words2) -> None:
    for y in range(len(grey)):
        _pool_row(grey, width, y, pooled)
    for row in range(len(words)):
        y = clamp_row(grey, row - ABOVE)
        for start in range(MARGIN - LEFT, MARGIN + width + LEFT, LANES):
            x, contrast = min(start, words.shape[1] - LANES - 2), spread(0.0)
            for down in (-2, 0, 2):
                for right in (-2, 2):
                    contrast += near(pooled[_SIZE_X], y + down, x + right) + near(
                        pooled[_SIZE_Y], y + down, x + right
                    )
            scale = (GAIN / 32) / (contrast * (1 / 24) + NOISE)  # those are the sums of the weights
            across = _two_bytes(pooled[_ALONG_X], pooled[_SIZE_X], y, x, scale)
            store(words, row, x, across | (_two_bytes(pooled[_ALONG_Y], pooled[_SIZE_Y], y, x, scale) << 16))
