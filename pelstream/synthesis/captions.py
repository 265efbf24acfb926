"""Hold thin or see-through captions still over a moving picture.

Their pixels change with what passes behind them, but each stroke stands out in the same place
in every frame, which nothing that moves across it can do. Solid ones that are too faint to stand
out are frozen instead: they keep their level while the picture around them changes.
"""

import math

from pelstream.compute.arrays import Array
from pelstream.compute.jit import helper, inline
from pelstream.compute.simd import Lanes, any_lane, load, maximum, minimum, new_tile, spread, store, total
from pelstream.motion.movers.reduced import nearest
from pelstream.synthesis.arguments import Frames, Shape
from pelstream.synthesis.finish import change
from pelstream.synthesis.picture import BORDER
from pelstream.synthesis.resample import PATCH
from pelstream.synthesis.weights import add_patches, add_weights

CAPTION_SPEED = 3.0  # px; a slower backdrop's own strokes stay where they are too
STROKE_FROM, STROKE_RAMP = 3.0, 7.0  # grey levels by which a stroke stands out at first, and then fully
# The share of a patch that must be strokes, by the number of frames that show them: chance gives some.
LEAST_DENSITY = {2: math.inf, 3: 0.22, 4: 0.13}
FROZEN_SHARE = 0.2  # of that, for frozen pixels, which chance hardly gives
FROZEN_CHANGE = 3.0  # grey levels; a pixel that changes this much is not frozen
DUE_FROM, DUE_RAMP = 2.0, 3.0  # grey levels by which the backdrop would have changed it
DUE_UNTIL = 50.0  # what stands out more has strokes, unless it is only paper between lines of moving text
DENSE_RAMP = 0.04  # this much more removes all doubt
STROKE_SAY, BETWEEN_SAY = 15.0, 0.5  # in the still patch, of a stroke and of what lies between them


@inline
def _relief(plane: Array, y: int, x: int, right: int, down: int) -> Lanes:
    """How much brighter pixels are than their neighbours on both sides."""
    return load(plane, y, x) - 0.5 * (load(plane, y - down, x - right) + load(plane, y + down, x + right))


@inline
def _rate_strokes(
    frames: Frames, peak: float, x: int, y: int, right: int, down: int, every: int, strokes: Array
) -> float:
    """Rate `every` nth row of a patch from 0 to 1 by the relief that lasts in all frames. Gives the mean."""
    count = spread(0.0)
    for row in range(every // 2, PATCH, every):
        least = most = _relief(frames.first[0], y + row, x, right, down)
        for frame in (frames.past, frames.second, frames.future):
            relief = _relief(frame[0], y + row, x, right, down)
            least, most = minimum(least, relief), maximum(most, relief)
        lasting = maximum(least, 0.0 - most) * (255 / peak)
        stroke = minimum(maximum((lasting - STROKE_FROM) * (1 / STROKE_RAMP), 0.0), 1.0)
        store(strokes, row, 0, stroke)
        count += stroke
    return total(count) * every / PATCH**2


@inline
def frozen(guides: Frames, peak: float, y: int, x: int) -> Lanes:
    """From 0 to 1 as pixels keep their level in all four frames."""
    return minimum(maximum(2.0 - change(guides, y, x) * (2 * 255 / peak / FROZEN_CHANGE), 0.0), 1.0)


@inline
def rate_frozen(
    frames: Frames,
    peak: float,
    x: int,
    y: int,
    step: tuple[float, float],
    until: float,
    every: int,
    strokes: Array,
) -> float:
    """Like `_rate_strokes`, for pixels that never change, though the backdrop brings them other levels.

    Levels that differ by more than `until` do not count.
    """
    guides = Frames(frames.past[0], frames.first[0], frames.second[0], frames.future[0])
    last_x, last_y, count = guides.first.shape[1] - PATCH, guides.first.shape[0] - PATCH, spread(0.0)
    dx, dy = nearest(step[0]), nearest(step[1])
    from_x, from_y = min(max(x - dx, 0), last_x), min(max(y - dy, 0), last_y)
    to_x, to_y = min(max(x + dx, 0), last_x), min(max(y + dy, 0), last_y)
    for row in range(every // 2, PATCH, every):
        still = frozen(guides, peak, y + row, x)
        store(strokes, row, 0, still)
        if not any_lane(still > 0.0):
            continue
        own, due = load(guides.first, y + row, x), spread(peak)
        for coming, gone in ((guides.first, guides.second), (guides.past, guides.future)):  # a ball fakes one
            due = minimum(due, abs(load(coming, from_y + row, from_x) - own))
            due = minimum(due, abs(load(gone, to_y + row, to_x) - own))
        due *= 255 / peak
        count += still * minimum(maximum(minimum(due - DUE_FROM, until - due) * (1 / DUE_RAMP), 0.0), 1.0)
    return total(count) * every / PATCH**2


@helper
def caption_belief(
    frames: Frames, peak: float, x: int, y: int, step: tuple[float, float], least: float, strokes: Array
) -> float:
    """From 0 to 1, how surely the patch at (x, y) holds a caption over a backdrop that moves by `step`."""
    across, down, x, y = abs(step[0]), abs(step[1]), BORDER + x, BORDER + y
    if not CAPTION_SPEED < across + down < math.inf:
        return 0.0
    # Compare along the motion: a line that lies that way stays put without being fixed.
    reach = 2 / max(across, down)
    right, below = round(step[0] * reach), round(step[1] * reach)
    for solid in (False, True):
        needed, density = least * (FROZEN_SHARE if solid else 1.0), 0.0
        for every in (4, 1):  # a few rows rule most patches out
            if solid:
                density = rate_frozen(frames, peak, x, y, step, DUE_UNTIL, every, strokes)
            else:
                density = _rate_strokes(frames, peak, x, y, right, below, every, strokes)
            if density <= needed / 2:
                break
        if density > needed:
            return min((density - needed) / DENSE_RAMP, 1.0)
    return 0.0


@helper
def hold_caption(
    frames: Frames,
    shape: Shape,
    taper: Array,
    x: int,
    y: int,
    step: tuple[float, float],
    phase: float,
    least: float,
    sums: Array,
) -> None:
    """If the patch at (x, y) holds a caption over a backdrop that moves by `step`, add it unmoved."""
    strokes, patches, weights = new_tile(0), (new_tile(0), new_tile(0)), (new_tile(0), new_tile(0))
    belief = caption_belief(frames, shape.peak, x, y, step, least, strokes)
    if not belief:
        return
    for row in range(PATCH):
        say = belief * load(taper, row, 0) * (BETWEEN_SAY + STROKE_SAY * load(strokes, row, 0))
        store(weights[0], row, 0, say * (1 - phase))
        store(weights[1], row, 0, say * phase)
    add_weights(sums, BORDER + x, y, weights)
    for plane in range(len(frames.first)):
        rows = shape.chroma_rows if plane == shape.full_planes else 1
        for row in range(PATCH // rows):
            store(patches[0], row, 0, load(frames.first[plane], BORDER + y // rows + row, BORDER + x))
            store(patches[1], row, 0, load(frames.second[plane], BORDER + y // rows + row, BORDER + x))
        add_patches(sums[plane], BORDER + x, y, rows, patches, weights)
