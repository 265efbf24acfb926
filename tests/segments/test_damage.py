"""A segment that is not what it should be is never joined.

version-1/ holds inputs, and the work folders that release 0.1.0 had begun for them.
version-2/ holds one of the next format, from before jobs were made in chunks.
"""

import json
import os
import shutil
import signal
from pathlib import Path

import clips
import numpy as np
import pytest
from command import WINDOWS, finish, helpers_of, interrupt, names_in, refused, run, start, wait_for

from pelstream import interpolate_file
from pelstream.engine.control import Control, Interrupted
from pelstream.errors import PelstreamError
from pelstream.jobs.interpolate import Job
from pelstream.jobs.report import Report
from pelstream.media.specs import InputSpec, OutputSpec
from pelstream.media.write import effort
from pelstream.presets import Recipe
from pelstream.segments import join, resume

pytestmark = pytest.mark.slow


def flip_a_byte(path):
    data = bytearray(path.read_bytes())
    data[-40:-20] = bytes(byte ^ 0x55 for byte in data[-40:-20])
    path.write_bytes(data)


DAMAGE = {
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:-300]),
    "emptied": lambda path: path.write_bytes(b""),
    "overwritten": lambda path: shutil.copy(min(path.parent.glob("segment-*")), path),
    "junk": lambda path: path.write_bytes(b"junk" * 999),
}


def is_the_whole_pan(path):
    video = clips.read(path)
    truth = (clips.view(min(number, 38)) for number in range(40))
    return video.times == pytest.approx(np.arange(40) / 20) and min(map(clips.psnr, video.lumas, truth)) > 30


def render(folder, name, **more):
    job = Job(InputSpec(str(folder / "in.y4m")), OutputSpec(str(folder / name)), **more)
    resume.render_in_segments(job, resume.Sharing(seconds=0.5), Control())


def begun(folder, name, monkeypatch):
    """A work folder with all four segments, stopped just before the join."""

    def stop(*arguments):
        raise Interrupted

    clips.write(folder / "in.y4m", clips.pan(20))
    with monkeypatch.context() as patch, pytest.raises(Interrupted):
        patch.setattr(resume, "join", stop)
        render(folder, name)
    return sorted(folder.glob("*.segments/segment-*"))


def test_a_report_says_once_that_it_lacks_segments_begun_without_one(tmp_path, monkeypatch, caplog):
    begun(tmp_path, "out.y4m", monkeypatch)[1].unlink()
    report = tmp_path / "doubts.json"
    render(tmp_path, "out.y4m", recipe=Recipe(rated=True), report=Report(str(report)))
    assert sum("rendered without --report" in each for each in caplog.messages) == 1
    assert sorted(each["frame"] for each in json.loads(report.read_text())["doubts"]) == [11, 13, 15, 17, 19]


@pytest.mark.parametrize("damage", [*DAMAGE.values(), flip_a_byte], ids=[*DAMAGE, "flipped"])
@pytest.mark.parametrize(("name", "index"), [("out.y4m", 1), ("out.mkv", 3)])
def test_a_damaged_segment_is_rendered_again(tmp_path, monkeypatch, caplog, damage, name, index):
    segment = begun(tmp_path, name, monkeypatch)[index]
    damage(segment)
    render(tmp_path, name)
    assert caplog.messages == [f"{segment} is damaged; rendering it again"]
    assert is_the_whole_pan(tmp_path / name)
    assert names_in(tmp_path) == ["in.y4m", name]


@pytest.mark.parametrize("starts", [[], [0, 20, 10], [0, 10, 10], [-5, 10], [0, 999]])
def test_a_senseless_plan_is_refused(tmp_path, monkeypatch, starts):
    segments = begun(tmp_path, "out.y4m", monkeypatch)
    manifest = segments[0].with_name("manifest.json")
    stored = json.loads(manifest.read_text())
    manifest.write_text(json.dumps(stored | {"plan": stored["plan"] | {"starts": starts}}))
    with pytest.raises(PelstreamError, match="damaged"):
        render(tmp_path, "out.y4m")
    assert all(map(Path.exists, segments))


def test_segments_of_other_encoder_defaults_are_not_mixed_in(tmp_path, monkeypatch, caplog):
    manifest = begun(tmp_path, "out.mp4", monkeypatch)[0].with_name("manifest.json")
    manifest.write_text(manifest.read_text().replace("crf=", "crf=1"))
    render(tmp_path, "out.mp4")
    assert "starting again" in caplog.text
    assert is_the_whole_pan(tmp_path / "out.mp4")


def test_a_folder_begun_with_a_finer_fast_is_finished_with_it(tmp_path, monkeypatch):
    def stop_late(done, total):
        if done > 25:
            raise KeyboardInterrupt

    source, out = clips.write(tmp_path / "in.y4m", clips.pan(20)), tmp_path / "out.mp4"
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        tuned = effort._BY_PRESET["libx264"]
        patch.setitem(tuned, "fast", tuned["fast"] | {"subq": "1", "deblock": "0:0", "crf": "19"})
        interpolate_file(source, out, preset="fast", segment_seconds=0.5, progress=stop_late)
    said = run("interpolate", source, out, "--preset", "fast", "--resume").said
    assert said == "pelstream: resuming: 2 of 4 segments are finished"
    assert is_the_whole_pan(out)


def test_a_short_join_removes_nothing(tmp_path, monkeypatch):
    segments, whole = begun(tmp_path, "out.y4m", monkeypatch), join._join_raw
    monkeypatch.setattr(join, "_join_raw", lambda paths, *rest: whole(paths[:-1], *rest))
    with pytest.raises(PelstreamError, match="30 of 40 frames"):
        render(tmp_path, "out.y4m")
    assert all(map(Path.exists, segments))
    assert not (tmp_path / "out.y4m").exists()


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(Path(__file__).with_name("version-1"), tmp_path / "old")


def carry_on(folder, name):
    out = folder / f"{Path(name).stem}-out.mp4"
    return out, run("interpolate", folder / name, out, "--resume").said


def test_a_version_1_folder_is_finished_with_its_own_segments(old):
    first = clips.packets_of(min(old.glob("plain*/segment-*")), "video")
    out, said = carry_on(old, "plain.mkv")
    assert said == "pelstream: resuming: 3 of 4 segments are finished"
    assert clips.packets_of(out, "video")[:10] == first
    assert is_the_whole_pan(out)


def test_so_is_a_version_2_folder(tmp_path):
    shutil.copytree(Path(__file__).with_name("version-2"), tmp_path, dirs_exist_ok=True)
    shutil.copy(Path(__file__).with_name("version-1") / "plain.mkv", tmp_path)
    first = clips.packets_of(min(tmp_path.glob("plain*/segment-*")), "video")
    out, said = carry_on(tmp_path, "plain.mkv")
    assert said == "pelstream: resuming: 2 of 4 segments are finished"
    assert clips.packets_of(out, "video")[:10] == first
    assert is_the_whole_pan(out)


@pytest.mark.parametrize("damage", DAMAGE)
def test_version_1_segments_are_verified_by_decoding(old, damage):
    DAMAGE[damage](sorted(old.glob("plain*/segment-*"))[1])
    out, said = carry_on(old, "plain.mkv")
    assert "segment-00001" in said
    assert is_the_whole_pan(out)


def test_version_1_segments_with_other_encoder_settings_are_redone(old):
    out, said = carry_on(old, "tv.mkv")
    assert "other settings" in said
    assert is_the_whole_pan(out)


def test_version_1_segments_at_another_rate_are_redone(old):
    out, said = carry_on(old, "sparse.mp4")
    assert "starting again" in said
    assert clips.read(out).times == pytest.approx(np.arange(460) / 60)


def test_ctrl_c_stops_local_workers_without_a_word_from_them(long_clip, tmp_path):
    words = (
        "interpolate",
        long_clip,
        tmp_path / "out.mp4",
        "--preset",
        "best",
        "--factor",
        8,
        "--segment-seconds",
        0.5,
    )
    process = start(*words, "--jobs", 2, start_new_session=True)
    wait_for(lambda: list(tmp_path.glob("*.segments/segment-*")))
    assert "another run" in refused(*words, "--resume")
    interrupt(process) if WINDOWS else os.killpg(
        process.pid, signal.SIGINT
    )  # all its group, as a terminal does
    status, said = finish(process)
    assert (status, said.count("\n")) == (130, 1), said


def test_an_input_that_grows_meanwhile_is_named(tmp_path):
    clip = clips.write(tmp_path / "in.y4m", clips.pan(60))

    def grow(done, total):
        with clip.open("ab") as file:
            file.write((b"FRAME\n" + bytes(96 * 96)) * (done > 5))

    with pytest.raises(PelstreamError, match=r"in\.y4m changed during the render"):
        interpolate_file(clip, tmp_path / "out.mkv", segment_seconds=1, progress=grow)


@pytest.mark.system
def test_a_local_worker_that_dies_is_started_again(long_clip, tmp_path):
    words = "--preset", "best", "--end", 6, "--segment-seconds", 0.5, "--jobs", 1
    process = start("interpolate", long_clip, tmp_path / "out.mp4", *words)
    wait_for(lambda: list(tmp_path.glob("*.segments/segment-*")))
    next(each for each in helpers_of(process) if "spawn_main" in " ".join(each.cmdline())).kill()
    assert finish(process)[0] == 0
    assert len(clips.read(tmp_path / "out.mp4")) == 120
