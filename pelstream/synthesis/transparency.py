"""Paint pictures as they look, so that the colour hidden under their transparency never shows.

They are laid over mid-grey, which suits luma and chroma alike. Mixing those is mixing by alpha.
"""

from collections.abc import Iterator

import numpy as np

from pelstream.compute.arrays import Array
from pelstream.synthesis.picture import Picture

FAINTEST = 1.5 / 255  # of alpha; below it, rounding leaves nothing of a colour


def _colours(picture: Picture) -> Iterator[tuple[int, Array, Array]]:
    """Each colour plane's index, its samples, and the alpha on them from 0 to 1."""
    layout = picture.layout
    alpha = picture.planes[layout.full_planes - 1][:, : layout.width] * np.float32(1 / layout.peak)
    alpha, halved = alpha.clip(0, 1), None
    for index, plane in enumerate(picture.planes):
        if index < layout.full_planes - 1:
            yield index, plane[:, : layout.width], alpha
        elif index >= layout.full_planes:
            if halved is None:
                even = np.pad(
                    alpha, ((0, -layout.height % layout.chroma_rows), (0, layout.width % 2)), "edge"
                )
                halved = even.reshape(-1, layout.chroma_rows, even.shape[1] // 2, 2).mean((1, 3))
            yield index, plane[:, : halved.shape[1]], halved


def _matte(picture: Picture) -> float:
    return 0.5 if picture.layout.depth == 32 else (picture.layout.peak + 1) / 2


def _as_samples(levels: Array, picture: Picture) -> Array:
    layout = picture.layout
    return (levels if layout.depth == 32 else np.rint(levels).clip(0, layout.peak)).astype(layout.dtype)


def matted(picture: Picture) -> Picture:
    """The picture itself, unless it has colours that transparency hides."""
    if not picture.layout.straight_alpha or picture.alpha() is None:
        return picture
    planes, matte = list(picture.planes), np.float32(_matte(picture))
    for index, colour, alpha in _colours(picture):
        planes[index] = _as_samples(matte + alpha * (colour - matte), picture)
    return Picture(picture.layout, tuple(planes))


def unmatte(made: Picture, first: Picture, second: Picture, phase: float) -> None:
    """Undo `matted` in a new frame. Where nothing shows, it hides what the two real frames hide."""
    matte = np.float32(_matte(made))
    for (_, colour, alpha), (_, one, early), (_, other, late) in zip(
        *map(_colours, (made, first, second)), strict=True
    ):
        weights = (1 - phase) * (1 + FAINTEST - early), phase * (1 + FAINTEST - late)
        hidden = (weights[0] * one + weights[1] * other) / (weights[0] + weights[1])
        shown = matte + (colour - matte) / np.maximum(alpha, FAINTEST)
        colour[:] = _as_samples(np.where(alpha < FAINTEST, hidden, shown), made)
