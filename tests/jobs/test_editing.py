"""`--duration`, `--freeze` and `--report`."""

import csv
import json

import clips
import numpy as np
import pytest
from command import names_in, refused, run

import pelstream

pytestmark = pytest.mark.slow

IMAGES = clips.pan(40, 3)


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    sound = {"wave": clips.tone(4.5), "codec": "flac"}  # it outlasts the picture
    return clips.write(tmp_path_factory.mktemp("in") / "in.mkv", IMAGES, sound=sound)


def made(source, out, *words):
    run("interpolate", source, out, "--codec", "ffv1", *words)
    return clips.read(out).lumas


@pytest.mark.parametrize(
    ("words", "count"),
    [
        (("10s",), 100),
        (("1.3", "--fps", "29.97"), 39),
        (("5", "--start", "0.95", "--end", "2", "--resume", "--segment-seconds", 1), 50),
        (("7", "--speed", "1-2=0.25", "--freeze", "3=1s", "--shutter", 180), 70),
        (("6", "--end-on-last"), 60),
        (("3", "--loop", "--freeze", "0=0.5s"), 30),
    ],
)
def test_a_clip_is_fitted_to_a_length(source, tmp_path, words, count):
    frames = made(source, tmp_path / "out.mkv", "--duration", *words)
    assert len(frames) == count
    if "--loop" not in words:  # it gets to the end, and only at the end
        last = 57 if "--end" in words else 117
        assert clips.shift_of(frames[-1]) == pytest.approx(last, abs=3.1)
        assert clips.shift_of(frames[count * 8 // 10]) < last - 2
    wave, _ = clips.read_sound(tmp_path / "out.mkv")
    assert len(wave) / clips.SAMPLE_RATE == pytest.approx(float(words[0].strip("s")), abs=0.06)


@pytest.mark.parametrize("words", [(), ("--shutter", 180), ("--resume", "--segment-seconds", 0.7)])
def test_a_freeze_glides_to_a_real_frame_holds_in_silence_and_goes_on(source, tmp_path, words):
    frames = made(source, tmp_path / "out.mkv", "--freeze", "2.03=1.5s", "--ease", 0.8, "--fps", 20, *words)
    assert len(frames) == 20 * (4 + 1.5 + 0.8)
    assert all(np.array_equal(each, IMAGES[20]) for each in frames[49:78])
    steps = np.diff([clips.shift_of(each) for each in frames[28:100:2]])
    assert steps[[0, -1]] == pytest.approx(3, abs=0.2) and steps.min() > -0.1
    assert abs(np.diff(steps)).max() < 0.9
    wave, times = clips.read_sound(tmp_path / "out.mkv")
    assert not wave[(times > 2.41) & (times < 3.89)].any()
    assert min(abs(wave[(times > at) & (times < at + 0.1)]).max() for at in (1.4, 4.8)) > 0.45


def test_without_ease_a_freeze_only_adds_its_frames(source, tmp_path):
    pelstream.interpolate_file(source, tmp_path / "a.y4m", freeze=[(0, 0.3), "1=0.5s", (4, 0.2)], ease=0)
    order = [0] * 3 + [*range(10)] + [10] * 5 + [*range(10, 40)] + [39] * 2
    assert np.array_equal(clips.read(tmp_path / "a.y4m").lumas, [IMAGES[each] for each in order])
    pelstream.interpolate_file(source, tmp_path / "b.y4m", freeze=(1, 0.5), ease=0)
    assert len(clips.read(tmp_path / "b.y4m")) == 45


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("--freeze", "3"), "such as 0:03=2s"),
        (("--freeze", "9=1"), "out of range"),
        (("--freeze", "1=1", "--start", 2), "outside --start"),
        (("--freeze", "1=1", "--freeze", "1.01=2"), "twice"),
        (("--duration", 2, "--freeze", "1=2"), "--freeze alone"),
        (("--duration", 2, "--slowdown", 2), "sets the speed"),
        (("--duration", "5h"), "more than 1000 times"),
        (("--report", "doubts.txt"), ".csv or .json"),
        (("--report", "a.csv", "--method", "wiener"), "no confidence"),
    ],
)
def test_what_cannot_be_is_named_before_any_work(source, tmp_path, words, cause):
    assert cause in refused("interpolate", source, "out.mp4", *words, status=2, cwd=tmp_path)
    assert not names_in(tmp_path)


def test_a_pipe_has_no_length_to_fit(clip):
    assert "--end" in refused("interpolate", "-", "-", "--duration", 2, input=clip.read_bytes(), status=2)


def test_a_report_puts_what_cannot_be_followed_first_and_is_the_same_in_segments(tmp_path):
    images = clips.pan(40, 3, size=(160, 128))
    images[25][30:90, 40:110] = clips.view(size=(70, 60), seed=9, grain=1.0)
    clip = clips.write(tmp_path / "in.mkv", images)
    run("interpolate", clip, "a.mp4", "--factor", 4, "--start", 1, "--report", "a.csv", cwd=tmp_path)
    with (tmp_path / "a.csv").open() as file:
        rows = [{name: float(value) for name, value in row.items()} for row in csv.DictReader(file)]
    assert len(rows) == 29 and {(each["frame"], each["time"]) for each in rows[:2]} == {
        (58, 1.45),
        (62, 1.55),
    }
    assert rows == sorted(rows, key=lambda row: -row["doubt"]) and rows[1]["doubt"] > 3 * rows[5]["doubt"]
    options = {"factor": 4, "start": 1, "segment_seconds": 0.7, "report": tmp_path / "b.json"}
    pelstream.interpolate_file(clip, tmp_path / "b.mp4", **options)
    assert json.loads((tmp_path / "b.json").read_text()) == {"version": 1, "doubts": rows}


def test_a_report_replaces_only_a_report_and_settings_cannot_aim_it_elsewhere(clip, tmp_path):
    (tmp_path / "cuts.csv").write_text("frame,time\n")
    assert "no report" in refused("interpolate", clip, "-", "--report", "cuts.csv", "-y", cwd=tmp_path)
    run("interpolate", clip, "-", "--report", "a.csv", "--save-settings", "job.toml", cwd=tmp_path)
    assert "-y" in refused("interpolate", clip, "-", "--settings", tmp_path / "job.toml")
    (tmp_path / "job.toml").write_text('report = "../a.csv"')
    assert "outside" in refused("interpolate", clip, "-", "--settings", tmp_path / "job.toml", status=2)
