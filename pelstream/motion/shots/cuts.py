"""Find cuts: pairs of frames whose patches are no more alike than those of any two pictures."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pelstream.compute.arrays import Array
from pelstream.compute.jit import helper, inline
from pelstream.motion.image.fields import MARGIN, Area, inner
from pelstream.motion.shots.scenes import gap_between
from pelstream.motion.sparse.matcher import SparseMotion
from pelstream.motion.sparse.matching import COST, DX, DY, TEXTURE, TRUST

PIXELS = 20_000  # of the pictures that are judged
FAINT, FIRM = 300.0, 1800.0  # the textures at which a seed begins to have a weight, and has a full one
# The mismatch is a match's cost over its seed's texture. Unrelated pictures leave 1.05 to 1.25.
WORST = 1.5
CERTAIN = 1.17
POSSIBLE, JUMP = 0.85, 0.45  # logos and captions that outlive a cut lower it; then it must rise this much
BY_CHANCE = 0.05  # or, with no pair before, no more than this share of the matches may be trusted
MOST_OF_THE_WAY = 0.7  # or, with so few trusted, it must go this far from the last mismatch toward CERTAIN
ALIKE = 0.6  # and the pictures must correlate less than this, which they do not through a flash
STILL = 0.5  # grey levels of mean difference
GRAIN = 0.4  # averaging 4x4 pixels leaves less than this share of a difference that is only noise
BLANK_STEP = 12.0  # grey levels of contrast; a fade leaves a blank frame by a smaller step
CHANGED = 3  # grey levels
LEAST_WINDOW, FILLED = 0.04, 0.8  # of the picture that an inset covers, and of an inset that a cut changes
FAIR_LINE = 0.15  # of the most changed pixels in any row or column: a line with more belongs to the inset
HOLD = 5  # still pairs; drawings are held for fewer
NEAR = 0.04  # of the picture's longer side; nothing moves further from rest in one frame
CARD = 0.4  # of a title card, at most, has detail
CLOSE, STAYS = 0.7, 0.65  # the mismatch of a seed that is found again, and the share that must be


class Measures(NamedTuple):
    """Of a pair of small pictures and their matches."""

    peak: int  # grey levels of change
    mean: float
    window: Area  # the rectangle that changed, if the rest did not, and else the whole picture
    mismatch: float  # there
    trusted: float  # the share of the matches there


class History(NamedTuple):
    """What the pairs before say of a shot. It reaches back HOLD of them at most."""

    usual: float | None = None  # the last mismatch
    held: int = 0  # pairs in a row in which no pixel changed
    quiet: int = 0  # pairs in a row that changed too little to have a mismatch


@inline
def _extent(counts: Array) -> tuple[int, int]:
    """From the first line that has a fair share of changed pixels, to just past the last."""
    most, start, end = 0, len(counts), 0
    for at in range(len(counts)):
        most = max(most, counts[at])
    for at in range(len(counts)):
        if counts[at] > FAIR_LINE * most:
            start, end = min(start, at), at + 1
    return start, end


@inline
def _changed_in(first: Array, second: Array, area: Area) -> int:
    (left, top, right, bottom), count = area, 0
    for y in range(top, bottom):
        for x in range(MARGIN + left, MARGIN + right):
            count += gap_between(first[y, x], second[y, x]) > CHANGED
    return count


@helper
def _rate_seeds(matches: Array, area: Area) -> tuple[float, float, bool]:
    """The mismatch and the trusted share, in which blank seeds have no weight; and whether most are blank."""
    (left, top, right, bottom), weights, mismatch, trusted, lead = area, 1.0, 0.0, 0.0, 0
    for frame in range(2):
        own = matches[frame]
        for i in range(top, bottom):
            for j in range(MARGIN + left, MARGIN + right):
                texture = own[TEXTURE, i, j]
                weight = min(max(texture, FAINT), FIRM) - FAINT
                weights, lead = weights + weight, lead + (1 if texture > FAINT else -1)
                mismatch += weight * min(own[COST, i, j] / (texture + 1), WORST)
                trusted += weight * (own[TRUST, i, j] > 0)
    return mismatch / weights, trusted / weights, lead <= 0


@inline
def measure(first: Array, second: Array, width: int, matches: Array, columns: int, counts: Array) -> Measures:
    """`counts` holds a zero for each row and each column of the fields."""
    height, rows, peak, whole, changed = len(first), matches.shape[2], 0, 0, 0
    for y in range(height):
        for x in range(width):
            gap = gap_between(first[y, MARGIN + x], second[y, MARGIN + x])
            peak, whole, changed = max(peak, gap), whole + gap, changed + (gap > CHANGED)
            counts[y] += gap > CHANGED
            counts[height + x] += gap > CHANGED
    mean = whole / (height * width)
    if changed >= LEAST_WINDOW * height * width:
        (top, bottom), (left, right) = _extent(counts[:height]), _extent(counts[height:])
        inside = _changed_in(first, second, (left, top, right, bottom))
        if inside > FILLED * ((right - left) * (bottom - top) + changed - inside):
            # The outer seeds are left out, as their patches hold the window's own edge.
            corner = left * columns // width + 2, top * rows // height + 2
            seeds = corner[0], corner[1], right * columns // width - 1, bottom * rows // height - 1
            mismatch, trusted, is_lamp = _rate_seeds(matches, seeds)
            if not is_lamp:
                return Measures(peak, mean, (left, top, right, bottom), mismatch, trusted)
    mismatch, trusted, _ = _rate_seeds(matches, (0, 0, columns, rows))
    return Measures(peak, mean, (0, 0, width, height), mismatch, trusted)


def _is_grain(change: Array) -> bool:
    rows, columns = (side // 4 for side in change.shape)
    blocks = change[: 4 * rows, : 4 * columns].reshape(rows, 4, columns, 4).mean(axis=(1, 3))
    return not blocks.size or bool(abs(blocks).mean() < GRAIN * abs(change).mean())


def _correlation(first: Array, second: Array) -> float:
    one, other = first - first.mean(), second - second.mean()
    return float((one * other).mean() / (one.std() * other.std() + 1e-3))


def _is_new_card(sparse: SparseMotion) -> bool:
    """Whether the picture is mostly blank, and little of its detail is found again near its place.

    The letters of one title card match those of the next, so the mismatch misses such a cut.
    """
    matches = inner(sparse.matches, sparse.trust.shape[1])
    near = abs(matches[:, DX : DY + 1]).max(axis=1) < NEAR * sparse.step * max(matches.shape[2:])
    stays, weight = (
        near & (matches[:, COST] < CLOSE * matches[:, TEXTURE]),
        matches[:, TEXTURE].clip(FAINT, FIRM) - FAINT,
    )
    return bool((weight > 0).mean() < CARD and (weight * stays).sum() < STAYS * (weight.sum() + 1))


def is_quiet(first: Array, second: Array) -> bool:
    change = abs(second.astype(np.int16) - first)
    return bool(change.max() <= CHANGED or change.mean() < STILL)


def judge(
    pictures: Callable[[], tuple[Array, Array]],
    sparse: SparseMotion,
    measures: Measures,
    blank: bool,
    history: History,
) -> tuple[bool, History]:
    """Whether there is a cut. Every measure is relative, so a dark scene is judged as a bright one is.

    `blank` says that one of the two `pictures` is, beside the other.
    """
    peak, mean, (left, top, right, bottom), mismatch, trusted = measures
    held = history.held + 1 if peak <= CHANGED else 0
    if mean < STILL:
        return False, History(history.usual if history.quiet + 1 < HOLD else None, held, history.quiet + 1)
    if not blank and mismatch <= POSSIBLE and history.held < HOLD:  # nearly all pairs
        return False, History(mismatch, held)
    first, second = pictures()
    if blank:
        return bool(abs(first.std() - second.std()) > BLANK_STEP), History(None, held)
    if history.usual is None:
        sudden = mismatch > POSSIBLE and trusted < BY_CHANCE
    else:
        jump = JUMP
        if (
            trusted < BY_CHANCE and history.usual < POSSIBLE
        ):  # after violent motion, there is less room to rise
            jump = min(jump, MOST_OF_THE_WAY * (CERTAIN - history.usual))
        sudden = mismatch > max(POSSIBLE, history.usual + jump)
    window = np.s_[top:bottom, left:right]
    cut = (
        mismatch > CERTAIN
        or (sudden and _correlation(first[window], second[window]) < ALIKE)
        or (history.held >= HOLD and _is_new_card(sparse))
    ) and not _is_grain(second[window].astype(np.float32) - first[window])
    return cut, History(None if cut else mismatch, held)
