"""Easy scenes come out clean: nothing is invented, mixed, doubled or softened."""

import runpy
from functools import cache

import av
import clips
import cv2
import numpy as np
import pytest
from command import SAMPLE
from scipy import ndimage

import pelstream
from pelstream.presets import PRESETS

every_preset = pytest.mark.parametrize("preset", PRESETS)
SIZE = 480, 272


def made(images, pix_fmt="gray", **options):
    frames = (clips.frame_of(image, pix_fmt) for image in images)
    return [clips.luma(frame) for frame in pelstream.interpolate(frames, input_fps=24, **options)]


def beyond(one, other):
    """How far each pixel lies outside the range of the other picture's 3x3 around it."""
    one, other = one.astype(float), other.astype(float)
    return np.maximum(one - ndimage.maximum_filter(other, 3), ndimage.minimum_filter(other, 3) - one)


def blemishes(frame, truth):
    return (np.maximum(beyond(frame, truth), beyond(truth, frame)) > 20)[16:-16, 16:-16].sum()


@cache
def sample_script():
    return runpy.run_path(str(SAMPLE.with_name("make_sample.py")))


@cache
def true_sample(number):
    """Luma at 60 frames a second."""
    frame = av.VideoFrame.from_ndarray(sample_script()["picture"](number / 60), "bgr24")
    return clips.luma(
        frame.reformat(format="yuv420p", dst_colorspace="ITU709", dst_color_range="MPEG")
    ).copy()


def balls(number):
    """They are all that is bright in the night shot, but for windows and stars."""
    return ndimage.grey_opening(true_sample(number), 13) > 85


@pytest.mark.slow
@every_preset
def test_the_samples_windows_have_no_slivers(preset):
    with av.open(str(SAMPLE)) as container:
        frames = [
            clips.luma(each)
            for each in pelstream.interpolate(container.decode(video=0), fps=60, preset=preset)
        ]
    slivers = beside_balls = 0
    for start in range(180, 296, 4):
        swept = ndimage.maximum_filter(
            balls(start) | balls(start + 2) | balls(start + 4), 51
        )  # and one step around
        for number in range(start + 1, start + 4):
            invented = frames[number] > ndimage.maximum_filter(true_sample(number), 3) + 40.0
            slivers, beside_balls = (
                slivers + (invented & ~swept)[:, 2:-2].sum(),
                beside_balls + (invented & swept).sum(),
            )
    assert slivers == 0
    assert beside_balls / 87 < (28 if preset == "fast" else 4)  # pixels a frame


def subtitled(t, line, speed):
    image = clips.view(speed * t, size=SIZE) // 2 + 40
    text = ("The last train left at nine", "so we walked back home", "")[line]
    return cv2.putText(image, text, (30, 230), cv2.FONT_HERSHEY_SIMPLEX, 1.0, 245, 2, cv2.LINE_AA)


@every_preset
@pytest.mark.parametrize("lines", [(0, 2), (2, 1)], ids=["goes", "comes"])
def test_with_the_fallback_a_subtitle_switches_whole_at_one_moment(lines, preset):
    frames = made(
        [subtitled(t, lines[t > 2], 0) for t in range(6)], factor=4, preset=preset, fallback="nearest"
    )
    writing = (subtitled(0, 0, 0) > 200).sum()
    shown = [
        [blemishes(frames[number], subtitled(number / 4, line, 0)) < 0.12 * writing for line in lines].index(
            True
        )
        for number in range(8, 13)
    ]
    assert shown == sorted(shown)


def fine_detail(image):
    return abs(image - ndimage.gaussian_filter(image.astype(float), 1))[8:-8, 8:-8].mean()


@pytest.mark.parametrize("preset", ["balanced", "best"])
@pytest.mark.parametrize("pix_fmt", ["yuv420p", "yuv420p10le"])
@pytest.mark.parametrize("grain", [0, 2, 6])
def test_grain_does_not_pulse_and_nothing_gets_sharper(grain, pix_fmt, preset):
    noises = np.random.default_rng(0).normal(0, grain, (4, *SIZE[::-1]))
    images = [
        (clips.view(2.6 * t, size=SIZE, grain=4.0) + noises[t]).clip(0, 255).astype(np.uint8)
        for t in range(4)
    ]
    frames = made(images, pix_fmt, factor=4, preset=preset)
    for number in 5, 6, 7:
        assert 0.87 < fine_detail(frames[number]) / fine_detail(frames[4]) < 1.02


@every_preset
def test_a_near_things_edges_stay_clean_over_a_far_background(preset):
    def scene(t):
        trunks = (np.arange(SIZE[0]) - 24 * t) % 240 < 80
        return np.where(
            trunks, clips.view(24 * t, size=SIZE, seed=1) // 3, clips.view(4 * t, size=SIZE, grain=1.5)
        )

    frames = made([scene(t) for t in range(5)], preset=preset)
    assert blemishes(frames[3], scene(1.5)) + blemishes(frames[5], scene(2.5)) < (
        900 if preset == "fast" else 350
    )


@every_preset
def test_a_near_thing_stays_in_front_as_it_grows_past_half_of_the_picture(preset):
    def scene(t):
        wall = np.arange(SIZE[0]) < 200 + 8 * t
        return np.where(
            wall, clips.view(8 * t, size=SIZE, seed=1) // 2, clips.view(-8 * t, size=SIZE, grain=1.5)
        )

    frames = made([scene(t) for t in range(8)], preset=preset)
    assert max(blemishes(frames[number], scene(number / 2)) for number in range(3, 12, 2)) < 120


@every_preset
def test_a_thin_outline_stays_single_and_unbroken(preset):
    def scene(t):
        image = np.full((2 * SIZE[1], 2 * SIZE[0]), 200, np.uint8)
        for box in (
            ((200 + 26 * t, 250 + 8 * t), (260, 170), 5 * t),
            ((760 - 18 * t, 300 - 14 * t), (150, 230 + 8 * t), 30),
        ):
            cv2.ellipse(cv2.ellipse(image, box, 185, -1), box, 30, 3, cv2.LINE_AA)
        return cv2.resize(image, SIZE, interpolation=cv2.INTER_AREA)

    frames = made([scene(t) for t in range(5)], preset=preset)
    for number in 3, 5:
        assert blemishes(frames[number], scene(number / 2)) < 0.03 * (scene(0) < 120).sum()


@every_preset
def test_outlines_that_stand_and_then_move_are_not_taken_for_writing(preset):
    def scene(shift):
        image = np.full(SIZE[::-1], 200, np.uint8)
        for x in range(90, 400, 37):
            cv2.ellipse(
                image, (round(x + shift), 130), (13 + x % 7, 60 + x % 41), x, 0, 360, 20, 2, cv2.LINE_AA
            )
        return image

    noises = np.random.default_rng(0).integers(0, 3, (4, *SIZE[::-1]), np.uint8)
    frames = made(
        [scene(shift) + noise for shift, noise in zip((0, 0, 8, 8), noises, strict=True)], preset=preset
    )
    assert blemishes(frames[3], scene(4)) < 0.02 * (scene(0) < 100).sum()


@every_preset
def test_fine_lines_get_no_dashes_between_them(preset):
    def scene(t):
        y, x = np.mgrid[:180, :320] - np.reshape((0.7 * t, 1.3 * t), (2, 1, 1))
        nearest = np.min([abs(y - 19 * k - 0.002 * k * k * x) for k in range(1, 8)], axis=0)
        return np.rint(215 - 190 * (1.1 - nearest).clip(0, 1) * (abs(x - 150) < 125)).astype(np.uint8)

    frames = made([scene(t) for t in range(10)], preset=preset)
    for number in range(1, 18, 2):
        empty = ndimage.minimum_filter(scene(number / 2), 7) == 215
        assert frames[number][empty].min() > 185


def with_a_crosshair(t, lost=()):
    image = clips.view(22 * t, 5 * t, size=SIZE) // 2 + 30
    if t not in lost:
        image[135:137, 230:250] = image[126:146, 239:241] = 240
    return image


@every_preset
def test_a_crosshair_is_remembered_through_a_frame_that_loses_it(preset):
    frames, cross = (
        made([with_a_crosshair(t, {5}) for t in range(9)], preset=preset),
        with_a_crosshair(0) == 240,
    )
    assert min(frames[number][cross].mean() for number in (9, 11)) > 150, "it is half there"
    assert (
        max((frames[number][~ndimage.binary_dilation(cross, iterations=3)] > 160).sum() for number in (9, 11))
        < 5
    )


def test_in_motion_blur_it_stays_sharp_and_all_around_it_is_blurred(tmp_path):
    clip = clips.write(tmp_path / "in.y4m", [with_a_crosshair(t) for t in range(6)], 24)
    pelstream.interpolate_file(clip, tmp_path / "out.y4m", factor=1, shutter=180)
    pelstream.interpolate_file(
        clip, tmp_path / "kept.y4m", factor=1, shutter=180, keep_still=(230, 126, 20, 20)
    )
    truth = np.mean([with_a_crosshair(t, [t]) for t in np.linspace(2.75, 3.25, 21)], axis=0)
    around = np.zeros(truth.shape, bool)
    around[108:164, 212:268], around[122:150, 226:254] = True, False
    for name in "out.y4m", "kept.y4m":
        frame = clips.read(tmp_path / name).lumas[3]
        assert frame[with_a_crosshair(0) == 240].min() > 225
        assert abs(frame - truth)[around].mean() < 0.5 * abs(with_a_crosshair(3) - truth)[around].mean()
