"""The queue gives what the command gives, and loses nothing."""

import http.client
import json
import os
import shlex
import shutil
import socket
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import unquote

import clips
import psutil
import pytest
from command import NOWHERE, WINDOWS, finish, helpers_of, names_in, needs_links, needs_posix, run, wait_for
from served import serving

pytestmark = pytest.mark.slow

SLOW = {"source": "long.mp4", "options": {"factor": "50", "preset": "best"}}


@pytest.fixture
def site(tmp_path, long_clip):
    (folder := tmp_path / "videos").mkdir()
    (tmp_path / "scratch").mkdir()
    clips.write(folder / "in.y4m", clips.pan(8))
    shutil.copy(long_clip, folder)
    with serving(folder, env={"TMPDIR": str(tmp_path / "scratch")}) as served:
        yield served


def begun(site, **fields):
    number = site.ask("render", **SLOW | fields)["number"]
    wait_for(lambda: site.state_of(number).get("left"))
    return number


@needs_posix("such names")
def test_the_command_that_is_shown_makes_the_same_file(site):
    name = '-it\'s $(a) "b"\r\nc: \xe9' + os.fsdecode(b"\xff.y4m")
    (site.folder / "in.y4m").rename(site.folder / name)
    assert name in [each["path"] for each in site.ask("listing")]
    order = {
        "source": name,
        "options": {"fps": "25", "cuts": "auto,4", "keep_still": ["1,2,30,40"], "loop": True},
    }
    render = site.rendered(**order)
    result = site.request(f"results/{render['number']}")
    assert unquote(result.headers["content-disposition"]).endswith(name[:-5] + "\ufffd-smooth.y4m")
    assert result.headers["content-type"] == "application/octet-stream" and "c" not in result.headers
    (site.folder / render["output"]).unlink()
    run(*shlex.split(site.ask("plan", **order)["command"])[1:])
    assert (site.folder / render["output"]).read_bytes() == result.body


@pytest.mark.system
def test_nothing_is_overwritten_unasked(site):
    (taken := site.folder / "in-smooth.y4m").write_text("mine")
    assert "in-smooth.y4m exists" in site.ask("render", 409, source="in.y4m")["error"]
    assert site.rendered(source="in.y4m", if_taken="rename")["output"] == "in-smooth-2.y4m"
    assert taken.read_text() == "mine"
    assert (
        "also the input"
        in site.ask("render", 400, source="in.y4m", output="in.y4m", if_taken="replace")["error"]
    )
    assert site.rendered(source="in.y4m", if_taken="replace")["state"] == "done"
    assert len(clips.read(taken)) == 16


def test_a_failure_a_crash_or_a_cancel_does_not_stop_the_rest(site):
    (site.folder / "bad.mp4").write_text("not a video")
    crashing = begun(site)
    site.ask("render", 409, **SLOW)  # it is on its way
    orders = {"source": "bad.mp4"}, {"source": "in.y4m", "output": "never.mp4"}, {"source": "in.y4m"}
    bad, unwanted, good = (site.ask("render", **each)["number"] for each in orders)
    site.ask("cancel", number=unwanted)
    helpers_of(site.process)[-1].kill()
    assert site.ended(good)["state"] == "done" and "ended abruptly" in site.state_of(crashing)["error"]
    assert site.state_of(bad)["error"].startswith("bad.mp4 is not a video")
    assert site.state_of(unwanted)["state"] == "cancelled" and not (site.folder / "never.mp4").exists()


@needs_links
def test_a_link_that_changes_while_a_render_waits_is_seen(site):
    first, waiting = begun(site), site.ask("render", source="in.y4m")["number"]
    (site.folder / "in.y4m").symlink_to((site.folder / "in.y4m").rename(site.folder.parent / "private.y4m"))
    site.ask("cancel", number=first)
    assert "outside the folder" in site.ended(waiting)["error"]


def test_warnings_belong_to_their_render(site):
    lossy = site.rendered(source="long.mp4", output="a.y4m", options={"end": "0.5"})
    assert [each["text"][:8] for each in lossy["notices"] if each["warning"]] == ["left out"]
    assert site.rendered(source="in.y4m")["notices"] == []


@pytest.mark.system
def test_ctrl_c_keeps_the_work_and_leaves_nothing_else(site, tmp_path):
    begun(site, output="long.avi")  # which cannot be made in segments
    site.ask("render", source="in.y4m")
    preview = site.follow("preview", **SLOW)
    next(preview)
    children = psutil.Process(site.process.pid).children(True)
    status, said = site.interrupt()
    assert (
        status == 130 and "Traceback" not in said and said.count("not finished: pelstream interpolate") == 2
    )
    assert said.strip().endswith(f"the work so far is in {site.folder / 'long.partial.avi'}")
    assert names_in(site.folder) == [".pelstream-page.json", "in.y4m", "long.mp4", "long.partial.avi"]
    assert len(clips.read(site.folder / "long.partial.avi")) > 1
    assert names_in(tmp_path / "scratch") == [] and not any(each.is_running() for each in children)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux lets us open another process's pipes")
def test_ctrl_c_ends_the_page_though_something_holds_a_workers_pipe(site):
    preview = site.follow("preview", **SLOW)
    next(preview)
    with ExitStack() as held:
        for link in Path(f"/proc/{site.process.pid}/fd").iterdir():
            if int(link.name) > 2 and link.is_fifo():
                held.enter_context(link.open("wb"))
        status, said = site.interrupt()
    assert status == 130 and "Traceback" not in said


def test_a_render_keeps_its_work_even_if_the_server_is_killed(site):
    begun(site, output="long.avi")
    with site.process:
        site.process.kill()
    wait_for((site.folder / "long.partial.avi").exists)


@pytest.mark.system
def test_pause_gives_the_processor_back_and_holds_the_queue(site):
    first, second = begun(site), site.ask("render", source="in.y4m")["number"]
    worker = helpers_of(site.process)[-1]
    site.ask("pause", number=first)
    wait_for(lambda: WINDOWS or worker.status() == psutil.STATUS_STOPPED)  # Wine does not tell
    time.sleep(0.5)  # for progress that is on its way
    paused = site.state_of(first)
    time.sleep(1)
    assert site.state_of(first)["done"] == paused["done"]
    assert (paused["state"], site.state_of(second)["state"]) == ("paused", "waiting")
    site.ask("go_on", number=first)
    wait_for(lambda: site.state_of(first)["done"] > paused["done"] + 50)
    site.ask("pause", number=first)
    site.ask("cancel", number=first)
    assert site.ended(second)["state"] == "done"
    assert len(clips.read(site.folder / site.state_of(first)["kept"])) > paused["done"]
    assert not list(site.folder.glob("*.segments"))


def test_waiting_renders_take_their_turns_as_they_are_put(site):
    first = begun(site)
    a, b, c = (site.ask("render", source="in.y4m", output=name)["number"] for name in ("a", "b", "c"))
    for number, earlier in (c, True), (c, True), (c, True), (a, False):
        site.ask("move", number=number, earlier=earlier)
    site.ask("cancel", number=first)
    site.ended(a)
    made = sorted(site.folder.glob("?.mp4"), key=lambda path: path.stat().st_mtime_ns)
    assert [path.stem for path in made] == ["c", "b", "a"]
    assert site.state_of(b)["output"] == "b.mp4"


@pytest.mark.system
def test_keeping_both_gives_images_a_folder_of_their_own(site):
    order = {"source": "in.y4m", "output": "shots/%03d.png", "if_taken": "rename"}
    assert [site.rendered(**order)["output"] for _ in range(2)] == ["shots/%03d.png", "shots-2/%03d.png"]
    assert len(names_in(site.folder / "shots")) == len(names_in(site.folder / "shots-2")) == 16


@pytest.mark.parametrize(
    ("codec", "kind"), [("libx264", "video/mp4"), ("prores_ks", "application/octet-stream")]
)
def test_a_quicktime_result_is_played_if_browsers_can(site, codec, kind):
    render = site.rendered(source="in.y4m", output="a.mov", options={"codec": codec})
    assert site.request(f"results/{render['number']}").headers["content-type"] == kind


def test_compiling_shows_as_progress(clip, tmp_path):
    env = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "XDG_CACHE_HOME": NOWHERE}
    with serving(tmp_path, env=env) as site:
        number = site.ask("render", source=clip.name)["number"]
        assert 0 < wait_for(lambda: site.state_of(number).get("compiled")) <= 1


@pytest.mark.system
def test_a_result_can_be_replaced_while_a_browser_pauses_in_it(site):
    order = {"source": "long.mp4", "output": "big.y4m", "options": {"preset": "fast"}}
    number = site.rendered(**order)["number"]
    data = (site.folder / "big.y4m").read_bytes()
    for asked, part in ("5-9", data[5:10]), ("-3", data[-3:]), (f"{len(data) - 2}-", data[-2:]):
        assert site.request(f"results/{number}", range=f"bytes={asked}").body == part
    assert site.request(f"results/{number}", range=f"bytes={len(data)}-").status == 416
    with site.connect() as connection:
        connection.request("GET", f"/{site.token}/results/{number}")
        paused = connection.getresponse()
        assert site.rendered(**order | {"source": "in.y4m"}, if_taken="replace")["state"] == "done"
        with pytest.raises((http.client.IncompleteRead, ConnectionError)):
            paused.read()


@pytest.mark.system
def test_requests_that_are_aborted_leave_no_trace(site):
    for _ in range(20):
        with site.connect() as connection:
            connection.request("POST", f"/{site.token}/api/preview", json.dumps(SLOW))
            connection.sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, bytes([1] + [0] * 7))  # a reset
    assert site.ask("queue") == []
    site.ask("quit")
    site.process.stdout.close()
    status, said = finish(site.process)
    assert (status, len(said.splitlines())) == (0, 1), said
