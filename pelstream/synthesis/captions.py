"""Hold thin or see-through captions still over a moving picture.

Their pixels change with what passes behind them, but each stroke stands out in the same place
in every frame, which nothing that moves across it can do.
"""

import math

from pelstream.compute.jit import helper, inline
from pelstream.compute.simd import Lanes, load, maximum, minimum, new_tile, spread, store, total
from pelstream.motion.fields import Array
from pelstream.synthesis.arguments import Frames, Shape
from pelstream.synthesis.picture import BORDER
from pelstream.synthesis.resample import PATCH
from pelstream.synthesis.weights import add_patches, add_weights

CAPTION_SPEED = 3.0  # px; a slower backdrop's own strokes stay where they are too
STROKE_FROM, STROKE_RAMP = 3.0, 7.0  # grey levels by which a stroke stands out at first, and then fully
# The share of a patch that must be strokes, by the number of frames that show them: chance gives some.
LEAST_DENSITY = {2: math.inf, 3: 0.22, 4: 0.13}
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


@helper
def caption_belief(
    frames: Frames, peak: float, x: int, y: int, step: tuple[float, float], least: float, strokes: Array
) -> float:
    """From 0 to 1, how surely the patch at (x, y) holds a caption over a backdrop that moves by `step`."""
    across, down = abs(step[0]), abs(step[1])
    if not CAPTION_SPEED < across + down < math.inf:
        return 0.0
    # Compare along the motion: a line that lies that way stays put without being fixed.
    reach = 2 / max(across, down)
    right, below = round(step[0] * reach), round(step[1] * reach)
    density = 0.0
    for every in (4, 1):  # a few rows rule most patches out
        density = _rate_strokes(frames, peak, BORDER + x, BORDER + y, right, below, every, strokes)
        if density <= (least if every == 1 else least / 2):
            return 0.0
    return min((density - least) / DENSE_RAMP, 1.0)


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
