"""Playback through a plain pipe into the real mpv, which needs no VapourSynth."""

import shutil
import subprocess

import clips
import numpy as np
import pytest
from command import PATIENCE, finish, start

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not shutil.which("mpv"), reason="mpv is not installed")]


def test_mpv_gets_every_frame_and_the_sound(tmp_path):
    source = clips.write(tmp_path / "in.mp4", clips.pan(10), sound={"wave": clips.tone(1)})
    feeder = start("interpolate", source, "-", "--fps", 60, "--format", "nut", stdout=subprocess.PIPE)
    outputs = ["--vo=image", "--vo-image-format=png", "--ao=pcm", "--ao-pcm-file=heard.wav", "--untimed"]
    with feeder.stdout:
        subprocess.run(
            ["mpv", "--no-config", "--really-quiet", "--framedrop=no", *outputs, "-"],
            stdin=feeder.stdout,
            cwd=tmp_path,
            check=True,
            timeout=PATIENCE,
        )
    assert finish(feeder)[0] == 0
    shown = [path.read_bytes() for path in tmp_path.glob("*.png")]
    assert len(shown) == 60
    assert len(set(shown)) == 55  # the last input frame is held
    heard = clips.read_sound(tmp_path / "heard.wav")[0]
    assert len(heard) == pytest.approx(clips.SAMPLE_RATE, rel=0.05)
    assert np.std(heard) > 0.1
