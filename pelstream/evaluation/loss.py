"""Measure what a rebuilt frame has lost. PSNR prefers a missing limb to one that is slightly misplaced."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pelstream.compute.arrays import Array
from pelstream.synthesis.picture import Picture

# In pixels of the half-size picture.
SQUARE, REACH = 3, 5
TOLERANCE = 20.0  # grey levels of |dY| + |dU| + |dV|, on average over a block

_SHIFTS = sorted(np.ndindex(2 * REACH + 1, 2 * REACH + 1), key=lambda at: np.hypot(*np.subtract(at, REACH)))


def _softened(picture: Picture) -> Array:
    """(planes, rows, columns) at half size, blurred so that a fraction of a pixel makes no difference."""
    grey = picture.grey()
    grey = np.pad(grey, [(0, side % 2) for side in grey.shape], "edge").astype(np.float32)
    luma = (grey[::2, ::2] + grey[::2, 1::2] + grey[1::2, ::2] + grey[1::2, 1::2]) / 4
    planes = np.pad(np.array([luma, *picture.chroma()]), [(0, 0), (1, 1), (1, 1)], "edge")
    planes = planes[:, :-2] + 2 * planes[:, 1:-1] + planes[:, 2:]
    return (planes[..., :-2] + 2 * planes[..., 1:-1] + planes[..., 2:]) / 16


def lost_percent(made: Picture, truth: Picture) -> float:
    """The share of the true picture's small blocks that the made one shows nowhere nearby."""
    wanted, offered = (
        sliding_window_view(
            np.pad(_softened(picture), [(0, 0), *[(margin, margin + SQUARE - 1)] * 2], "edge"),
            (SQUARE, SQUARE),
            (1, 2),
        )
        for picture, margin in ((truth, 0), (made, REACH))
    )
    rows, columns = np.mgrid[: wanted.shape[1] : SQUARE, : wanted.shape[2] : SQUARE].reshape(2, -1)
    blocks, count = wanted[:, rows, columns], len(rows)
    for down, right in _SHIFTS:  # nearest first, which leaves few blocks to look for
        missing = (
            abs(offered[:, rows + down, columns + right] - blocks).sum((0, 2, 3)) > TOLERANCE * SQUARE**2
        )
        rows, columns, blocks = rows[missing], columns[missing], blocks[:, missing]
    return 100 * len(rows) / count
