"""Turn a row of weighted sums into samples, using a plain blend where motion should not be used."""

from pelstream.compute.arrays import Array
from pelstream.compute.jit import inline
from pelstream.compute.simd import (
    LANES,
    Lanes,
    any_lane,
    count_from,
    evens,
    fitted,
    load,
    maximum,
    minimum,
    odds,
    spread,
    store,
    store_first,
    where,
)
from pelstream.motion.fields import MARGIN
from pelstream.motion.movers.reduced import split
from pelstream.synthesis.arguments import Frames, Grid, Planes, Shape, Style
from pelstream.synthesis.paths import UNPROVEN, step_of
from pelstream.synthesis.picture import BORDER
from pelstream.synthesis.resample import PATCH
from pelstream.synthesis.weights import SHARES, WEIGHTS, inside

UNTRUSTED = 0.02  # below this total agreement, a pixel fades to the blend
FIXED_CHANGE = 4.0  # grey levels by which a fixed logo may flicker
FIXED_CONTRAST = 20.0  # grey levels by which it stands out
_AROUND = ((-2, 0), (2, 0), (0, -2), (0, 2))


@inline
def change(guides: Frames, y: int, x: int) -> Lanes:
    """The largest step that a pixel takes from one frame to the next."""
    past, first = load(guides.past, y, x), load(guides.first, y, x)
    second, future = load(guides.second, y, x), load(guides.future, y, x)
    return maximum(maximum(abs(first - past), abs(future - second)), abs(second - first))


@inline
def _stands_out(plane: Array, y: int, x: int, own: Lanes) -> Lanes:
    across = maximum(abs(load(plane, y, x - 2) - own), abs(load(plane, y, x + 2) - own))
    return maximum(across, maximum(abs(load(plane, y - 2, x) - own), abs(load(plane, y + 2, x) - own)))


@inline
def _is_overpainted(guides: Frames, y: int, x: int, level: float, painted: Lanes) -> Lanes:
    """Whether a pixel is the same in both frames, and yet was `painted` otherwise."""
    own = load(guides.first, y, x)
    unchanged = abs(load(guides.second, y, x) - own) < FIXED_CHANGE * level
    return unchanged & (abs(painted - own) > FIXED_CONTRAST * level)


@inline
def _is_fixed(guides: Frames, y: int, x: int, level: float, overpainted: Lanes) -> Lanes:
    """Find text and logos among `overpainted` pixels.

    They are unchanged, like a neighbour, and beside the same edge in all four frames.
    Their strokes are too thin for the flow, which follows the picture behind them.
    The cheap tests come first, and nearly always settle it.
    """
    own, flicker, contrast = load(guides.first, y, x), FIXED_CHANGE * level, FIXED_CONTRAST * level
    fixed = overpainted & (change(guides, y, x) < flicker)
    if not any_lane(fixed):
        return fixed
    fixed &= _stands_out(guides.first, y, x, own) > contrast
    if not any_lane(fixed):
        return fixed
    across = minimum(change(guides, y, x - 1), change(guides, y, x + 1))
    down = minimum(change(guides, y - 1, x), change(guides, y + 1, x))
    lasting = spread(0.0)
    for right, below in _AROUND:
        least = spread(255 * level)
        for guide in guides:
            least = minimum(least, abs(load(guide, y + below, x + right) - own))
        lasting = maximum(lasting, least)
    return fixed & (minimum(across, down) < flicker) & (lasting > contrast)


@inline
def _stays_behind(guides: Frames, y: int, x: int, step: tuple[float, float], level: float) -> bool:
    """Whether any of a run of pixels is missing where the backdrop's `step` takes it, either way.

    A paling or a line of text is unchanged by chance, when the next one takes its place.
    """
    for way, own, other in ((1.0, guides.first, guides.second), (-1.0, guides.second, guides.first)):
        row = min(max(y + split(way * step[1])[0], 0), other.shape[0] - 2)
        column = min(max(x + split(way * step[0])[0], 0), other.shape[1] - LANES - 1)
        low = high = load(other, row, column)
        for down, right in ((0, 1), (1, 0), (1, 1)):
            low, high = (
                minimum(low, load(other, row + down, column + right)),
                maximum(high, load(other, row + down, column + right)),
            )
        if not any_lane(maximum(low - load(own, y, x), load(own, y, x) - high) > FIXED_CONTRAST * level):
            return False
    return True


@inline
def _split_row(frames: Frames, shape: Shape, style: Style, grid: Grid, sums: Array, y: int) -> None:
    """Work out, for row `y`, the factor for the patches' sums and the blend's share."""
    width, level, ring = shape.width, shape.peak / 255, y & (PATCH - 1)
    weights, shares, node_per_pixel = sums[WEIGHTS], sums[SHARES], 1 / grid.pitch
    node_row = (y + grid.pitch // 2) // grid.pitch
    left, top, right, bottom = shape.area
    guides = Frames(frames.past[0], frames.first[0], frames.second[0], frames.future[0])
    for x in range(0, width, LANES):
        weight = load(weights, ring, BORDER + x)
        inverse = 1.0 / (weight + 1e-20)
        blended = maximum(1.0 - weight * (1 / UNTRUSTED), 0.0)
        if x < left or x + LANES > right or not top <= y < bottom:
            blended = maximum(blended, 1.0 - inside(count_from(x), left, right) * inside(y, top, bottom))
        elif style.keep_fixed:
            painted = load(sums[0], ring, BORDER + x) * inverse
            fixed = _is_overpainted(guides, BORDER + y, BORDER + x, level, painted)
            node = int(min(x + LANES // 2, width) * node_per_pixel)
            if any_lane(fixed) and not grid.nodes[UNPROVEN, node_row, MARGIN + node]:
                fixed = _is_fixed(guides, BORDER + y, BORDER + x, level, fixed)
                if any_lane(fixed) and _stays_behind(
                    guides, BORDER + y, BORDER + x, step_of(grid.backdrop, node_row, node), level
                ):
                    blended = where(fixed, 1.0, blended)
        store(shares, 0, x, (1.0 - blended) * inverse)
        store(shares, 1, x, blended)


@inline
def _mix(
    ends: tuple[Array, Array],
    row: int,
    phase: float,
    sums: Array,
    ring: int,
    shares: Array,
    x: int,
    peak: float,
) -> Lanes:
    level, blended = load(shares, 0, x) * load(sums, ring, BORDER + x), load(shares, 1, x)
    if any_lane(blended > 0.0):
        first, second = load(ends[0], BORDER + row, BORDER + x), load(ends[1], BORDER + row, BORDER + x)
        level += blended * (first + phase * (second - first))
    return fitted(ends[0], level, peak)


@inline
def finish_row(
    frames: Frames,
    shape: Shape,
    phase: float,
    style: Style,
    grid: Grid,
    sums: Array,
    y: int,
    out: Planes,
) -> None:
    """Write row `y`."""
    width, _, full_planes, chroma_rows, peak, _ = shape
    ring, shares = y & (PATCH - 1), sums[SHARES]
    _split_row(frames, shape, style, grid, sums, y)
    for plane in range(full_planes):
        ends, own, target = (frames.first[plane], frames.second[plane]), sums[plane], out[plane]
        for x in range(0, width, LANES):
            store_first(target, y, x, _mix(ends, y, phase, own, ring, shares, x, peak), width - x)
    if chroma_rows and y % chroma_rows == 0:
        ends, own, row = (frames.first[-1], frames.second[-1]), sums[full_planes], y // chroma_rows
        u, v = out[full_planes], out[full_planes + 1]
        for x in range(0, width, 2 * LANES):
            left = _mix(ends, row, phase, own, ring, shares, x, peak)
            right = _mix(ends, row, phase, own, ring, shares, x + LANES, peak)
            store_first(u, row, x >> 1, evens(left, right), (width - x + 1) >> 1)
            store_first(v, row, x >> 1, odds(left, right), (width - x + 1) >> 1)
