"""Find the cells of 16x16 px that hold a solid caption over a moving backdrop."""

import math

import numpy as np

from pelstream.compute.arrays import Array, Floats2
from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import new_tile
from pelstream.compute.workers import Workers
from pelstream.motion.movers.reduced import nearest
from pelstream.synthesis.arguments import Frames, Grid, Shape
from pelstream.synthesis.captions import CAPTION_SPEED, rate_frozen
from pelstream.synthesis.paths import FIRST, FUTURE, PAST, SECOND, backdrop_step, node_at
from pelstream.synthesis.picture import BORDER
from pelstream.synthesis.resample import HALF, PATCH
from pelstream.synthesis.weights import Corner, fits

MOST_CELLS = 600  # in one frame, which bounds the work
LEAST_SHARE = 0.02  # a cell with this share of frozen pixels may hold a caption; with twice that, it does
OWN_SPEED = 12.0  # px; what departs from the picture's motion by this may be a thing, and by twice that is

Path = tuple[Corner, Corner, Corner, Corner]  # a cell's corner in each of the four frames


@inline
def paths_of(grid: Grid, x: int, y: int, phase: float) -> tuple[Path, Path]:
    """The backdrop's path, and the whole picture's, for where a caption has captured the backdrop's."""
    (i, j), nodes, (dx, dy) = node_at(grid, x + HALF, y + HALF), grid.backdrop, grid.main
    left, top = float(x), float(y)
    own = (
        (left + nodes[PAST, i, j], top + nodes[PAST + 1, i, j]),
        (left + nodes[FIRST, i, j], top + nodes[FIRST + 1, i, j]),
        (left + nodes[SECOND, i, j], top + nodes[SECOND + 1, i, j]),
        (left + nodes[FUTURE, i, j], top + nodes[FUTURE + 1, i, j]),
    )
    left, top = left - phase * dx, top - phase * dy
    return own, ((left - dx, top - dy), (left, top), (left + dx, top + dy), (left + 2 * dx, top + 2 * dy))


@inline
def vacancy(grid: Grid, x: int, y: int) -> float:
    """From 0 to 1, how surely no large, fast thing is at a cell.

    Such a thing captures the backdrop's motion. Still scenery would then pass for a caption, and hide it.
    """
    dx, dy = backdrop_step(grid, x + HALF, y + HALF)
    own = min(abs(dx) + abs(dy), abs(dx - grid.main[0]) + abs(dy - grid.main[1]))
    return min(2 - own / OWN_SPEED, 1.0) if own < 2 * OWN_SPEED else 0.0


@inline
def _share(frames: Frames, peak: float, x: int, y: int, paths: tuple[Path, Path], every: int) -> float:
    """The share of a cell that is frozen against each of the `paths` that moves."""
    share, spare = math.inf, new_tile(0)
    for path in paths:
        step = path[2][0] - path[1][0], path[2][1] - path[1][1]
        if share > LEAST_SHARE / 2 and CAPTION_SPEED < abs(step[0]) + abs(step[1]) < math.inf:
            share = min(
                share, rate_frozen(frames, peak, BORDER + x, BORDER + y, step, math.inf, every, spare)
            )
    return share if share < math.inf else 0.0


@kernel
def _survey(
    frames: Frames, shape: Shape, grid: Grid, phase: float, shares: Floats2, top: int, bottom: int
) -> None:
    for i in range(top, bottom):
        for j in range(shares.shape[1]):
            x, y = j * PATCH, i * PATCH
            paths = paths_of(grid, x, y, phase)
            # A few rows rule most cells out.
            if fits(shape.area, x, y) and _share(frames, shape.peak, x, y, paths, 4) > LEAST_SHARE / 2:
                shares[i, j] = vacancy(grid, x, y) * _share(frames, shape.peak, x, y, paths, 1)


def find_captions(frames: Frames, shape: Shape, grid: Grid, phase: float, workers: Workers) -> Array:
    """Each cell's share of frozen pixels, or 0 where it holds no caption."""
    shares = np.zeros((-(-shape.height // PATCH), -(-shape.width // PATCH)), np.float32)
    workers.run(_survey, len(shares), shape.width, frames, shape, grid, phase, shares)
    found = np.flatnonzero(shares > LEAST_SHARE)
    kept = found[np.argsort(shares.flat[found], kind="stable")[-MOST_CELLS:]]
    captions = np.zeros_like(shares)
    captions.flat[kept] = shares.flat[kept]
    return captions


@inline
def belief(shares: Array, x: int, y: int, path: Path) -> float:
    """From 0 to 1, how surely a caption lies in a cell, or where the pair's frames show its backdrop."""
    most, (rows, columns) = shares[y // PATCH, x // PATCH], shares.shape
    for left, top in (path[1], path[2]):
        i, j = nearest(top) // PATCH, nearest(left) // PATCH
        for row in range(max(i, 0), min(i + 2, rows)):
            for column in range(max(j, 0), min(j + 2, columns)):
                most = max(most, shares[row, column])
    return min(max(most / LEAST_SHARE - 1, 0.0), 1.0)
