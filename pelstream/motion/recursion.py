"""One pel-recursive iteration (steps 3 to 6 of section 5.2) for all pixels at once."""

from pelstream.compute.jit import inline, kernel
from pelstream.compute.simd import LANES, Lanes, count_from, load, maximum, minimum, spread, store, where
from pelstream.motion import gcv
from pelstream.motion.candidates import LevelPair, warp_pair
from pelstream.motion.fields import MARGIN, Array, clamp_row, fill_margins, near

MAX_UPDATE = 1.5  # px; the linearisation of equation 2 holds no further


@kernel
def warp(pair: LevelPair, flow: Array, warped: Array, top: int, bottom: int) -> None:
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
def _stays_inside(position: Lanes, step: Lanes, anchor: float, size: int) -> Lanes:
    start, end = position - anchor * step, position + (1 - anchor) * step
    return (minimum(start, end) > -1.0) & (maximum(start, end) < size)


@inline
def _downhill(far_before: Lanes, before: Lanes, after: Lanes, far_after: Lanes) -> Lanes:
    """The negated five-point derivative: G holds negated gradients (equation 2)."""
    return (2 / 3) * (before - after) - (1 / 12) * (far_before - far_after)


@kernel
def linearise(
    warped: Array, width: int, anchor: float, flow: Array, rows: Array, top: int, bottom: int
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
            inside = _stays_inside(count_from(x - MARGIN), dx, anchor, width) & _stays_inside(
                spread(y), dy, anchor, len(mean)
            )
            store(rows[0], y, x, where(inside, gx, 0.0))
            store(rows[1], y, x, where(inside, gy, 0.0))
            store(rows[2], y, x, where(inside, load(dfd, y, x) + gx * dx + gy * dy, 0.0))
        for part in range(3):
            fill_margins(rows[part], y, width)


@inline
def _sum_columns(rows: Array, y: int, radius: int, columns: Array) -> None:
    """Sum the six products down each column of the windows on row y."""
    for x in range(0, columns.shape[1], LANES):
        a = b = c = p = q = zz = spread(0.0)
        for row in range(y - radius, y + radius + 1):
            at = clamp_row(rows[0], row)
            gx, gy, z = load(rows[0], at, x), load(rows[1], at, x), load(rows[2], at, x)
            a, b, c, p, q, zz = a + gx * gx, b + gx * gy, c + gy * gy, p + gx * z, q + gy * z, zz + z * z
        store(columns, 0, x, a)
        store(columns, 1, x, b)
        store(columns, 2, x, c)
        store(columns, 3, x, p)
        store(columns, 4, x, q)
        store(columns, 5, x, zz)


@inline
def _window_sums(columns: Array, x: int, radius: int, dx: Lanes, dy: Lanes) -> gcv.Sums:
    """The sums of the windows centred at `x`, about their centres' vectors (dx, dy)."""
    a = b = c = p = q = zz = spread(0.0)
    for at in range(x - radius, x + radius + 1):
        a, b, c = a + load(columns, 0, at), b + load(columns, 1, at), c + load(columns, 2, at)
        p, q, zz = p + load(columns, 3, at), q + load(columns, 4, at), zz + load(columns, 5, at)
    return a, b, c, p - a * dx - b * dy, q - b * dx - c * dy, gcv.residual((a, b, c, p, q, zz), dx, dy)


@kernel
def solve_windows(
    rows: Array,
    width: int,
    flow: Array,
    radius: int,
    bounds: tuple[float, float],
    solved: Array,
    scratch: Array,
    top: int,
    bottom: int,
) -> None:
    """Fill `solved` with each centred window's new vector, its residual and its two lambdas."""
    low, high = bounds
    count = (2 * radius + 1) ** 2
    for y in range(top, bottom):
        _sum_columns(rows, y, radius, scratch)
        for x in range(MARGIN, MARGIN + width, LANES):
            dx, dy = load(flow[0], y, x), load(flow[1], y, x)
            sums = _window_sums(scratch, x, radius, dx, dy)
            lambda_x, lambda_y = gcv.diagonal_step(sums, count, spread(low), low, high)
            ux, uy = gcv.solve(sums, lambda_x, lambda_y)
            ux = minimum(maximum(ux, -MAX_UPDATE), MAX_UPDATE)
            uy = minimum(maximum(uy, -MAX_UPDATE), MAX_UPDATE)
            store(solved[0], y, x, dx + ux)
            store(solved[1], y, x, dy + uy)
            store(solved[2], y, x, gcv.residual(sums, ux, uy))
            store(solved[3], y, x, lambda_x)
            store(solved[4], y, x, lambda_y)
        for part in range(5):
            fill_margins(solved[part], y, width)
