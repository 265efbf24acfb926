"""One pel-recursive iteration (steps 3 to 6 of section 5.2) for all pixels at once."""

from pelstream.compute.arrays import Array, Floats3
from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import LANES, Lanes, load, maximum, minimum, spread, store, where
from pelstream.motion.flow import gcv
from pelstream.motion.flow.candidates import LevelPair, stays_inside, warp_pair
from pelstream.motion.image.fields import MARGIN, clamp_row, fill_margins, near

MAX_UPDATE = 1.5  # px; the linearisation of equation 2 holds no further
SCRATCH = (2, 6)  # rows that `solve_windows` needs


@kernel
def warp(pair: LevelPair, flow: Floats3, warped: Floats3, top: int, bottom: int) -> None:
    """Fill `warped` with the mean of both frames moved along the flow, and their DFD."""
    width = pair.width
    for y in range(top, bottom):
        for x in range(MARGIN, MARGIN + width, LANES):
            before, after = warp_pair(pair, y, x, load(flow[0], y, x), load(flow[1], y, x))
            store(warped[0], y, x, 0.5 * (before + after))
            store(warped[1], y, x, after - before)
        fill_margins(warped[0], y, width)
        fill_margins(warped[1], y, width)


@inline
def _downhill(far_before: Lanes, before: Lanes, after: Lanes, far_after: Lanes) -> Lanes:
    """The negated five-point derivative: G holds negated gradients (equation 2)."""
    return (2 / 3) * (before - after) - (1 / 12) * (far_before - far_after)


@kernel
def linearise(
    warped: Floats3, width: int, anchor: float, flow: Floats3, rows: Floats3, top: int, bottom: int
) -> None:
    """Fill `rows` with each pixel's row (gx, gy) of G, and z + g.d.

    Adding g.d frees the equation from the pixel's own vector, so that a window can
    restate it about its centre's. Vectors that leave the picture say nothing.
    """
    mean, dfd = warped[0], warped[1]
    for y in range(top, bottom):
        for x in range(MARGIN, MARGIN + width, LANES):
            dx, dy = load(flow[0], y, x), load(flow[1], y, x)
            gx = _downhill(
                load(mean, y, x - 2), load(mean, y, x - 1), load(mean, y, x + 1), load(mean, y, x + 2)
            )
            gy = _downhill(
                near(mean, y - 2, x), near(mean, y - 1, x), near(mean, y + 1, x), near(mean, y + 2, x)
            )
            inside = stays_inside(anchor, width, len(mean), y, x, dx, dy)
            store(rows[0], y, x, where(inside, gx, 0.0))
            store(rows[1], y, x, where(inside, gy, 0.0))
            store(rows[2], y, x, where(inside, load(dfd, y, x) + gx * dx + gy * dy, 0.0))
        for part in range(3):
            fill_margins(rows[part], y, width)


@inline
def _load_sums(rows: Array, x: int) -> gcv.Sums:
    a, b, c = load(rows, 0, x), load(rows, 1, x), load(rows, 2, x)
    return a, b, c, load(rows, 3, x), load(rows, 4, x), load(rows, 5, x)


@inline
def _store_sums(rows: Array, x: int, sums: gcv.Sums) -> None:
    a, b, c, p, q, zz = sums
    store(rows, 0, x, a)
    store(rows, 1, x, b)
    store(rows, 2, x, c)
    store(rows, 3, x, p)
    store(rows, 4, x, q)
    store(rows, 5, x, zz)


@inline
def _sum_columns(rows: Array, y: int, radius: int, columns: Array) -> None:
    """Sum the six products down each column of the windows on row y."""
    for x in range(0, columns.shape[1], LANES):
        a = b = c = p = q = zz = spread(0.0)
        for row in range(y - radius, y + radius + 1):
            at = clamp_row(rows[0], row)
            gx, gy, z = load(rows[0], at, x), load(rows[1], at, x), load(rows[2], at, x)
            a, b, c, p, q, zz = a + gx * gx, b + gx * gy, c + gy * gy, p + gx * z, q + gy * z, zz + z * z
        _store_sums(columns, x, (a, b, c, p, q, zz))


@inline
def _sum_windows(columns: Array, flow: Array, y: int, width: int, radius: int, sums: Array) -> None:
    """The sums of the windows centred on row y, each about its centre's vector."""
    for x in range(MARGIN, MARGIN + width, LANES):
        a = b = c = p = q = zz = spread(0.0)
        for at in range(x - radius, x + radius + 1):
            a, b, c = a + load(columns, 0, at), b + load(columns, 1, at), c + load(columns, 2, at)
            p, q, zz = p + load(columns, 3, at), q + load(columns, 4, at), zz + load(columns, 5, at)
        dx, dy = load(flow[0], y, x), load(flow[1], y, x)
        residual = gcv.residual((a, b, c, p, q, zz), dx, dy)
        _store_sums(sums, x, (a, b, c, p - a * dx - b * dy, q - b * dx - c * dy, residual))


@kernel
def solve_windows(
    rows: Floats3,
    width: int,
    flow: Floats3,
    radius: int,
    bounds: tuple[float, float],
    solved: Floats3,
    scratch: Floats3,
    top: int,
    bottom: int,
) -> None:
    """Fill `solved` with each centred window's new vector, its residual and its two lambdas.

    Each step of `gcv.diagonal_step` has a loop to itself: the processor overlaps short chains, not long ones.
    """
    (low, high), count = bounds, (2 * radius + 1) ** 2
    columns, sums, lambdas_x, lambdas_y = scratch[0], scratch[1], solved[3], solved[4]
    for y in range(top, bottom):
        _sum_columns(rows, y, radius, columns)
        _sum_windows(columns, flow, y, width, radius, sums)
        for x in range(MARGIN, MARGIN + width, LANES):
            store(lambdas_x, y, x, gcv.best_lambda_x(_load_sums(sums, x), count, spread(low), low, high))
        for x in range(MARGIN, MARGIN + width, LANES):
            turned = gcv.transposed(_load_sums(sums, x))
            store(lambdas_y, y, x, gcv.best_lambda_x(turned, count, load(lambdas_x, y, x), low, high))
        for x in range(MARGIN, MARGIN + width, LANES):
            own = _load_sums(sums, x)
            ux, uy = gcv.solve(own, load(lambdas_x, y, x), load(lambdas_y, y, x))
            ux = minimum(maximum(ux, -MAX_UPDATE), MAX_UPDATE)
            uy = minimum(maximum(uy, -MAX_UPDATE), MAX_UPDATE)
            store(solved[0], y, x, load(flow[0], y, x) + ux)
            store(solved[1], y, x, load(flow[1], y, x) + uy)
            store(solved[2], y, x, gcv.residual(own, ux, uy))
        for part in range(5):
            fill_margins(solved[part], y, width)
