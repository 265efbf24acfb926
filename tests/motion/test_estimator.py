from dataclasses import replace

import clips
import numpy as np
import pytest
from command import SAMPLE

import pelstream
from pelstream.motion.estimator import RecipeEstimator
from pelstream.presets import METHODS, PRESETS, Recipe

EVERY = [{"preset": name} for name in PRESETS] + [{"method": name} for name in METHODS]
every_estimator = pytest.mark.parametrize("choice", EVERY, ids=[*PRESETS, *METHODS])
every_preset = pytest.mark.parametrize("preset", PRESETS)


def last_motion(images, **options):
    estimator = pelstream.FlowEstimator(**options)
    first, *_, last = map(estimator.push, images)
    assert first is None
    return last


def error(motion, truth, border=12):
    return np.linalg.norm(motion.flow[border:-border, border:-border] - truth, axis=2).mean()


@every_preset
def test_subpixel_motion(preset):
    images = [clips.view(0.3 * k, -0.65 * k, size=(160, 120), grain=1.0) for k in range(2)]
    assert error(last_motion(images, preset=preset), (0.3, -0.65)) < 0.06


@every_preset
@pytest.mark.parametrize("truth", [(40, 0), (-28, 28)])
def test_forty_pixel_motion(preset, truth):
    images = [clips.view(*np.multiply(truth, k), size=(480, 360)) for k in range(2)]
    motion = last_motion(images, preset=preset)
    assert error(motion, truth, border=48) < 0.1
    assert not motion.cut


@every_estimator
def test_the_diagnostics_describe_the_flow(choice):
    first, second = clips.pan(2, speed=1.0, grain=1.0)
    motion = last_motion([first, second], **choice)
    assert np.median(motion.flow, axis=(0, 1)) == pytest.approx((1, 0), abs=0.15)
    assert motion.flow.dtype == np.float32
    assert motion.dfd.shape == motion.mask.shape == motion.at_bound.shape == first.shape
    assert np.mean(motion.dfd**2) < 0.1 * np.mean((second - first.astype(float)) ** 2)
    nine = choice.get("method") in (None, "lscrvb", "lscrv2")
    assert (motion.mask.max() > 0) == nine
    assert motion.at_bound.any() == (choice.get("method") != "wiener")
    assert np.array_equal(*np.moveaxis(motion.lambdas, 2, 0)) == (
        choice.get("method") in ("wiener", "lscrv", "lscrvb")
    )


@every_estimator
def test_a_still_or_black_pair_has_no_motion(choice):
    for image in (clips.view(), np.zeros((20, 30), np.uint8)):
        motion = last_motion([image, image], **choice)
        assert not motion.flow.any()
        assert motion.repeat
        assert not motion.cut


def speeding_errors(warm_start, moments):
    """With no search for matches, and texture too fine for small levels, only the past finds fast motion."""
    preset = PRESETS["fast"]
    flow = replace(preset.flow, warm_start=warm_start, matching=replace(preset.flow.matching, sweeps=0))
    estimator = RecipeEstimator(Recipe(replace(preset, flow=flow)))
    tile = np.random.default_rng(0).normal(size=(64, 96))
    spectrum = np.fft.fft2(tile) * (np.hypot(*np.meshgrid(np.fft.fftfreq(96), np.fft.fftfreq(64))) > 0.1)
    fine = np.fft.ifft2(spectrum).real
    fine = (128 + 14 * (fine + np.roll(fine, 1, 0) + np.roll(fine, 1, 1))).clip(0, 255).astype(np.uint8)
    last = None
    for interval, position in moments:
        motion = estimator.push(np.roll(fine, position, axis=1), interval)
        step, last = position - (last or 0), position
    return error(motion, (step, 0), border=20)


def test_the_warm_start_helps():
    moments = [(1, position) for position in np.cumsum([*range(11), 10, 10])]
    assert speeding_errors(True, moments) < 0.2 < 3 < speeding_errors(False, moments)


def test_the_warm_start_is_scaled_by_the_time_that_passed():
    steady = [(1, 2 * k) for k in range(4)]
    assert speeding_errors(True, [*steady, (6, 18)]) < 0.2 < 3 < speeding_errors(True, [*steady, (1, 18)])


def test_a_cut_is_found_and_resets_the_warm_start():
    after = clips.pan(2, seed=3)
    estimator = pelstream.FlowEstimator()
    motions = [estimator.push(image) for image in [*clips.pan(3, speed=7), *after]]
    assert [motion.cut for motion in motions[1:]] == [False, False, True, False]
    assert np.array_equal(motions[-1].flow, last_motion(after).flow)


@pytest.mark.parametrize("choice", [*EVERY[:3], EVERY[3]], ids=[*PRESETS, "wiener"])
def test_the_sample_has_one_cut(choice):
    estimator = pelstream.FlowEstimator(**choice)
    motions = [estimator.push(image[::2, ::2]) for image in clips.read(SAMPLE).lumas]
    assert [number for number, motion in enumerate(motions) if motion and motion.cut] == [45]


def test_a_cut_is_found_between_black_bars():
    images = [np.pad(image, ((24, 24), (0, 0))) for image in [*clips.pan(3), *clips.pan(1, seed=3)]]
    assert last_motion(images).cut


def test_a_fade_is_neither_motion_nor_a_cut():
    image = clips.view(size=(160, 120))
    motion = last_motion([image, np.rint(image * 0.7).astype(np.uint8)])
    assert error(motion, (0, 0)) < 0.05
    assert not motion.cut


@every_estimator
def test_threads_do_not_change_the_result(choice):
    images = [clips.square_on_ground(40 + 5 * k, ground=-k, size=(500, 290)) for k in range(3)]
    one, many = (last_motion(images, **choice, threads=threads) for threads in (1, 5))
    assert np.array_equal(one.flow, many.flow)


def test_the_presets_differ():
    images = [clips.square_on_ground(40 + 5 * k) for k in range(2)]
    assert len({last_motion(images, preset=name).flow.tobytes() for name in PRESETS}) == 3


def test_large_frames_give_results_at_their_own_size():
    motion = last_motion([clips.view(5 * k, size=(803, 601)) for k in range(2)], preset="fast")
    assert motion.flow.shape == motion.lambdas.shape == (601, 803, 2)
    assert error(motion, (5, 0)) < 0.2


@pytest.mark.parametrize(
    "convert",
    [
        lambda g: g / 255,
        lambda g: g.astype(np.uint16) * 257,
        lambda g: np.dstack([g] * 3),
        lambda g: np.dstack([g] * 4),
        np.asfortranarray,
    ],
)
def test_any_usual_image_type_gives_the_same_flow(convert):
    images = clips.pan(2)
    assert np.array_equal(last_motion(map(convert, images)).flow, last_motion(images).flow)


def test_the_caller_may_reuse_its_buffer():
    images, estimator = clips.pan(2), pelstream.FlowEstimator()
    buffer = images[0].copy()
    estimator.push(buffer)
    buffer[:] = images[1]
    motion = estimator.push(buffer)
    buffer[:] = 0
    assert np.array_equal(motion.dfd, last_motion(images).dfd)


@pytest.mark.parametrize(
    ("image", "cause"),
    [
        (np.zeros(5), "height, width"),
        (np.zeros((0, 4)), "height, width"),
        (np.full((4, 4), 200.0), "0 .black. to 1"),
        (np.full((4, 4), np.nan), "finite"),
        (np.zeros((4, 4), int), "int64"),
        (np.zeros((1, 20_000), np.uint8), "too large"),
    ],
)
def test_bad_images_are_refused(image, cause):
    with pytest.raises(pelstream.PelstreamError, match=cause):
        pelstream.FlowEstimator().push(image)


def test_a_new_size_needs_a_reset():
    estimator = pelstream.FlowEstimator()
    estimator.push(clips.view())
    with pytest.raises(ValueError, match="reset"):
        estimator.push(clips.view(size=(30, 30)))
    estimator.reset()
    assert estimator.push(clips.view(size=(30, 30))) is None
