"""Each of the estimator's kernels beside a plain NumPy twin."""

import clips
import numpy as np
import pytest
from scipy import ndimage

from pelstream.compute.bands import Bands
from pelstream.motion.flow import candidates, masks, recursion, smoothing
from pelstream.motion.flow.solver import DenseFlow, Diagnostics
from pelstream.motion.image import pyramid
from pelstream.motion.image.fields import MARGIN, inner, new_field
from pelstream.motion.result import Motion
from pelstream.motion.shots import change, scenes
from pelstream.motion.shots.judge import Verdict
from pelstream.motion.sparse import camera
from pelstream.motion.tracker import PairMotion

H, W = 37, 45  # neither fills whole lanes or strips
Y, X = np.mgrid[:H, :W]
FIRST, SECOND = clips.view(size=(W, H), grain=1.0), clips.view(1.3, -0.6, size=(W, H), grain=1.0)


def random(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=(*shape, H, W)).astype(np.float32)


def field(values):
    made = new_field(values.shape[:-1], values.shape[-1], values.dtype)
    made[:] = np.pad(
        values, [(0, 0)] * (values.ndim - 1) + [(MARGIN, made.shape[-1] - MARGIN - values.shape[-1])], "edge"
    )
    return made


def run(kernel, *arguments, scratch=()):
    Bands(1).run(kernel, H, W, *arguments, scratch=scratch and (*scratch, new_field((1,), W).shape[1]))


def same(made, expected, tolerance=2e-3):
    """Margins are compared too: they must repeat the edge."""
    np.testing.assert_allclose(made, field(np.asarray(expected, made.dtype)), atol=tolerance, rtol=1e-4)


def at(plane, right, down):
    return plane[..., (Y + down).clip(0, H - 1), (X + right).clip(0, W - 1)]


def box(plane, radius):
    return sum(at(plane, x, y) for x in range(-radius, radius + 1) for y in range(-radius, radius + 1))


def bilinear(image, x, y):
    return ndimage.map_coordinates(image.astype(float), [y, x], order=1, mode="nearest")


def warped(flow, anchor):
    before = bilinear(FIRST, X - anchor * flow[0], Y - anchor * flow[1])
    return before, bilinear(SECOND, X + (1 - anchor) * flow[0], Y + (1 - anchor) * flow[1])


def pair(anchor, gain=1.0, offset=0.0):
    return candidates.LevelPair(pyramid.blocks_of(FIRST), pyramid.blocks_of(SECOND), W, anchor, gain, offset)


def test_halve():
    taps = dict(zip(range(-1, 3), (1, 3, 3, 1), strict=True))
    blurred = sum(a * b * at(FIRST.astype(int), x, y) for x, a in taps.items() for y, b in taps.items())
    made = new_field(((H + 1) // 2,), (W + 1) // 2, np.uint8)
    for fine, left in (FIRST, 0), (field(FIRST), MARGIN):
        pyramid.halve(fine, left, W, made)
        same(made, (blurred[::2, ::2] + 32) // 64, 0)
        made.fill(0)


def test_flatten():
    around = sum(at(FIRST.astype(float), x, y) for x in (-4, 0, 4) for y in (-4, 0, 4)) / 9
    made = new_field((H,), W, np.uint8)
    pyramid.flatten(field(FIRST), W, 0.3, made)
    assert abs(inner(made, W) - (FIRST - 0.3 * (around - 128))).max() <= 0.501


def test_enlarge():
    coarse, made = random(2)[:, : (H + 1) // 2, : (W + 1) // 2], new_field((2, H), W)
    run(pyramid.enlarge, field(coarse), made, W)
    same(made, [2 * bilinear(plane, X / 2 - 0.25, Y / 2 - 0.25) for plane in coarse])


@pytest.mark.parametrize("anchor", [0.0, 0.5, 1.0])
def test_warp_and_dfd(anchor):
    flow, made = 6 * random(2), new_field((2, H), W)
    before, after = warped(flow, anchor)
    run(recursion.warp, pair(anchor, 1.25, -3.0), field(flow), made)
    same(made, [(before + 1.25 * after - 3) / 2, 1.25 * after - 3 - before])
    dense = DenseFlow(field(flow), W, 0, None, Diagnostics(None, None, None))
    dfd = Motion(PairMotion(1.0, None, Verdict(False, False, None, None), dense), FIRST, SECOND, anchor).dfd
    np.testing.assert_allclose(dfd, after - before, atol=2e-3)


def test_linearise():
    (mean, dfd), flow, made = 9 * random(2), 3 * random(2, seed=1), new_field((3, H), W)
    run(recursion.linearise, field(np.stack([mean, dfd])), W, 0.5, field(flow), made)
    gx, gy = (
        -ndimage.correlate1d(mean, np.array([1, -8, 0, 8, -1]) / 12, axis, mode="nearest") for axis in (1, 0)
    )
    reach = abs(flow) / 2
    inside = (X - reach[0] > -1) & (X + reach[0] < W) & (Y - reach[1] > -1) & (Y + reach[1] < H)
    same(made, np.stack([gx, gy, dfd + gx * flow[0] + gy * flow[1]]) * inside)


def test_solve_windows():
    rows, flow, made = 6 * random(3), random(2, seed=1) / 4, new_field((5, H), W)
    run(
        recursion.solve_windows,
        field(rows),
        W,
        field(flow),
        2,
        (25.0, 400.0),
        made,
        scratch=recursion.SCRATCH,
    )
    windows = np.stack([at(rows.astype(float), x, y) for x in range(-2, 3) for y in range(-2, 3)], axis=-1)
    g = np.moveaxis(windows[:2], 0, -1)
    z = windows[2][..., None] - g @ np.dstack(flow)[..., None]

    def fit(lambda_x, lambda_y):
        diagonal = np.stack(np.broadcast_arrays(lambda_x, lambda_y), -1)[..., None] * np.eye(2)
        inverse = np.linalg.inv(g.mT @ g + diagonal)
        update = inverse @ g.mT @ z
        misfit = np.square(z - g @ update).sum((-1, -2))
        return update[..., 0], misfit, misfit / (25 - np.trace(inverse @ g.mT @ g, axis1=-1, axis2=-2)) ** 2

    *_, lambda_x, lambda_y = inner(made, W)
    update, misfit, score = fit(lambda_x, lambda_y)
    same(made, [*(flow + np.moveaxis(update, -1, 0)), misfit, lambda_x, lambda_y], 0.02)
    for rival in np.geomspace(25, 400, 9):
        assert (fit(lambda_x, 25)[2] <= fit(rival, 25)[2] * 1.00001).all()
        assert (score <= fit(lambda_x, rival)[2] * 1.00001).all()


def test_masks():
    solved = random(5)
    solved[2] = 3000 * solved[2] ** 2
    shifted = np.stack([at(solved, 3 * x, 3 * y) for x, y in masks.MASKS])
    flow, mask, lambdas = new_field((2, H), W), new_field((H,), W, np.uint8), np.empty((2, H, W), np.float32)

    run(masks.pick_mask, field(solved), W, 3, flow, mask)
    run(masks.chosen_lambdas, field(solved), mask, 3, lambdas)
    best = np.argmin(shifted[:, 2] * np.float32([masks.WINNING_SHARE] + [1] * 8)[:, None, None], axis=0)
    chosen = np.take_along_axis(shifted, best[None, None], 0)[0]
    assert np.array_equal(inner(mask, W), best)
    assert np.array_equal(lambdas, chosen[3:])
    same(flow, chosen[:2])

    run(masks.blend_masks, field(solved), W, 3, flow)
    weights = (
        np.array([1] + [masks.OFF_CENTRE_WEIGHT] * 8)[:, None, None]
        / (shifted[:, 2] + masks.RESIDUAL_FLOOR) ** 2
    )
    same(flow, (weights[:, None] * shifted[:, :2]).sum(0) / weights.sum(0))


def test_the_nine_masks_are_the_windows_that_hold_the_pixel():
    assert sorted(map(tuple, masks.MASKS)) == [(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1)]
    assert tuple(masks.MASKS[0]) == (0, 0)


def test_median():
    flow, made = random(2), new_field((2, H), W)
    run(smoothing.median, field(flow), W, made, scratch=(1,))
    same(
        made,
        ndimage.median_filter(
            ndimage.median_filter(flow, (1, 5, 1), mode="nearest"), (1, 1, 5), mode="nearest"
        ),
    )


def test_rate_vectors():
    (mean, dfd), made = 5 * random(2), new_field((H,), W)
    run(smoothing.rate_vectors, field(np.stack([mean, dfd])), W, made)
    around = [(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1)]
    slope = (
        sum(
            abs(at(mean, x + 1, y) - at(mean, x - 1, y)) + abs(at(mean, x, y + 1) - at(mean, x, y - 1))
            for x, y in around
        )
        / 18
    )
    expected = smoothing.DFD_NOISE**2 + 0.1 * slope**2
    same(made, (slope + 0.1) / (slope + smoothing.FLAT_SLOPE) * expected / (expected + box(dfd**2, 1) / 9))


def test_guided_median():
    flow, trust, made = random(2), abs(random(seed=1)) + 0.1, new_field((2, H), W)
    run(smoothing.guided_median, field(flow), field(FIRST), field(trust), W, made)
    spots = [(x, y) for x in range(-6, 7, 3) for y in range(-6, 7, 3)]
    others = np.stack([at(flow, *spot) for spot in spots])
    say = np.stack(
        [
            at(trust, *spot) / (smoothing.EDGE_CONTRAST**2 + (at(FIRST, *spot) - FIRST.astype(float)) ** 2)
            for spot in spots
        ]
    )
    for softness in smoothing.GUIDED_SOFTNESS:
        weights = say / (abs(others - flow).sum(1) + softness)
        flow = (weights[:, None] * others).sum(0) / weights.sum(0)
    same(made, flow)


def test_fall_back():
    coarse, flow, dfd = random(2), 3 * random(2, seed=1), 15 * random(seed=2)
    made = field(flow)
    run(smoothing.fall_back, field(coarse), field(dfd), W, made)
    error = np.mean([abs(at(dfd, x, y)) for x in range(-4, 5, 2) for y in range(-4, 5, 2)], axis=0)
    same(
        made, coarse + (flow - coarse) / (1 + (error * np.hypot(*(flow - coarse)) / smoothing.FALL_BACK) ** 2)
    )


def test_advect():
    flow, made = 4 * random(2), new_field((2, H), W)
    run(candidates.advect, field(flow), 1.5, made, W)
    same(made, 1.5 * at(flow, *np.floor(0.5 - flow).astype(int)))


@pytest.mark.parametrize("stride", [1, 2])
def test_choose(stride):
    flow, warm, made = 2 * random(2), 2 * random(2, seed=1), new_field((2, H), W)
    offers = np.array(
        [
            (candidates.CURRENT, 0, 0),
            (candidates.STILL, 0, 0),
            (candidates.WARM, 0, 0),
            (candidates.CURRENT, 3, -8),
        ]
    )
    run(
        candidates.choose,
        pair(0.5),
        field(flow),
        np.stack([field(warm)] * candidates.RIVALS),
        camera.REST,
        offers,
        candidates.Costs(30.0, 5.0, 2.0, 30.0, 0.0),
        stride,
        made,
        scratch=candidates.SCRATCH,
    )
    rivals, costs = np.stack([flow, 0 * flow, warm, at(flow, 3, -8)]), []
    for index, rival in enumerate(rivals):
        distance = abs(rival - flow).sum(0)
        dfd = np.subtract(*warped(np.where(distance > candidates.SAME_VECTOR, rival, flow), 0.5))
        window = [at(np.minimum(abs(dfd), 30), x, y) for x in range(-2, 3) for y in range(-2, 3, stride)]
        cost = 25 * np.mean(window, axis=0) * (candidates.STILL_HANDICAP if index == 1 else 1)
        costs.append(cost + (5 + 2 * np.minimum(distance, candidates.FAR_VECTOR)) * (index > 0))
    best = np.argmin(costs, axis=0)[::stride].repeat(stride, axis=0)[:H]
    assert {0, 2, 3} <= set(best.flat)
    same(made, np.take_along_axis(rivals, best[None, None], 0)[0])


def test_the_cameras_motion_is_fitted_past_stray_matches():
    noise, true = np.random.default_rng(0), np.array([[0.01, -0.02, 5], [0.02, 0.005, -3]])
    places = np.c_[noise.uniform(0, 200, (300, 2)), np.ones(300)]
    vectors = places @ true.T + noise.normal(0, 0.1, (300, 2))
    vectors[::4] += noise.normal(8, 3, (75, 2))
    start = np.array([[0, 0, 4.0], [0, 0, -1.0]])
    made, twin = camera.fitted(np.c_[places, vectors], tuple(map(tuple, start))), start.copy()
    for scale in camera.INLIERS:
        errors = vectors - places @ twin.T
        weighed = places.T / (1 + (errors**2).sum(1) / scale**2) ** 2
        twin += np.linalg.solve(weighed @ places + np.diag(camera.NO_TILT), weighed @ errors).T
    np.testing.assert_allclose(made, twin, atol=1e-8)
    assert abs(places @ (made - true).T).max() < 0.2


def test_the_cameras_motion_on_another_grid():
    motion, place = ((0.01, -0.02, 5.0), (0.02, 0.005, -3.0)), np.array([40.0, 70.0])
    vector = np.array(camera.vector_at(motion, *place))
    assert camera.vector_at(camera.on_grid(motion, 0.5), *(place + vector / 2)) == pytest.approx(vector)
    assert camera.vector_at(camera.scaled(motion, 4.0), *(4 * place + 1.5)) == pytest.approx(4 * vector)


@pytest.mark.parametrize(("gain", "offset"), [(0.6, 10), (1.0, -25), (0.05, 100), (1.0, 0)])
def test_exposure_change(gain, offset):
    later = np.rint(gain * FIRST + offset).clip(0, 255).astype(np.uint8)
    undoing = (FIRST.std() + 0.01) / (later.std() + 0.01)
    expected = (undoing, FIRST.mean() - undoing * later.mean()) if undoing < scenes.MAX_GAIN else (0, 0)
    assert scenes.exposure_change(field(FIRST), field(later), W) == pytest.approx(expected, abs=1e-6)


def test_the_change_between_frames():
    meter, halves = change.ChangeMeter((H, W), lambda grey: grey), new_field((2, 19), 23, np.uint8)
    for grey, half in zip((FIRST, SECOND), halves, strict=True):
        pyramid.halve(grey, 0, W, half)
    gaps = abs(np.subtract(*inner(halves, 23).astype(int)))[:16, :20].reshape(4, 4, 5, 4).mean((1, 3))
    _, moved, again = map(meter, (FIRST, SECOND, SECOND))
    assert moved == pytest.approx((gaps.mean(), gaps.max(), False, (gaps >= 10).mean()), rel=0.03)
    assert again == (0, 0, True, 0)
    assert meter(SECOND + 4) == pytest.approx((0, 0, False, 0), abs=1e-6), "flicker"
