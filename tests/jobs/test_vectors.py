"""Vectors for compositors: EXR files, and backward flow."""

import clips
import exr
import numpy as np
import pytest
from command import names_in, refused, run
from scipy import ndimage

pytestmark = pytest.mark.slow

SIZE = 160, 128
INSIDE = np.s_[12:-12, 12:-12]


def test_an_exr_holds_the_picture_and_vectors_that_lay_both_neighbours_on_it(tmp_path):
    """The picture moves right and down, ever faster, and frame 4 begins another shot."""
    images = [clips.view(k * k + 2 * k, 3 * k, SIZE, seed=k // 4 * 3) for k in range(6)]
    run("flow", clips.write(tmp_path / "in.mkv", images), tmp_path / "v" / "%04d.exr")
    frames = [exr.read(tmp_path / "v" / name) for name in names_in(tmp_path / "v")]
    vectors = [f"{way}.{axis}" for way in ("forward", "backward") for axis in "uv"]
    assert len(frames) == 6 and frames[0].keys() == {*"RGB", *vectors, "confidence.Y", "occlusion.Y"}
    assert [np.median(frames[1][name]) for name in vectors] == pytest.approx([5, -3, -3, 3], abs=0.1)
    y, x = np.indices(SIZE[::-1])
    for number, frame in enumerate(frames):
        for way, other in ("forward", number + 1), ("backward", number - 1):
            u, v = frame[f"{way}.u"], frame[f"{way}.v"]
            if not 0 <= other < 6 or other // 4 != number // 4:
                assert not u.any() and not v.any()
                continue
            laid = ndimage.map_coordinates(frames[other]["G"], [y - v, x + u], order=1)
            assert abs(laid - frame["G"])[INSIDE].mean() < 0.004
    assert frames[1]["occlusion.Y"][:, -3:].all() and frames[1]["occlusion.Y"][INSIDE].mean() < 0.01
    assert frames[1]["confidence.Y"][INSIDE].mean() > 0.7 and not frames[3]["confidence.Y"].any()
    run("interpolate", tmp_path / "in.mkv", tmp_path / "p" / "%d.exr", "--factor", 1)
    plain = clips.read(tmp_path / "p" / "2.exr").frames[0]
    assert clips.psnr(255 * frames[2]["G"], 255 * plain.to_ndarray(channel_last=True)[..., 1]) > 55


def test_backward_flow_sits_on_the_later_frame(tmp_path):
    clip = clips.write(tmp_path / "in.y4m", [clips.square_on_ground(30 + 10 * k) for k in range(3)])
    run("flow", clip, tmp_path / "b" / "%d.npy", "--direction", "backward")
    assert names_in(tmp_path / "b") == ["1.npy", "2.npy"]
    across = np.load(tmp_path / "b" / "2.npy")[64, :, 0]
    assert across[[20, 56, 93, 115]] == pytest.approx([0, -10, -10, 0], abs=0.5)
    assert "direction" in refused("flow", clip, tmp_path / "%d.flo", "--direction", "up", status=2)
    assert "number the files" in refused("flow", clip, tmp_path / "one.exr")
