"""Fill the gaps between trusted matches with a local affine fit, as in Revaud et al.'s EpicFlow.

What is fitted is the departure from the camera's motion. A recursive filter gathers each fit's sums,
which are the lanes of one value, from far away but hardly across edges.
"""

import math

from pelstream.compute.arrays import Array, Bytes2, Floats2, Floats3
from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import LANES, count_from, gather, load, minimum, store, truncate
from pelstream.motion.image.fields import MARGIN, fill_margins
from pelstream.motion.image.reduced import nearest
from pelstream.motion.sparse.camera import Affine, vector_at
from pelstream.motion.sparse.matching import DX, DY, TRUST, Seeds, seed_at

X, Y, U, V, WEIGHT = range(5)  # the planes of a table of points. X and Y count seeds from its middle
POINT_PLANES = 5
EDGE = 20.0  # grey levels between two seeds that let a third as much pass
ROUNDS = 3  # of weighing points by how well they suit the fit
INLIER = 1.5  # px
STIFFNESS = 16.0  # squared seeds; points that spread less than this give little tilt
FAINTEST = 1e-12  # where less weight arrives, the camera's motion is taken


@kernel
def place(
    seeds: Seeds, matches: Floats3, time: float, anchor: float, camera: Affine, points: Floats3
) -> None:
    """Move the matches of the frame at `time`, 0 or 1, to the grid at `anchor`. The most trusted stays."""
    _, rows, columns = points.shape
    way, per_pixel, half = 1 - 2 * time, 1 / seeds.step, seeds.step // 2
    for i in range(rows):
        for j in range(columns):
            dx, dy, (left, top) = (
                way * matches[DX, i, MARGIN + j],
                way * matches[DY, i, MARGIN + j],
                seed_at(seeds, i, j),
            )
            x, y = left + (anchor - time) * dx, top + (anchor - time) * dy
            across, down = (x - half) * per_pixel, (y - half) * per_pixel
            row, column = min(max(nearest(down), 0), rows - 1), min(max(nearest(across), 0), columns - 1)
            if matches[TRUST, i, MARGIN + j] > points[WEIGHT, row, column]:
                point, (own_x, own_y) = points[:, row, column], vector_at(camera, x, y)
                point[X], point[Y], point[U], point[V] = (
                    across - columns / 2,
                    down - rows / 2,
                    dx - own_x,
                    dy - own_y,
                )
                point[WEIGHT] = matches[TRUST, i, MARGIN + j]


@kernel
def weaken_at_edges(seeds: Seeds, grey: Bytes2, links: Floats3) -> None:
    """`links` are the shares that pass to each seed from its left and from above."""
    for i in range(links.shape[1]):
        for j in range(seeds.columns):
            (x, y), (left, above) = seed_at(seeds, i, j), seed_at(seeds, max(i - 1, 0), max(j - 1, 0))
            own = float(grey[y, MARGIN + x])
            links[0, i, j] *= math.exp(-abs(own - grey[y, MARGIN + left]) / EDGE)
            links[1, i, j] *= math.exp(-abs(own - grey[above, MARGIN + x]) / EDGE)


@inline
def _pass_on(sums: Array, i: int, j: int, from_i: int, from_j: int, share: float) -> None:
    own = load(sums, i, LANES * j)
    store(sums, i, LANES * j, own + share * (load(sums, from_i, LANES * from_j) - own))


@inline
def _blur(sums: Array, links: Array) -> None:
    _, rows, columns = links.shape
    for j in range(1, columns):
        for i in range(rows):
            _pass_on(sums, i, j, i, j - 1, links[0, i, j])
    for j in range(columns - 1, 0, -1):
        for i in range(rows):
            _pass_on(sums, i, j - 1, i, j, links[0, i, j])
    for i in range(1, rows):
        for j in range(columns):
            _pass_on(sums, i, j, i - 1, j, links[1, i, j])
    for i in range(rows - 1, 0, -1):
        for j in range(columns):
            _pass_on(sums, i - 1, j, i, j, links[1, i, j])


@inline
def _start_sums(point: Array, weight: float, own: Array) -> None:
    x, y, w = point[X], point[Y], weight + FAINTEST
    own[0], own[1], own[2], own[3], own[4], own[5] = w, w * x, w * y, w * x * x, w * x * y, w * y * y
    for axis in range(2):
        pull = weight * point[U + axis]
        own[6 + 3 * axis], own[7 + 3 * axis], own[8 + 3 * axis] = pull, pull * x, pull * y


@inline
def _solve(own: Array, at_x: float, at_y: float) -> tuple[float, float]:
    share = 1 / own[0]
    x, y, u, v = own[1] * share, own[2] * share, own[6] * share, own[9] * share
    a, b, c = own[3] * share - x * x + STIFFNESS, own[4] * share - x * y, own[5] * share - y * y + STIFFNESS
    inverse = 1 / (a * c - b * b)
    right, down = (c * (at_x - x) - b * (at_y - y)) * inverse, (a * (at_y - y) - b * (at_x - x)) * inverse
    return (
        u + right * (own[7] * share - u * x) + down * (own[8] * share - u * y),
        v + right * (own[10] * share - v * x) + down * (own[11] * share - v * y),
    )


@kernel
def fit(points: Floats3, links: Floats3, sums: Floats2, fitted: Floats3) -> None:
    """Fill `fitted` (2, rows, columns). `sums` has LANES zeros for each seed; the first gets its weight."""
    _, rows, columns = points.shape
    for turn in range(ROUNDS):
        for i in range(rows):
            for j in range(columns):
                point = points[:, i, j]
                residual = (
                    (point[U] - fitted[0, i, j]) ** 2 + (point[V] - fitted[1, i, j]) ** 2 if turn else 0.0
                )
                _start_sums(point, point[WEIGHT] / (1 + residual * (1 / INLIER**2)), sums[i, LANES * j :])
        for _ in range(2):
            _blur(sums, links)
        for i in range(rows):
            for j in range(columns):
                fitted[0, i, j], fitted[1, i, j] = _solve(sums[i, LANES * j :], j - columns / 2, i - rows / 2)


@kernel
def expand(
    departures: Floats3,
    camera: Affine,
    scale: float,
    step: float,
    width: int,
    flow: Floats3,
    top: int,
    bottom: int,
) -> None:
    """Fill a field that is `scale` times as large as the seeds' level, and has them `step` pixels apart."""
    _, rows, columns = departures.shape
    for y in range(top, bottom):
        first = min(int((y + 0.5) / step), rows - 1) * columns
        for x in range(0, width, LANES):
            column = count_from(x)
            index, own = (
                truncate(minimum((column + 0.5) * (1 / step), columns - 1)) + first,
                vector_at(camera, column, y),
            )
            store(flow[0], y, MARGIN + x, own[0] + scale * gather(departures[0], index))
            store(flow[1], y, MARGIN + x, own[1] + scale * gather(departures[1], index))
        fill_margins(flow[0], y, width)
        fill_margins(flow[1], y, width)
