"""The preset's say in the encoder, hardware encoders, and the line that ends a job."""

import os
import re
import subprocess

import av
import clips
import numpy as np
import pytest
from command import PATIENCE, command_line, environment, names_in, open_terminal, refused, run

from pelstream.media.frame_format import FrameFormat
from pelstream.media.specs import OutputSpec
from pelstream.media.write import encoding, hardware
from pelstream.media.write.containers import CONTAINERS
from pelstream.presets import PRESETS


def x264_settings(path):
    return dict(re.findall(r"(\w+)=(\S+)", re.search(rb"options: ([^\0]*)", path.read_bytes())[1].decode()))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["--preset", "fast"], {"subme": "0", "cabac": "0", "bframes": "1"}),
        ([], {"subme": "2", "cabac": "1", "bframes": "1"}),
        (["--preset", "best"], {"subme": "7"}),
        (["--crf", 25, "-x", "bf=0"], {"subme": "2", "crf": "25.0", "bframes": "0"}),
        (["--preset", "fast", "-x", "preset=slow"], {"subme": "8", "bframes": "3", "scenecut": "40"}),
        (["-x", "x264-params=subme=5"], {"subme": "5"}),
    ],
)
def test_the_preset_sets_the_encoders_effort_and_users_options_win(clip, tmp_path, words, expected):
    run("interpolate", clip, tmp_path / "out.mp4", *words)
    assert x264_settings(tmp_path / "out.mp4").items() >= expected.items()


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["fast", "balanced"])
@pytest.mark.parametrize("codec", ["libx264", "libx265", "libvpx-vp9", "libsvtav1"])
def test_a_cut_gets_a_key_frame_and_the_picture_is_clean(tmp_path, codec, preset):
    images = [*clips.pan(7), *clips.pan(7, seed=3)]
    run(
        "interpolate",
        clips.write(tmp_path / "in.y4m", images),
        tmp_path / "out.mkv",
        "--codec",
        codec,
        "--preset",
        preset,
    )
    video = clips.read(tmp_path / "out.mkv")
    assert [number for number, frame in enumerate(video.frames) if frame.key_frame] == [0, 14]
    assert np.mean(list(map(clips.psnr, video.lumas[::2], images))) > 37


ON_HARDWARE = sorted(
    name
    for name in av.codecs_available
    if re.fullmatch(r"(h264|hevc|av1)_(nvenc|qsv|amf|videotoolbox)", name)
)


def chosen(codec, frame_format=FrameFormat(96, 64, "yuv420p"), **request):  # noqa: B008
    return encoding.choose(frame_format, CONTAINERS["mkv"], OutputSpec("out.mkv", codec=codec, **request))


@pytest.mark.parametrize("codec", ON_HARDWARE)
def test_hardware_encoders_get_options_and_formats_that_they_have(codec):
    supported = av.Codec(codec, "w").create("video").supported_options
    known = {option.name: option for option in (*supported.generic, *supported.private)}
    for preset in PRESETS:
        for key, value in chosen(codec, preset=preset, crf=51).options.items():
            assert (
                value in [choice.name for choice in known[key].choices]
                or known[key].min <= float(value) <= known[key].max
            )
    assert chosen(codec, crf=30).options != chosen(codec).options
    assert not chosen(codec, options=(("b", "9M"),)).options.keys() & {"cq", "rc", "global_quality"}
    stored = chosen(codec, FrameFormat(95, 63, "rgb24")).frame_format
    assert (stored.width, stored.height, stored.pix_fmt in ("yuv420p", "nv12")) == (96, 64, True)
    deep = "nv12" if codec.startswith("h264") else "p010le"
    for pix_fmt in (
        "yuv420p",
        "yuvj422p",
        "yuv444p",
        "gray",
        "yuva420p",
        "yuv420p10le",
        "yuv422p10le",
        "yuv444p12le",
    ):
        stored = chosen(codec, FrameFormat(96, 64, pix_fmt)).frame_format
        assert stored.pix_fmt == (deep if pix_fmt.endswith("le") else "nv12")
    offered = [each.name for each in av.Codec(codec, "w").video_formats]
    assert chosen(codec, pix_fmt="yuv420p").frame_format.pix_fmt in offered


@pytest.mark.slow
@pytest.mark.parametrize("codec", [name for name in ON_HARDWARE if name.startswith("h264")])
def test_an_absent_device_is_one_line(clip, tmp_path, codec):
    if not hardware.missing_device(codec):
        pytest.skip("this machine has the device")
    assert f"{codec} needs" in refused(
        "interpolate", clip, tmp_path / "out.mp4", "--codec", codec, "--crf", 20
    )
    assert names_in(tmp_path) == ["in.y4m"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "words", [["interpolate"], ["interpolate", "--resume"], ["annotate"], ["interpolate", "-q"]]
)
def test_a_job_on_a_terminal_ends_with_one_line(clip, tmp_path, words):
    terminal, its_end = open_terminal()
    subprocess.run(
        command_line([*words, clip, "out.mp4"]),
        stderr=its_end,
        cwd=tmp_path,
        env=environment(),
        timeout=PATIENCE,
        check=True,
    )
    os.write(its_end, b"end")
    said = b""
    while not said.endswith(b"end"):
        said += os.read(terminal, 1 << 16)
    rate, size = 10 if words == ["annotate"] else 20, (tmp_path / "out.mp4").stat().st_size / 1000
    line = rf"wrote out\.mp4 \({rate} fps, 0:00:00\.800 long, {size:.1f} kB\) in \d+\.\d s\r\nend$"
    assert bool(re.search(line, said.decode())) == ("-q" not in words)
