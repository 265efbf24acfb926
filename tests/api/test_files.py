"""`interpolate_file`."""

import inspect
import subprocess
import sys
import threading

import clips
import pytest
from command import PATIENCE, environment, names_in, run

import pelstream
from pelstream.cli.interpolate import interpolate as command

slow = pytest.mark.slow


def test_it_has_every_option_of_the_command():
    flags, keywords = (
        set(inspect.signature(each).parameters) for each in (command, pelstream.interpolate_file)
    )
    terminal, renamed = {"quiet", "preview"}, {"names", "inputs", "output"}
    assert flags - keywords == terminal | renamed | set(vars(pelstream.PaperOptions()))


@slow
@pytest.mark.parametrize(
    ("options", "flags"),
    [
        ({"fps": 25, "start": 0.1, "end": "0:00.7"}, "--fps 25 --start 0.1 --end 0.7"),
        (
            {"speed": [(0.2, "0.4", 0.5)], "ease": 0, "shutter": 180},
            "--speed .2-.4=.5 --ease 0 --shutter 180",
        ),
        ({"loop": True, "preset": "fast", "input_fps": 12}, "--loop --preset fast --input-fps 12"),
        ({"codec": "ffv1", "encoder_options": {"level": 3}}, "--codec ffv1 -x level=3"),
        ({"slowdown": 2, "segment_seconds": 0.5}, "--slowdown 2 --segment-seconds 0.5"),
    ],
)
def test_it_writes_what_the_command_does(clip, tmp_path, options, flags):
    pelstream.interpolate_file(clip, tmp_path / "call.nut", **options)
    run("interpolate", clip, tmp_path / "command.nut", *flags.split())
    assert (tmp_path / "call.nut").read_bytes() == (tmp_path / "command.nut").read_bytes()


def test_progress_counts_every_frame_in_the_callers_thread(clip, tmp_path):
    calls = []
    pelstream.interpolate_file(
        clip, tmp_path / "out.mp4", progress=lambda *told: calls.append((*told, threading.current_thread()))
    )
    assert calls == [(done, 16, threading.current_thread()) for done in range(1, 17)]


def test_no_file_is_replaced_unasked(clip, tmp_path):
    (target := tmp_path / "out.mp4").write_text("mine")
    before = clip.read_bytes()
    with pytest.raises(pelstream.PelstreamError, match="exists"):
        pelstream.interpolate_file(clip, target)
    with pytest.raises(pelstream.PelstreamError, match="input"):
        pelstream.interpolate_file(clip, clip, overwrite=True)
    assert (target.read_text(), clip.read_bytes()) == ("mine", before)


def test_cancelling_keeps_the_old_file_and_the_work_so_far(long_clip, tmp_path):
    (target := tmp_path / "out.mp4").write_text("mine")
    cancel = threading.Event()
    with pytest.raises(pelstream.Cancelled, match="work so far") as caught:
        pelstream.interpolate_file(
            long_clip,
            target,
            overwrite=True,
            cancel=cancel,
            progress=lambda done, _: done == 20 and cancel.set(),
        )
    assert target.read_text() == "mine"
    assert names_in(tmp_path) == ["out.mp4", caught.value.kept.name]
    assert len(clips.read(caught.value.kept).lumas) == 20


def test_a_job_cancelled_beforehand_leaves_nothing(clip, tmp_path):
    (cancel := threading.Event()).set()
    with pytest.raises(pelstream.Cancelled):
        pelstream.interpolate_file(clip, tmp_path / "out.mp4", cancel=cancel)
    assert names_in(tmp_path) == [clip.name]


@pytest.mark.parametrize("kind", [KeyError, KeyboardInterrupt])
def test_an_exception_in_the_callback_stops_the_job_and_is_passed_on(clip, tmp_path, kind):
    def progress(done, total):
        if done == 5:
            raise kind

    with pytest.raises(kind, match=r"out\.partial\.mp4"):
        pelstream.interpolate_file(clip, tmp_path / "out.mp4", progress=progress)
    assert names_in(tmp_path) == [clip.name, "out.partial.mp4"]


@slow
def test_a_job_cancelled_from_another_thread_resumes(long_clip, tmp_path):
    cancel, begun, told = threading.Event(), threading.Event(), []
    threading.Thread(target=lambda: begun.wait(PATIENCE) and cancel.set(), daemon=True).start()
    job = {"source": long_clip, "target": tmp_path / "out.mp4", "segment_seconds": 2}
    with pytest.raises(pelstream.Cancelled) as caught:
        pelstream.interpolate_file(**job, cancel=cancel, progress=lambda done, _: done > 90 and begun.set())
    assert caught.value.kept == tmp_path / "out.mp4.segments"
    pelstream.interpolate_file(**job, progress=lambda *now: told.append(now))
    assert told[0][0] >= 80
    assert told[-1] == (400, 400)
    assert names_in(tmp_path) == ["out.mp4"]


@slow
@pytest.mark.parametrize("options", ["codec='libx265'", "codec='libsvtav1'", "jobs=1"])
def test_it_prints_nothing_and_leaves_its_caller_s_signals_and_environment_alone(tmp_path, options):
    source = clips.write(tmp_path / "in.mp4", clips.pan(4), times=[0, 0.1, 0.2, 2])  # a gap, to warn of
    assert "warning" in run("interpolate", source, tmp_path / "command.mp4").said
    (tmp_path / "script.py").write_text(f"""
import os, signal, pelstream
print("started", file=open("starts", "a"), flush=True)
def state():
    handlers = [signal.getsignal(each) for each in signal.valid_signals()]
    return handlers, os.name == "posix" and signal.pthread_sigmask(0, []), dict(os.environ)
before = state()
def check(*told):
    assert state() == before
pelstream.interpolate_file("in.mp4", "out.mp4", progress=check, {options})
check()
assert open("starts").read().split() == ["started"]
""")
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, env=environment(), capture_output=True, timeout=PATIENCE
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")


@pytest.mark.parametrize(
    "options",
    [{"fps": 0}, {"start": -1}, {"speed": (1, 2, 3)}, {"encoder_options": ["a=b"]}, {"size": (0, 4)}],
)
def test_bad_options_are_value_errors(clip, tmp_path, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        pelstream.interpolate_file(clip, tmp_path / "out.mp4", **options)
