"""--compatible, and the notice that suggests it."""

import clips
import numpy as np
import pytest
import readers
from command import refused, run

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("way", [[], ["--resume"]], ids=["whole", "resumed"])
@pytest.mark.parametrize(
    ("pix_fmt", "size", "sound"),
    [
        ("yuv422p", (96, 64), "aac"),
        ("yuv420p12le", (96, 64), "aac"),
        ("yuv420p", (95, 63), "aac"),
        ("yuv420p", (96, 64), "ac3"),
        ("yuv444p10le", (96, 64), "flac"),
    ],
)
def test_one_line_names_the_flag_and_the_flag_mends_it(tmp_path, pix_fmt, size, sound, way):
    track = {"wave": clips.tone(0.5), "codec": sound}
    source = clips.write(tmp_path / "in.mkv", clips.pan(5, size=size), pix_fmt=pix_fmt, sound=track)
    assert run("interpolate", source, tmp_path / "own.mp4", *way).said.count("--compatible") == 1
    assert "--compatible" not in run("interpolate", source, "--compatible", *way).said
    out = tmp_path / "in-smooth.mp4"
    video, data = readers.stream(out), out.read_bytes()
    assert [video[key] for key in ("codec_name", "pix_fmt", "width", "height")] == ["h264", "yuv420p", 96, 64]
    assert readers.stream(out, "audio")["codec_name"] == "aac"
    assert data.index(b"moov") < data.index(b"mdat")


@pytest.mark.parametrize(
    ("pix_fmt", "name"), [("yuv420p", "out.mp4"), ("yuv420p10le", "out.mp4"), ("yuv444p", "out.mkv")]
)
def test_what_plays_and_what_is_no_mp4_get_no_notice(tmp_path, pix_fmt, name):
    source = clips.write(tmp_path / "in.mkv", clips.pan(3), pix_fmt=pix_fmt, sound={"wave": clips.tone(0.3)})
    assert run("interpolate", source, tmp_path / name).said == ""


def test_full_range_becomes_limited(tmp_path):
    image = np.repeat(np.uint8([0, 255]), 48)[None].repeat(64, 0)
    source = clips.write(tmp_path / "in.mkv", [image] * 2, color_range=2)
    run("interpolate", source, tmp_path / "out.mp4", "--compatible")
    assert clips.read(tmp_path / "out.mp4").lumas[0][9, [9, 86]] == pytest.approx([16, 235], abs=1)
    assert readers.stream(tmp_path / "out.mp4")["pix_fmt"] == "yuv420p"


@pytest.mark.parametrize(("transfer", "white"), [(16, 0.58), (18, 0.75)], ids=["PQ", "HLG"])
def test_hdr_is_tone_mapped(tmp_path, transfer, white):
    """Its reference white (ITU-R BT.2408) must be bright, with room above for highlights."""
    steps = np.array([0, white / 2, white, white * 1.25])
    image = np.repeat(np.rint(16 + 219 * steps).astype(np.uint8), 24)[None].repeat(64, 0)
    tags = {"color_trc": transfer, "color_primaries": 9, "colorspace": 9, "color_range": 1}
    source = clips.write(tmp_path / "in.mkv", [image] * 2, pix_fmt="yuv420p10le", **tags)
    assert "tone-mapping" in run("interpolate", source, tmp_path / "out.mp4", "--compatible").said
    video = readers.stream(tmp_path / "out.mp4")
    assert {video[key] for key in ("color_transfer", "color_primaries", "color_space")} == {"bt709"}
    black, grey, paper, highlight = clips.read(tmp_path / "out.mp4").lumas[0][9, 12::24].astype(int)
    assert black <= 18
    assert 40 < grey < 120
    assert 170 < paper < highlight - 8 < 235


@pytest.mark.parametrize(
    "words", [["out.webm"], ["out.mp4", "--codec", "libx265"], ["out.mp4", "--pix-fmt", "yuv444p"]]
)
def test_what_would_undo_it_is_refused(clip, tmp_path, words):
    assert "--compatible" in refused("interpolate", clip, *words, "--compatible", status=2, cwd=tmp_path)
