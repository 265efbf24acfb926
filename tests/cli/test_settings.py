"""Saved settings give the same job again, flags overrule them, and a bad file is named."""

import io
import os
import shlex
import subprocess
import sys
import tomllib
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import clips
import pytest
from command import names_in, refused, run
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import pelstream
from pelstream.errors import UsageError
from pelstream.media.encoder_files import may_name_a_file
from pelstream.options import spelling
from pelstream.options.declaration import DECLARED, NEVER_STORED, Options
from pelstream.options.settings import as_toml, parse, with_settings

SPELLINGS = {
    "fps": ["60", "59.94", "23.976", "119.88", "100/3", "12.5"],
    "factor": ["2.5", "4/3"],
    "slowdown": ["4", "0.001"],
    "preset": ["best"],
    "start": ["0", "1:15.5", "00:00:01;15", "1/3", "0.00001"],
    "end": ["2h"],
    "resize": ["720p", "50%", "1/3x", "640x360"],
    "speed": [["0.5"], ["0.00001-2=1/3", "00:01:00:00-end=200%"]],
    "ease": ["0", "250ms"],
    "shutter": ["180", "172.8", "1/50", "1/3deg", "2s", "400/3"],
    "cuts": ["none", "30,100", "auto,4s,1:15.5,00:00:03:04,7"],
    "replace": ["10", "black,20-21"],
    "keep_still": [["1,2,3,4", "5,6,7,8"]],
    "scan": ["tff"],
    "input_fps": ["29.97"],
    "size": ["cif"],
    "input_pix_fmt": ["gray"],
    "codec": ["libx265"],
    "crf": ["0", "18.5"],
    "format": ["matroska"],
    "pix_fmt": ["yuv444p"],
    "encoder_options": [["preset=slow", "x264-params=deblock=-1,-1:psy-rd=1.0,0.15"]],
    "segment_seconds": ["2m"],
    "jobs": ["2"],
    "threads": ["1"],
    "method": ["wiener"],
    "threshold": ["2.5"],
    "epsilon": ["0.1"],
    "iterations": ["4"],
    "mu": ["20"],
    "on_failure": ["zero"],
    "masks": ["9"],
    "fallback": ["blend"],
    "freeze": [["0:03=2s"], ["0.00001=1/3", "00:01:00:00=250ms"]],
    "duration": ["10s", "1:00.5", "1/3"],
    "bitrate": ["8M", "1234k", "1.5 Mbps"],
    "report": [os.path.join(os.curdir, name) for name in ("doubts.csv", "a b.json")],
} | {
    name: [True] for name in ("compatible", "loop", "end_on_last", "dedup", "animation", "no_audio", "resume")
}
SOME = st.fixed_dictionaries({}, optional={name: st.sampled_from(each) for name, each in SPELLINGS.items()})


def test_every_option_that_can_be_stored_is_tried():
    assert SPELLINGS.keys() == DECLARED.keys() - NEVER_STORED


@given(SOME)
def test_options_are_written_as_they_are_read(chosen):
    options = Options.read(chosen)
    assert Options.read(parse(as_toml(options).encode(), "text", Path())) == options
    assert Options.read(spelling.typed(options)) == options


@pytest.fixture
def stored(tmp_path):
    def read(text, **flags):
        (path := tmp_path / "s.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return with_settings(flags, str(path))

    return read


def test_a_file_of_version_1_opens_whole(stored):
    text = """version = 1
fps = 59.94
resize = "720p"
speed = ["1-2=1/3"]
shutter = "1/50s"
cuts = ["auto", 30, "4s"]
replace = "black,3-4"
keep-still = ["1,2,3,4"]
dedup = true
no-audio = true
encoder-option = ["preset=slow"]
"""
    flags = {"fps": "60000/1001", "resize": "720p", "speed": "1-2=1/3", "shutter": "20ms", "dedup": True}
    flags |= {"cuts": "auto,30,0:04", "replace": "3,4,black", "keep_still": "1,2,3,4", "no_audio": True}
    assert stored(text) == Options.read(flags | {"encoder_options": "preset=slow"})


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        (b"\xef\xbb\xbfversion = 1\r\nfps = 60\r\n", {"fps": 60}),
        ("fps = '59,94'  # \xe9".encode("utf-16"), {"fps": "59.94"}),
        ("# caf\xe9\rFPS = 60\r".encode("cp1252"), {"fps": 60}),
        ("no_audio = true\n--preset = 'Fast'", {"no_audio": True, "preset": "fast"}),
        ("start = 00:01:15.5", {"start": 75.5}),
        ("keep-still = [1, 2, 3, 4]", {"keep_still": "1,2,3,4"}),
        ("keep-still = [[1, 2, 3, 4]]\nsize = [176, 144]", {"keep_still": "1,2,3,4", "size": "qcif"}),
        ("[encoder-options]\npreset = 'slow'\nbf = 0", {"encoder_options": ["preset=slow", "bf=0"]}),
        ("version = 1", {}),
        ("fps\xa0=\xa060", {"fps": 60}),
    ],
)
def test_a_file_that_a_person_wrote(stored, text, flags):
    assert stored(text) == Options.read(flags)


@pytest.mark.parametrize(
    ("text", "flags", "meant"),
    [
        ("fps = 60\ndedup = true", {"fps": 50}, {"dedup": True}),
        ("fps = 60", {"factor": 3}, {}),
        ("factor = 3", {"fps": 60}, {}),
        ("preset = 'best'", {"preset": "balanced"}, {}),
        ("dedup = true", {"dedup": False}, {}),
        ("speed = 0.5", {"slowdown": 4}, {}),
        ("slowdown = 4", {"speed": "0.5"}, {}),
        ("slowdown = 4", {"speed": "1-2=0.5"}, {"slowdown": 4}),
        ("speed = '1-2=0.5'\nease = 1", {"speed": "2"}, {}),
        ("jobs = 2", {"scheduler": "tcp://127.0.0.1:1"}, {}),
        ("jobs = 2\nresume = true", {"resume": False}, {}),
        ("compatible = true", {"codec": "libx265"}, {}),
        ("compatible = true", {"format": "webm"}, {}),
        ("compatible = true", {"codec": "libx264"}, {"compatible": True}),
        ("codec = 'ffv1'\npix-fmt = 'gray'\nencoder-option = 'level=3'", {"compatible": True}, {}),
    ],
)
def test_a_flag_overrules_the_file(stored, text, flags, meant):
    assert stored(text, **flags) == Options.read(flags | meant)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("version = 2\nnew-thing = 1", "has version 2, and this pelstream reads version 1; upgrade"),
        ("version = true", "has version True"),
        ("fsp = 60", "unknown key 'fsp'; did you mean fps?"),
        ("[interpolate]\nfps = 60", "unknown key 'interpolate'"),
        ("input-fps = 'quick'", "input-fps must be a positive number, not 'quick'"),
        ("dedup = 'false'", "dedup is true or false"),
        ("codec = true", "codec takes NAME"),
        ("fps = [60]", "fps takes RATE"),
        ("fps = nan", "fps must be"),
        ("masks = 5", "number of masks"),
        ("fps = 60\nfactor = 2", "not both (with the settings in"),
        ("no-audio = true\nno_audio = false", "no_audio is given twice"),
        ("fps = 60\npreset = fast\n", "line 2, column 10): preset = fast"),
        ("", "it is empty"),
        ("cuts = 'gone.csv'", "gone.csv"),
        ("encoder-option = 'x264-params=dump-yuv=in.mp4'", "may name a file"),
        *(
            (f"{key} = true", f"{key} is never a setting")
            for key in (*sorted(NEVER_STORED), "input", "output")
        ),
    ],
)
def test_a_bad_file_is_named(stored, text, cause):
    with pytest.raises(UsageError) as raised:
        stored(text)
    assert cause in str(raised.value) and "s.toml" in str(raised.value)


@pytest.mark.parametrize(
    ("option", "may"),
    [
        ("preset=slow", False),
        ("b=2.5M", False),
        ("profile=high", False),
        ("x265-params=aq-mode=3:sar=4/3:no-sao=1", False),
        ("svtav1-params=film-grain=8:tune=0", False),
        ("x264-params=cqm=jvt", False),
        ("x264-params=cqm=matrix", True),
        ("passlogfile=log", True),
        ("flags=+pass1", True),
        ("x264opts=zones=0,9,qpfile=list", True),
        ("x265-params=CSV=1", True),
        ("x265-params=new-option=../a", True),
        ("x265-params=new-option=a.bin", True),
        ("x264-params=st'a'ts=a", True),
    ],
)
def test_encoder_options_that_may_name_a_file(option, may):
    assert may_name_a_file(*option.split("=", 1)) == may


def test_saved_settings_make_the_same_video_from_anywhere(clip, tmp_path):
    (tmp_path / "kept").mkdir()
    (tmp_path / "cuts.csv").write_text("frame,time\n4,0.4\n")
    Image.new("L", (96, 64)).point(lambda _: 255).crop((-60, 0, 36, 64)).save(tmp_path / "mask.png")
    flags = "--fps", 30, "--preset", "fast", "--cuts", "cuts.csv", "--keep-still", "mask.png"
    first = run("interpolate", clip, "-", *flags, "--save-settings", "kept/s.toml", cwd=tmp_path).stdout
    assert tomllib.loads((tmp_path / "kept/s.toml").read_text()) == {
        "version": 1,
        "fps": 30,
        "preset": "fast",
        "cuts": [4],
        "keep-still": ["../mask.png"],
    }
    assert run("interpolate", clip, "-", "--settings", tmp_path / "kept/s.toml").stdout == first
    pelstream.interpolate_file(clip, tmp_path / "out.y4m", settings=tmp_path / "kept/s.toml")
    assert (tmp_path / "out.y4m").read_bytes() == first
    doubled = run("interpolate", clip, "-", "--settings", tmp_path / "kept/s.toml", "--factor", 2).stdout
    assert clips.read(io.BytesIO(doubled)).rate == 20


def test_a_file_holds_nothing_that_could_do_harm(tmp_path):
    flags = "-y", "--insecure", "--restart", "--scheduler", "tcp://127.0.0.1:1", "-x", "stats=a", "-x", "bf=0"
    done = run("interpolate", *flags, "--save-settings", "-")
    assert tomllib.loads(done.stdout.decode()) == {"version": 1, "resume": True, "encoder-option": ["bf=0"]}
    assert "left out of the settings: the encoder option stats" in done.said


def test_a_switch_in_the_file_can_be_turned_off(tmp_path):
    (path := tmp_path / "s.toml").write_text("dedup = true\nno-audio = true\nloop = true")
    done = run("interpolate", "--settings", path, "--no-dedup", "--audio", "--save-settings", "-")
    assert tomllib.loads(done.stdout.decode()) == {"version": 1, "loop": True}


def test_saving_replaces_nothing_unasked(clip, tmp_path):
    path, video = tmp_path / "s.toml", clip.read_bytes()
    for _ in range(2):
        run("interpolate", "--fps", 60, "--save-settings", path)
    assert "exists; add -y" in refused("interpolate", "--fps", 50, "--save-settings", path)
    run("interpolate", "--settings", path, "--dedup", "--save-settings", path, "-y")
    assert with_settings({}, str(path)) == replace(Options(), fps=Fraction(60), dedup=True)
    assert "no settings file" in refused("interpolate", "--save-settings", clip, "-y", status=2)
    assert "both" in refused("interpolate", clip, "a.mp4", "--save-settings", "a.mp4", status=2, cwd=tmp_path)
    assert clip.read_bytes() == video and names_in(tmp_path) == ["in.y4m", "s.toml"]


def test_the_command_stops_at_a_bad_file_before_any_work(clip, tmp_path):
    (path := tmp_path / "s.toml").write_text("version = 1\nfsp = 60")
    assert "unknown key 'fsp'" in refused("interpolate", clip, "--settings", path, status=2)
    assert "cannot read gone.toml" in refused("interpolate", clip, "--settings", "gone.toml", status=2)
    assert names_in(tmp_path) == ["in.y4m", "s.toml"]


def test_keywords_are_saved_and_overrule_too(clip, tmp_path):
    path, paper = tmp_path / "s.toml", pelstream.PaperOptions(mu=20)
    pelstream.interpolate_file(clip, factor=1, dedup=True, method="wiener", options=paper, save_settings=path)
    assert with_settings({}, str(path)).recipe().paper == paper
    pelstream.interpolate_file(clip, tmp_path / "b.y4m", settings=path, fps=20, dedup=False)
    assert len(clips.read(tmp_path / "b.y4m")) == 16


def test_a_command_is_quoted_for_the_shell(monkeypatch):
    words = ["pelstream", "a b.mp4", "Goal!.mp4", "50%", "%04d.png", "30,100", "C:\\clips\\a.mp4"]
    monkeypatch.setattr("sys.platform", "linux")
    assert shlex.split(spelling.command_line([*words, "it's $HOME"])) == [*words, "it's $HOME"]
    monkeypatch.setattr("sys.platform", "win32")
    line = 'pelstream "a b.mp4" "Goal!.mp4" "50%" "%04d.png" "30,100" C:\\clips\\a.mp4'
    assert spelling.command_line(words) == line
    assert spelling.command_line(["pelstream", "it's $A&b", "%TEMP%"]) == "& pelstream 'it''s $A&b' '%TEMP%'"


@pytest.mark.system
def test_the_system_s_own_shell_hands_a_shown_command_its_words():
    words = ["a b.mp4", "Goal!.mp4", "50%", "R&D (1).mp4", "30,100", "it's"]
    line = spelling.command_line(
        [sys.executable, "-c", "import sys; print(*sys.argv[1:], sep=chr(10))", *words]
    )
    assert subprocess.check_output(line, shell=True, text=True).splitlines() == words


@pytest.mark.parametrize("path", [r"C:\Users\me\mask.png", r"C:\temp\new.png"])
def test_a_windows_path_in_double_quotes_is_explained(clip, tmp_path, path):
    (tmp_path / "job.toml").write_text(f'keep-still = "{path}"\n')
    assert "single quotes" in refused("interpolate", clip, "-", "--settings", tmp_path / "job.toml", status=2)


@pytest.mark.parametrize(
    "number", ["9" * 400, "0x" + "f" * 5000, "9" * 400 + ".5"], ids=["long", "hex", "real"]
)
def test_a_huge_number_is_a_short_error_for_every_key(tmp_path, number):
    for name in DECLARED.keys() - {"codec", "format", "pix_fmt", "input_pix_fmt"}:
        with pytest.raises(pelstream.PelstreamError) as caught:
            parse(f"{name} = {number}".encode(), "job.toml", tmp_path)
        assert len(str(caught.value)) < 600


def test_settings_can_be_printed_on_any_console(tmp_path):
    Image.new("L", (8, 8), 255).save(tmp_path / "マスク.png")
    words = "interpolate", "--keep-still", tmp_path / "マスク.png", "--save-settings", "-"
    printed = run(*words, env={"PYTHONIOENCODING": "cp1252"}).stdout
    assert tomllib.loads(printed.decode())["keep-still"] == [str(tmp_path / "マスク.png")]
