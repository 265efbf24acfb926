"""The kernels that find unexplained pixels beside plain NumPy twins, and the bounds on the search."""

from dataclasses import replace
from itertools import pairwise

import clips
import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from pelstream.compute.bands import Bands
from pelstream.motion.image import reduced
from pelstream.motion.image.fields import fill_field, inner, new_field
from pelstream.motion.layers import occlusion
from pelstream.motion.layers import residual as residuals
from pelstream.motion.layers.occlusion import Flow
from pelstream.motion.objects import tiles, unexplained
from pelstream.motion.tracker import MIDDLE, Tracker
from pelstream.presets import PRESETS, ObjectSearch, Recipe

H, W = 40, 52


def field_of(values):
    field = new_field(values.shape[:-1], values.shape[-1], values.dtype)
    fill_field(field, values)
    return field


def tracked(tracker, images):
    motions = [None]
    for first, second in pairwise(map(tracker.describe, images)):
        motions.append(tracker.track(first, second, 1.0, motions[-1]))
    return motions[1:]


@pytest.mark.parametrize("share", [0.0, 0.25, 0.5, 0.99])
def test_quantile(share):
    values = np.random.default_rng(0).integers(0, 256, (H, W), np.uint8)
    samples = np.sort(values[::8, ::8], axis=None)
    assert residuals.quantile(field_of(values), W, share) == samples[int(share * len(samples))]


def test_measure_residual():
    own, other = (np.array([clips.view(size=(W, H), seed=k + j) for k in range(3)]) for j in (0, 1))
    motion = Flow(field_of(np.full((2, 5, 7), [[[1.25]], [[-0.75]]], np.float32) / 8), 7, 8.0)
    residual = new_field((H,), W, np.uint8)
    residuals.measure_residual(
        field_of(own), field_of(other), W, (motion, motion), 1.0, (0.9, 4.0), residual, 0, 5
    )
    seen = ndimage.shift(other.astype(float), (0, 0.75, -1.25), order=1)
    seen[0] = 0.9 * seen[0] + 4
    (a, b), (c, d) = ([np.roll(other, (y, x), (1, 2)).astype(float) for x in (-1, -2)] for y in (1, 0))
    contrast = 0.75 * (np.maximum(abs(b - a), abs(d - c)) + abs(0.75 * (c - a) + 0.25 * (d - b)))
    slack = np.reshape((residuals.SLACK, 0.5, 0.5), (3, 1, 1))
    luma, *chroma = (abs(seen - own) - slack * contrast).clip(0)
    expected = (luma + reduced.CHROMA_WEIGHT * sum(chroma)).clip(0, residuals.OUTSIDE - 1)
    assert abs(inner(residual, W) + 0.5 - expected)[2:-2, :-2].max() < 0.55


def test_mark_unexplained_and_weigh():
    sided = np.random.default_rng(0).integers(0, 70, (2, H, W), np.uint8)
    rated, mass = new_field((H,), W, np.uint8), np.zeros((9, 12), np.float32)
    cells = np.zeros((2, occlusion.PLANES, H // 4, W // 4), np.float32)
    cells[:, [occlusion.COVERED, occlusion.UNCOVERED]] = np.random.default_rng(1).integers(
        0, 2, (2, 2, H // 4, W // 4)
    )
    sides = tuple(Flow(field_of(each), W // 4, 4.0) for each in cells)
    unexplained.mark_unexplained(*field_of(sided), sides, W, 26.0, rated)
    each = ((sided - 26.0) / unexplained.UNEXPLAINED_RAMP).clip(0, 1) * unexplained.FULL
    covering = np.kron(cells[:, occlusion.COVERED] - cells[:, occlusion.UNCOVERED], np.ones((4, 4)))
    hidden = np.array([covering[0] < 0, covering[1] > 0])
    expected = np.maximum(
        each.min(0) * ~hidden.all(0), unexplained.HALF_UNEXPLAINED * (each * ~hidden).max(0)
    )
    assert abs(inner(rated, W) + 0.5 - expected).max() < 0.51

    tiles.weigh(rated, mass)
    share = inner(rated, W) / unexplained.FULL
    surely = ((share - unexplained.HALF_UNEXPLAINED) / (1 - unexplained.HALF_UNEXPLAINED)).clip(0)
    windows = sliding_window_view((1 - tiles.HALF_WEIGHT) * surely + tiles.HALF_WEIGHT * share, (8, 8))
    np.testing.assert_allclose(mass, windows[::4, ::4].sum((2, 3)), rtol=1e-4)


@pytest.mark.parametrize(("balls", "expected"), [(0, 0), (40, 25)])
def test_work_is_spent_only_on_what_is_unexplained_and_is_bounded(balls, expected):
    recipe = Recipe(replace(PRESETS["balanced"], objects=ObjectSearch(250_000, 25, 5, 1)))
    tracker, images = Tracker((240, 320), recipe, MIDDLE, Bands()), []
    for t in range(4):
        image = clips.view(2 * t, size=(320, 240)) // 2
        for x, y in np.random.default_rng(t).integers(20, 220, (balls, 2)):
            image[y : y + 6, x : x + 6] = 255
        images.append(image)
    objects = tracker.objects(*tracked(tracker, images), None)
    assert (len(objects.frames[0].active) if objects else 0) == expected


def test_the_far_layer_goes_on_beside_a_near_thing_where_one_frame_hides_it():
    images = [clips.square_on_ground(100 + 24 * t, 60, 120, 4 * t, (400, 240)) for t in range(3)]
    layers = tracked(Tracker((240, 400), Recipe(), MIDDLE, Bands()), images)[-1].layers
    cells = layers.cells
    cell = cells.scale * 2**layers.level
    far, _, covered, uncovered, confidence = inner(cells.field, cells.width)[:, int(120 / cell)]
    ahead, behind, inside, outside = (
        int(x / cell) for x in (261, 131, 196, 340)
    )  # halfway, it is from 136 to 256
    assert far[[ahead, behind, outside]] * cell == pytest.approx(4, abs=1)
    assert not covered[outside] + uncovered[outside]
    assert covered[ahead - 2 : ahead + 1].any()
    assert uncovered[behind : behind + 3].any()
    assert confidence[[ahead, behind]].max() < 0.85 < confidence[[inside, outside]].min()
