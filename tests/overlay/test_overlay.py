"""The views, and the `annotate` command."""

import io
from fractions import Fraction

import clips
import numpy as np
import pytest
from command import need_opencv, refused, run

need_opencv()

from pelstream.overlay import colours, views
from pelstream.overlay.names import FLOW_VIEWS
from pelstream.presets import Recipe


def scenes(images, **options):
    observer = views.Observer(Recipe(), **options)
    return [observer.see(np.dstack([image] * 3), Fraction(k)) for k, image in enumerate(images)]


def test_the_wheel_is_middleburys():
    right, down, left, up, rest = colours.wheel(np.array([1, 0, -1, 0, 0]), np.array([0, 1, 0, -1, 0]))[
        :, ::-1
    ].tolist()
    assert (right, down, left, up, rest) == (
        [255, 0, 0],
        [255, 230, 0],
        [0, 209, 255],
        [88, 0, 255],
        [255] * 3,
    )


def test_the_colour_view_shows_the_object_and_a_legend():
    image = views.draw(
        scenes([clips.square_on_ground(30 + 4 * k) for k in range(2)], full_speed=4)[1], ("color",)
    )
    assert np.median(image[50:80, 44:72], axis=(0, 1))[[1, 2]] == pytest.approx((0, 255), abs=12)
    assert image[:12].min() > 245
    assert image[-12:, -30:].mean() < 150


@pytest.mark.parametrize("size", [(176, 144), (1920, 1080)])
def test_arrows_point_along_the_motion_and_grow_with_the_frame(size):
    scene = scenes(
        [np.tile(clips.view(0, 3 * k, size=(512, 512)), (3, 4))[: size[1], : size[0]] for k in range(2)]
    )[1]
    pitch = max(size[1] // views.ARROW_ROWS, views.MIN_ARROW_PITCH)
    blue, _, red = np.moveaxis(views.draw(scene, ("arrows",)).astype(int), 2, 0)
    ink = np.argwhere((red - blue > 80)[: 2 * pitch - pitch // 2, 3 * pitch : 4 * pitch]) - pitch // 2
    assert -3 <= ink[:, 0].min() <= 1
    assert ink[:, 0].max() > 0.7 * pitch
    assert abs(ink[:, 1]).max() < 0.3 * pitch


@pytest.mark.parametrize("height", [144, 2160])
def test_the_readout_fits_and_is_legible(height):
    image = np.full((height, height * 11 // 9, 3), 128, np.uint8)
    views.add_readout(image, 123456, Fraction(3725), 29.97, 12.3, 45, True)
    ink = (image > 180).all(axis=2)
    first_line = np.argmin(ink.any(axis=1)[np.argmax(ink.any(axis=1)) :])
    assert first_line >= max(7, height / 50)
    assert not ink[:, -2:].any()


@pytest.mark.parametrize("sigma", [2, 8])
def test_still_areas_look_still_under_sensor_noise(sigma):
    random = np.random.default_rng(0)

    def frame(k):
        image = clips.square_on_ground(30 + 3 * k, size=(320, 240))
        image[150:] = 120  # flat, where noise makes the wildest vectors
        return np.clip(image + random.normal(0, sigma, image.shape), 0, 255).astype(np.uint8)

    scene = scenes(map(frame, range(4)))[3]
    assert scene.motion.flow[150:].any()
    assert not scene.flow[130:].any()
    assert np.median(scene.flow[50:80, 50:80, 0]) == pytest.approx(3, abs=0.3)


def test_the_colour_scale_is_steady():
    observer, fulls = views.Observer(Recipe()), []
    for k, position in enumerate(np.cumsum([0, 3, 4, 2, 5, 3, 9, 3, 4, 2])):
        scene = observer.see(np.dstack([clips.view(position)] * 3), Fraction(k))
        views.draw(scene, ("color",))
        fulls.append(scene.scale.full)
    assert set(fulls[1:]) == {4}


def test_every_view_side_by_side(tmp_path):
    clip = clips.write(tmp_path / "in.y4m", [clips.square_on_ground(30 + 4 * k) for k in range(3)])
    made = clips.read(io.BytesIO(run("annotate", clip, "-", "--view", "+".join(FLOW_VIEWS[:6])).stdout))
    panels = [panel for row in np.vsplit(made.lumas[2], 2) for panel in np.hsplit(row, 3)]
    assert (len(made), made.rate) == (3, 10)
    assert clips.psnr(panels[-1], clips.read(clip).lumas[2]) > 45
    assert all(clips.psnr(a, b) < 30 for k, a in enumerate(panels) for b in panels[:k])
    assert "unknown view" in refused("annotate", clip, "-", "--view", "split", status=2)


def test_variable_timing_is_kept(tmp_path):
    times = [0, 0.1, 0.15, 0.35, 0.4, 0.5]
    clip = clips.write(tmp_path / "in.mkv", clips.pan(6), times=times)
    run("annotate", clip, tmp_path / "out.mp4", "--readout", "--method", "wiener")
    assert clips.read(tmp_path / "out.mp4").times == pytest.approx(times, abs=1e-3)
    even = clips.read(io.BytesIO(run("annotate", clip, "-", "--view", "original").stdout))
    assert [round(clips.shift_of(image) / 2) for image in even.lumas] == [0, 1, 2, 2, 4, 5]


def test_confidence_and_occlusion_mark_what_a_square_uncovers(tmp_path):
    clip = clips.write(tmp_path / "in.y4m", [clips.square_on_ground(30 + 12 * k) for k in range(2)])
    made = clips.read(io.BytesIO(run("annotate", clip, "-", "--view", "confidence+occlusion").stdout))
    confidence, occlusion = np.hsplit(made.lumas[1], 2)
    uncovered, clear = np.s_[50:80, 33:39], np.s_[5:25, 100:150]
    assert confidence[uncovered].mean() < confidence[clear].mean() - 50
    dimmed = clips.read(clip).lumas[1] / 2 + 8
    assert np.median(occlusion[uncovered]) == pytest.approx(106, abs=3)  # magenta's luma
    assert abs(occlusion - dimmed)[clear].mean() < 3
