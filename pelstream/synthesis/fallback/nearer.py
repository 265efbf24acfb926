"""Lay the nearer frame over a new one where motion is lost, bent pixel by pixel so that no line breaks.

At an area's rim it follows the same paths as the painted picture, so the two agree where they meet.
"""

from typing import NamedTuple

from pelstream.compute.arrays import Array
from pelstream.compute.bands import Bands
from pelstream.compute.jit import helper, inline, kernel
from pelstream.compute.simd import (
    LANES,
    Lanes,
    any_lane,
    as_floats,
    count_from,
    fitted,
    gather_samples,
    load_first,
    maximum,
    minimum,
    store_first,
    truncate,
)
from pelstream.motion.image.pyramid import locate
from pelstream.synthesis.arguments import Planes, Tween
from pelstream.synthesis.fallback.lost import DOUBT, LEAST_DOUBT, STEP_X, STEP_Y, Lost
from pelstream.synthesis.picture import BORDER, Picture, targets
from pelstream.synthesis.still.standing import rising
from pelstream.synthesis.warp.paths import FIRST, SECOND

LEAVES = 0.5  # of LEAST_DOUBT, from which the bend goes over from the painter's paths to the smooth flow
STRIP = 8  # rows, between whose first and last the bend is taken to be straight

Place = tuple[Lanes, Lanes, Lanes]  # see `locate`


class _Bend(NamedTuple):
    """Along a run of pixels."""

    x: Lanes  # the step to the nearer frame
    y: Lanes
    cover: Lanes


@inline
def _places(plane: Array, width: int, x: Lanes, y: Lanes) -> tuple[Place, Lanes]:
    return locate(plane, width, x, y), locate(plane, width, x, y + 1.0)[0]


@inline
def _between(plane: Array, places: tuple[Place, Lanes]) -> Lanes:
    (upper, right, down), lower = places
    above, below = gather_samples(plane, upper), gather_samples(plane, lower)
    one, other = above[0] + right * (above[1] - above[0]), below[0] + right * (below[1] - below[0])
    return one + down * (other - one)


@helper
def _bend_at(tween: Tween, lost: Lost, x: Lanes, y: Lanes) -> _Bend:
    """For places in the new frame."""
    (cells, columns, side), grid, phase = lost, tween.grid, tween.phase
    column, row = (x + 0.5) * (1 / side) - 0.5, (y + 0.5) * (1 / side) - 0.5
    if phase != 0.5:  # find where they were at the cells' own time
        places = _places(cells[0], columns, column, row)
        column += (0.5 - phase) / side * _between(cells[STEP_X], places)
        row += (0.5 - phase) / side * _between(cells[STEP_Y], places)
    places, share = _places(cells[0], columns, column, row), 1 - phase if phase > 0.5 else -phase
    doubt = _between(cells[DOUBT], places)
    smooth = minimum(maximum((doubt * (1 / LEAST_DOUBT) - LEAVES) * (1 / (2 - LEAVES)), 0.0), 1.0)
    dx, dy = share * _between(cells[STEP_X], places), share * _between(cells[STEP_Y], places)
    if any_lane(smooth < 1.0):
        nodes, frame = (
            _places(grid.flow[0], grid.columns, x * (1 / grid.pitch), y * (1 / grid.pitch)),
            SECOND if phase > 0.5 else FIRST,
        )
        dx += (1.0 - smooth) * (_between(grid.flow[frame], nodes) - dx)
        dy += (1.0 - smooth) * (_between(grid.flow[frame + 1], nodes) - dy)
    return _Bend(dx, dy, rising(doubt, LEAST_DOUBT))


@inline
def _mixed(upper: _Bend, lower: _Bend, down: float) -> _Bend:
    return _Bend(
        upper.x + down * (lower.x - upper.x),
        upper.y + down * (lower.y - upper.y),
        upper.cover + down * (lower.cover - upper.cover),
    )


@inline
def _split(position: Lanes, start: float, end: float) -> tuple[Lanes, Lanes]:
    """A whole pixel and a fraction, held within a picture's area."""
    position = minimum(maximum(position, start), end - 1.0)
    whole = truncate(position)
    return whole, position - as_floats(whole)


@inline
def _cubic(taps: tuple[Lanes, Lanes, Lanes, Lanes], t: Lanes) -> Lanes:
    """Catmull and Rom's."""
    a, b, c, d = taps
    return b + 0.5 * t * (c - a + t * (2.0 * a - 5.0 * b + 4.0 * c - d + t * (3.0 * (b - c) + d - a)))


@inline
def _sharp(plane: Array, index: Lanes, right: Lanes, down: Lanes) -> Lanes:
    pitch, first = plane.shape[1], index - 1
    above, own = (
        _cubic(gather_samples(plane, first - pitch), right),
        _cubic(gather_samples(plane, first), right),
    )
    below = _cubic(gather_samples(plane, first + pitch), right)
    return _cubic((above, own, below, _cubic(gather_samples(plane, first + 2 * pitch), right)), down)


@inline
def _clear_of_overlay(tween: Tween, x: Lanes, y: Lanes) -> Lanes:
    """0 where the nearer frame shows an overlay, which must not be carried off."""
    mask = tween.overlay.mask
    column, row = _split(x + 0.5, 0, tween.shape.width)[0], _split(y + 0.5, 0, tween.shape.height)[0]
    return 1.0 - gather_samples(mask, (row + BORDER) * mask.shape[1] + column + BORDER)[0] * (1 / 255)


@inline
def _lay(plane: Array, y: int, x: int, count: int, level: Lanes, cover: Lanes, peak: float) -> None:
    painted = load_first(plane, y, x, count)
    store_first(plane, y, x, fitted(plane, painted + cover * (level - painted), peak), count)


@inline
def _lay_strip(tween: Tween, lost: Lost, halved: bool, x: int, top: int, bottom: int, out: Planes) -> None:
    """For a run of the full planes, or of the two `halved` ones. Rows count in the full ones."""
    shape, padded = tween.shape, tween.frames.second if tween.phase > 0.5 else tween.frames.first
    (left, upper_edge, right, lower_edge), across, step = (
        shape.area,
        1 + halved,
        shape.chroma_rows if halved else 1,
    )
    columns, pitch = count_from(x) * across, padded.shape[2]
    upper, lower = (
        _bend_at(tween, lost, columns, 0.0 * columns + top),
        _bend_at(tween, lost, columns, 0.0 * columns + (top + STRIP)),
    )
    if not any_lane(maximum(upper.cover, lower.cover) > 0.0):
        return
    count = -(-shape.width // across) - x
    for y in range(top, bottom, step):
        dx, dy, cover = _mixed(upper, lower, (y - top) / STRIP)
        if tween.overlay.cells.size:
            cover *= _clear_of_overlay(tween, columns + dx, y + dy)
        column, beside = _split((columns + dx) * (1 / across), left // across, -(-right // across))
        row, down = _split((y + dy) * (1 / step), upper_edge // step, -(-lower_edge // step))
        index = (row + BORDER) * pitch + column * across + BORDER
        if halved:
            above, below = gather_samples(padded[-1], index), gather_samples(padded[-1], index + pitch)
            for own in range(2):
                one, other = (
                    above[own] + beside * (above[own + 2] - above[own]),
                    below[own] + beside * (below[own + 2] - below[own]),
                )
                _lay(
                    out[shape.full_planes + own],
                    y // step,
                    x,
                    count,
                    one + down * (other - one),
                    cover,
                    shape.peak,
                )
        else:
            for plane in range(shape.full_planes):
                _lay(out[plane], y, x, count, _sharp(padded[plane], index, beside, down), cover, shape.peak)


@kernel
def lay_nearer(tween: Tween, lost: Lost, out: Planes, start: int, end: int) -> None:
    """For strips of rows."""
    width, height = tween.shape.width, tween.shape.height
    for top in range(start * STRIP, end * STRIP, STRIP):
        for halved in range(2 if tween.shape.chroma_rows else 1):
            for x in range(0, -(-width >> halved), LANES):
                _lay_strip(tween, lost, halved > 0, x, top, min(top + STRIP, height), out)


def show_nearer(tween: Tween, lost: Lost, out: Picture, bands: Bands) -> None:
    bands.run(
        lay_nearer, -(-tween.shape.height // STRIP), STRIP * tween.shape.width, tween, lost, targets(out)
    )
