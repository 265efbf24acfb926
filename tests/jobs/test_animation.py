"""With `--dedup`, each part of a picture moves evenly, and film comes back out of a higher rate."""

import itertools

import clips
import numpy as np
import pytest
from command import run
from scipy import ndimage

import pelstream

SIZE = 480, 270
Y, X = np.mgrid[: SIZE[1], : SIZE[0]]
PAN = -4  # px a frame


def scene(t, *centres):
    """White discs within a dark outline, over a dull pan."""
    image = clips.view(PAN * t, size=SIZE) // 2 + 50.0
    for x, y in centres:
        distance = np.hypot(X - x, Y - y)
        image += (33.5 - distance).clip(0, 1) * (20 - image)
        image += (30.5 - distance).clip(0, 1) * (240 - image)
    return np.rint(image).astype(np.uint8)


def made(images, **options):
    frames = (clips.frame_of(image) for image in images)
    return [clips.luma(frame) for frame in pelstream.interpolate(frames, input_fps=24, **options)]


def places(frames, rows=slice(None)):
    return np.array([ndimage.center_of_mass(frame[rows] > 215)[1] for frame in frames])


def held(t, stay, late=0):
    return (t + late) // stay * stay - late


@pytest.mark.parametrize(("stay", "preset"), [(2, "fast"), (2, "balanced"), (3, "balanced")])
def test_a_figure_that_is_held_moves_evenly_over_an_even_pan(stay, preset):
    frames = made(
        [scene(t, (60 + 8 * held(t, stay), 100)) for t in range(4 * stay + 1)], dedup=True, preset=preset
    )
    assert np.diff(places(frames[:-1])) == pytest.approx(4, abs=0.6)
    for number, frame in enumerate(frames[:-1]):
        assert clips.psnr(frame, scene(number / 2, (60 + 4 * number, 100))) > 32


def test_two_figures_may_be_out_of_step():
    images = [scene(t, (60 + 8 * held(t, 2), 60), (400 - 6 * held(t, 2, 1), 210)) for t in range(12)]
    frames = made(images, dedup=True)[2:-3]
    assert np.diff(places(frames, np.s_[:135])) == pytest.approx(4, abs=0.6)
    assert np.diff(places(frames, np.s_[135:])) == pytest.approx(-3, abs=0.6)


def test_a_figure_may_ride_with_the_pan_while_it_is_held():
    frames = made([scene(t, (100 + PAN * t + 12 * held(t, 2), 100)) for t in range(9)], dedup=True)
    assert np.diff(places(frames[:-1])) == pytest.approx(4, abs=0.6)


def test_a_real_pause_stays_one():
    steps = [held(t, 2) for t in range(8)] + [8] * 10 + [held(t, 2) for t in range(10, 17)]
    found = places(
        made([scene(t, (60 + 8 * step, 100)) for t, step in enumerate(steps)], dedup=True, factor=1)
    )
    assert found == pytest.approx(60 + 8 * np.r_[:8, [8] * 10, 10:17], abs=1)


@pytest.mark.parametrize("stay", [10, 45])
def test_a_steady_cadence_is_followed_though_its_pictures_stay_long(stay):
    frames = made([clips.view(9 * (t // stay)) for t in range(5 * stay)], dedup=True, factor=1, preset="fast")
    for number in range(0, 4 * stay, 3):
        assert clips.psnr(frames[number], clips.view(9 * number / stay)) > 36


def test_two_equal_pauses_are_no_cadence():
    places = [0, 3, *[6] * 12, *[15] * 12, 18, 21]
    frames = made([clips.view(x) for x in places], dedup=True, factor=1, preset="fast")
    assert [clips.shift_of(frame) for frame in frames] == pytest.approx(places, abs=0.2)


def old_film(number, x):
    """With flicker, grain and a speck of dust."""
    random = np.random.default_rng(number)
    image = (
        clips.view(x, size=SIZE) * random.uniform(0.97, 1.03)
        + random.normal(0, 2, Y.shape)
        + random.uniform(-3, 3)
    )
    left, top = random.integers(0, 260, 2)
    image[top : top + 3, left : left + 3] -= 40
    return image.clip(0, 255).astype(np.uint8)


def test_a_pose_that_repeats_under_flicker_and_dust_is_mended():
    repeats = 5, 9, 16, 23
    frames = made(
        [old_film(k, 5 * (k - (k in repeats))) for k in range(30)], dedup=True, factor=1, preset="fast"
    )
    assert min(np.diff([clips.shift_of(frame[:64, :96]) for frame in frames])) > 2


def test_twos_stored_at_30_move_evenly_through_dust():
    images = [old_film(k, 6 * (k * 24 // 30 // 2)) for k in range(50)]
    frames = pelstream.interpolate(
        map(clips.frame_of, images), input_fps=30, fps=60, dedup=True, preset="fast"
    )
    found = [clips.shift_of(clips.luma(frame)[:64, :96]) for frame in list(frames)[10:80:2]]
    assert np.diff(found) == pytest.approx(2.4, abs=0.5)


@pytest.mark.slow
@pytest.mark.parametrize("words", [[], ["--resume", "--segment-seconds", 0.4]])
def test_repeats_are_replaced_at_the_inputs_rate_and_named(tmp_path, words):
    shown = [*range(5), 4, *range(6, 12), 11, 11, *range(14, 20), *[20] * 12, 21, 22]
    clip = clips.write(tmp_path / "in.y4m", [clips.view(3 * k) for k in shown], 24)
    said = run("interpolate", clip, tmp_path / "out.y4m", "--replace", "repeats", *words).said
    assert said == "pelstream: replacing repeated frames 5,12-13" or (words and "12-13" in said)
    made = clips.read(tmp_path / "out.y4m")
    assert made.rate == 24
    assert [clips.shift_of(each) / 3 for each in made.lumas] == pytest.approx(
        [*range(20), *shown[20:]], abs=0.1
    )


def talking(t, jaw):
    image = scene(t)
    image[np.hypot(X - 240, Y - 135) < 90] = 210
    width, height = ((24, 2), (14, 14), (22, 8), (8, 10))[t // 2 % 4]
    image[np.hypot((X - 240) / width, (Y - 170 - jaw * height) / height) < 1] = 40
    return image


@pytest.mark.parametrize("jaw", [False, True])
def test_a_mouth_that_only_changes_shape_keeps_its_drawings(jaw):
    images = [talking(t, jaw) for t in range(14)]
    assert np.array_equal(made(images, dedup=True, factor=1), images)


def test_what_moves_on_every_frame_passes_untouched():
    swing = [
        scene(t, (240 + 80 * np.cos((t + 0.5) * np.pi / 6), 100)) for t in range(20)
    ]  # it turns between frames
    assert np.array_equal(made(swing, dedup=True, factor=1), swing)


def test_live_action_that_slows_almost_to_a_stop_has_no_repeats():
    steps = [3, 3, 2, 1.2, 0.6, 0.3, 0.15, 0.3, 0.6, 1.2, 2, 3, 3, 3]
    images = [clips.view(x) for x in np.cumsum(steps)]
    assert np.array_equal(made(images, dedup=True, factor=1), images)


@pytest.mark.parametrize(("stay", "suggested"), [(1, False), (2, True), (3, True)])
def test_a_notice_suggests_the_flag(stay, suggested, caplog):
    caplog.set_level("INFO", "pelstream")
    made([scene(t, (60 + 8 * held(t, stay), 100)) for t in range(24)], factor=1, preset="fast")
    assert ("--animation" in caplog.text) == suggested


@pytest.mark.parametrize(
    ("stays", "rate", "film"),
    [
        ((1, 1, 1, 2), 30, 24),
        ((2, 1, 1, 1), 30, 24),
        ((1, 1, 2, 1, 1, 2, 1, 1, 1, 2, 1, 1, 1, 1, 2, 1), 30, 24),  # ties were rounded either way
        ((1, 2, 1, 1, 1), 30, 25),
        ((3, 2), 60, 24),
    ],
)
@pytest.mark.parametrize("times", [1, 2])
def test_film_comes_back_bit_for_bit(stays, rate, film, times):
    images = clips.pan(40, 3)
    stored = [image for image, stay in zip(images, itertools.cycle(stays)) for _ in range(stay)]
    frames = pelstream.interpolate(
        map(clips.frame_of, stored), input_fps=rate, fps=times * film, dedup=True, preset="fast"
    )
    assert np.array_equal([clips.luma(frame) for frame in frames][::times][:40], images)


@pytest.mark.slow
def test_segments_retime_as_a_single_pass_does(tmp_path):
    clip = clips.write(
        tmp_path / "in.mkv",
        [scene(t, (40 + 5 * held(t, 2), 100)) for t in range(73)],
        24,
        pix_fmt="yuv422p10le",
    )
    run("interpolate", clip, tmp_path / "out.nut", "--dedup", "--preset", "fast", "--segment-seconds", 1.6)
    assert np.diff(places(clips.read(tmp_path / "out.nut").lumas[:-1])) == pytest.approx(2.5, abs=0.6)


def test_drawings_stay_themselves_where_ones_turn_into_twos(tmp_path):
    drawings = clips.pan(22, 4)
    held = [each for number, each in enumerate(drawings) for _ in range(1 if number < 4 else 2)]
    pelstream.interpolate_file(clips.write(tmp_path / "in.y4m", held, 24), tmp_path / "out.y4m", dedup=True)
    made = {each.tobytes() for each in clips.read(tmp_path / "out.y4m").lumas}
    assert all(each.tobytes() in made for each in drawings)
