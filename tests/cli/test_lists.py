"""Lists of cuts and frames are read rightly, or their doubt is named."""

import json
from fractions import Fraction

import clips
import numpy as np
import pytest
from command import SAMPLE, run

import pelstream
from pelstream.corrections.cuts import Cuts, read_cuts
from pelstream.corrections.typed import decoded
from pelstream.errors import UsageError

SCENES = """Timecode List:,00:00:01.333
Scene Number,Start Frame,Start Timecode,Start Time (seconds),End Frame,End Timecode,End Time (seconds)
1,1,00:00:00.000,0.000,29,00:00:01.333,1.333
2,30,00:00:01.333,1.333,60,00:00:02.667,2.667
"""


@pytest.fixture
def listed(tmp_path):
    def read(text):
        (tmp_path / "cuts.csv").write_text(text)
        return read_cuts(tmp_path / "cuts.csv", "--cuts")

    return read


@pytest.mark.parametrize(
    ("text", "frames", "times"),
    [
        ("time\n1,2\n3,04\n", [], ["1.2", "3.04"]),
        ("time\n0:01,5\n2.5,a flash\n", [], ["1.5", "2.5"]),
        ("frame\n1,250\n30\n", [30, 1250], []),
        ("frame,time\n30,1,2\n", [30], []),
        ("frame,time\n30,1.2\n#N/A,3.04\n#WERT!,4\n#50,2.0\n", [30], ["3.04", "4"]),
        ("#,frame,time\n1,30,1.2\n#2,76,3.04\n", [30, 76], []),
        ('{"version": 1.0, "cuts": [{"frame": 30.0}]}', [30], []),
        ("[1.2, 3.0]", [], ["1.2", "3"]),
    ],
)
def test_a_list_means_what_its_writer_meant(listed, caplog, text, frames, times):
    assert listed(text) == Cuts(False, frozenset(frames), frozenset(map(Fraction, times)))
    assert not caplog.records


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("frame,time\n1,250,50.0\n", "1,250 could be one or two"),
        ("time,frame\n1,2,30\n", "1,2 could be one or two"),
        ("frame\n10,20,30\n", "'10,20,30'"),
        ("frame\n#REF!\n", "neither a frame nor a time"),
        ("Frame Number,Timecode,content_val\n2,00:00:00.033,3.6\n", "statistics"),
    ],
)
def test_a_list_that_could_mean_two_things_is_refused(listed, text, cause):
    with pytest.raises(UsageError, match=cause):
        listed(text)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (("--cuts", "1,5s"), "takes 1,5s for two cuts; for one time, write 1.5s"),
        (("--cuts", "0:01,5"), "for one time, write 0:01.5"),
        (("--replace", "1,000"), "takes 1,000 for frames 1 and 0; for one frame, write 1000"),
        (("--cuts", "whole.json"), "3.0 is taken for seconds; write 3 for a frame"),
        (("--cuts", "named.csv"), "line 2 begins with #"),
        (("--cuts", ",".join(map(str, range(1, 60)))), "names most frames"),
    ],
)
def test_a_doubt_that_the_manual_settles_gets_one_warning(tmp_path, words, said):
    (tmp_path / "whole.json").write_text(json.dumps([2.0, 3.0]))
    (tmp_path / "named.csv").write_text("shot,frame\n#1 opening,30\nsecond,45\n")
    (line,) = run("interpolate", SAMPLE, "o.mkv", "--end", 0.1, *words, cwd=tmp_path).said.splitlines()
    assert line.startswith("pelstream: warning: ")
    assert said in line


def test_thousands_are_doubted_only_in_a_video_that_long(tmp_path):
    for count in (300, 1300):
        clip = clips.write(tmp_path / "in.mkv", [clips.view(size=(16, 16))] * count, 100)
        said = run("interpolate", clip, "-", "--end", 0.1, "--replace", "1,250").said
        assert ("write 1250" in said) == (count > 1250)


@pytest.mark.parametrize("saved", [False, True])
def test_scenes_go_by_their_times_from_the_first_frame(tmp_path, saved):
    """The rate halves after frame 40, so the list's own frame is wrong. The sound begins earlier."""
    times = [0.2 + (k + max(k - 40, 0)) / 30 for k in range(60)]
    clip = clips.write(tmp_path / "in.mkv", clips.pan(60), 30, times=times, sound={"wave": clips.tone(3)})
    (tmp_path / "scenes.csv").write_text(SCENES)
    words = "--cuts", tmp_path / "scenes.csv"
    if saved:
        run("interpolate", *words, "--save-settings", tmp_path / "job.toml")
        words = "--settings", tmp_path / "job.toml"
    run("interpolate", clip, tmp_path / "out.y4m", *words)
    made = clips.read(tmp_path / "out.y4m").lumas
    assert [k + 1 for k in range(41) if np.array_equal(made[2 * k], made[2 * k + 1])] == [40]


def test_a_work_folder_that_recorded_the_scenes_frames_still_finishes(tmp_path):
    def stop(done, total):
        if done > 70:
            raise KeyboardInterrupt

    clip, out = clips.write(tmp_path / "in.mkv", clips.pan(60), 30), tmp_path / "out.mkv"
    (tmp_path / "scenes.csv").write_text(SCENES)
    with pytest.raises(KeyboardInterrupt):
        pelstream.interpolate_file(clip, out, segment_seconds=1, cuts=29, progress=stop)
    assert "resuming" in run("interpolate", clip, out, "--resume", "--cuts", tmp_path / "scenes.csv").said


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1252", "café"),
        ("cp1252", "máscara año"),
        ("cp1252", "Größe \N{EN DASH} neu"),
        ("cp1251", "маска"),
        ("cp1251", "Логотип для видео"),
        ("utf-8", "é"),
        ("utf-8-sig", "マスク"),
        ("utf-16", "a"),
    ],
)
def test_text_is_read_in_the_encodings_that_windows_saves(encoding, name):
    text = f'version = 1\r\nkeep-still = ["{name}.png"]\r\n'
    assert decoded(text.encode(encoding)) == text


def test_a_note_in_any_code_page_does_not_spoil_a_list(tmp_path):
    (tmp_path / "cuts.csv").write_bytes(b"frame,note\r\n30,\x81\x98\x8d\x90\r\n\x1a")
    assert read_cuts(tmp_path / "cuts.csv", "--cuts").frames == {30}
