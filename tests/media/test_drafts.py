"""A finished render is never lost, and never harms or exposes another file."""

import errno
import os
import signal
import stat
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import clips
import pytest
from command import (
    PATIENCE,
    command_line,
    environment,
    names_in,
    needs_posix,
    open_terminal,
    refused,
    run,
    wait_for,
)

from pelstream.errors import PelstreamError
from pelstream.media.frame_format import FrameFormat
from pelstream.media.specs import OutputSpec
from pelstream.media.write.video import OutputVideo

pytestmark = pytest.mark.system

TENTH = Fraction(1, 10)


def written(name, overwrite=False, format=None, frames=2):
    """An output with frames in it, and only its last step to go."""
    output = OutputVideo(OutputSpec(str(name), overwrite, format))
    output.open(FrameFormat(96, 64, "yuv420p"), 1 / TENTH, TENTH)
    for number, image in enumerate(clips.pan(frames)):
        output.write(clips.frame_of(image), number * TENTH, TENTH)
    return output


def refuse(*arguments, **options):
    raise PermissionError(errno.EACCES, "Access is denied")


@pytest.mark.parametrize("calls", [["replace"], ["replace", "rename"], ["fsync"]])
def test_a_render_that_cannot_get_its_name_is_kept(tmp_path, monkeypatch, calls):
    (tmp_path / "out.mp4").write_bytes(b"open in a player")
    for call in calls:
        monkeypatch.setattr(os, call, refuse)
    with (
        pytest.raises(PelstreamError, match="denied") as failure,
        written(tmp_path / "out.mp4", True) as output,
    ):
        output.finish()
    assert len(clips.read(str(failure.value).split("the result is in ")[1])) == 2
    assert (tmp_path / "out.mp4").read_bytes() == b"open in a player"


@pytest.mark.parametrize("name", ["out.y4m", "%d.png"])
@pytest.mark.parametrize("links", [True, False])
def test_two_runs_never_overwrite_each_other(tmp_path, monkeypatch, name, links):
    if not links:
        monkeypatch.setattr(os, "link", refuse)
    with written(tmp_path / name) as one, written(tmp_path / name) as other:
        one.finish()
        with pytest.raises(PelstreamError, match="appeared meanwhile; the result is in"):
            other.finish()
    assert names_in(tmp_path) == (
        ["out.new.y4m", "out.y4m"] if name == "out.y4m" else ["0.png", "1.png", "new"]
    )


@pytest.mark.parametrize(("name", "old"), [("out.mp4", "out.mp4"), ("%d.png", "1.png")])
def test_a_read_only_output_is_refused_before_any_work(tmp_path, monkeypatch, name, old):
    (tmp_path / old).touch(0o444)
    monkeypatch.setattr(
        os, "access", lambda path, mode: bool(os.stat(path).st_mode & stat.S_IWUSR)
    )  # root may
    with pytest.raises(PelstreamError, match="read-only"):
        OutputVideo(OutputSpec(str(tmp_path / name), overwrite=True))


@pytest.mark.parametrize(
    ("name", "old"), [("out.mp4", "out.mp4"), ("out.y4m", "out.y4m"), ("%d.png", "0.png")]
)
@needs_posix("modes for other users")
def test_what_replaces_a_private_file_is_private_throughout(tmp_path, name, old):
    def exposed():
        return [path for path in tmp_path.iterdir() if path.stat().st_mode & 0o077]

    (tmp_path / old).touch(0o600)
    # Each of an encoder's threads, of which there are at most 64, may hold a frame back.
    with written(tmp_path / name, overwrite=True, frames=70) as output:
        assert (len(names_in(tmp_path)), exposed()) == (2, [])
        output.interrupt()
    assert not exposed()
    with written(tmp_path / name, overwrite=True) as output:
        output.finish()
    assert tmp_path / old not in exposed()


def test_a_draft_that_cannot_be_removed_is_named(tmp_path, monkeypatch, caplog):
    with written(tmp_path / "out.mp4"):
        monkeypatch.setattr(Path, "unlink", refuse)
    assert names_in(tmp_path)[0] in caplog.text


def test_on_windows_an_invalid_argument_from_a_pipe_is_its_closing(monkeypatch):
    def closed(frame):
        raise OSError(errno.EINVAL, "Invalid argument")

    with written(os.devnull, format="y4m") as output:
        monkeypatch.setattr(output._writer, "write", closed)
        with monkeypatch.context() as patch, pytest.raises(BrokenPipeError):
            patch.setattr(sys, "platform", "win32")
            output.write(clips.frame_of(clips.view()), 1, TENTH)


@pytest.mark.slow
@pytest.mark.parametrize("options", [(), ("--resume",)])
@needs_posix("way back through a link: it takes the dots out first")
def test_dots_after_a_link_mean_what_they_do_to_the_system(tmp_path, options):
    (tmp_path / "far" / "deep").mkdir(parents=True)
    (tmp_path / "link").symlink_to(tmp_path / "far" / "deep")
    clips.write(tmp_path / "far" / "in.y4m", clips.pan(3))
    decoy = clips.write(tmp_path / "in.y4m", clips.pan(5)).read_bytes()
    run("interpolate", "link/../in.y4m", "link/../out.y4m", *options, cwd=tmp_path)
    assert len(clips.read(tmp_path / "far" / "out.y4m")) == 6
    assert (names_in(tmp_path), (tmp_path / "in.y4m").read_bytes()) == (["far", "in.y4m", "link"], decoy)


@pytest.mark.slow
def test_a_file_url_is_a_file(tmp_path):
    clip = clips.write(tmp_path / "a b.y4m", clips.pan(3))
    before = clip.read_bytes()
    for url in (clip.as_uri(), f"file://{clip}", clip.as_uri().replace("file://", "FILE://localhost")):
        assert "also the input" in refused("interpolate", url, clip, "-y")
    refused("interpolate", f"cache://{clip}", clip, "-y")
    assert clip.read_bytes() == before
    assert run("interpolate", clip.as_uri(), "-").stdout.count(b"FRAME\n") == 6


@pytest.mark.slow
def test_names_are_not_expanded_as_on_windows(clip, tmp_path):
    (tmp_path / "take 2.y4m").write_bytes(b"precious")
    program = (
        "import os, types, typer.core; from pelstream.cli.main import main;"
        "typer.core.os = types.SimpleNamespace(**vars(os) | {'name': 'nt'}); main()"
    )
    subprocess.run(
        [sys.executable, "-c", program, "interpolate", clip, "take [2].y4m", "-y"],
        cwd=tmp_path,
        env=environment(),
        check=True,
    )
    assert (tmp_path / "take 2.y4m").read_bytes() == b"precious"


@pytest.mark.slow
@pytest.mark.parametrize("nohup", [False, True])
@needs_posix("hang-up signal")
def test_a_hang_up_is_like_ctrl_c_except_under_nohup(long_clip, tmp_path, nohup):
    terminal, its_end = open_terminal()
    process = subprocess.Popen(
        command_line(["interpolate", long_clip, tmp_path / "out.mp4", "--factor", 8 if nohup else 50]),
        stderr=its_end,
        env=environment(),
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_IGN if nohup else signal.SIG_DFL),
    )
    os.close(its_end)
    wait_for(lambda: any(path.stat().st_size > 20_000 for path in tmp_path.iterdir()))
    os.close(terminal)
    for _ in range(2):
        process.send_signal(signal.SIGHUP)
    assert (process.wait(PATIENCE), names_in(tmp_path)) == (
        (0, ["out.mp4"]) if nohup else (130, ["out.partial.mp4"])
    )
    assert len(clips.read(next(tmp_path.iterdir()))) > 1


def test_files_with_no_numbers_are_told_apart_by_their_names(clip, tmp_path, monkeypatch):
    """As on some network drives."""

    def unnumbered(*arguments, stat=os.stat, **options):
        found = stat(*arguments, **options)
        return os.stat_result((found.st_mode, 0, *found[2:]))

    (tmp_path / "out.y4m").touch()
    monkeypatch.setattr(os, "stat", unnumbered)
    OutputVideo(OutputSpec(str(tmp_path / "out.y4m"), overwrite=True), [str(clip)])
    with pytest.raises(PelstreamError, match="also the input"):
        OutputVideo(OutputSpec(os.path.join(tmp_path, ".", clip.name), overwrite=True), [str(clip)])


def test_the_null_device_is_no_terminal(clip):
    run("interpolate", clip, "-", stdout=subprocess.DEVNULL)
    assert "terminal" not in refused("interpolate", "-", "-", env={})
