"""Bad input gets one clear line, and nothing is lost."""

import subprocess
import sys

import av
import clips
import pytest
from command import (
    HAS_LINKS,
    SAMPLE,
    WINDOWS,
    finish,
    interrupt,
    names_in,
    needs_posix,
    refused,
    run,
    start,
    wait_for,
)

pytestmark = pytest.mark.slow

OUTPUTS = {
    "interpolate": ["out.mp4"],
    "annotate": ["out.mp4"],
    "flow": ["out/%d.flo"],
    "evaluate": [],
    "live": [],
}
writers = pytest.mark.parametrize("command", ["interpolate", "annotate"])


def sound_only(path):
    with av.open(str(path), "w", format="mp4") as output:
        output.mux(list(clips.add_sound(output, clips.tone(0.2))()))


@pytest.mark.parametrize("command", OUTPUTS)
@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("missing.mp4", None, "no such file"),
        ("empty.mp4", b"", "is empty"),
        ("junk.mp4", b"hello world " * 500, "not a video"),
        ("notes.txt", b"hello world\n" * 500, "no video"),
        ("raw.yuv", bytes(1000), "--size"),
    ],
    ids=["missing", "empty", "junk", "text", "raw"],
)
def test_an_unusable_input_gets_one_line_and_no_output(tmp_path, command, name, content, cause):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    said = refused(command, name, *OUTPUTS[command], cwd=tmp_path)
    assert name in said
    assert cause in said
    assert names_in(tmp_path) == [name] * (content is not None)


def test_other_unusable_inputs(tmp_path):
    sound_only(tmp_path / "song.m4a")
    (tmp_path / "header.y4m").write_bytes(b"YUV4MPEG2 W64 H64 F25:1\n")
    (tmp_path / "huge.y4m").write_bytes(b"YUV4MPEG2 W40000 H40000 F25:1\nFRAME\n")
    causes = {
        "song.m4a": "no video",
        "header.y4m": "no frame",
        "huge.y4m": "too large",
        ".": "folder",
        "f%d.png": "no files match",
        "-": "standard input",
        "a\x1b[2J\n": "a\\x1b[2J\\n",
    }
    for name, cause in causes.items():
        assert cause in refused("interpolate", name, "out.mp4", cwd=tmp_path)
    assert len(names_in(tmp_path)) == 3


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["out.xyz"], "extension"),
        (["nowhere/out.mp4"], "does not exist"),
        (["no/where/%d.png"], "does not exist"),
        (["out.png"], "pattern"),
        (["out.mp4", "--codec", "nonsense"], "no video encoder"),
        (["out.mp4", "--codec", "aac"], "no video encoder"),
        (["out.webm", "--codec", "libx264"], "libx264"),
        (["out.y4m", "--codec", "libx264"], "cannot hold"),
        (["out.mkv", "--codec", "ffv1", "--crf", "3"], "no option 'crf'"),
        (["out.mp4", "-x", "nonsense=1"], "no option"),
        (["out.mp4", "-x", "g=nonsense"], "g=nonsense"),
        (["out.mp4", "--pix-fmt", "nonsense"], "pixel format"),
        (["out.mp4", "--format", "nonsense"], "unknown format"),
        (["out.mkv", "--fps", "2000"], "at most 1000"),
        (["out.mp4", "--input-fps", "100", "--factor", "1000"], "limit"),
        (["out.mp4", "--start", "99"], "no frames"),
    ],
)
def test_a_bad_output_fails_and_leaves_nothing(clip, tmp_path, words, cause):
    assert cause in refused("interpolate", clip, *words, cwd=tmp_path)
    assert names_in(tmp_path) == ["in.y4m"]


@pytest.mark.parametrize(
    "words",
    [
        *(
            [flag, value]
            for flag in ("--factor", "--fps", "--slowdown", "--input-fps")
            for value in ("0", "-1", "nan", "inf", "1/0", "1e9")
        ),
        ["--factor", "2", "--fps", "60"],
        ["--start", "-1"],
        ["--start", "nan"],
        ["--start", "5", "--end", "4"],
        ["--end", "0"],
        ["--threads", "0"],
        ["--crf", "nan"],
        ["--preset", "x"],
        ["--method", "x"],
        ["--size", "0x4"],
        ["-x", "crf"],
        ["--mu", "3"],
        ["--method", "wiener", "--mu", "nan"],
        ["--method", "wiener", "--iterations", "0"],
        ["--jobs", "0"],
        ["--resume", "--preview"],
    ],
    ids=" ".join,
)
def test_senseless_options_are_usage_errors(tmp_path, words):
    refused("interpolate", "in.mp4", "out.mp4", *words, status=2, cwd=tmp_path)


@writers
@pytest.mark.system
def test_an_existing_output_needs_consent(clip, tmp_path, command):
    out = tmp_path / "out.mp4"
    out.write_bytes(b"precious")
    out.chmod(0o640)
    assert "-y" in refused(command, clip, out)
    assert out.read_bytes() == b"precious"
    run(command, clip, out, "-y")
    assert len(clips.read(out)) >= 8
    assert WINDOWS or out.stat().st_mode & 0o777 == 0o640


@writers
@pytest.mark.system
def test_the_input_is_never_the_output(clip, tmp_path, command):
    before = clip.read_bytes()
    if HAS_LINKS:
        (tmp_path / "soft.y4m").symlink_to(clip)
    (tmp_path / "hard.y4m").hardlink_to(clip)
    for name in names_in(tmp_path):
        assert "also the input" in refused(command, clip, name, "-y", cwd=tmp_path)
    with clip.open("rb") as source, clip.open("ab") as sink:
        assert "also the input" in refused(command, "-", clip, "-y", stdin=source)
        assert "also the input" in refused(command, clip, "-", stdout=sink)
    assert clip.read_bytes() == before


@pytest.mark.system
def test_numbered_outputs_are_guarded_too(clip, tmp_path):
    run("interpolate", clip, tmp_path / "%d.png")
    assert "-y" in refused("interpolate", clip, tmp_path / "%d.png")
    assert "also the input" in refused("interpolate", tmp_path / "%d.png", tmp_path / "%d.png", "-y")
    assert "8 older files" in run("interpolate", clip, tmp_path / "%d.png", "-y", "--factor", 1).said


@pytest.mark.parametrize(
    "words",
    [("interpolate", "out.mp4"), ("interpolate", "out.y4m"), ("annotate", "out.mkv"), ("flow", "out%d.flo")],
)
@needs_posix("limit on a file's size")
def test_a_full_disk_harms_nothing(long_clip, tmp_path, words):
    precious = tmp_path / words[1].replace("%d", "0")
    precious.write_bytes(b"precious")
    run(words[0], long_clip, tmp_path / "warm" / "%d.npy" if words[0] == "flow" else "-", "--end", 0.4)

    def limit():
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    said = run(words[0], long_clip, tmp_path / words[1], "-y", status=1, preexec_fn=limit).said
    assert "cannot write" in said
    assert "file too large" in said
    assert precious.read_bytes() == b"precious"
    assert set(names_in(tmp_path)) <= {precious.name, "warm"}


def under_way(folder, *words, **options):
    process = start(*words, **options)
    wait_for(
        lambda: any(
            path.stat().st_size > 20_000
            for path in [*folder.glob(".pelstream-*"), *folder.glob(".pelstream-*/*")]
        )
    )
    return process


@pytest.mark.system
def test_a_kill_harms_nothing(long_clip, tmp_path):
    (tmp_path / "out.mp4").write_bytes(b"precious")
    process = under_way(tmp_path, "interpolate", long_clip, tmp_path / "out.mp4", "-y", "--factor", 50)
    process.kill()
    finish(process)
    assert (tmp_path / "out.mp4").read_bytes() == b"precious"


@pytest.mark.parametrize("words", [("interpolate", "--factor", "50"), ("annotate", "--preset", "best")])
@pytest.mark.system
def test_ctrl_c_leaves_a_playable_part_and_says_where(long_clip, tmp_path, words):
    process = under_way(tmp_path, *words, long_clip, tmp_path / "out.mp4")
    interrupt(process)
    status, said = finish(process)
    assert (status, names_in(tmp_path)) == (130, ["out.partial.mp4"])
    assert "out.partial.mp4" in said
    part = clips.read(tmp_path / "out.partial.mp4")
    assert 0 < part.times[-1] < 19.5
    assert clips.read_sound(tmp_path / "out.partial.mp4")[1][-1] == pytest.approx(part.times[-1], abs=0.3)


def test_ctrl_c_keeps_the_flow_so_far(long_clip, tmp_path):
    process = under_way(tmp_path, "flow", long_clip, tmp_path / "flow" / "%d.flo", "--preset", "best")
    interrupt(process)
    assert finish(process)[0] == 130
    assert names_in(tmp_path) == ["flow-partial"]


@pytest.mark.system
def test_ctrl_c_is_heard_while_a_pipe_is_stalled(clip, tmp_path):
    process = start("interpolate", "-", tmp_path / "out.y4m", stdin=subprocess.PIPE)
    process.stdin.write(clip.read_bytes())
    process.stdin.flush()
    wait_for(lambda: any(path.stat().st_size > 20_000 for path in tmp_path.glob(".pelstream-*")))
    interrupt(process)
    assert finish(process)[0] == 130
    process.stdin.close()
    assert len(clips.read(tmp_path / "out.partial.y4m")) >= 2


@pytest.mark.parametrize(
    "words", [("interpolate",), ("interpolate", "--format", "nut"), ("annotate", "--format", "matroska")]
)
@pytest.mark.system
def test_a_closed_pipe_ends_quietly(long_clip, words):
    process = start(*words, long_clip, "-", "--no-audio", "--quiet", stdout=subprocess.PIPE)
    process.stdout.read(5000)
    process.stdout.close()
    assert finish(process) == (0, "")


@writers
@pytest.mark.parametrize("suffix", [".mkv", ".y4m", ".ts"])
def test_a_truncated_file_gives_all_that_decodes(tmp_path, command, suffix):
    clip = clips.write(
        tmp_path / f"in{suffix}", clips.pan(40), options={"g": "1"} if suffix == ".ts" else None
    )
    clip.write_bytes(clip.read_bytes()[: clip.stat().st_size * 41 // 80])
    said = run(command, clip, tmp_path / "out.y4m").said
    assert "warning" in said
    assert "at 0:00:02" in said or "at 0:00:01.9" in said
    assert len(clips.read(tmp_path / "out.y4m")) in ((40, 42) if command == "interpolate" else (20, 21))


def test_damage_in_the_middle_is_passed_over(tmp_path):
    clip = clips.write(tmp_path / "in.mp4", clips.pan(40), options={"g": "5", "bf": "0"})
    with av.open(str(clip)) as container:
        packet = list(container.demux())[20]
    data = bytearray(clip.read_bytes())
    data[packet.pos : packet.pos + 40] = b"\xff" * 40
    clip.write_bytes(data)
    assert "damaged at 0:00:02.000" in run("interpolate", clip, tmp_path / "out.y4m").said
    made = clips.read(tmp_path / "out.y4m").lumas
    assert len(made) == 80
    assert clips.shift_of(made[71]) == pytest.approx(71, abs=0.2)


@pytest.mark.parametrize("command", ["annotate", "live"])
def test_a_server_without_libgl_is_told_what_to_install(clip, tmp_path, command):
    (tmp_path / "cv2.py").write_text("raise ImportError('libGL.so.1: cannot open shared object file')")
    env = {"PYTHONPATH": str(tmp_path)}
    said = refused(command, clip, *OUTPUTS[command], env=env, cwd=tmp_path)
    assert ("install libgl1" if sys.platform == "linux" else "OpenCV cannot be loaded") in said


def test_a_plain_job_does_not_wait_for_pydantic(tmp_path):
    timed = {"PYTHONPROFILEIMPORTTIME": "1"}
    job = "interpolate", SAMPLE, tmp_path / "out.y4m", "--end", "0.1", "--speed", "0-1=0.5", "-y"
    imported = run(*job, env=timed).said
    assert "pelstream.synthesis.painter" in imported
    assert "pydantic" not in imported
    assert "--threads" in run(*job, "--threads", "many", status=2).said


def test_ctrl_c_while_python_imports_is_quiet(clip, tmp_path):
    """The signal comes from within an import of each large library in turn."""
    for library in ("typer", "numpy", "av"):
        (tmp_path / "sitecustomize.py").write_text(
            "import signal, sys\n"
            f"sys.addaudithook(lambda event, about: event == 'import' and about[0].startswith('{library}.')"
            " and not hasattr(sys, 'sent') and not setattr(sys, 'sent', 1) and signal.raise_signal(2))"
        )
        done = run("interpolate", clip, "-", "--factor", 500, status=130, env={"PYTHONPATH": str(tmp_path)})
        assert done.said in ("", "pelstream: interrupted")


@pytest.mark.slow
def test_numbas_switch_for_debugging_changes_nothing(clip, tmp_path):
    env = {"NUMBA_DISABLE_JIT": "1", "NUMBA_CACHE_DIR": str(tmp_path / "empty")}
    assert run("cuts", clip, env=env).stdout.split() == [b"frame,time"]
