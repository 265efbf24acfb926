"""Transparency is part of the picture: motion is found with it, and colours are mixed by it."""

import av
import clips
import numpy as np
import pytest
from command import run

import pelstream

Y, X = np.mgrid[:120, :200]
SKIN = 250, 220, 180


def sprite(t, colour, hidden):
    alpha = (24.5 - np.hypot(X - 40 - 13 * t, Y - 70)).clip(0, 1)
    alpha = np.maximum(alpha, (abs(X - 40 - 13 * t) <= 5) * (abs(Y - 35) < 18))
    return np.dstack([np.where(alpha[..., None] > 0, colour, hidden), np.rint(255 * alpha)]).astype(np.uint8)


def over(image, ground):
    return ground + image[..., 3:] / 255 * (image[..., :3] - np.float64(ground))


@pytest.mark.parametrize("pix_fmt", ["rgba", "yuva444p10le", "yuva420p", "array"])
@pytest.mark.parametrize(
    ("colour", "hidden"),
    [((0, 0, 0), (0, 0, 0)), ((128, 128, 128), (128, 128, 128)), (SKIN, (255, 255, 255)), (SKIN, (0, 0, 0))],
    ids=["ink", "grey", "pale on white", "pale on black"],
)
def test_a_sprite_moves_whole_and_gets_no_rim(colour, hidden, pix_fmt):
    images = [sprite(t, colour, hidden) for t in range(5)]
    if pix_fmt == "array":
        made = list(pelstream.interpolate_images(images))
    else:
        frames = (av.VideoFrame.from_ndarray(each, "rgba").reformat(format=pix_fmt) for each in images)
        made = [each.to_ndarray(format="rgba") for each in pelstream.interpolate(frames, input_fps=10)]
    for number in 3, 5:
        assert (
            abs(made[number][..., 3] - sprite(number / 2, colour, hidden)[..., 3].astype(int)) > 160
        ).sum() < 20
        assert abs(over(made[number], colour) - colour).max() < (30 if pix_fmt == "yuva420p" else 12)
        assert abs(made[number][:8, :, :3] - np.array(hidden)).max() < 3


def test_an_output_without_alpha_shows_the_hidden_colours_in_motion(tmp_path):
    images = [np.dstack([clips.in_colour(clips.view(4 * t)), np.zeros((64, 96), np.uint8)]) for t in range(4)]
    clip = clips.write(tmp_path / "in.mkv", images, pix_fmt="bgra")
    run("interpolate", clip, tmp_path / "out.mkv", "--codec", "ffv1", "--pix-fmt", "bgr0")
    made = clips.read(tmp_path / "out.mkv").frames[3].to_ndarray(format="rgb24")
    assert clips.psnr(made, clips.in_colour(clips.view(6))) > 40
