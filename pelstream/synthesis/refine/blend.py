"""Turn the network's scores into each candidate's share of a pixel."""

from pelstream.compute.arrays import Array, Bytes4, Floats4
from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import (
    Lanes,
    count_from,
    from_left,
    from_right,
    gather,
    load,
    maximum,
    minimum,
    new_tile,
    spread,
    store,
    truncate,
    where,
)
from pelstream.motion.objects.unexplained import FULL
from pelstream.synthesis.refine.candidates import FAR, OBJECT, PATHS
from pelstream.synthesis.refine.features import NOVELTY, ONWARD, PER_PATH, RESIDUAL, UNEXPLAINED, UNSEEN
from pelstream.synthesis.refine.region import BLOCK, Region

# Candidate 2 * path + frame shows the first (0) or the second (1) frame along a path.
KEEP = 2 * PATHS  # the last is the painted picture
CANDIDATES = KEEP + 1

SLIGHT = 0.03  # taken off every share, so that most candidates need no painting
FADE = 6.0  # px of the fast objects' level over which the region's edge fades
CLOSE = 64.0  # of a feature's range, and 8 grey levels: a fit that the network's softer edges cannot better
SQUARINGS = 8
HOPELESS = -30.0  # a score that gives no share, and no denormal number either


@inline
def _exp(value: Lanes) -> Lanes:
    """Of a value up to 0. It is within 3% wherever the result is above SLIGHT."""
    result = 1.0 + maximum(value, HOPELESS) * (1 / 2**SQUARINGS)
    for _ in range(SQUARINGS):
        result = result * result
    return result


@inline
def _fade(region: Region, block: int, row: int) -> Lanes:
    """A block's weight along a row, sloping down toward any neighbour that has less."""
    least, x = spread(1.0), count_from(0.5)
    for i in range(3):
        for j in range(3):
            other = region.around[block, i, j]
            down = (row + 0.5, 0.0, BLOCK - row - 0.5)[i]
            across = x if j == 0 else BLOCK - x if j == 2 else spread(0.0)
            weight = region.weights[other] if other >= 0 else 0.0
            least = minimum(least, weight + maximum(across, down) * (1 / FADE))
    return least


@inline
def _proven(features: Array, row: int) -> Lanes:
    """From 0 to 1, how surely a fast object that the real frames bear out is painted here, or just beside."""
    own, most = features[OBJECT * PER_PATH :], spread(0.0)
    for y in range(max(row - 1, 0), min(row + 2, BLOCK)):
        onward = minimum(load(own[ONWARD], y, 0), load(own[ONWARD + 1], y, 0))
        worst = maximum(maximum(load(own[RESIDUAL], y, 0), load(own[NOVELTY], y, 0)), onward)
        unexplained = minimum(load(own[UNEXPLAINED], y, 0), load(own[UNEXPLAINED + 1], y, 0)) * (1 / FULL)
        most = maximum(most, unexplained * minimum(2.0 - worst * (1 / CLOSE), 1.0))
    return maximum(most, maximum(from_left(most), from_right(most)))


@inline
def _share_row(scores: Array, features: Array, row: int, phase: float, weight: Lanes, shares: Array) -> None:
    """A softmax of `scores`, which are (BLOCK, channels). Where they are equal, the nearer frame has more."""
    odds, pixels = new_tile(0), truncate(count_from(0)) * scores.shape[1]
    most = kept = gather(scores, pixels + KEEP)
    for candidate in range(KEEP):
        seen = load(features[candidate // 2 * PER_PATH + NOVELTY + candidate % 2], row, 0) < UNSEEN
        store(odds, candidate, 0, where(seen, gather(scores, pixels + candidate), kept + HOPELESS))
        most = maximum(most, load(odds, candidate, 0))
    whole = kept = _exp(kept - most)
    for candidate in range(KEEP):
        own = _exp(load(odds, candidate, 0) - most) * (phase if candidate % 2 else 1 - phase)
        store(odds, candidate, 0, own)
        whole += own
    slight = SLIGHT * whole
    whole = maximum(kept - slight, 0.0)
    for candidate in range(KEEP):
        whole += maximum(load(odds, candidate, 0) - slight, 0.0)
    for candidate in range(KEEP):
        store(shares[candidate], row, 0, maximum(load(odds, candidate, 0) - slight, 0.0) * (weight / whole))


@kernel
def share_out(
    scores: Floats4, features: Bytes4, region: Region, phase: float, shares: Floats4, start: int, end: int
) -> None:
    """Fill `shares`, which is (blocks, KEEP, BLOCK, BLOCK). What they leave is the painted picture's."""
    for block in range(start, end):
        for row in range(BLOCK):
            # What the camera takes out of one frame was painted from the other, and has no better source.
            novelty = features[block, FAR * PER_PATH + NOVELTY :]
            in_view = maximum(load(novelty[0], row, 0), load(novelty[1], row, 0)) < UNSEEN
            weight = where(in_view, _fade(region, block, row) * (1.0 - _proven(features[block], row)), 0.0)
            _share_row(scores[block, row], features[block], row, phase, weight, shares[block])
