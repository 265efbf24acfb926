"""Find cuts: pairs of frames whose patches are no more alike than those of any two pictures."""

import numpy as np

from pelstream.compute.arrays import Array
from pelstream.motion.sparse.matcher import SparseMotion
from pelstream.motion.sparse.matching import COST, DX, DY, TEXTURE, TRUST

PIXELS = 20_000  # of the pictures that `CutDetector.judge` takes
FAINT, FIRM = 300.0, 1800.0  # the textures at which a seed begins to have a weight, and has a full one
# The mismatch is a match's cost over its seed's texture. Unrelated pictures leave 1.05 to 1.25.
WORST = 1.5
CERTAIN = 1.17
POSSIBLE, JUMP = 0.85, 0.45  # logos and captions that outlive a cut lower it; then it must rise this much
BY_CHANCE = 0.05  # or, with no pair before, no more than this share of the matches may be trusted
ALIKE = 0.6  # and the pictures must correlate less than this, which they do not through a flash
STILL = 0.5  # grey levels of mean difference
GRAIN = 0.4  # averaging 4x4 pixels leaves less than this share of a difference that is only noise
BLANK_STEP = 12.0  # grey levels of contrast; a fade leaves a blank frame by a smaller step
CHANGED = 3  # grey levels
LEAST_WINDOW, FILLED = 0.04, 0.8  # of the picture that an inset covers, and of an inset that a cut changes
HOLD = 5  # still pairs; drawings are held for fewer
NEAR = 0.04  # of the picture's longer side; nothing moves further from rest in one frame
CARD = 0.4  # of a title card, at most, has detail
CLOSE, STAYS = 0.7, 0.65  # the mismatch of a seed that is found again, and the share that must be

Window = tuple[slice, slice]
_WHOLE = slice(None), slice(None)


def _inset(change: Array) -> Window:
    """The rectangle that changed, if the rest did not, and else the whole picture."""
    changed = abs(change) > CHANGED
    if changed.mean() < LEAST_WINDOW:
        return _WHOLE
    lines = (np.flatnonzero(each > 0.15 * each.max()) for each in (changed.sum(1), changed.sum(0)))
    rows, columns = (slice(each[0], each[-1] + 1) for each in lines)
    inside = changed[rows, columns]
    return (rows, columns) if inside.sum() > FILLED * (inside.size + changed.sum() - inside.sum()) else _WHOLE


def _seeds_in(matches: Array, window: Window, shape: tuple[int, ...]) -> Array:
    """Less the outer ones, whose patches hold the window's own edge."""
    if window == _WHOLE:
        return matches
    rows, columns = (
        slice(each.start * count // side + 2, max(each.stop * count // side - 1, 0))
        for each, count, side in zip(window, matches.shape[2:], shape, strict=True)
    )
    return matches[..., rows, columns]


def _share(matches: Array, values: Array) -> float:
    """The mean of a value for each seed, in which blank ones have no weight."""
    weight = matches[:, TEXTURE].clip(FAINT, FIRM) - FAINT
    return float((weight * values).sum() / (weight.sum() + 1))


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
    matches = sparse.matches
    near = abs(matches[:, DX : DY + 1]).max(axis=1) < NEAR * sparse.step * max(matches.shape[2:])
    stays = near & (matches[:, COST] < CLOSE * matches[:, TEXTURE])
    return bool((matches[:, TEXTURE] > FAINT).mean() < CARD) and _share(matches, stays) < STAYS


class CutDetector:
    """Follows a stream. Every measure is relative, so a dark scene is judged as a bright one is."""

    def __init__(self) -> None:
        self._usual: float | None = None  # the last mismatch of this shot
        self._held = 0

    def judge(self, first: Array, second: Array, sparse: SparseMotion, blank: bool) -> bool:
        """`blank` says that one of the two pictures is, beside the other."""
        change = second.astype(np.float32) - first
        held, usual, size = self._held, self._usual, abs(change)
        self._held = held + 1 if size.max() <= CHANGED else 0
        if size.mean() < STILL:
            return False
        if blank:
            self._usual = None
            return bool(abs(first.std() - second.std()) > BLANK_STEP)
        window = _inset(change)
        matches = _seeds_in(sparse.matches, window, change.shape)
        if 2 * (matches[:, TEXTURE] > FAINT).sum() <= matches[:, TEXTURE].size:  # a lamp, and no picture
            window, matches = _WHOLE, sparse.matches
        mismatch = _share(matches, np.minimum(matches[:, COST] / (matches[:, TEXTURE] + 1), WORST))
        if usual is None:
            sudden = mismatch > POSSIBLE and _share(matches, matches[:, TRUST] > 0) < BY_CHANCE
        else:
            sudden = mismatch > max(POSSIBLE, usual + JUMP)
        cut = (
            mismatch > CERTAIN
            or (sudden and _correlation(first[window], second[window]) < ALIKE)
            or (held >= HOLD and _is_new_card(sparse))
        ) and not _is_grain(change[window])
        self._usual = None if cut else mismatch
        return cut
