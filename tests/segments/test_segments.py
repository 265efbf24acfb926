"""Rendering in segments: alone, on a local cluster, and on a real scheduler."""

import json
import os
import socket
import subprocess
import sys
from contextlib import contextmanager
from fractions import Fraction

import av
import clips
import numpy as np
import psutil
import pytest
from command import ROOT, finish, interrupt, names_in, refused, run, start, wait_for

from pelstream.errors import PelstreamError
from pelstream.jobs.interpolate import Job
from pelstream.media.specs import InputSpec, OutputSpec
from pelstream.segments.worker import Task, check_reach

pytestmark = pytest.mark.slow

SLOW = "--preset", "best", "--segment-seconds", "1", "--end", "12"


def position(t):
    return 30 * t + 6 * np.sin(5 * t)


def scene(t):
    return clips.square_on_ground(50 + round(20 * np.sin(3 * t)), ground=position(t))


UNEVEN = np.cumsum([0, *np.random.default_rng(0).choice([0.05, 0.1, 0.1, 0.15], 59)])
INPUTS = {
    "b-frames": ("in.mp4", {"options": {"crf": "10", "bf": "3", "g": "17"}}),
    "open gop": (
        "in.mkv",
        {
            "codec": "libx264",
            "options": {"crf": "10", "x264-params": "open-gop=1:keyint=14:bframes=3:b-adapt=0"},
        },
    ),
    "open gop in mpeg-ts": (
        "in.ts",
        {"codec": "libx265", "options": {"crf": "10", "x265-params": "keyint=14:log-level=none"}},
    ),
    "variable rate": ("in.mkv", {"times": UNEVEN}),
    "avi": ("in.avi", {"codec": "mpeg4", "options": {"bf": "2", "g": "30", "b": "2M"}}),
    "no timestamps": ("in.h264", {}),
}


@pytest.mark.parametrize("kind", INPUTS)
def test_segments_match_a_single_pass_at_the_seams_too(tmp_path, kind):
    name, options = INPUTS[kind]
    clip = clips.write(
        tmp_path / name, [scene(t) for t in options.get("times", np.arange(60) / 10)], **options
    )
    words = "--fps", 25, "--codec", "ffv1"
    run("interpolate", clip, tmp_path / "whole.mkv", *words)
    run("interpolate", clip, tmp_path / "parts.mkv", *words, "--resume", "--segment-seconds", 0.9)
    whole, parts = clips.read(tmp_path / "whole.mkv"), clips.read(tmp_path / "parts.mkv")
    assert (parts.times, parts.rate) == (whole.times, whole.rate)
    assert np.array_equal(parts.lumas, whole.lumas)
    assert names_in(tmp_path) == sorted([name, "parts.mkv", "whole.mkv"])


@pytest.mark.parametrize(
    ("suffix", "words"),
    [
        ("mp4", []),
        ("mp4", ["--codec", "libx265"]),
        ("mkv", ["--start", 3.3, "--end", 7]),
        ("mov", ["--slowdown", 2]),
        ("webm", []),
        ("ts", []),
        ("nut", []),
        ("y4m", []),
    ],
)
def test_the_join_keeps_times_sound_and_tags(tmp_path, suffix, words):
    def extras(output):
        output.streams.video[0].set_display_rotation(90)
        output.set_chapters(
            [{"id": 1, "start": 0, "end": 8, "time_base": Fraction(1), "metadata": {"title": "All"}}]
        )

    clip = clips.write(
        tmp_path / "in.mp4",
        clips.pan(80),
        sound={"wave": clips.tone(8.5, [1, 5])},
        extras=extras,
        colorspace=1,
        sample_aspect_ratio=Fraction(4, 3),
    )
    paths = [tmp_path / f"{name}.{suffix}" for name in ("whole", "parts")]
    said = [
        run("interpolate", clip, path, *words, *more).said.replace(path.stem, "")
        for path, more in zip(paths, ([], ["--resume"]), strict=True)
    ]
    assert said[0] == said[1]

    def facts(path):
        video = clips.read(path)
        with av.open(str(path)) as container:
            sound = container.streams.audio and (
                clips.packets_of(path, "audio"),
                clips.read_sound(path)[1][0],
            )
            return (
                video.times,
                video.rate,
                video.aspect,
                video.frames[0].rotation,
                video.frames[0].colorspace,
                sound,
                container.chapters(),
                container.duration,
            )

    assert facts(paths[1]) == facts(paths[0])
    assert min(map(clips.psnr, *(clips.read(path).lumas for path in paths))) > 33


def segments_in(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("*.segments/segment-*")}


def killed_midway(clip, folder, *words, ending=subprocess.Popen.kill):
    process = start("interpolate", clip, folder / "out.mp4", *SLOW, *words)
    wait_for(lambda: len(segments_in(folder)) >= 2)
    ending(process)
    return finish(process)


@pytest.mark.system
def test_after_a_kill_only_unfinished_segments_are_redone(long_clip, tmp_path):
    killed_midway(long_clip, tmp_path, "--resume")
    kept = segments_in(tmp_path)
    assert names_in(tmp_path) == ["out.mp4.segments"]
    process = start("interpolate", long_clip, tmp_path / "out.mp4", *SLOW, "--resume")
    later = wait_for(lambda: len(now := segments_in(tmp_path)) > len(kept) and now)
    assert "another run" in refused("interpolate", long_clip, tmp_path / "out.mp4", *SLOW, "--resume")
    status, said = finish(process)
    assert kept.items() < later.items()
    assert (status, names_in(tmp_path)) == (0, ["out.mp4"])
    assert f"{len(kept)} of 12 segments are finished" in said
    assert clips.read(tmp_path / "out.mp4").times == pytest.approx(np.arange(240) / 20)


def test_changes_are_noticed_and_never_mixed_in(long_clip, tmp_path):
    clip, manifest = tmp_path / "in.mp4", tmp_path / "out.mp4.segments" / "manifest.json"
    clip.write_bytes(long_clip.read_bytes())
    status, said = killed_midway(clip, tmp_path, "--resume", ending=interrupt)
    assert status == 130
    assert "out.mp4.segments" in said
    kept, words = segments_in(tmp_path), ("interpolate", clip, tmp_path / "out.mp4", *SLOW, "--resume")

    assert "--crf was not given" in refused(*words, "--crf", 30)
    assert "--preset was best" in refused(*words, "--preset", "fast")
    before, data = clip.stat(), bytearray(clip.read_bytes())
    data[len(data) // 2] ^= 1
    clip.write_bytes(data)
    os.utime(clip, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert "input has changed" in refused(*words)
    manifest.write_text(json.dumps({"version": 3}))
    assert "newer pelstream" in refused(*words)
    manifest.write_text("{")
    assert "damaged" in refused(*words)
    assert segments_in(tmp_path) == kept

    run(*words, "--restart", "--preset", "fast", "--fps", 5)
    assert len(clips.read(tmp_path / "out.mp4")) == 60


@pytest.mark.system
def test_a_version_1_work_folder_still_resumes(tmp_path):
    """The manifest is a stored format: this literal one must open in every later release."""
    (tmp_path / "in.y4m").write_bytes(b"YUV4MPEG2 W2 H2 F1:1 Cmono\n" + b"FRAME\naaaa" * 2)
    work = tmp_path / "out.y4m.segments"
    work.mkdir()
    (work / "manifest.json").write_text(
        '{"version": 1, "token": "0123456789abcdef0123456789abcdef",'
        ' "input": "376dc00ee70eca16654d710b7484de24af62ca81bcb8cd7c078f670e1013bed2",'
        ' "settings": {"factor": "2", "slowdown": "1", "preset": "balanced"},'
        ' "plan": {"starts": [0, 2], "expected": 4, "seek": true}}'
    )
    (work / "segment-00000-01234567.y4m").write_bytes(
        b"YUV4MPEG2 W2 H2 F2:1 Ip A1:1 Cmono\n" + b"FRAME\nzzzz" * 2
    )
    run("interpolate", "in.y4m", "out.y4m", "--resume", cwd=tmp_path)
    assert [image.tobytes() for image in clips.read(tmp_path / "out.y4m").lumas] == [b"zzzz"] * 2 + [
        b"aaaa"
    ] * 2


def test_what_cannot_be_rendered_in_segments(clip, tmp_path):
    assert "pipe" in refused("interpolate", "-", tmp_path / "out.mp4", "--resume")
    for name in ("-", "out.gif", "%d.png"):
        assert "file as output" in refused("interpolate", clip, name, "--resume", cwd=tmp_path)
    assert names_in(tmp_path) == ["in.y4m"]
    (tmp_path / "out.mp4.segments").mkdir()
    (tmp_path / "out.mp4.segments" / "thesis.txt").touch()
    assert "thesis.txt" in refused("interpolate", clip, tmp_path / "out.mp4", "--restart")


def test_a_missing_extra_is_named(clip, tmp_path):
    (tmp_path / "dask.py").write_text("raise ModuleNotFoundError('dask')")
    env = {"PYTHONPATH": str(tmp_path)}
    assert "pelstream[cluster]" in refused("interpolate", clip, tmp_path / "out.mp4", "--jobs", 2, env=env)
    run("interpolate", clip, tmp_path / "out.mp4", "--resume", env=env)


def test_a_local_cluster_listens_on_loopback_only(long_clip, tmp_path):
    process = start("interpolate", long_clip, tmp_path / "out.mp4", *SLOW, "--jobs", 2)
    wait_for(lambda: segments_in(tmp_path))
    family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
    addresses = [
        each.laddr.ip for member in family for each in member.net_connections() if each.status == "LISTEN"
    ]
    assert finish(process) == (0, "")
    assert len(addresses) >= 3
    assert set(addresses) == {"127.0.0.1"}
    assert len(clips.read(tmp_path / "out.mp4")) == 240
    assert not psutil.wait_procs(family[1:], timeout=30)[1]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def cluster(workers):
    """A scheduler and worker processes on loopback."""
    port = free_port()
    address, dask, local = (
        f"tcp://127.0.0.1:{port}",
        [sys.executable, "-m", "dask"],
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    commands = [[*dask, "scheduler", "--port", str(port), *local]]
    commands += [[*dask, "worker", address, "--nthreads", "1", "--no-nanny", *local]] * workers
    processes = [subprocess.Popen(words, cwd=ROOT, stderr=subprocess.DEVNULL) for words in commands]
    try:
        from distributed import Client

        with Client(address, timeout=60) as client:
            client.wait_for_workers(workers, timeout=60)
        yield address, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_job_outlives_the_death_of_a_worker(long_clip, tmp_path):
    with cluster(2) as (address, (_, victim, _)):
        process = start("interpolate", long_clip, tmp_path / "out.mp4", *SLOW, "--scheduler", address)
        wait_for(lambda: segments_in(tmp_path) and len(list(tmp_path.glob("*.segments/.pelstream-*"))) == 2)
        victim.kill()
        assert finish(process) == (0, "")
    made = clips.read(tmp_path / "out.mp4")
    assert made.times == pytest.approx(np.arange(240) / 20)
    assert min(map(clips.psnr, made.lumas[::2], clips.read(long_clip).lumas)) > 36
    assert names_in(tmp_path) == ["out.mp4"]


def test_a_lost_or_unreachable_scheduler_keeps_finished_segments(long_clip, tmp_path):
    words = "interpolate", long_clip, tmp_path / "out.mp4", *SLOW, "--scheduler"
    with cluster(1) as (address, (scheduler, _)):
        process = start(*words, address)
        wait_for(lambda: segments_in(tmp_path))
        scheduler.kill()
        status, said = finish(process)
    kept = segments_in(tmp_path)
    assert (status, len(said.splitlines())) == (1, 1), said
    assert "scheduler" in said
    assert f"cannot reach a Dask scheduler at {address}" in run(*words, address, status=1).said
    assert segments_in(tmp_path) == kept


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_a_worker_that_cannot_see_the_input_says_so(clip, tmp_path):
    # This path leads to the test's folder for the command, and elsewhere for a worker.
    with cluster(1) as (address, _):
        said = refused(
            "interpolate", "/proc/self/cwd/in.y4m", "out.mp4", "--scheduler", address, cwd=tmp_path
        )
    assert "cannot see /proc/self/cwd/in.y4m" in said


def test_a_worker_checks_the_work_folder_and_its_own_version(clip, tmp_path):
    job = Job(InputSpec(str(clip)), OutputSpec("out.mp4"))
    with pytest.raises(PelstreamError, match="shared storage"):
        check_reach(Task(job, None, range(1), True, tmp_path / "absent" / "segment.mp4", clip.stat().st_size))
    with pytest.raises(PelstreamError, match=r"not 0\.0\.1"):
        check_reach(Task(job, None, range(1), True, tmp_path / "segment.mp4", clip.stat().st_size, "0.0.1"))
