"""What new frames look like, through the library's `interpolate`."""

from fractions import Fraction

import av
import clips
import numpy as np
import pytest
from command import SAMPLE

import pelstream
from pelstream.presets import METHODS, PRESETS

every_preset = pytest.mark.parametrize("preset", PRESETS)


def made(images, **options):
    frames = pelstream.interpolate(
        (clips.frame_of(image, "gray") for image in images), input_fps=24, **options
    )
    return [clips.luma(frame) for frame in frames]


@every_preset
def test_every_phase_is_true_to_the_edges(preset):
    frames = made(clips.pan(4, speed=6), factor=5, preset=preset)
    assert len(frames) == 20
    for number in range(15):
        assert clips.psnr(frames[number], clips.view(1.2 * number)) > 40


@pytest.mark.parametrize("method", METHODS)
def test_the_papers_methods_interpolate_too(method):
    images = clips.pan(3, speed=2, grain=1.0)
    truth = clips.view(3, grain=1.0)
    assert (
        clips.psnr(made(images, method=method)[3], truth)
        > clips.psnr((images[1] / 2 + images[2] / 2), truth) + 3
    )


@every_preset
def test_paths_curve(preset):
    frames = made([clips.view(2 * k * k, size=(160, 120)) for k in range(5)], factor=4, preset=preset)
    for number in (5, 6, 7, 9, 10, 11):  # a straight path would be up to half a pixel ahead
        assert clips.shift_of(frames[number]) == pytest.approx(2 * (number / 4) ** 2, abs=0.2)


def test_what_is_about_to_move_stands_still():
    images = [clips.view(0), clips.view(0), clips.view(0), clips.view(8), clips.view(16)]
    for number, image in enumerate(images):  # a blinking corner, so that no frame is a mere repeat
        image[:4, :4] = 255 * (number % 2)
    assert abs(made(images)[3][16:, 16:] - images[1][16:, 16:].astype(int)).max() <= 1


def test_covered_and_uncovered_pixels_come_from_the_frame_that_sees_them():
    images = [clips.square_on_ground(20 + 12 * k, ground=-2 * k) for k in range(4)]
    truth, band = clips.square_on_ground(38, ground=-3), np.s_[44:84, np.r_[32:38, 86:92]]
    with_neighbours, without = made(images)[3], made(images[1:3])[1]
    assert clips.psnr(with_neighbours[band], truth[band]) > clips.psnr(without[band], truth[band]) + 1


@every_preset
def test_new_frames_are_as_sharp_and_as_bright_as_the_old(preset):
    frames = made(clips.pan(4, speed=1, grain=0.8), preset=preset)
    detail = [np.abs(np.diff(frame[:, 8:-8].astype(float))).mean() for frame in frames]
    assert detail[3] > 0.93 * detail[2]  # bilinear warps keep 0.86
    assert frames[3].mean() == pytest.approx((frames[2].mean() + frames[4].mean()) / 2, abs=0.1)


def test_a_cut_is_held():
    images = [*clips.pan(3), *clips.pan(3, seed=3)]
    frames = made(images, factor=3)
    assert all(np.array_equal(frame, images[2]) for frame in frames[6:9])
    assert np.array_equal(frames[9], images[3])
    assert clips.psnr(frames[10], clips.view(2 / 3, seed=3)) > 40


def test_what_cannot_be_matched_fades_instead_of_tearing():
    images = [clips.view(size=(256, 192)) for _ in range(2)]
    images[0][60:130, 90:160], images[1][60:130, 90:160] = 30, 230
    middle = made(images)[1]
    assert abs(middle[85:105, 115:135] - 130.0).max() <= 1
    assert np.array_equal(middle[:20], images[0][:20])


@every_preset
def test_bars_and_fixed_text_stand_still(preset):
    def scene(t):
        image = clips.view(5 * t, 3 * t, size=(320, 240)) // 2 + 30
        image[:30] = image[-30:] = 16
        image[100:116, 60:260][:, np.arange(200) % 23 < 2] = 240
        return image

    frame, truth = made([scene(t) for t in range(4)], preset=preset)[3], scene(1.5)
    assert frame[truth == 240].mean() == pytest.approx(240, abs=1)
    assert (frame[:30] == 16).all()
    assert (frame[-30:] == 16).all()
    assert clips.psnr(frame[30:36], truth[30:36]) > 32


def test_a_scroll_by_whole_lines_is_not_taken_for_fixed_text():
    page = clips.view(size=(256, 300)) // 2 + 110
    ink = (np.random.default_rng(0).random((150, 128)) < 0.4).repeat(2, 0).repeat(2, 1)
    page[ink] = 20
    images = [page[top : top + 240].copy() for top in (0, 0, 4, 4)]
    for number, image in enumerate(images):  # a blinking cursor, so that no frame is a mere repeat
        image[:4, :4] = 255 * (number % 2)
    assert clips.psnr(made(images)[3][16:-16], page[18:226]) > 40


@pytest.mark.parametrize(
    "gains",
    [(1, 0.8, 0.6, 0.4, 0.2, 0, 0), (0.6, 0.6, 1.1, 0.6, 0.6), (0, 0, 0.5, 1)],
    ids=["fade", "flash", "from black"],
)
def test_fades_and_flashes_do_not_warp(gains):
    still = clips.view(size=(160, 120)).astype(float)
    for frame in made([np.rint(still * gain).astype(np.uint8) for gain in gains]):
        assert abs(frame - still * frame.mean() / still.mean()).max() < 4


def test_dedup_spreads_motion_over_repeats_but_not_over_a_pause():
    positions = [0, 0, 6, 6, 6, 15, 15, 21, *[21] * 11, 24, 24]
    frames = made([clips.view(x) for x in positions], factor=1, dedup=True)
    expected = [0, 3, 6, 9, 12, 15, 18, 21, *[21] * 11, 24, 24]
    assert [clips.shift_of(frame) for frame in frames] == pytest.approx(expected, abs=0.3)


@pytest.mark.parametrize(
    "pix_fmt",
    [
        "yuv420p",
        "yuv422p10le",
        "yuv444p12le",
        "yuva420p",
        "nv12",
        "yuyv422",
        "yuv411p",
        "rgb24",
        "bgra",
        "rgb48be",
        "gbrp",
        "gray16le",
        "ya8",
        "yuvj420p",
    ],
)
def test_every_plane_moves_in_its_own_format(pix_fmt):
    def frame(shift):
        grey = clips.view(shift, grain=3.0)
        return clips.frame_of(np.dstack([clips.in_colour(grey), grey]), pix_fmt)

    given = [frame(8 * k) for k in range(4)]
    frames = list(pelstream.interpolate(given, input_fps=25))
    assert {each.format.name for each in frames} == {pix_fmt}
    assert [bytes(plane) for plane in frames[2].planes] == [bytes(plane) for plane in given[1].planes]
    assert clips.psnr(*(each.to_ndarray(format="rgba")[:, 8:-8] for each in (frames[3], frame(12)))) > 42


@every_preset
def test_threads_do_not_change_the_pictures(preset):
    images = [clips.square_on_ground(40 + 5 * k, ground=-k, size=(640, 430)) for k in range(4)]
    assert np.array_equal(made(images, preset=preset, threads=1), made(images, preset=preset, threads=4))


def test_decoded_frames_keep_their_tags_and_are_left_unchanged():
    with av.open(str(SAMPLE)) as container:
        given = list(container.decode(video=0))[:10]
    before = [(frame.pts, frame.time_base, bytes(frame.planes[0])) for frame in given]
    frames = list(pelstream.interpolate(given, fps=60))
    assert [frame.pts * frame.time_base for frame in frames] == [Fraction(k, 60) for k in range(40)]
    assert {(frame.colorspace, frame.color_range, frame.color_primaries) for frame in frames} == {(1, 1, 1)}
    assert all(np.array_equal(frames[4 * k].to_ndarray(), given[k].to_ndarray()) for k in range(10))
    assert before == [(frame.pts, frame.time_base, bytes(frame.planes[0])) for frame in given]


def test_an_endless_input_is_read_only_a_little_ahead():
    taken = []

    def endless():
        while True:
            taken.append(clips.frame_of(clips.view(len(taken))))
            taken[-1].pts, taken[-1].time_base = len(taken), Fraction(1, 25)
            yield taken[-1]

    next(pelstream.interpolate(endless()))
    assert len(taken) == 3


def test_no_frames_give_no_frames():
    assert list(pelstream.interpolate([])) == []


@pytest.mark.parametrize(
    "options",
    [{"factor": 0}, {"fps": float("nan")}, {"factor": 2, "fps": 60}, {"preset": "x"}, {"threads": 0}],
)
def test_bad_arguments_fail_at_the_call(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        pelstream.interpolate([], **options)
