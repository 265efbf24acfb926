"""What people type is understood, or gets a message that names the cause."""

import inspect
import io
from fractions import Fraction

import clips
import numpy as np
import pytest
from command import names_in, refused, run
from PIL import Image

import pelstream
from pelstream.errors import UsageError
from pelstream.options.declaration import DECLARED, Options
from pelstream.timing.times import SpeedPart, Timecode

HALF, NTSC = Fraction(1, 2), Fraction(60_000, 1001)
slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("name", "spellings", "value"),
    [
        ("fps", ["60", "60fps", " 60 FPS", "60p", "60Hz", 60.0], 60),
        ("fps", ["59,94", "59.94fps", "60000/1001", "59,940", NTSC], NTSC),
        ("input_fps", ["23,976"], Fraction(24_000, 1001)),
        ("factor", ["2x", "X2", "2\N{MULTIPLICATION SIGN}", "200%", np.int8(2)], 2),
        ("slowdown", ["1,5", "1.5x", "3/2", "150%"], Fraction(3, 2)),
        ("preset", ["Fast", "FAST "], "fast"),
        ("scan", ["TFF"], "tff"),
        (
            "start",
            ["90", "1:30", "1m30s", "1m30", "1 min 30 sec", "0h1m30s", "1,5m", "00:01:30,000", "90s"],
            90,
        ),
        ("end", ["500ms", "0,5", ".5s", "0,500", 0.5, HALF], HALF),
        ("start", ["00:00:01:15"], Timecode(0, 1, 15)),
        ("ease", ["500ms", "1/2"], HALF),
        ("segment_seconds", ["2m", "2:00"], 120),
        ("speed", ["0.5", "50%", 0.5, ["0,5x"]], (HALF,)),
        ("speed", ["1-end=50%", "1s - END = 0,5", [(1, None, 0.5)]], (SpeedPart(1, None, HALF),)),
        ("shutter", ["180", "180\N{DEGREE SIGN}", "180 deg", "50%", "360/2"], (180, 0)),
        ("shutter", ["1/50", "1/50s", "20ms", "0,02 s", Fraction(1, 50)], (0, Fraction(1, 50))),
        (
            "size",
            ["1280x720", "1280 \N{MULTIPLICATION SIGN} 720", "1280*720", "720p", (1280, 720)],
            (1280, 720),
        ),
        ("crf", ["18,5", 18.5], 18.5),
        ("threads", ["2", 2.0], 2),
    ],
)
def test_spellings_of_one_value(name, spellings, value):
    assert [getattr(Options.read({name: each}), name) for each in spellings] == [value] * len(spellings)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"start": "1,500"}, "could be 1500 or 1.500"),
        ({"fps": "1,000"}, "could be 1000 or 1.000"),
        ({"slowdown": "50%"}, "the speed or the length; write 2 to play slower"),
        ({"fps": "2x"}, "is a factor"),
        ({"factor": "60fps"}, "give --fps"),
        ({"speed": ["0.5", "1-2=2"]}, "whole clip"),
        ({"speed": "0.5", "slowdown": 2}, "whole clip"),
        ({"speed": ["1-end=2", "5-6=3"]}, "overlap"),
        ({"start": "30s1m"}, "must be a time"),
        ({"start": float("nan")}, "must be a time"),
        ({"threads": "1,5"}, "whole number"),
        ({"loop": "no"}, "True or False"),
    ],
)
def test_what_is_unclear_is_named(given, cause):
    with pytest.raises(UsageError, match=cause):
        Options.read(given).pace()


def test_every_flag_is_a_keyword_with_the_same_default():
    keywords = inspect.signature(pelstream.interpolate_file).parameters
    assert DECLARED.keys() - keywords.keys() == set(vars(pelstream.PaperOptions()))
    assert (
        Options.read({name: each.default for name, each in keywords.items() if name in DECLARED}) == Options()
    )


def made(*words, **options):
    return run("interpolate", *words[:1], "-", "--preset", "Fast", *words[1:], **options).stdout


@slow
@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        (["--speed", "50%"], ["--slowdown", 2]),
        (["--speed", "0,4-end=50%", "--ease", "0"], ["--speed", "0.4-0.8=0.5", "--ease", 0]),
        (["--shutter", "1/40", "--speed", "4x"], ["--shutter", 90, "--slowdown", 0.25]),
        (["--start", "00:00:00:03", "--end", "600ms"], ["--start", 0.3, "--end", 0.6]),
        (["--speed", "00:00:00:02-00:00:00:05=0.5"], ["--speed", "0.2-0.5=0.5"]),
    ],
)
def test_a_spelling_gives_the_same_video(clip, typed, plain):
    assert made(clip, *typed) == made(clip, *plain)


@slow
def test_a_part_may_run_to_the_end_of_a_pipe(clip):
    video = made("-", "--speed", "0.4-end=0.5", "--ease", 0, input=clip.read_bytes())
    assert len(clips.read(io.BytesIO(video))) == 12


@slow
def test_a_timecode_is_the_file_s_own(tmp_path):
    def extras(output):
        output.streams.video[0].metadata["timecode"] = "01:00:59;28"

    source = clips.write(tmp_path / "in.mov", clips.pan(8), NTSC / 2, extras=extras)
    for start in "01:01:00;03", "01:01:00:03", "00:00:00:03":
        first = clips.read(io.BytesIO(made(source, "--start", start))).lumas[0]
        assert np.array_equal(first, clips.read(source).lumas[3])
    assert "has no frame 00:00:00:30" in refused(
        "flow", source, tmp_path / "%d.flo", "--end", "0:0:0:30", status=2
    )


@slow
def test_an_exposure_longer_than_a_frame_is_named(clip):
    assert "longer than a frame" in refused("interpolate", clip, "-", "--shutter", "1/10", status=2)


@slow
@pytest.mark.parametrize(
    ("words", "written"),
    [
        (["interpolate", "-i", "in.y4m", "-o", "a.mp4"], ["a.mp4"]),
        (["interpolate", "-o", "a.mp4", "in.y4m"], ["a.mp4"]),
        (["interpolate", "-i", "in.y4m", "a.mp4"], ["a.mp4"]),
        (["interpolate", "-i", "in.y4m"], ["in-smooth.y4m"]),
        (["interpolate", "in.y4m", "--format", "matroska"], ["in-smooth.mkv"]),
        (["annotate", "-i", "in.y4m", "-o", "a.mp4", "--max-flow", "4,5px"], ["a.mp4"]),
        (
            ["flow", "-i", "in.y4m", "-o", "%d.flo", "--end", "200ms", "--method", "Wiener", "--mu", "2,5"],
            ["0.flo"],
        ),
        (["evaluate", "-i", "in.y4m", "--preset", "FAST", "--snr", "20dB"], []),
    ],
)
def test_inputs_and_outputs_may_be_named_by_flags(clip, tmp_path, words, written):
    run(*words, cwd=tmp_path)
    assert names_in(tmp_path) == sorted([*written, "in.y4m"])


@slow
def test_what_is_missing_is_asked_for(clip):
    assert refused("-i", "a.mp4", "-o", "b.mp4", status=2).endswith("pelstream interpolate -i a.mp4 -o b.mp4")
    assert "name an input" in refused("interpolate", status=2)
    assert "name an output" in refused("interpolate", "-", status=2)
    assert "name an output" in refused("annotate", clip, status=2)


@slow
def test_a_folder_of_videos_is_a_batch(tmp_path):
    (folder := tmp_path / "day 1").mkdir()
    for name in "a.mp4", "b.MKV":
        clips.write(folder / name, clips.pan(2))
    Image.fromarray(clips.view()).save(folder / "cover.jpg")
    run("interpolate", folder, tmp_path / "done")
    assert names_in(tmp_path / "done") == ["a.mp4", "b.MKV"]
    run("interpolate", folder)
    assert run("interpolate", folder).said.count("skipped") == 2
    assert names_in(folder) == ["a-smooth.mp4", "a.mp4", "b-smooth.MKV", "b.MKV", "cover.jpg"]
    with pytest.raises(ValueError, match="once for each"):
        pelstream.interpolate_file(tmp_path / "done")


@slow
@pytest.mark.parametrize("words", [["move.gif"], ["move.y4m"], ["move.y4m", "--resume"]])
def test_stills_make_one_clip_in_the_order_given(tmp_path, words):
    for name, shift in ("z.png", 0), ("a.bmp", 8):
        Image.fromarray(clips.view(shift)).save(tmp_path / name)
    (notice,) = run("interpolate", "z.png", "a.bmp", *words, "--factor", 8, cwd=tmp_path).said.splitlines()
    assert "--end-on-last" in notice
    shifts = [
        clips.shift_of(frame.to_ndarray(format="gray")) for frame in clips.read(tmp_path / words[0]).frames
    ]
    assert shifts == pytest.approx(np.minimum(np.arange(16), 8), abs=0.3)
    assert "no such file" in refused("interpolate", "z.png", "b.png", "other.mp4", cwd=tmp_path)
    pelstream.interpolate_file([tmp_path / "z.png", tmp_path / "a.bmp"])
    assert len(clips.read(tmp_path / "z-smooth.mp4")) == 4
