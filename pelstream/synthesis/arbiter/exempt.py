"""What stays as it is painted, whatever the network says."""

from pelstream.compute.arrays import Array, Floats4, Indexes2
from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import (
    Lanes,
    count_from,
    load,
    maximum,
    minimum,
    new_tile,
    spread,
    store,
    where,
)
from pelstream.synthesis.arbiter.evidence import MISFIT, NOVELTY, ONWARD, PER_ROUTE, UNSEEN
from pelstream.synthesis.arbiter.region import BLOCK
from pelstream.synthesis.arbiter.routes import CALMEST, REST, ROUTES
from pelstream.synthesis.arguments import Frames, Grid, Shape
from pelstream.synthesis.captions import caption_belief
from pelstream.synthesis.paths import backdrop_step
from pelstream.synthesis.resample import HALF, PATCH
from pelstream.synthesis.weights import inside

# In the measures' units: a difference that disproves a route, one that tells a thing from its backdrop,
# and the way from either to certainty.
DISPROVEN, UNLIKE, RAMP = 70.0, 110.0, 35.0
ONWARD_SHARE = 0.5  # a thing may change more on the way to an outer frame


@inline
def _ramp(measure: Lanes) -> Lanes:
    return minimum(maximum(measure * (1 / RAMP), 0.0), 1.0)


@inline
def _proven(measures: Array, row: int) -> Lanes:
    """From 0 to 1, how surely a row shows a thing that all frames bear out, in place of a calmer backdrop.

    Inside a large plain ball the network can take that backdrop for the thing in front, and cut a hole.
    """
    least = spread(DISPROVEN)
    for route in range(ROUTES):
        own = measures[route * PER_ROUTE :]
        worst = load(own[MISFIT], row, 0)
        for side in range(2):
            onward = load(own[ONWARD + side], row, 0)
            worst = maximum(worst, load(own[NOVELTY + side], row, 0))
            worst = maximum(worst, where(onward < UNSEEN, ONWARD_SHARE * onward, 0.0))
        least = minimum(least, worst)
    calm = measures[CALMEST * PER_ROUTE + NOVELTY :]
    unlike = minimum(load(calm[0], row, 0), load(calm[1], row, 0))
    return _ramp(DISPROVEN - least) * _ramp(unlike - UNLIKE)


@inline
def _switched(measures: Array, row: int) -> Lanes:
    """From 0 to 1, how surely a row changes in place, as a lamp does: no route fits, and rest does outside.

    The network would tear it between the two frames, where a fade is better.
    """
    least, rest, worst = spread(UNSEEN), measures[REST * PER_ROUTE + ONWARD :], spread(0.0)
    for route in range(ROUTES):
        least = minimum(least, load(measures[route * PER_ROUTE + MISFIT], row, 0))
    for side in range(2):
        onward = load(rest[side], row, 0)
        worst = maximum(worst, where(onward < UNSEEN, onward, 0.0))
    return _ramp(DISPROVEN - worst) * _ramp(least - UNLIKE)


@inline
def exemption(measures: Array, row: int) -> Lanes:
    """From 0 to 1, for a row of a block with these `measures`."""
    return maximum(_proven(measures, row), _switched(measures, row))


@kernel
def spare_captions(
    frames: Frames,
    shape: Shape,
    grid: Grid,
    scale: int,
    least: float,
    spots: Indexes2,
    shares: Floats4,
    start: int,
    end: int,
) -> None:
    """Leave captions as they are painted: their strokes are too thin for the evidence to show.

    `least` is as for `caption_belief`.
    """
    strokes, kept, side = new_tile(0), new_tile(0), BLOCK * scale
    for block in range(start, end):
        top, left, found = side * spots[block, 0], side * spots[block, 1], False
        for row in range(BLOCK):
            store(kept, row, 0, spread(1.0))
        for y in range(top - HALF, min(top + side, shape.height), HALF):
            for x in range(left - HALF, min(left + side, shape.width), HALF):
                step = backdrop_step(grid, x + HALF, y + HALF)
                belief = caption_belief(frames, shape.peak, x, y, step, least, strokes)
                if belief:
                    found, across = True, belief * inside(scale * count_from(0) + left, x, x + PATCH)
                    for row in range(max((y - top) // scale, 0), min((y + PATCH - top) // scale, BLOCK)):
                        store(kept, row, 0, minimum(load(kept, row, 0), 1.0 - across))
        for candidate in range(shares.shape[1] if found else 0):
            for row in range(BLOCK):
                own = shares[block, candidate]
                store(own, row, 0, load(own, row, 0) * load(kept, row, 0))
