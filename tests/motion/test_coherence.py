"""Motion is right where it is large, where patterns repeat and after a jolt, and knows when it is not."""

import clips
import numpy as np
import pytest
from scipy import ndimage

import pelstream
from pelstream.presets import PRESETS

every_preset = pytest.mark.parametrize("preset", PRESETS)
SIZE = 480, 272
Y, X = np.mgrid[: SIZE[1], : SIZE[0]]
PATTERNS = {
    "fence": lambda x, y: x % 16 < 5,
    "blinds": lambda x, y: y % 12 < 6,
    "tiles": lambda x, y: (x % 20 < 4) | (y % 20 < 4),
}


def motions(images, preset="balanced", **options):
    estimator = pelstream.FlowEstimator(preset, **options)
    return [estimator.push(image) for image in images][1:]


def errors(motion, truth):
    return np.linalg.norm(motion.flow - truth, axis=2)


def patterned(name, dx, dy, seed=0):
    """The pattern covers the middle of a backdrop, and moves with it."""
    x, y = X - dx, Y - dy
    covered = PATTERNS[name](x, y) & (abs(y - 150) < 90)
    image = clips.view(dx, dy, size=SIZE, seed=seed) // 4 + 60
    return np.where(covered, 230, image).astype(np.uint8)


@every_preset
@pytest.mark.parametrize("name", PATTERNS)
def test_a_pattern_that_moves_by_more_than_half_its_period_does_not_slip(name, preset):
    for motion in motions([patterned(name, 14 * t, 8 * t) for t in range(3)], preset):
        assert (errors(motion, (14, 8)) > 1).mean() < 0.01


@every_preset
@pytest.mark.parametrize("name", PATTERNS)
def test_a_pattern_is_not_torn_in_new_frames(name, preset):
    images = [patterned(name, 7 * t, 4 * t, seed=2) for t in range(7)]
    made = list(pelstream.interpolate_images(images[::2], preset=preset))[3]
    assert (abs(made.astype(int) - images[3]) > 40)[16:-16, 16:-16].mean() < 0.001


@every_preset
def test_a_large_turn_and_zoom_is_followed_to_the_edges(preset):
    place = (X - 240 + 1j * (Y - 136)).astype(complex)
    rotation, shift = 1.1 * np.exp(0.12j), 70 - 20j
    before, truth = (place - shift) / rotation, place * rotation + shift - place
    images = [
        ndimage.map_coordinates(clips.texture(grain=1.0), [at.imag, at.real], order=1, mode="grid-wrap") / 255
        for at in (place, before)
    ]
    assert errors(motions(images, preset)[0], np.dstack([truth.real, truth.imag])).mean() < 1


@every_preset
@pytest.mark.parametrize("step", [0, -14])
def test_a_stop_or_a_reversal_is_right_at_once(step, preset):
    images = [patterned("fence", dx, 0) for dx in (0, 14, 28, 42, 42 + step)]
    assert errors(motions(images, preset)[-1], (step, 0)).mean() < 0.1


@every_preset
def test_a_flash_is_no_cut_and_leaves_no_trace(preset):
    images = [patterned("tiles", 9 * t, 0) for t in range(5)]
    images[2] = (images[2] * 1.6 + 50).clip(0, 255).astype(np.uint8)
    found = motions(images, preset)
    assert not any(motion.cut for motion in found)
    assert errors(found[-1], (9, 0)).mean() < 0.1


def crossing(**options):
    """A square of 48 pixels at (40, 40) moves 12 to the right, over ground that moves 4 to the left."""
    return motions([clips.square_on_ground(40 + 12 * t, ground=-4 * t) for t in range(2)], **options)[0]


@every_preset
@pytest.mark.parametrize(("grid", "behind", "edge"), [("earlier", 88, 0), ("later", 36, 156)])
def test_occlusion_is_what_a_square_hides_and_what_leaves_the_picture(grid, behind, edge, preset):
    truth = np.zeros((128, 160), bool)
    truth[40:88, behind : behind + 16] = truth[:, edge : edge + 4] = True
    found = crossing(preset=preset, grid=grid).occlusion
    assert found[truth].mean() > 0.6
    assert found[~ndimage.binary_dilation(truth, iterations=6)].mean() < 0.01


@every_preset
def test_confidence_ranks_the_errors(preset):
    truth = np.full((128, 160, 2), (-4, 0))
    truth[40:88, 40:88] = 12, 0
    motion = crossing(preset=preset)
    ranked = errors(motion, truth).ravel()[np.argsort(motion.confidence, axis=None)]
    assert ranked[: ranked.size // 5].sum() > 0.9 * ranked.sum()
    assert 0 < motion.confidence.min() < 0.5 < 0.9 < motion.confidence.max() <= 1


@pytest.mark.parametrize("options", [{"preset": "fast"}, {"method": "wiener"}])
@pytest.mark.parametrize("size", [(1, 1), (5, 3), (1001, 701)])
def test_both_maps_have_the_frames_size(size, options):
    (motion,) = motions(clips.pan(2, speed=1, size=size), **options)
    assert motion.confidence.shape == motion.occlusion.shape == size[::-1]
    assert (motion.confidence.dtype, motion.occlusion.dtype) == (np.float32, bool)


def test_nothing_is_trusted_at_a_cut():
    (motion,) = motions([clips.view(size=SIZE, seed=seed) for seed in (0, 1)])
    assert motion.occlusion.all()
    assert not motion.confidence.any()
