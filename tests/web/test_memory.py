"""The queue and the choices outlast pelstream, and a stranger's are only ever offered."""

import json
import shutil
import time

import clips
import psutil
import pytest
from command import helpers_of, wait_for
from served import serving, visible_in

pytestmark = pytest.mark.slow

FILE = ".pelstream-page.json"
LONG = {"source": "long.mp4", "options": {"factor": "5", "preset": "fast"}}
CHOICES = {"folder": "", "source": "", "ticked": [], "shared": {}, "videos": {}}


def stored(**render):
    """As version 1 has it."""
    own = {"number": 7, "source": "in.y4m", "options": {}, "output": "out.mp4", "state": "running"}
    rest = {"segments": False, "notices": [], "outcome": {}}
    return json.dumps({"version": 1, "choices": CHOICES, "renders": [own | rest | render]})


@pytest.mark.parametrize("ending", ["Ctrl-C", "a power cut", "a crash while paused"])
def test_a_long_render_goes_on_from_its_segments_after_a_click(tmp_path, long_clip, clip, ending):
    shutil.copy(long_clip, tmp_path)
    with serving(tmp_path) as site:
        site.ask("remember", changes=[[["shared", "fps"], "50"], [["ticked", "in.y4m"], True]])
        first, second = (site.ask("render", **each)["number"] for each in (LONG, {"source": "in.y4m"}))
        wait_for(lambda: list(tmp_path.glob("*.segments/segment-00001-*")))
        site.ask("pause", number=first)
        children = helpers_of(site.process)
        if ending != "Ctrl-C":
            with site.process:
                site.process.kill()
            for child in children if ending == "a power cut" else ():
                child.kill()
    wait_for(
        lambda: not any(each.is_running() and each.status() != psutil.STATUS_ZOMBIE for each in children)
    )
    with serving(tmp_path) as site:
        choices = site.ask("start")["choices"]
        assert (choices["shared"], choices["ticked"]) == ({"fps": "50"}, ["in.y4m"])
        time.sleep(0.5)
        assert [each["state"] for each in site.ask("queue")] == ["stopped", "stopped"]
        site.ask("go_on", number=first)
        assert "resuming" in site.ended(first)["notices"][0]["text"]
        assert site.state_of(second)["state"] == "stopped"
    assert len(clips.packets_of(tmp_path / "long-smooth.mp4", "video")) == 1000
    assert visible_in(tmp_path) == ["in.y4m", "long-smooth.mp4", "long.mp4"]
    with serving(tmp_path) as site:
        assert site.request(f"results/{first}").body == (tmp_path / "long-smooth.mp4").read_bytes()


@pytest.mark.parametrize(
    ("render", "status", "cause"),
    [
        ({"output": "../out.mp4"}, 403, "outside the folder"),
        ({"source": "../in.y4m"}, 403, "outside the folder"),
        ({"options": {"overwrite": True}}, 403, "no option"),
        ({"options": {"encoder_options": ["passlogfile=a"]}}, 400, "may name a file"),
        ({"output": "mine.mp4"}, 409, "exists"),
    ],
)
def test_a_queue_from_elsewhere_passes_the_same_checks(tmp_path, clip, render, status, cause):
    (tmp_path / "mine.mp4").write_text("mine")
    (tmp_path / FILE).write_text(stored(**render))
    with serving(tmp_path) as site:
        assert cause in site.ask("go_on", status, number=7)["error"]
        assert site.state_of(7)["state"] == "stopped"


def test_a_stored_result_cannot_lead_outside(tmp_path):
    (folder := tmp_path / "videos").mkdir()
    (secret := tmp_path / "secret.mp4").write_text("private")
    outcome = {"stamp": f"7 {secret.stat().st_mtime_ns}"}
    (folder / FILE).write_text(stored(state="done", output="../secret.mp4", outcome=outcome))
    with serving(folder) as site:
        assert site.request("results/7").status == 404


@pytest.mark.parametrize("text", ["", stored()[:50], "[]", stored(number="7"), stored(outcome={"rate": "x"})])
def test_a_damaged_queue_is_set_aside_and_named(tmp_path, text):
    (tmp_path / FILE).write_text(text)
    with serving(tmp_path) as site:
        assert "pelstream-page-damaged.json" in site.ask("news")["trouble"]
        assert site.ask("queue") == []
    assert (tmp_path / "pelstream-page-damaged.json").read_text() == text


@pytest.mark.system
def test_a_newer_queue_and_one_in_use_are_left_alone(tmp_path):
    with serving(tmp_path), serving(tmp_path) as second:
        assert "another pelstream ui" in second.ask("news")["trouble"]
    (tmp_path / FILE).write_text(text := '{"version": 2}')
    with serving(tmp_path) as site:
        site.ask("remember", changes=[[["shared", "fps"], "50"]])
        assert "newer pelstream" in site.ask("news")["trouble"]
    assert (tmp_path / FILE).read_text() == text
