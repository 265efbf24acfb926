"""The user's say: `cuts`, `--cuts`, `--replace` and `--keep-still`."""

import io
import json
from fractions import Fraction
from pathlib import Path

import av
import clips
import numpy as np
import pytest
from command import SAMPLE, names_in, refused, run
from PIL import Image

import pelstream
from pelstream.corrections.cuts import Cuts, read_cuts

SIZE = 160, 96
ONE_SHOT = clips.pan(30, 3, size=SIZE)
TWO_SHOTS = ONE_SHOT[:12] + clips.pan(18, 3, size=SIZE, seed=3)
BLACK = np.full_like(ONE_SHOT[0], 16)
SCENE_DETECT = """Timecode List:,00:00:01.200,00:00:02.000
Scene Number,Start Frame,Start Timecode,Start Time (seconds),End Frame,End Timecode,End Time (seconds)
1,1,00:00:00.000,0.000,12,00:00:01.200,1.200
2,13,00:00:01.200,1.200,20,00:00:02.000,2.000
3,21,00:00:02.000,2.000,30,00:00:03.000,3.000
"""


@pytest.fixture
def made(tmp_path):
    def render(images, *words, said="", **settings):
        clip = clips.write(tmp_path / settings.pop("name", "in.mkv"), images, **settings)
        done = run("interpolate", clip, "-", *words)
        assert done.said.replace("pelstream: ", "") == said
        return clips.read(io.BytesIO(done.stdout)).lumas

    return render


def cuts_in(doubled, first=0):
    """The frames before which the picture is held."""
    return [
        first + k + 1 for k in range(len(doubled) // 2 - 1) if np.array_equal(*doubled[2 * k : 2 * k + 2])
    ]


def test_cuts_are_listed_with_the_whole_inputs_numbers():
    assert run("cuts", SAMPLE).stdout.split() == [b"frame,time", b"45,3.000"]
    listed = json.loads(run("cuts", SAMPLE, "--json", "--start", 2.5).stdout)
    assert listed == {"version": 1, "cuts": [{"frame": 45, "time": 3.0}]}
    assert run("cuts", SAMPLE, "--end", 2).stdout.split() == [b"frame,time"]


@pytest.mark.parametrize(
    ("asked", "held"),
    [
        ("auto", [12]),
        ("none", []),
        ("5,20", [5, 20]),
        ("auto,20", [12, 20]),
        ("0.5s, 0:02.02", [5, 20]),
        ("auto,-12,20", [20]),
        ("-5", [12]),
        ("5,20,-5", [20]),
    ],
)
def test_cuts_are_where_the_user_says(made, asked, held):
    assert cuts_in(made(TWO_SHOTS, "--cuts", asked)) == held


@pytest.mark.parametrize("flags", [(), ("--json",)])
def test_a_list_of_cuts_is_read_back(made, tmp_path, flags):
    listed = tmp_path / "cuts, final.txt"
    listed.write_bytes(run("cuts", clips.write(tmp_path / "two.mkv", TWO_SHOTS), *flags).stdout)
    assert cuts_in(made(ONE_SHOT, "--cuts", listed)) == [12]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("sep=;\r\nMy cuts;\r\n\r\n Frame ;Time;note\r\n20;2,000;café\r\n12,0;1,2;\r\n;;\r\n", "cp1252"),
        ('"time"\t"frame"\r"1.2"\t"12"\r2\t20.0\r', "utf-16"),
        ("# by eye\n12\n\n20\n", "utf-8"),
        ("[12, 20]", "utf-8"),
    ],
)
def test_a_list_is_read_as_programs_and_spreadsheets_save_it(tmp_path, text, encoding):
    (tmp_path / "cuts.csv").write_bytes(text.encode(encoding))
    assert read_cuts(tmp_path / "cuts.csv", "--cuts") == Cuts(False, frozenset({12, 20}))


@pytest.mark.parametrize(
    "text", [SCENE_DETECT, SCENE_DETECT.partition("\n")[2].replace(",", ";").replace(".", ",")]
)
def test_a_list_of_scenes_is_read(made, tmp_path, text):
    (tmp_path / "cuts.csv").write_text(text, "utf-8-sig")
    assert cuts_in(made(ONE_SHOT, "--cuts", tmp_path / "cuts.csv")) == [12, 20]


def test_a_row_may_group_thousands_or_have_only_a_time(tmp_path):
    (tmp_path / "cuts.csv").write_text('frame,time\n"1,234",51.4\n,1:30\n')
    assert read_cuts(f"auto,{tmp_path / 'cuts.csv'}", "--cuts") == Cuts(
        True, frozenset({1234}), frozenset({Fraction(90)})
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"frame,time\n12,1.2\nsoon,2\n", "line 3 has 'soon'"),
        (b"frame\n12.5\n", "whole number"),
        (b"frame\n12.000\n", "could be frame 12 or 12000"),
        (b"12,1.2\n", "header"),
        (b"", "is empty"),
        (b'{"version": 2, "cuts": []}', "version 2"),
        (b"PK\x03\x04\x00", "save it as CSV"),
    ],
)
def test_an_unreadable_list_is_named(tmp_path, content, cause):
    (tmp_path / "cuts.csv").write_bytes(content)
    said = refused("interpolate", SAMPLE, "-", "--cuts", tmp_path / "cuts.csv", status=2)
    assert "cuts.csv" in said
    assert cause in said


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("--cuts", "75"), "frame 75 of --cuts is past the end: the last frame of"),
        (("--cuts", "1:00"), "past the end"),
        (("--cuts", "none,3"), "nothing else"),
        (("--cuts", "missing.csv"), "cannot read missing.csv"),
        (("--replace", "70-75", "--resume"), "frame 75 of --replace"),
        (("--replace", "9-7"), "reversed"),
        (("--replace", "0-74"), "leaves no frame"),
        (("--keep-still", "600,0,41,10"), "shown at 640x360"),
        (("--keep-still", "1,2,3"), "X,Y,W,H"),
        (("--keep-still", SAMPLE), "as an image"),
    ],
)
def test_a_correction_that_does_not_fit_is_named_before_any_work(tmp_path, words, cause):
    assert cause in refused("interpolate", SAMPLE, tmp_path / "out.mp4", *words, status=2)
    assert not names_in(tmp_path)


def test_a_frame_past_the_end_of_a_pipe_gets_a_warning(tmp_path):
    data = clips.write(tmp_path / "in.y4m", ONE_SHOT).read_bytes()
    assert (
        "frame 30 of --replace is past the end"
        in run("interpolate", "-", "-", "--replace", 30, input=data).said
    )


@pytest.mark.parametrize("name", ["in.mkv", "in.mp4", "in.ts"])
def test_numbers_count_every_frame_whatever_the_start_and_the_rate(made, name):
    times = [k / 10 + max(min(k - 3, 4), 0) / 10 for k in range(90)]  # four frames last twice as long
    options = {"g": "10", "crf": "6"} if name != "in.mkv" else None
    frames = made(
        clips.pan(90, 3, size=SIZE), "--start", 7.4, "--cuts", 80, name=name, times=times, options=options
    )
    assert cuts_in(frames, 70) == [80]


def damaged(images, *numbers):
    return [BLACK if number in numbers else image for number, image in enumerate(images)]


@pytest.mark.parametrize(
    ("asked", "said"), [("10,20-21", ""), ("black", "replacing black frame 10\nreplacing black frames 20-21")]
)
def test_bad_frames_are_made_again_and_the_rest_are_untouched(made, asked, said):
    frames = made(damaged(ONE_SHOT, 10, 20, 21), "--replace", asked, said=said)
    changed = [k for k, pair in enumerate(zip(frames, ONE_SHOT, strict=True)) if not np.array_equal(*pair)]
    assert set(changed) <= {10, 20, 21}
    assert min(clips.psnr(frames[k], ONE_SHOT[k]) for k in (10, 20, 21)) > 40


def test_fields_stay_pictures_when_a_frame_is_replaced(tmp_path):
    fields = clips.pan(40, 3, size=SIZE)
    woven = [np.where(np.arange(SIZE[1])[:, None] % 2, fields[k + 1], fields[k]) for k in range(0, 40, 2)]
    clip = clips.write(tmp_path / "in.mkv", damaged(woven, 10), 25)
    run("interpolate", clip, tmp_path / "out.y4m", "--scan", "tff", "--replace", 10)
    made = clips.read(tmp_path / "out.y4m")
    assert made.rate == 50
    assert [clips.shift_of(each) for each in made.lumas] == pytest.approx(range(0, 120, 3), abs=0.5)


def test_frames_that_drift_from_the_rate_are_all_kept_or_named(made):
    slow, fast = ([k / 10 + lead * min(max(k - 10, 0), 10) for k in range(30)] for lead in (0.009, -0.009))
    kept = {each.tobytes() for each in made(ONE_SHOT, "--replace", 3, times=slow)}
    assert all(each.tobytes() in kept for each in ONE_SHOT[4:])
    said = "warning: frame 19 is left out, as frames come faster than 10 a second there; raise --fps for such"
    assert len(made(ONE_SHOT, "--replace", 3, "--fps", 10, times=fast, said=said)) == 29


def test_a_long_run_is_no_gap(made):
    slow = clips.pan(16, 1, size=SIZE)
    assert clips.psnr(made(damaged(slow, *range(4, 11)), "--replace", "4-10")[7], slow[7]) > 40


@pytest.mark.parametrize(
    ("words", "shown"),
    [
        (("0-1,29",), {0: 2, 1: 2, 29: 28}),
        (("10-13",), {10: 9, 11: 9, 12: 14, 13: 14}),
        (("12-14", "--cuts", "12"), {12: 15, 13: 15, 14: 15}),
        (("0,29", "--loop"), {0: 1, 29: 28}),
    ],
)
def test_next_to_a_cut_or_an_end_the_nearest_good_frame_is_held(made, words, shown):
    frames = made(damaged(TWO_SHOTS, *shown), "--replace", *words)
    assert np.array_equal(frames, [TWO_SHOTS[shown.get(k, k)] for k in range(30)])


@pytest.mark.parametrize(
    "images",
    [
        [np.uint8(16 + (each - 16.0) * min(abs(k - 10) / 3, 1)) for k, each in enumerate(ONE_SHOT)],
        damaged(TWO_SHOTS, 12),
        damaged(ONE_SHOT, *range(8, 16)),
        damaged(ONE_SHOT, 0, 29),
    ],
    ids=["a quick fade", "between shots", "long", "at the ends"],
)
def test_black_that_is_meant_is_left_alone(made, images):
    assert np.array_equal(made(images, "--replace", "black"), images)


def with_overlay(t):
    """A small map, which changes on every frame."""
    image = clips.view(6 * t, size=SIZE) // 2
    image[20:50, 40:90] = clips.view(size=(50, 30), seed=5 + int(t)) // 3 + 170
    return image


@pytest.mark.parametrize("kind", ["boxes", "mask", "blurred"])
def test_nothing_moves_into_or_out_of_a_region(made, tmp_path, kind):
    words = (
        "--keep-still",
        "40,20,20,30",
        "--keep-still",
        "60, 20, 30, 30",
        *("--shutter", 180) * (kind == "blurred"),
    )
    if kind == "mask":  # at twice the size
        Image.fromarray(np.pad(np.ones((60, 100), bool), ((40, 92), (80, 140)))).save(tmp_path / "mask.png")
        words = "--keep-still", tmp_path / "mask.png"
    frames = made([with_overlay(t) for t in range(6)], "--factor", 3, *words)
    for number in range(3, 12):
        assert np.array_equal(frames[number][20:50, 40:90], with_overlay(round(number / 3))[20:50, 40:90])
        frames[number] = np.where(with_overlay(0) > 150, with_overlay(number / 3), frames[number])
        assert abs(frames[number] - with_overlay(number / 3).astype(int))[:, 8:-8].max() < 30


def test_a_region_is_of_the_picture_as_it_is_shown(tmp_path):
    def turned(output):
        output.streams.video[0].set_display_rotation(90)

    clip = clips.write(
        tmp_path / "in.mov",
        [with_overlay(t) for t in range(5)],
        codec="rawvideo",
        pix_fmt="uyvy422",
        extras=turned,
    )
    with av.open(str(clip)) as container:
        assert next(container.decode(video=0)).rotation == 90
    pelstream.interpolate_file(clip, tmp_path / "out.mov", keep_still=(20, 70, 30, 50), codec="rawvideo")
    frames = [frame.to_ndarray(format="yuv444p")[0] for frame in clips.read(tmp_path / "out.mov").frames]
    assert np.array_equal(frames[3][20:50, 40:90], frames[2][20:50, 40:90])


@pytest.mark.slow
@pytest.mark.parametrize("sharing", [("--resume",), ("--jobs", 2)])
def test_segments_and_ramps_are_corrected_as_a_single_pass_is(tmp_path, sharing):
    images = damaged(clips.pan(60, 3, size=SIZE), 19, 20, 40)
    clip = clips.write(tmp_path / "in.mkv", images)
    words = (
        "--replace",
        "black,30",
        "--cuts",
        "50",
        "--keep-still",
        "0,0,30,30",
        "--speed",
        "4.5-5.5=0.5",
        "--ease",
        0,
    )
    run("interpolate", clip, tmp_path / "one.y4m", *words)
    said = run("interpolate", clip, tmp_path / "parts.y4m", *words, *sharing, "--segment-seconds", 1).said
    assert sorted(said.splitlines()) == [
        f"pelstream: replacing black {each}" for each in ("frame 40", "frames 19-20")
    ]
    one, parts = (clips.read(tmp_path / name).lumas for name in ("one.y4m", "parts.y4m"))
    assert min(clips.psnr(a, b) for a, b in zip(one, parts, strict=True)) > 42
    assert np.array_equal(parts[54], images[49])


@pytest.mark.parametrize("changed", ["cuts", "keep_still"])
def test_a_changed_list_or_mask_is_a_changed_job(tmp_path, changed):
    def save(number):
        Path(files["cuts"]).write_text(f"frame\n{number}\n" if changed == "cuts" else "frame\n")
        Image.fromarray(np.indices(SIZE[::-1])[0] < (number if changed == "keep_still" else 9)).save(
            files["keep_still"]
        )

    def stop(done, total):
        if done > 25:
            raise KeyboardInterrupt

    clip, files = (
        clips.write(tmp_path / "in.mkv", ONE_SHOT),
        {"cuts": tmp_path / "a.csv", "keep_still": tmp_path / "a.png"},
    )
    save(5)
    with pytest.raises(KeyboardInterrupt):
        pelstream.interpolate_file(clip, tmp_path / "out.mkv", segment_seconds=1, progress=stop, **files)
    save(6)
    with pytest.raises(pelstream.PelstreamError, match=f"--{changed.replace('_', '-')} was"):
        pelstream.interpolate_file(clip, tmp_path / "out.mkv", resume=True, **files)
