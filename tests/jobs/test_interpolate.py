"""The `interpolate` command: rates, timing, pipes and the terminal."""

import io
import os
import subprocess
from fractions import Fraction

import clips
import numpy as np
import props
import pytest
from command import SAMPLE, finish, needs_posix, on_a_terminal, run, start, wait_for
from PIL import Image

import pelstream

pytestmark = pytest.mark.slow

NTSC = Fraction(24000, 1001)


def test_the_sample_is_doubled_with_its_sound(tmp_path):
    done = run("interpolate", SAMPLE, tmp_path / "out.mp4")
    given, made = clips.read(SAMPLE), clips.read(tmp_path / "out.mp4")
    assert (done.stdout, done.said) == (b"", "")
    assert (len(made), made.rate, made.codec) == (150, 30, "h264")
    assert made.times == pytest.approx(np.arange(150) / 30)
    assert min(map(clips.psnr, given.lumas, made.lumas[::2])) > 40
    assert clips.packets_of(tmp_path / "out.mp4", "audio") == clips.packets_of(SAMPLE, "audio")
    assert clips.read_sound(tmp_path / "out.mp4")[1][0] == clips.read_sound(SAMPLE)[1][0]


@pytest.mark.parametrize(
    ("words", "rate", "count", "step"),
    [
        ([], 20, 16, 1),
        (["--factor", "3"], 30, 24, 2 / 3),
        (["--factor", "2.5"], 25, 20, 0.8),
        (["--fps", "59.94"], Fraction(60000, 1001), 48, 1 / 3),
        (["--fps", "4"], 4, 4, 5),
        (["--slowdown", "4"], 10, 32, 0.5),
        (["--slowdown", "2", "--fps", "25"], 25, 40, 0.4),
        (["--input-fps", "30", "--fps", "60"], 60, 16, 1),
    ],
)
def test_rates(clip, tmp_path, words, rate, count, step):
    run("interpolate", clip, tmp_path / "out.y4m", *words)
    made = clips.read(tmp_path / "out.y4m")
    assert (made.rate, len(made)) == (rate, count)
    assert clips.shift_of(made.lumas[1]) == pytest.approx(step, abs=0.11)
    assert np.array_equal(made.lumas[0], clips.view())


def test_the_presets_differ_and_threads_do_not(tmp_path):
    clip = clips.write(
        tmp_path / "in.y4m", [clips.square_on_ground(40 + 5 * k, size=(480, 270)) for k in range(4)]
    )
    fast, balanced, best, single = (
        run("interpolate", clip, "-", *words).stdout
        for words in (["--preset", "fast"], [], ["--preset", "best"], ["--threads", "1"])
    )
    assert len({fast, balanced, best}) == 3
    assert single == balanced


@pytest.mark.parametrize(
    ("name", "rate"),
    [
        ("in.mkv", NTSC),
        ("in.mkv", Fraction(60000, 1001)),
        ("in.mkv", 30),
        ("in.y4m", 5 * NTSC),
        ("in.y4m", Fraction(149, 10)),
    ],
)
def test_originals_pass_through_at_awkward_rates(tmp_path, name, rate):
    images = clips.pan(50, size=(48, 32))
    made = clips.read(io.BytesIO(run("interpolate", clips.write(tmp_path / name, images, rate), "-").stdout))
    assert made.rate == 2 * rate
    assert np.array_equal(made.lumas[::2], images)


def test_variable_rate_frames_are_placed_by_their_time(tmp_path):
    times = [0, 0.1, 0.15, 0.35, 0.4, 0.55, 0.6]
    clip = clips.write(tmp_path / "in.mkv", [clips.view(20 * t) for t in times], times=times)
    made = clips.read(io.BytesIO(run("interpolate", clip, "-", "--fps", 40).stdout))
    assert [clips.shift_of(image) for image in made.lumas[:25]] == pytest.approx(np.arange(25) / 2, abs=0.11)
    assert len(made) == 28


@pytest.mark.parametrize("command", ["interpolate", "annotate"])
@pytest.mark.parametrize(
    ("suffix", "video_start", "sound_start"),
    [(".mkv", 5, 5), (".mkv", 0.33, 0), (".mp4", 0, 0.25), (".ts", 10.2, 10)],
)
def test_sound_stays_in_sync_however_the_tracks_start(tmp_path, command, suffix, video_start, sound_start):
    images = [np.full((32, 32), 200 if k >= 12 else 30, np.uint8) for k in range(24)]
    flash = video_start + 12 / NTSC
    sound = {"wave": clips.tone(1.2, [flash - sound_start]), "start": sound_start}
    clip = clips.write(
        tmp_path / f"in{suffix}",
        images,
        NTSC,
        "libx264",
        times=[video_start + k / NTSC for k in range(24)],
        sound=sound,
    )
    run(command, clip, tmp_path / "out.mp4")

    def lead(path):
        video = clips.read(path)
        return (
            next(time for time, image in zip(video.times, video.lumas, strict=True) if np.median(image) > 190)
            - clips.beep_times(path)[0]
        )

    made = clips.read(tmp_path / "out.mp4")
    assert lead(tmp_path / "out.mp4") == pytest.approx(lead(clip), abs=0.003)
    assert len(made) == (48 if command == "interpolate" else 24)
    assert made.times[0] < 0.4


def test_a_long_gap_is_held_with_a_warning(tmp_path):
    images = clips.pan(6)
    done = run(
        "interpolate", clips.write(tmp_path / "in.mkv", images, times=[0, 0.1, 0.2, 3.2, 3.3, 3.4]), "-"
    )
    made = clips.read(io.BytesIO(done.stdout)).lumas
    assert "no frames for 3.00 s after 0:00:00.200" in done.said
    assert len(made) == 70
    assert np.array_equal(made[4:64], [images[2]] * 60)


def test_a_stream_without_timestamps_is_spaced_evenly(tmp_path):
    done = run("interpolate", clips.write(tmp_path / "in.h264", clips.pan(6), rate=30), "-")
    made = clips.read(io.BytesIO(done.stdout))
    assert "no timestamps" in done.said
    assert (len(made), made.rate) == (12, 60)


def test_b_frames_in_avi_keep_their_times(tmp_path):
    done = run(
        "interpolate", clips.write(tmp_path / "in.avi", clips.pan(20), options={"crf": "6", "bf": "3"}), "-"
    )
    assert done.said == ""
    assert [
        clips.shift_of(image) for image in clips.read(io.BytesIO(done.stdout)).lumas[:39]
    ] == pytest.approx(range(39), abs=0.2)


def test_joined_transport_streams_play_on(tmp_path):
    part = clips.write(tmp_path / "a.ts", clips.pan(20), sound={"wave": clips.tone(1.96, [1.0])}).read_bytes()
    (tmp_path / "in.ts").write_bytes(part * 2)
    assert "jump" in run("interpolate", tmp_path / "in.ts", tmp_path / "out.mkv").said
    first, second = clips.beep_times(tmp_path / "out.mkv")
    assert len(clips.read(tmp_path / "out.mkv")) == 80
    assert second - first == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize(
    ("suffix", "codec", "out"),
    [(".mp4", "aac", "out.mp4"), (".ts", "aac", "out.mkv"), (".mkv", "flac", "out.mkv")],
)
def test_start_and_end_are_exact_with_sound_in_sync(tmp_path, suffix, codec, out):
    sound = {"wave": clips.tone(8, [1, 4.5, 7]), "codec": codec}
    clip = clips.write(
        tmp_path / f"in{suffix}", clips.pan(80), codec="libx264", options={"crf": "6", "g": "12"}, sound=sound
    )
    run("interpolate", clip, tmp_path / out, "--start", "0:04.05", "--end", "5.5")
    given, made = clips.read(clip), clips.read(tmp_path / out)
    assert len(made) == 29
    assert [clips.shift_of(made.lumas[k]) for k in (0, -1)] == pytest.approx([81, 109], abs=0.2)
    (beep,) = clips.beep_times(tmp_path / out)
    assert beep - made.times[0] == pytest.approx(clips.beep_times(clip)[1] - given.times[0] - 4.05, abs=0.003)
    assert clips.read_sound(tmp_path / out)[1][-1] == pytest.approx(1.45, abs=0.03)


@pytest.mark.parametrize("container", ["y4m", "nut", "matroska"])
def test_frames_flow_through_pipes_before_the_input_ends(tmp_path, container):
    suffix = {"matroska": "mkv"}.get(container, container)
    data = clips.write(tmp_path / f"in.{suffix}", clips.pan(60)).read_bytes()
    with (tmp_path / "out").open("wb") as output:
        process = start("interpolate", "-", "-", "--format", container, stdin=subprocess.PIPE, stdout=output)
    process.stdin.write(data[: len(data) // 2])
    process.stdin.flush()

    def flowing():
        try:
            return len(clips.read(tmp_path / "out")) >= 20
        except (OSError, ValueError, EOFError, IndexError):
            return False

    wait_for(flowing, 60)
    process.stdin.write(data[len(data) // 2 :])
    process.stdin.close()
    assert finish(process)[0] == 0
    assert len(clips.read(tmp_path / "out")) == 120


@pytest.mark.system
def test_sound_travels_through_a_matroska_pipe(tmp_path):
    clip = clips.write(tmp_path / "in.mkv", clips.pan(10), sound={"wave": clips.tone(1), "codec": "flac"})
    (tmp_path / "out.mkv").write_bytes(
        run("interpolate", "-", "-", "--format", "matroska", input=clip.read_bytes()).stdout
    )
    assert clips.packets_of(tmp_path / "out.mkv", "audio") == clips.packets_of(clip, "audio")


@needs_posix("named pipes among its files")
def test_a_named_pipe_is_written_and_not_replaced(clip, tmp_path):
    os.mkfifo(tmp_path / "pipe.y4m")
    process = start("interpolate", clip, tmp_path / "pipe.y4m")
    assert len(clips.read(io.BytesIO((tmp_path / "pipe.y4m").read_bytes()))) == 16
    assert finish(process)[0] == 0
    assert (tmp_path / "pipe.y4m").is_fifo()


def test_encoder_choices_reach_the_encoder(clip, tmp_path):
    run("interpolate", clip, tmp_path / "a.mp4", "--crf", 40, "-x", "g=4", "-x", "x264-params=ref=7")
    run("interpolate", clip, tmp_path / "b.mkv", "--codec", "ffv1", "--pix-fmt", "yuv444p")
    assert all(
        setting in (tmp_path / "a.mp4").read_bytes() for setting in (b"crf=40.0", b"keyint=4 ", b"ref=7")
    )
    made = clips.read(tmp_path / "b.mkv")
    assert (made.codec, made.frames[0].format.name) == ("ffv1", "yuv444p")


def test_a_terminal_gets_a_progress_bar_unless_quiet(clip, tmp_path):
    status, shown = on_a_terminal("interpolate", clip, tmp_path / "a.mp4", stream="stderr")
    assert status == 0
    assert all(part in shown for part in ("100%", "16 frames", "fps", "left"))
    assert on_a_terminal("interpolate", clip, tmp_path / "b.mp4", "--quiet", stream="stderr") == (0, "")


@pytest.mark.parametrize(
    ("command", "target"), [("interpolate", "-"), ("annotate", "-"), ("interpolate", "/dev/stdout")]
)
def test_video_is_never_written_to_a_terminal(clip, command, target):
    status, shown = on_a_terminal(command, clip, target, "--format", "y4m", stream="stdout")
    assert status == 1
    assert "terminal" in shown
    assert "YUV4MPEG" not in shown


def test_version_and_help_load_nothing_heavy():
    assert run("--version").stdout.decode().split() == ["pelstream", pelstream.__version__]
    for command in ("interpolate", "annotate", "live", "flow", "evaluate", "prepare"):
        done = run(command, "--help", env={"PYTHONPROFILEIMPORTTIME": "1"})
        assert f"Examples:\n    pelstream {command}" in done.stdout.decode().replace("\r", "")
        assert not {"numba", "numpy", "av", "cv2"} & set(done.said.split())


def test_streaming_needs_neither_opencv_nor_dask_nor_a_compiler(clip):
    loaded = set(run("interpolate", clip, "-", env={"PYTHONPROFILEIMPORTTIME": "1"}).said.split())
    assert "av" in loaded
    assert not {"numba", "cv2", "dask", "distributed", "pelstream.segments"} & loaded


@pytest.mark.slow
@pytest.mark.system
def test_spare_cores_do_not_change_the_video(tmp_path):
    cover = props.ball(20, 40)
    clip = clips.write(tmp_path / "in.y4m", [props.shot(cover, t)[0].astype(np.uint8) for t in range(6)])
    assert len({run("interpolate", clip, "-", "--threads", count).stdout for count in (1, 2, 9)}) == 1


def test_two_stills_can_end_on_the_second(tmp_path):
    stills = [tmp_path / "a.png", tmp_path / "b.png"]
    for path, image in zip(stills, clips.pan(2, 8), strict=True):
        Image.fromarray(image).save(path)
    assert "--end-on-last" in run("interpolate", *stills, tmp_path / "held.y4m", "--factor", 8).said
    assert not run("interpolate", *stills, tmp_path / "out.y4m", "--factor", 8, "--end-on-last").said
    made = clips.read(tmp_path / "out.y4m").lumas
    assert [clips.shift_of(each) for each in made] == pytest.approx(range(9), abs=0.2)


def test_ffmpegs_spellings_are_taken(tmp_path):
    """Film sped up for PAL gets its own speed back, frame for frame."""
    images = clips.pan(30)
    words = "--speed", "23.976/25", "--fps", "23.976", "--format", "rawvideo"
    raw = run("interpolate", clips.write(tmp_path / "in.y4m", images, 25), "-", *words).stdout
    assert np.array_equal(np.frombuffer(raw, np.uint8).reshape(30, -1, 96)[:, :64], images)
