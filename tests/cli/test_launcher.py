"""From an icon to the page and out again, and what only macOS would print."""

import configparser
import http.client
import json
import os
import plistlib
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlsplit
from urllib.request import url2pathname

import clips
import pytest
from command import PATIENCE, WINDOWS, environment, needs_posix, wait_for

from pelstream.cli import shortcut
from pelstream.compute.cache import writable_folder

pytestmark = [pytest.mark.slow, pytest.mark.system]

LAUNCHER = shutil.which("pelstream-ui", path=sysconfig.get_path("scripts"))
NOTING = """
import os, webbrowser
webbrowser.open = lambda address: print(address, file=open(os.environ["OPENED"], "a"), flush=True)
"""


@pytest.fixture
def click(tmp_path):
    """Start the installed launcher, with a browser that notes the addresses that it is given."""
    (tmp_path / "sitecustomize.py").write_text(NOTING)
    (opened := tmp_path / "opened").touch()
    home = {"HOME": str(tmp_path), "XDG_STATE_HOME": "", "XDG_CONFIG_HOME": "", "XDG_VIDEOS_DIR": ""}
    cache = {"XDG_CACHE_HOME": str(writable_folder().parent.parent)}
    env = environment({"PYTHONPATH": str(tmp_path), "OPENED": str(opened)} | home | cache)

    def start(*words):
        count = len(opened.read_text().split())
        process = subprocess.Popen([LAUNCHER, *words], env=env)
        return process, wait_for(lambda: opened.read_text().split()[count:])[0]

    return start


def ask(address, route):
    parts = urlsplit(address)
    connection = http.client.HTTPConnection(parts.netloc, timeout=PATIENCE)
    connection.request("GET", f"/?{parts.query}")
    (response := connection.getresponse()).read()
    connection.request("POST", f"{response.headers['location']}api/{route}")
    return json.load(connection.getresponse())


def test_the_launcher_opens_the_page_once_and_is_ended_from_it(click, tmp_path):
    # Windows has no variable for the user's own folder, and a test must not write there.
    videos = tmp_path / ("Movies" if sys.platform == "darwin" else "Videos")
    videos.mkdir()
    clips.write(videos / "in.mp4", clips.pan(3))
    words = [videos] * WINDOWS
    first, address = click(*words)
    assert [each["name"] for each in ask(address, "listing")] == ["in.mp4"]
    second, again = click(*words)
    assert (second.wait(PATIENCE), urlsplit(again).port) == (0, urlsplit(address).port)
    ask(again, "quit")
    assert first.wait(PATIENCE) == 0


def test_a_launcher_that_cannot_start_says_why_in_the_browser(click, tmp_path):
    process, address = click(tmp_path / "gone")
    assert process.wait(PATIENCE) == 1
    assert "cannot open the folder" in Path(url2pathname(urlsplit(address).path)).read_text("utf-8-sig")


@needs_posix("home folder that a test can move")
@pytest.mark.parametrize("system", ["linux", "darwin"])
def test_the_shortcut_starts_the_launcher(tmp_path, monkeypatch, system):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("XDG_DATA_HOME", raising=False)
    monkeypatch.setattr(shortcut, "sys", SimpleNamespace(platform=system))
    made = shortcut.add()
    if system == "linux":
        (entry := configparser.ConfigParser()).read(made)
        assert shlex.split(entry["Desktop Entry"]["Exec"]) == [LAUNCHER]
    else:
        name = plistlib.loads((made / "Contents/Info.plist").read_bytes())["CFBundleExecutable"]
        assert os.access(made / "Contents/MacOS" / name, os.X_OK)
        assert LAUNCHER in shlex.split((made / "Contents/MacOS" / name).read_text())


def test_macos_warning_of_classes_that_we_never_use_is_left_out(tmp_path):
    """A stand-in for OpenCV says what the system would, and something that matters."""
    twice = "objc[7]: Class AVFFrameReceiver is implemented in both av/libavdevice and cv2/libavdevice."
    (tmp_path / "cv2.py").write_text(f"import os; os.write(2, b'{twice}\\nsomething else\\n')")
    program = "import sys, av; sys.platform = 'darwin'; import pelstream.opencv"
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, env=environment(), capture_output=True
    )
    assert (done.returncode, done.stderr.strip()) == (0, b"something else")
