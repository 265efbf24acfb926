"""Rate a finished flow: where a pixel is hidden in the other frame, and how far each vector can be trusted.

Vectors are (2, rows, columns), in pixels of their own grid.
"""

import numpy as np

from pelstream.compute.arrays import Array
from pelstream.motion.sparse.matcher import SparseMotion, camera_on, pitch_on

RADIUS = 3  # px over which each sign of error is averaged
APART = 1.0  # px by which two vectors that end on one pixel must differ for one to hide the other
# What each of `signs_of_error` adds to the expected error. `benchmarks/confidence.py --fit` finds them.
WEIGHTS = np.array([0.86, 0.05, 0.01, 0.11, 0.28, 0.06], np.float32)


def _mean_around(plane: Array, radius: int = RADIUS) -> Array:
    side = 2 * radius + 1
    for _ in range(2):
        sums = np.pad(plane, ((radius + 1, radius), (0, 0)), "edge").cumsum(0, np.float64)
        plane = (sums[side:] - sums[:-side]).T / side
    return plane.astype(np.float32)


def _slope(planes: Array) -> Array:
    """The size of the step to the next pixel along x and along y, summed over the planes."""
    across = np.diff(planes, axis=2, append=planes[:, :, -1:])
    return (abs(across) + abs(np.diff(planes, axis=1, append=planes[:, -1:]))).sum(0)


def hidden(vectors: Array, dfd: Array) -> Array:
    """Where a vector leaves the picture, or ends where another that matches better does."""
    (rows, columns), (y, x) = dfd.shape, np.indices(dfd.shape)
    x, y = np.rint(x + vectors[0]).astype(np.intp), np.rint(y + vectors[1]).astype(np.intp)
    outside = (x < 0) | (x >= columns) | (y < 0) | (y >= rows)
    ends = np.where(outside, dfd.size, y * columns + x).ravel()
    # Each pixel's number rides below its residual, so that the least bid names its owner.
    bids = (16 * _mean_around(abs(dfd), 1)).astype(np.int64).ravel() * dfd.size + np.arange(dfd.size)
    least = np.full(dfd.size + 1, bids.max())
    np.minimum.at(least, ends, bids)
    owners = vectors.reshape(2, -1)[:, least[ends] % dfd.size].reshape(vectors.shape)
    return outside | (_mean_around(abs(owners - vectors).max(0) > APART, 1) > 0.5)


def signs_of_error(
    vectors: Array, dfd: Array, grey: Array, occluded: Array, sparse: SparseMotion, level: int
) -> Array:
    """A plane for each. The grid is that of pyramid `level`."""
    scale = 2.0 ** (sparse.level - level)
    rows, columns = (
        np.minimum(np.arange(side) // pitch_on(sparse, level), seeds - 1).astype(np.intp)
        for side, seeds in zip(dfd.shape, sparse.trust.shape, strict=True)
    )
    y, x = np.indices(dfd.shape, np.float32)
    own = vectors - np.tensordot(np.array(camera_on(sparse, level)), [x, y, np.ones_like(x)], 1)
    uncertainty = (1 - _mean_around(sparse.trust, 2))[rows][:, columns] ** 4
    signs = (
        _mean_around(_slope(vectors)),
        _mean_around(np.hypot(*(own - scale * sparse.smooth[:, rows][..., columns]))),
        uncertainty,
        uncertainty * np.hypot(*vectors),
        _mean_around(abs(dfd)) / (_mean_around(_slope(grey[None].astype(np.float32))) + 1),
        _mean_around(occluded) * np.hypot(*vectors),
    )
    return np.stack(signs, dtype=np.float32)


def rate(signs: Array, pixel: float) -> Array:
    """1 / (1 + the expected error), in pixels of a frame that is `pixel` times as large as the grid."""
    return 1 / (1 + np.float32(pixel) * np.maximum(np.einsum("k,kyx->yx", WEIGHTS, signs), 0))
