"""Find letterbox and pillarbox bars. They stand still, and the picture ends where they begin."""

from collections.abc import Sequence

from pelstream.compute.arrays import Array, Samples2
from pelstream.compute.jit import inline, kernel
from pelstream.motion.image.fields import Area
from pelstream.synthesis.picture import BORDER

BLACK = 24  # of 255; limited-range black is 16, and codecs add a little


@inline
def _row_is_black(plane: Array, y: int, width: int, black: float) -> bool:
    row = plane[BORDER + y, BORDER:]
    brightest = row[0]
    for x in range(width):
        brightest = max(brightest, row[x])
    return brightest <= black


@kernel
def lit_area(plane: Samples2, width: int, height: int, peak: int) -> Area:
    """The smallest box around all that is not black in a padded plane."""
    black = BLACK * peak / 255
    top, bottom = 0, height
    while top < bottom and _row_is_black(plane, top, width, black):
        top += 1
    while top < bottom and _row_is_black(plane, bottom - 1, width, black):
        bottom -= 1
    left, right = width, 0
    for y in range(top, bottom):
        row, x = plane[BORDER + y, BORDER:], 0
        while x < left and row[x] <= black:
            x += 1
        left, x = x, width
        while x > right and row[x - 1] <= black:
            x -= 1
        right = x
        if left == 0 and right == width:
            break
    return left, top, right, bottom


def picture_area(lit: Sequence[Area], width: int, height: int) -> Area:
    """The frame without its bars. A dark side whose edge moves between frames is no bar."""
    if (whole := (0, 0, width, height)) in lit:
        return whole
    left, top, right, bottom = (
        edges[0] if len(set(edges)) == 1 else limit for limit, *edges in zip(whole, *lit, strict=True)
    )
    return (left, top, right, bottom) if left < right and top < bottom else whole
