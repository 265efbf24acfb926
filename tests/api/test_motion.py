"""The motion itself, and the calls for arrays with the command's options."""

import threading

import clips
import numpy as np
import pytest
from scipy import ndimage

import pelstream
from pelstream import between, interpolate_images, motion_between

SIZE = 160, 128
TURN = np.array([[1.01, 0.03, -4.0], [-0.03, 1.01, 5.5]])


def moved(image, matrix):
    back = np.linalg.inv(np.vstack([matrix, [0, 0, 1]]))
    y, x = np.indices(image.shape)
    return ndimage.map_coordinates(
        image, (back[:2] @ [x.ravel(), y.ravel(), np.ones(x.size)])[::-1], mode="nearest"
    ).reshape(image.shape)


@pytest.mark.parametrize("options", [{}, {"grid": "later"}, {"preset": "fast"}])
def test_camera_follow_and_warp_agree_with_a_known_turn(options):
    first = clips.view(size=SIZE)
    second = moved(first, TURN)
    second[10:40, 10:50] = first[10:40, 4:44]  # a thing with a motion of its own
    motion = motion_between(first, second, **options)
    corners = np.array([[0, 0, 1], [159, 0, 1], [0, 127, 1], [159, 127, 1]]).T
    assert motion.camera @ corners == pytest.approx(TURN @ corners, abs=0.25)
    points = np.array([[80.5, 70.25], [120, 90]])
    assert motion.follow(points) == pytest.approx(np.c_[points, [1, 1]] @ TURN.T, abs=0.25)
    own, other = (second, first) if "grid" in options else (first, second)
    laid = motion.warp(clips.in_colour(other))
    assert (
        laid.dtype == np.uint8 and clips.psnr(laid[50:-14, 14:-14], clips.in_colour(own)[50:-14, 14:-14]) > 36
    )


def test_across_a_cut_the_camera_stands():
    motion = motion_between(clips.view(size=SIZE), clips.view(size=SIZE, seed=3))
    assert motion.cut and np.array_equal(motion.camera, np.eye(2, 3))


def test_several_phases_give_what_each_would():
    pair, phases = clips.pan(2, 4), [0, 0.25, "1/2", 1]
    assert np.array_equal(between(*pair, phases), [between(*pair, each) for each in phases])
    assert len(between(*pair, np.linspace(0, 1, 3))) == 3 and between(*pair, np.float32(0.5)).ndim == 2


def test_clip_keeps_floats_fit_for_bytes():
    pair = [(clips.view(0.5 * 3 * k) > 128).astype(np.float32) for k in range(3)]
    assert between(*pair[:2]).max() > 1
    for image in between(*pair[:2], clip=True), *interpolate_images(pair, clip=True):
        assert image.min() >= 0 and image.max() <= 1


TWOS = [clips.view(3 * (k // 2), seed=k // 44 * 3) for k in range(50)]


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"fps": 60},
        {"loop": True},
        {"animation": True, "fps": 48},
        {"dedup": True, "fallback": "nearest"},
        {"cuts": [10, "1.5s", -44]},
        {"cuts": [15.5 / 16, 20.5 / 16, "00:00:02:03"]},  # halfway between two frames, and a timecode
        {"shutter": 180, "keep_still": (10, 10, 30, 20)},
    ],
)
def test_arrays_get_the_frames_that_the_command_makes(tmp_path, options):
    clip = clips.write(tmp_path / "in.nut", TWOS, 16, pix_fmt="gray")
    pelstream.interpolate_file(clip, tmp_path / "out.y4m", **options)
    made = list(interpolate_images(np.array(TWOS), input_fps=16, **options))
    assert np.array_equal(made, clips.read(tmp_path / "out.y4m").lumas)
    if "loop" not in options:
        assert np.array_equal(made, list(interpolate_images(iter(TWOS), input_fps=16, **options)))


def test_a_mask_keeps_still_and_workers_end_with_the_iterator():
    images, mask = clips.pan(80, 4), np.zeros((64, 96), bool)
    mask[10:30, 10:40] = True
    made = interpolate_images(images, 3, keep_still=mask, threads=3)
    assert np.array_equal([next(made) for _ in range(2)][1][mask], images[0][mask])
    assert sum(each.name == "pelstream-worker" for each in threading.enumerate()) == 3
    made.close()
    assert not any(each.name == "pelstream-worker" for each in threading.enumerate())


def test_regions_may_come_from_any_iterable():
    images, boxes = clips.pan(3, 4), [(10, 10, 30, 20), (50, 30, 20, 20)]
    listed = list(interpolate_images(images, keep_still=boxes))
    assert np.array_equal(listed[1][30:50, 50:70], images[0][30:50, 50:70])
    assert np.array_equal(listed, list(interpolate_images(images, keep_still=iter(boxes))))


IMAGE = clips.view()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: interpolate_images([IMAGE], fps=60), "needs input_fps"),
        (lambda: interpolate_images([IMAGE], 2, fps=60, input_fps=16), "not both"),
        (lambda: interpolate_images([IMAGE], shutter="1/2", input_fps=16), "longer than a frame"),
        (lambda: list(interpolate_images([IMAGE] * 3, cuts=3)), "past the end"),
        (lambda: list(interpolate_images([IMAGE] * 30, cuts="0:00:00:20", input_fps=16)), "has no frame"),
        (lambda: list(interpolate_images([IMAGE], keep_still=IMAGE)), "booleans of shape"),
        (lambda: between(IMAGE, IMAGE, [0.5, 2]), "phase must be"),
        (lambda: motion_between(IMAGE, IMAGE[1:]), "of one size"),
        (lambda: motion_between(IMAGE, IMAGE).warp(IMAGE.T), r"shape \(64, 96\)"),
        (lambda: motion_between(IMAGE, IMAGE).follow([1, 2, 3]), r"\(n, 2\)"),
    ],
)
def test_a_wrong_argument_is_named(call, cause):
    with pytest.raises(pelstream.PelstreamError, match=cause):
        call()
