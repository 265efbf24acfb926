"""Scripts, through the real vspipe."""

import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("vapoursynth", reason="VapourSynth needs Python 3.12")

import clips
import numpy as np
from command import PATIENCE, ROOT, SAMPLE, environment, run

TOOLS = Path(sys.executable).parent
PRELUDE = f"""
import sys
sys.path.append({str(ROOT / "tests")!r})
import clips, hosts, vapoursynth as vs
source = hosts.clip_of([[image] for image in clips.pan(40, 3.0)], vs.GRAY8, rate=24)
"""


@pytest.fixture
def vspipe(tmp_path):
    env = environment({"XDG_CONFIG_HOME": str(tmp_path)})
    subprocess.run([TOOLS / "vapoursynth", "config"], env=env, check=True, capture_output=True)

    def output_of(script, *words):
        if isinstance(script, str):
            (tmp_path / "script.vpy").write_text(script)
            script = tmp_path / "script.vpy"
        line = [TOOLS / "vspipe", "-c", "y4m", *map(str, words), script, tmp_path / "out.y4m"]
        done = subprocess.run(line, env=env, capture_output=True, text=True, timeout=PATIENCE)
        assert done.returncode == 0, done.stderr
        assert "Warning" not in done.stderr
        return clips.read(tmp_path / "out.y4m")

    return output_of


def test_a_part_is_the_same_as_in_the_whole_whatever_the_threads(vspipe):
    script = PRELUDE + "import pelstream\nvs.core.num_threads = int(threads)\n"
    script += "pelstream.vapoursynth.interpolate(source, fps=60).set_output()"
    whole = vspipe(script, "--arg", "threads=1")
    part = vspipe(script, "--arg", "threads=8", "--start", 41, "--end", 70)
    assert (whole.rate, len(whole.lumas)) == (60, 100)
    assert clips.shift_of(whole.lumas[41]) == pytest.approx(3 * 41 * 0.4, abs=0.15)
    assert np.array_equal(part.lumas, whole.lumas[41:71])


def test_the_vspipe_sample_is_as_good_as_the_command(vspipe, tmp_path):
    truth = clips.read(SAMPLE).lumas[45:74]
    half = clips.write(tmp_path / "half.y4m", truth[::2], rate=15)
    run("interpolate", half, tmp_path / "command.y4m")
    filtered = vspipe(ROOT / "samples" / "vspipe.vpy", "--arg", f"source={half}", "--arg", "fps=30")
    ours, theirs = (
        np.mean([clips.psnr(each.lumas[n], truth[n]) for n in range(1, 29, 2)])
        for each in (filtered, clips.read(tmp_path / "command.y4m"))
    )
    assert ours > theirs - 0.2


@pytest.mark.parametrize(("container_fps", "display_fps", "step"), [(24.0, 0.0, 0.4), (0.0, 60.0, 1)])
def test_the_mpv_sample_keeps_to_a_small_window(vspipe, container_fps, display_fps, step):
    """Unlike mpv, vspipe runs on past a request that is late. So it gets one, and a smaller window."""
    given = (
        f"video_in, container_fps, display_fps = hosts.like_mpv(source, 6), {container_fps}, {display_fps}\n"
    )
    script = PRELUDE + given + (ROOT / "samples" / "mpv.vpy").read_text()
    made = vspipe(script + "clip.std.AssumeFPS(fpsnum=60).set_output()", "--end", 35, "--requests", 1)
    assert clips.shift_of(made.lumas[33]) == pytest.approx(3 * 33 * step, abs=0.2)
