"""Find the unexplained pixels: those that the background's motion explains in neither neighbouring frame."""

from pelstream.compute.arrays import Bytes2
from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import (
    LANES,
    Lanes,
    any_lane,
    count_from,
    load,
    maximum,
    minimum,
    spread,
    store,
    where,
)
from pelstream.motion.image.fields import MARGIN, fill_margins
from pelstream.motion.layers.occlusion import Flow, hidden_from
from pelstream.motion.layers.residual import OUTSIDE

UNEXPLAINED_RAMP = 24.0  # grey levels of residual from an explained pixel to a wholly unexplained one
FULL = 255  # a pixel that is wholly unexplained
# One that fits a single neighbour is hidden in the other, or lies inside a plain thing that overlaps itself.
HALF_UNEXPLAINED = 0.17


@inline
def _rated(residual: Lanes, threshold: float) -> Lanes:
    return minimum(maximum((residual - threshold) * (FULL / UNEXPLAINED_RAMP), 0.0), FULL)


@kernel
def mark_unexplained(
    behind: Bytes2,
    ahead: Bytes2,
    layers: tuple[Flow, Flow],
    width: int,
    threshold: float,
    unexplained: Bytes2,
) -> None:
    """Raise each pixel's rating, up to FULL, by its residuals with the frames on either side.

    Background that a near thing hides, as the pairs' `layers` tell, is no fast object. It can be hidden
    on both sides, where the thing turns back.
    """
    for y in range(len(unexplained)):
        for x in range(MARGIN, MARGIN + width, LANES):
            one, other = load(behind, y, x), load(ahead, y, x)
            if not any_lane(maximum(one, other) > threshold):
                continue
            one, other = where(one < OUTSIDE, one, other), where(other < OUTSIDE, other, one)
            one, other = (
                _rated(where(one < OUTSIDE, one, 0.0), threshold),
                _rated(where(other < OUTSIDE, other, 0.0), threshold),
            )
            at = count_from(x - MARGIN + 0.5), spread(y + 0.5)
            before, after = hidden_from(layers[0], -1.0, *at), hidden_from(layers[1], 1.0, *at)
            whole = maximum(minimum(one, other), load(unexplained, y, x)) * (1.0 - before * after)
            half = HALF_UNEXPLAINED * maximum(one * (1.0 - before), other * (1.0 - after))
            store(unexplained, y, x, maximum(whole, half))
        fill_margins(unexplained, y, width)


@inline
def surely(unexplained: Lanes) -> Lanes:
    """Take a rating from 0 to 1, and leave out what fits one neighbour."""
    return maximum(unexplained - HALF_UNEXPLAINED, 0.0) * (1 / (1 - HALF_UNEXPLAINED))
