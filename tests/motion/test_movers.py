"""The kernels that find lost pixels beside plain NumPy twins, and the bounds on the search."""

from dataclasses import replace

import clips
import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from pelstream.motion.estimator import MIDDLE, Tracker
from pelstream.motion.fields import fill_field, inner, new_field
from pelstream.motion.movers import lost, reduced, tiles
from pelstream.presets import PRESETS, Pursuit, Recipe

H, W = 40, 52


def field_of(values):
    field = new_field(values.shape[:-1], values.shape[-1], values.dtype)
    fill_field(field, values)
    return field


def test_measure_misfit():
    own, other = (np.array([clips.view(size=(W, H), seed=k + j) for k in range(3)]) for j in (0, 1))
    backdrop = field_of(np.full((2, 5, 7), [[[1.25]], [[-0.75]]], np.float32) / reduced.BLOCK)
    misfit = new_field((H,), W, np.uint8)
    lost.measure_misfit(field_of(own), field_of(other), W, backdrop, 1.0, (0.9, 4.0), misfit, 0, 5)
    seen = ndimage.shift(other.astype(float), (0, 0.75, -1.25), order=1)
    seen[0] = 0.9 * seen[0] + 4
    (a, b), (c, d) = ([np.roll(other, (y, x), (1, 2)).astype(float) for x in (-1, -2)] for y in (1, 0))
    contrast = 0.75 * (np.maximum(abs(b - a), abs(d - c)) + abs(0.75 * (c - a) + 0.25 * (d - b)))
    luma, *chroma = (abs(seen - own) - lost.SLACK * contrast).clip(0)
    expected = (luma + reduced.CHROMA_WEIGHT * sum(chroma)).clip(0, lost.OUTSIDE - 1)
    assert abs(inner(misfit, W) + 0.5 - expected)[2:-2, :-2].max() < 0.51


def test_mark_lost_and_weigh():
    misfits = np.random.default_rng(0).integers(0, 70, (2, H, W), np.uint8)
    rated, mass = new_field((H,), W, np.uint8), np.zeros((9, 12), np.float32)
    lost.mark_lost(*field_of(misfits), W, 26.0, rated)
    each = ((misfits - 26.0) / lost.LOST_RAMP).clip(0, 1) * lost.FULL
    assert abs(inner(rated, W) + 0.5 - np.maximum(each.min(0), lost.HALF_LOST * each.max(0))).max() < 0.51

    tiles.weigh(rated, mass)
    share = inner(rated, W) / lost.FULL
    surely = ((share - lost.HALF_LOST) / (1 - lost.HALF_LOST)).clip(0)
    windows = sliding_window_view((1 - tiles.HALF_SAY) * surely + tiles.HALF_SAY * share, (8, 8))
    np.testing.assert_allclose(mass, windows[::4, ::4].sum((2, 3)), rtol=1e-4)


@pytest.mark.parametrize(("balls", "expected"), [(0, 0), (40, 25)])
def test_work_is_spent_only_on_what_is_lost_and_is_bounded(balls, expected):
    recipe = Recipe(replace(PRESETS["balanced"], pursuit=Pursuit(250_000, 25, 5, 1)))
    tracker, links = Tracker((240, 320), recipe, MIDDLE), []
    for t in range(4):
        image = clips.view(2 * t, size=(320, 240)) // 2
        for x, y in np.random.default_rng(t).integers(20, 220, (balls, 2)):
            image[y : y + 6, x : x + 6] = 255
        if estimate := tracker.push(image):
            links.append(estimate.link)
    movers = tracker.movers(*links)
    assert (len(movers.layers[0].active) if movers else 0) == expected
