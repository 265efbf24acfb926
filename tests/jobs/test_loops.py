"""--loop, and GIF's palette."""

import io

import clips
import numpy as np
import pytest
from command import run
from PIL import Image, ImageSequence

pytestmark = pytest.mark.slow


def swing(t):
    return 20 + 12 * np.cos(t * np.pi / 4)  # it turns at the seam, where a straight path would show


@pytest.mark.parametrize("how", ["file", "pipe", "part"])
def test_the_last_frame_curves_into_the_first(tmp_path, how):
    images = [clips.view(swing(t)) for t in range(8)]
    clip = clips.write(
        tmp_path / "in.y4m",
        [*clips.pan(3, seed=3), *images, *clips.pan(3, seed=3)] if how == "part" else images,
    )
    words = {"file": [clip], "pipe": ["-"], "part": [clip, "--start", 0.3, "--end", 1.1]}[how]
    done = run("interpolate", *words, "-", "--loop", "--factor", 4, input=clip.read_bytes() * (how == "pipe"))
    shifts = [clips.shift_of(image) for image in clips.read(io.BytesIO(done.stdout)).lumas]
    skipped = 4 * (how == "pipe")
    assert shifts[skipped:] == pytest.approx(swing(np.arange(skipped, 32) / 4), abs=0.3)


def test_a_gif_loops_with_one_palette_made_for_it(tmp_path):
    def dusk(t):
        grey = clips.view(swing(t))
        return np.dstack([grey // 2 + 100, grey // 3, grey // 4 + 8 * t]).astype(np.uint8)

    for t in range(8):
        Image.fromarray(dusk(t)).save(tmp_path / f"{t}.png")
    run("interpolate", tmp_path, tmp_path / "out.gif", "--loop", "--input-fps", 10)
    with Image.open(tmp_path / "out.gif") as gif:
        frames = [
            (np.array(each.convert("RGB")), each.info["duration"]) for each in ImageSequence.Iterator(gif)
        ]
        assert (gif.info["loop"], [delay for _, delay in frames]) == (0, [50] * 16)
    assert len(np.unique(np.reshape([image for image, _ in frames], (-1, 3)), axis=0)) <= 256
    assert min(clips.psnr(frames[2 * t][0], dusk(t)) for t in range(8)) > 38
