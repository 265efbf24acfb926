"""The closed-form GCV step against the paper's equation 9, written out with matrices."""

import numpy as np
import pytest
from numba import njit
from scipy.optimize import minimize_scalar

from pelstream.motion.flow import gcv

LOW, HIGH = 0.5, 1e5


@njit
def lambda_x(sums, count, lambda_y):
    return gcv.best_lambda_x(sums, count, lambda_y, LOW, HIGH)


@njit
def both_lambdas(sums, count):
    return gcv.diagonal_step(sums, count, LOW, LOW, HIGH)


@njit
def shared_lambda(sums, count):
    return gcv.best_scalar(sums, count, LOW, HIGH)


@njit
def update(sums, x, y):
    return gcv.solve(sums, x, y)


def systems(count=150):
    random = np.random.default_rng(1)
    for _ in range(count):
        n = random.choice([9, 25, 49])
        g = random.normal(size=(n, 2)) @ random.normal(size=(2, 2)) * random.choice([1, 5, 20])
        z = g @ random.normal(size=2) * random.choice([0, 0.2, 1]) + random.normal(size=n) * random.choice(
            [1, 5]
        )
        (a, b), (_, c) = g.T @ g
        yield g, z, (a, b, c, *(g.T @ z), z @ z)


def equation_9(g, z, *lambdas):
    rest = np.eye(len(z)) - g @ np.linalg.inv(g.T @ g + np.diag(lambdas)) @ g.T
    return np.sum((rest @ z) ** 2) / len(z) / (np.trace(rest) / len(z)) ** 2


def least(score):
    """SciPy's minimum over each decade, since GCV may have several."""
    edges = np.linspace(np.log(LOW), np.log(HIGH), 7)
    found = [
        minimize_scalar(lambda t: score(np.exp(t)), bounds=edges[k : k + 2], method="bounded").fun
        for k in range(6)
    ]
    return min(*found, score(LOW), score(HIGH))


@pytest.mark.parametrize("fixed", [LOW, 50.0, HIGH])
def test_one_axis_matches_scipy(fixed):
    inside = 0
    for g, z, sums in systems():
        ours = lambda_x(sums, len(z), fixed)
        assert LOW <= ours <= HIGH
        assert equation_9(g, z, ours, fixed) == pytest.approx(
            least(lambda x, g=g, z=z: equation_9(g, z, x, fixed)), rel=1e-6
        )
        inside += LOW < ours < HIGH
    assert 30 < inside < 150, "both interior minima and bounds must be exercised"


def test_the_second_axis_is_best_given_the_first():
    for g, z, sums in systems(50):
        x, y = both_lambdas(sums, len(z))
        assert equation_9(g, z, x, y) == pytest.approx(
            least(lambda t, g=g, z=z, x=x: equation_9(g, z, x, t)), rel=1e-6
        )


def test_a_shared_lambda_matches_scipy():
    for g, z, sums in systems():
        ours = shared_lambda(sums, len(z))
        assert equation_9(g, z, ours, ours) == pytest.approx(
            least(lambda t, g=g, z=z: equation_9(g, z, t, t)), rel=1e-4
        )


def test_the_update_is_equation_5():
    for g, z, sums in systems(20):
        assert update(sums, 3.0, 70.0) == pytest.approx(np.linalg.solve(g.T @ g + np.diag([3, 70]), g.T @ z))


def test_a_flat_window_gives_a_bound_and_no_update():
    sums = (0.0, 0.0, 0.0, 0.0, 0.0, 4.0)
    assert both_lambdas(sums, 9) == (HIGH, HIGH)
    assert update(sums, HIGH, HIGH) == (0, 0)
