"""Regularized least squares, with the regularization chosen by generalized cross-validation.

A window of N pixels gives z = G u + n (equation 3). Everything follows from six sums:

    G'G = [[a, b], [b, c]]      G'z = (p, q)      z'z = zz

Every function works on plain numbers and on SIMD lanes alike, so the paper's
estimators and the presets share them.
"""

from pelstream.compute.jit import inline
from pelstream.compute.simd import Lanes, maximum, minimum, where

Sums = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]  # a, b, c, p, q, zz

SCALAR_GRID = 17  # scores tried across the bounds for one shared lambda
SCALAR_ZOOMS = 6  # each halves the bracket around the best of them


@inline
def solve(sums: Sums, lambda_x: Lanes, lambda_y: Lanes) -> tuple[Lanes, Lanes]:
    """The update u = (G'G + diag(lambda_x, lambda_y))^-1 G'z (equation 5)."""
    a, b, c, p, q, _ = sums
    inverse = 1.0 / ((a + lambda_x) * (c + lambda_y) - b * b)
    return ((c + lambda_y) * p - b * q) * inverse, ((a + lambda_x) * q - b * p) * inverse


@inline
def residual(sums: Sums, ux: Lanes, uy: Lanes) -> Lanes:
    """|z - G u|^2."""
    a, b, c, p, q, zz = sums
    return maximum(zz + ux * (a * ux + 2.0 * (b * uy - p)) + uy * (c * uy - 2.0 * q), 0.0)


@inline
def best_lambda_x(sums: Sums, count: float, lambda_y: Lanes, low: float, high: float) -> Lanes:
    """Minimise GCV (equation 9) over lambda_x in [low, high], exactly, with lambda_y fixed.

    In t = 1 / (s + lambda_x), GCV is (base - 2 pull t + curve t^2) / (freedom - e t)^2
    times a constant. Its slope has the sign of a line in t, so the minimum is
    that line's root if the line rises, and otherwise a bound.
    """
    a, b, c, p, q, zz = sums
    k = 1.0 / (c + lambda_y)
    v, h = q * k, b * k
    s, w = a - b * h, p - h * q
    base = zz - 2.0 * v * q + c * v * v
    pull = w * (w - v * (b - h * c))
    e = a - 2.0 * b * h + c * h * h
    freedom = count - c * k
    curve = w * w * e

    rise, offset = curve * freedom - pull * e, pull * freedom - e * base
    root = where(offset > 0.0, minimum(maximum(rise / offset - s, low), high), high)

    # The same ratio at each bound, with t's denominator multiplied out.
    near, far = s + low, s + high
    near_freedom, far_freedom = freedom * near - e, freedom * far - e
    at_low = (curve + (base * near - 2.0 * pull) * near) * (far_freedom * far_freedom)
    at_high = (curve + (base * far - 2.0 * pull) * far) * (near_freedom * near_freedom)
    return where(rise > 0.0, root, where(at_low < at_high, low, high))


@inline
def transposed(sums: Sums) -> Sums:
    """The same window with x and y exchanged."""
    a, b, c, p, q, zz = sums
    return c, b, a, q, p, zz


@inline
def diagonal_step(sums: Sums, count: float, lambda_y: Lanes, low: float, high: float) -> tuple[Lanes, Lanes]:
    """One round of coordinate descent on GCV: lambda_x given `lambda_y`, then lambda_y."""
    lambda_x = best_lambda_x(sums, count, lambda_y, low, high)
    return lambda_x, best_lambda_x(transposed(sums), count, lambda_x, low, high)


@inline
def _scalar_score(sums: Sums, count: float, shared: float) -> float:
    """GCV (equation 9) for Lambda = shared * I, without its constant factor."""
    a, b, c = sums[0], sums[1], sums[2]
    ux, uy = solve(sums, shared, shared)
    trace = 2.0 - shared * (a + c + 2.0 * shared) / ((a + shared) * (c + shared) - b * b)
    return residual(sums, ux, uy) / ((count - trace) * (count - trace))


@inline
def best_scalar(sums: Sums, count: float, low: float, high: float) -> float:
    """Minimise GCV over one lambda for both axes. It has no closed form, so search its logarithm."""
    ratio = (high / low) ** (1.0 / (SCALAR_GRID - 1))
    best, best_score = high, _scalar_score(sums, count, high)
    trial = low
    for _ in range(SCALAR_GRID - 1):
        score = _scalar_score(sums, count, trial)
        if score < best_score:
            best, best_score = trial, score
        trial *= ratio
    for _ in range(SCALAR_ZOOMS):
        ratio = ratio**0.5
        for trial in (max(best / ratio, low), min(best * ratio, high)):
            score = _scalar_score(sums, count, trial)
            if score < best_score:
                best, best_score = trial, score
    return best
