"""Turn a row of weighted sums into samples, using a plain blend where motion should not be used."""

from pelstream.compute.jit import inline
from pelstream.compute.simd import (
    LANES,
    Lanes,
    any_lane,
    evens,
    load,
    maximum,
    minimum,
    odds,
    store_first,
    where,
)
from pelstream.motion.fields import MARGIN, Array
from pelstream.synthesis.picture import BORDER
from pelstream.synthesis.resample import PATCH

Frames = tuple[Array, Array, Array, Array]  # padded: past, first, second, future
Shape = tuple[int, int, int, int, float]  # width, height, full planes, chroma rows, peak

UNTRUSTED = 0.04  # below this total agreement, a pixel fades to the blend
FIXED_CHANGE = 4.0  # grey levels by which a fixed logo may flicker
FIXED_CONTRAST = 40.0  # grey levels by which it stands out


@inline
def _contrast(plane: Array, y: int, x: int) -> Lanes:
    own = load(plane, y, x)
    across = maximum(abs(load(plane, y, x - 2) - own), abs(load(plane, y, x + 2) - own))
    return maximum(across, maximum(abs(load(plane, y - 2, x) - own), abs(load(plane, y + 2, x) - own)))


@inline
def _change(frames: Frames, y: int, x: int) -> Lanes:
    past, first, second, future = frames[0][0], frames[1][0], frames[2][0], frames[3][0]
    outer = maximum(abs(load(past, y, x) - load(first, y, x)), abs(load(future, y, x) - load(second, y, x)))
    return maximum(outer, abs(load(second, y, x) - load(first, y, x)))


@inline
def _is_fixed(frames: Frames, y: int, x: int, level: float) -> Lanes:
    """Find text and logos: sharp, unchanged in all four frames, and not a lone pixel of chance.

    Their strokes are too thin for the flow, which follows the picture behind them.
    """
    fixed = _change(frames, y, x) < FIXED_CHANGE * level
    if any_lane(fixed):
        fixed &= (
            minimum(_contrast(frames[1][0], y, x), _contrast(frames[2][0], y, x)) > FIXED_CONTRAST * level
        )
        if any_lane(fixed):
            across = minimum(_change(frames, y, x - 1), _change(frames, y, x + 1))
            down = minimum(_change(frames, y - 1, x), _change(frames, y + 1, x))
            fixed &= minimum(across, down) < FIXED_CHANGE * level
    return fixed


@inline
def _mix(
    frames: Frames, plane: int, y: int, x: int, phase: float, moved: Lanes, blended: Lanes, peak: float
) -> Lanes:
    blend = (1 - phase) * load(frames[1][plane], BORDER + y, x) + phase * load(
        frames[2][plane], BORDER + y, x
    )
    return minimum(maximum(moved + blended * blend + 0.5, 0.0), peak)


@inline
def finish_row(
    frames: Frames,
    shape: Shape,
    phase: float,
    keep_fixed: bool,
    lone: Array,
    pitch: int,
    sums: Array,
    y: int,
    out: Frames,
) -> None:
    """Write row `y`. `lone` is the nearest row of nodes' LONE flags: such objects do hide what is fixed."""
    width, _, full_planes, chroma_rows, peak = shape
    ring, level = y & (PATCH - 1), peak / 255
    has_chroma = chroma_rows == 1 or (chroma_rows == 2 and y % 2 == 0)
    chroma_y, node_per_pixel = y // max(chroma_rows, 1), 1 / pitch
    for x in range(0, width, LANES):
        at = BORDER + x
        weight = load(sums[-1], ring, at)
        blended = maximum(1.0 - weight * (1 / UNTRUSTED), 0.0)
        if keep_fixed and not lone[MARGIN + int(min(x + LANES // 2, width) * node_per_pixel)]:
            blended = where(_is_fixed(frames, BORDER + y, at, level), 1.0, blended)
        scale = (1.0 - blended) / (weight + 1e-20)
        for plane in range(full_planes):
            samples = _mix(frames, plane, y, at, phase, scale * load(sums[plane], ring, at), blended, peak)
            store_first(out[plane], y, x, samples, width - x)
        if has_chroma:
            woven = _mix(
                frames,
                full_planes,
                chroma_y,
                at,
                phase,
                scale * load(sums[full_planes], ring, at),
                blended,
                peak,
            )
            # Sixteen are stored where they fit; the next run overwrites the spare eight.
            room = (width - x + 1) // 2
            store_first(out[full_planes], chroma_y, x // 2, evens(woven, woven), room)
            store_first(out[full_planes + 1], chroma_y, x // 2, odds(woven, woven), room)
