"""--shutter, beside the true mean of a scene's light."""

import io

import clips
import numpy as np
import props
import pytest
from command import run

pytestmark = pytest.mark.slow


def blurred(clip, *words):
    return clips.read(io.BytesIO(run("interpolate", clip, "-", *words).stdout))


def mean_light(images):
    return 16 + 219 * np.mean((np.clip(images, 16, None) - 16.0) ** 2.25, axis=0) ** (1 / 2.25) / 219


@pytest.mark.parametrize("pix_fmt", ["yuv420p", "yuv444p10le"])
@pytest.mark.parametrize(("fps", "degrees"), [(24, 180), (120, 360), (6, 360)])
def test_a_pan_gathers_the_light_of_its_share(tmp_path, fps, degrees, pix_fmt):
    def scene(t):
        return clips.view(6 * t, size=(160, 96), grain=1.0)

    clip = clips.write(tmp_path / "in.nut", [scene(t) for t in range(30)], 60, pix_fmt=pix_fmt)
    video, step = blurred(clip, "--fps", fps, "--shutter", degrees), 60 / fps
    assert len(video) == fps / 2
    middle = len(video) // 2
    truth = mean_light(
        [scene(step * (middle + share * degrees / 360)) for share in np.arange(-49.5, 50) / 100]
    )
    assert (
        clips.psnr(video.lumas[middle][:, 8:-8], truth[:, 8:-8])
        > 42
        > 3 + clips.psnr(scene(step * middle), truth)
    )


def test_a_fast_ball_is_one_even_streak(tmp_path):
    images = [
        np.where(props.ball(14, 44)(t) > 0.5, 235, clips.view(size=props.SIZE) // 8 + 20).astype(np.uint8)
        for t in range(6)
    ]
    made = blurred(clips.write(tmp_path / "in.y4m", images), "--factor", 1, "--shutter", 360).lumas[2]
    x, y = map(round, props.ball_path(2, 44))
    streak = made[y, x - 13 : x + 14]
    assert streak == pytest.approx(16 + 219 * (14 / 44) ** (1 / 2.25), abs=14)
    assert np.array_equal(made[:60], images[2][:60])


def test_colours_add_up_as_light(tmp_path):
    def scene(t):
        image = np.dstack([clips.view(size=(96, 64)) // 8] * 3)
        image[:32] = (255, 0, 0) if t % 2 else (0, 255, 0)
        return image

    clip = clips.write(tmp_path / "in.y4m", [scene(t) for t in range(40)], 40)
    colour = blurred(clip, "--fps", 4, "--shutter", 360).frames[2].to_ndarray(format="rgb24")[8, 48]
    assert 150 < colour[0] == pytest.approx(colour[1], abs=6)  # a mean of the samples would give 128


def test_a_cut_and_a_still_are_never_blurred(tmp_path):
    images = [clips.view()] * 9 + [clips.view(seed=3)] * 11
    made = blurred(clips.write(tmp_path / "in.y4m", images), "--fps", 2.5, "--shutter", 360).lumas
    assert np.array_equal(made, images[::4])


def test_blur_ramps_and_loops_agree_in_segments(tmp_path):
    images = [clips.view(20 * np.sin(k * np.pi / 15)) for k in range(30)]
    clip, words = (
        clips.write(tmp_path / "in.mkv", images),
        ("--fps", 15, "--shutter", 270, "--loop", "--speed", "1-2=0.5"),
    )
    run("interpolate", clip, tmp_path / "parts.y4m", *words, "--segment-seconds", 0.7)
    parts, whole = clips.read(tmp_path / "parts.y4m").lumas, blurred(clip, *words).lumas
    assert min(clips.psnr(a, b) for a, b in zip(parts, whole, strict=True)) > 45
