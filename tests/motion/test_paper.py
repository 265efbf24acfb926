"""The paper's estimators against a literal, slow transcription of section 5.2."""

import math
from itertools import pairwise

import clips
import numpy as np
import pytest

import pelstream
from pelstream.motion.flow.masks import MASKS
from pelstream.motion.paper.methods import LAMBDA_HIGH, LAMBDA_LOW, TILE
from pelstream.presets import METHODS

pytestmark = pytest.mark.slow

H, W = TILE + 1, TILE + 1
STEPS = np.linspace(0, 1, 41)


def bilinear(image, position):
    """The value and the gradient, in a list of rows."""
    x, y = math.floor(position[0]), math.floor(position[1])
    fx, fy = float(position[0]) - x, float(position[1]) - y
    a, b, c, d = (image[min(max(j, 0), H - 1)][min(max(i, 0), W - 1)] for j in (y, y + 1) for i in (x, x + 1))
    value = (1 - fy) * ((1 - fx) * a + fx * b) + fy * ((1 - fx) * c + fx * d)
    return value, ((1 - fy) * (b - a) + fy * (d - c), (1 - fx) * (c - a) + fx * (d - b))


def gcv(g, z, lambdas):
    """For many pairs of lambdas at once."""
    diagonals = np.stack(np.broadcast_arrays(*lambdas), axis=1)[:, None] * np.eye(2)
    rest = np.eye(9) - g @ np.linalg.inv(g.T @ g + diagonals) @ g.T  # equation 12
    return np.sum((rest @ z) ** 2, axis=1) / 9 / (np.trace(rest, axis1=1, axis2=2) / 9) ** 2  # equation 11


def argmin(score):
    """By brute force, on ever finer grids."""
    low, high = LAMBDA_LOW, LAMBDA_HIGH
    for _ in range(3):
        grid = low * (high / low) ** STEPS
        best = np.argmin(score(grid))
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    return grid[best]


def regularization(kind, g, z, mu):
    if kind == "fixed":
        return mu, mu
    if kind == "scalar":
        return (argmin(lambda t: gcv(g, z, (t, t))),) * 2
    first = argmin(lambda t: gcv(g, z, (t, LAMBDA_LOW)))
    return first, argmin(lambda t: gcv(g, z, (first, t)))


def transcription(previous, current, method, options, found, warm):
    """Each pixel's vector, given the neighbours' in `found`, so that one rounding cannot spread."""
    previous, size = previous.astype(float).tolist(), np.array(current.shape[::-1])

    def dfd(r, d):  # equation 1
        return current[r[1], r[0]] - bilinear(previous, r - d)[0]

    def system(centre, d):  # equation 3
        points = (centre + MASKS).clip(0, size - 1)
        return -np.array([bilinear(previous, r - d)[1] for r in points]), np.array(
            [dfd(r, d) for r in points]
        )

    def estimate(r):
        x, y = r
        starts = [
            np.zeros(2),
            *[found[y, x - 1]] * int(x > 0),
            *[found[y - 1, x]] * int(y > 0),
            warm[y, x],
        ]
        start = min(starts, key=lambda d: np.sum(system(r, d)[1] ** 2))  # step 1
        if abs(dfd(r, start)) < options.threshold:  # step 2
            return start
        tried = [start]
        for mask in MASKS[: options.masks or method.masks]:
            d = start
            for _ in range(options.iterations):
                g, z = system(r + mask, d)  # step 3
                lambdas = regularization(method.regularization, g, z, options.mu)  # step 4
                u = np.linalg.inv(g.T @ g + np.diag(lambdas)) @ g.T @ z  # step 5
                d = d + u  # step 6
                if np.linalg.norm(u) <= options.epsilon and abs(dfd(r, d)) < options.threshold:  # step 7
                    return d
                tried.append(d)
        return min(tried, key=lambda d: abs(dfd(r, d))) if options.on_failure == "keep" else np.zeros(2)

    return np.array([[estimate(np.array([x, y])) for x in range(size[0])] for y in range(size[1])])


# Fewer iterations for nine masks keep the searches to a few seconds.
CASES = [
    (name, pelstream.PaperOptions(iterations=10 if method.masks == 1 else 3))
    for name, method in METHODS.items()
] + [
    ("wiener", pelstream.PaperOptions(threshold=1.5, epsilon=0.1, iterations=3, mu=20, masks=9)),
    ("lscrv1", pelstream.PaperOptions(iterations=4, epsilon=0.2, on_failure="zero")),
]


@pytest.mark.parametrize(("name", "options"), CASES)
def test_the_compiled_recursion_is_the_papers(name, options):
    noise = np.random.default_rng(0).normal(0, 2.5, (3, H, W))
    images = [
        (clips.view(0.8 * k, 0.5 * k, size=(W, H), grain=0.8) + noise[k]).astype(np.uint8) for k in range(3)
    ]
    estimator = pelstream.FlowEstimator(method=name, options=options, grid="later")
    estimator.push(images[0])
    warm, (y, x) = np.zeros((H, W, 2)), np.mgrid[:H, :W]
    for previous, current in pairwise(images):
        motion = estimator.push(current)
        flow = motion.flow.astype(float)
        expected = transcription(previous, current, METHODS[name], options, flow, warm)
        assert not motion.cut
        assert np.count_nonzero(motion.lambdas[..., 0]) > 5, "pixels must get past step 2"
        # One lambda for both axes is searched for to about one per cent.
        assert abs(flow - expected).max() < (0.01 if METHODS[name].regularization == "scalar" else 1e-3)
        warm = flow[
            np.floor(y - flow[..., 1] + 0.5).astype(int).clip(0, H - 1),
            np.floor(x - flow[..., 0] + 0.5).astype(int).clip(0, W - 1),
        ]
