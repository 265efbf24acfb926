"""Playback in the real mpv: through a plain pipe, and through VapourSynth where it has that."""

import shutil
import subprocess

import clips
import numpy as np
import pytest
from command import PATIENCE, ROOT, environment, finish, start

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


def runs_our_scripts(folder):
    """Debian's mpv has no VapourSynth. conda-forge's has, and needs our dependencies in its own Python."""
    (folder / "probe.vpy").write_text("import pelstream.vapoursynth\nopen('ran', 'w')\nvideo_in.set_output()")
    play(folder, "probe.vpy", clips.write(folder / "probe.y4m", clips.pan(2)), "--vo=null")
    return (folder / "ran").exists()


def play(folder, script, source, *words):
    shutil.copy(ROOT / "samples" / "mpv.vpy", folder)
    filters = f"--vf=vapoursynth=file={script}:buffered-frames=8"
    line = ["mpv", "--no-config", "--really-quiet", "--framedrop=no", "--untimed", filters, *words, source]
    subprocess.run(line, cwd=folder, env=environment(), timeout=PATIENCE, capture_output=True)


def test_the_sample_script_keeps_a_variable_rate_s_length(tmp_path):
    if not runs_our_scripts(tmp_path):
        pytest.skip("this mpv has no VapourSynth, or its Python cannot import pelstream")
    times = np.r_[np.arange(30) / 15, 2 + np.arange(90) / 30]
    source = clips.write(tmp_path / "in.mkv", [clips.view(20 * time) for time in times], 15, times=times)
    play(tmp_path, "mpv.vpy", source, "--o=out.nut", "--ovc=ffv1")
    made = clips.read(tmp_path / "out.nut")
    assert len(made) > 1.8 * len(times)
    assert made.times[-1] == pytest.approx(5, abs=0.15)
    for number in (25, 101, 201):
        assert clips.shift_of(made.lumas[number]) == pytest.approx(20 * made.times[number], abs=0.5)
