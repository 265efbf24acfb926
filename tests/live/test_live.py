"""The `live` command and `--preview`, in a real window."""

import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from fractions import Fraction

import clips
import numpy as np
import pytest
from command import environment, finish, interrupt, names_in, need_opencv, refused, run, start, wait_for
from screen import NEEDED, missing_tools, virtual_screen

cv2 = need_opencv()

from pelstream.engine.control import Control
from pelstream.errors import PelstreamError
from pelstream.live import session
from pelstream.live.camera import ask_permission
from pelstream.live.feed import Feed
from pelstream.media.specs import InputSpec, OutputSpec

pytestmark = pytest.mark.slow

NO_DISPLAY = {"DISPLAY": "", "WAYLAND_DISPLAY": ""}
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="this is how Linux reports it")


@pytest.fixture(scope="module")
def screen():
    if missing := missing_tools():
        pytest.skip(f"window tests need {', '.join(NEEDED)}; missing: {', '.join(missing)}")
    with virtual_screen() as made:
        yield made


@contextmanager
def endless_pan(screen, *words, **options):
    """Run `live` on a pipe that delivers a rightward pan in real time."""
    process = start("live", "-", *words, stdin=subprocess.PIPE, env=screen.env, **options)
    surface = np.tile(clips.texture().astype(np.uint8), (1, 2))

    def supply():
        with suppress(BrokenPipeError), process.stdin as pipe:
            pipe.write(b"YUV4MPEG2 W512 H384 F15:1 Cmono\n")
            for number in range(3000):
                pipe.write(b"FRAME\n" + surface[:384, -4 * number % 512 :][:, :512].tobytes())
                pipe.flush()
                time.sleep(1 / 15)

    supplier = threading.Thread(target=supply)
    supplier.start()
    try:
        yield process
    finally:
        process.kill()
        supplier.join()
        wait_for(lambda: not screen.window())


def count(screen, kind):
    blue, green, red = np.moveaxis(screen.shot(), 2, 0)
    return np.count_nonzero(
        {
            "arrows": (red > 200) & (green > 200) & (blue < 130),
            "red": (red > 200) & (green < 150) & (blue < 150),
        }[kind]
    )


def changes(screen):
    before = screen.shot()
    time.sleep(0.4)
    return not np.array_equal(before, screen.shot())


def test_keys_drive_the_window(screen, tmp_path):
    with endless_pan(screen, "--record", "session.mp4", cwd=tmp_path) as process:
        wait_for(lambda: count(screen, "arrows") > 3000)
        screen.press("v")
        wait_for(lambda: count(screen, "red") > 150_000)

        screen.press("1")
        screen.press("space")
        wait_for(lambda: not changes(screen))
        for key in ("h", "r", "p", "6"):  # each redraws the paused picture
            before = screen.shot()
            screen.press(key)
            wait_for(lambda before=before: not np.array_equal(before, screen.shot()))
        screen.press("s")
        (snapshot,) = wait_for(lambda: list(tmp_path.glob("*.png")))

        screen.press("space")
        screen.press("8")
        wait_for(lambda: changes(screen))
        screen.press("q")
        status, said = finish(process)
    assert status == 0
    assert snapshot.name in said
    assert cv2.imread(str(snapshot)).shape == (384, 512, 3)
    assert any(
        (frame.to_ndarray(format="rgb24")[100, 100] > (200, 150, 150)).tolist() == [True, False, False]
        for frame in clips.read(tmp_path / "session.mp4").frames
    )


def test_closing_the_window_quits(screen):
    with endless_pan(screen) as process:
        wait_for(lambda: count(screen, "arrows") > 3000)
        screen.press("alt+F4")
        assert finish(process)[0] == 0


def test_ctrl_c_completes_the_recording(screen, tmp_path):
    with endless_pan(screen, "--record", tmp_path / "out.mp4") as process:
        wait_for(lambda: count(screen, "arrows") > 3000)
        interrupt(process)
        status, said = finish(process)
    assert (status, names_in(tmp_path)) == (130, ["out.mp4"])
    assert "out.mp4" in said
    assert len(clips.read(tmp_path / "out.mp4")) >= 2


def test_a_file_plays_at_its_own_pace_until_max_frames(screen, tmp_path):
    clip = clips.write(tmp_path / "in.y4m", clips.pan(30), rate=4)
    run(
        "live",
        clip,
        "--max-frames",
        5,
        "--view",
        "original",
        "--record",
        tmp_path / "out.mkv",
        env=screen.env,
    )
    made = clips.read(tmp_path / "out.mkv")
    assert len(made) == 5
    assert made.times[-1] > 0.7


def test_the_interpolated_view_adds_a_frame_between_each_two(screen, tmp_path):
    clip = clips.write(tmp_path / "in.y4m", clips.pan(5, speed=6), rate=2)
    run(
        "live",
        clip,
        "--view",
        "interpolated",
        "--fallback",
        "nearest",
        "--record",
        tmp_path / "out.mkv",
        env=screen.env,
    )
    shifts = [
        clips.shift_of(frame.to_ndarray(format="rgb24")[..., 1])
        for frame in clips.read(tmp_path / "out.mkv").frames
    ]
    assert shifts == pytest.approx(np.arange(9) * 3, abs=0.3)


def test_a_program_that_imported_av_first_gets_its_window(screen, clip):
    script = "import av, cv2; from pelstream.cli.main import main; main()"
    subprocess.run(
        [sys.executable, "-c", script, "live", clip, "--max-frames", "3"],
        env=environment(screen.env),
        check=True,
        timeout=120,
    )


def test_preview_shows_a_render_and_closing_it_does_not_stop_it(screen, long_clip, tmp_path):
    process = start(
        "interpolate", long_clip, tmp_path / "out.mp4", "--preview", "--factor", 12, env=screen.env
    )
    wait_for(lambda: screen.window() and changes(screen))
    screen.press("q")
    assert finish(process)[0] == 0
    assert len(clips.packets_of(tmp_path / "out.mp4", "video")) == 2400


@contextmanager
def stalling_server(data):
    """Send `data` to one client on loopback, and then fall silent."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        clients = []

        def serve():
            clients.append(server.accept()[0])
            clients[0].sendall(data)

        threading.Thread(target=serve, daemon=True).start()
        yield f"tcp://127.0.0.1:{server.getsockname()[1]}"
        for client in clients:
            client.close()


def test_a_stream_that_stalls_ends_with_its_recording_playable(screen, clip, tmp_path):
    with stalling_server(clip.read_bytes()) as url:
        assert "stalled" in refused(
            "live", url, "--timeout", 1, "--record", tmp_path / "out.mp4", env=screen.env
        )
    assert len(clips.read(tmp_path / "out.mp4")) >= 1


def test_a_stream_that_never_starts_is_one_line():
    with stalling_server(b"") as url:
        assert "stalled" in refused("live", url, "--timeout", 1)


@on_linux
@pytest.mark.parametrize("env", [NO_DISPLAY, NO_DISPLAY | {"DISPLAY": "unix:4321"}], ids=["unset", "dead"])
def test_no_display_is_one_line(clip, tmp_path, env):
    assert "display" in refused("live", clip, "--record", tmp_path / "out.mp4", env=env)
    assert "display" in refused("interpolate", clip, tmp_path / "out.mp4", "--preview", env=env)
    assert names_in(tmp_path) == ["in.y4m"]


@on_linux
@pytest.mark.parametrize("name", ["97", "/dev/video97"])
def test_no_camera_is_one_line(name):
    assert "no camera" in refused("live", name)


@pytest.fixture
def camera(monkeypatch):
    """Stand in for the hardware behind cv2.VideoCapture."""

    class Capture:
        frames, asked = 0, {}

        def __init__(self, *arguments):
            self.given = 0

        def set(self, key, value):
            self.asked[key] = value

        def get(self, key):
            return 20.0

        def read(self):
            time.sleep(0.05)
            self.given += 1
            return (
                (True, np.dstack([clips.view(self.given)] * 3))
                if self.given <= self.frames
                else (False, None)
            )

        def release(self):
            pass

    monkeypatch.setattr(cv2, "VideoCapture", Capture)
    monkeypatch.setattr("pelstream.live.camera._device_backend", lambda name: cv2.CAP_ANY)
    return Capture


def test_a_busy_camera_is_named(camera):
    with pytest.raises(PelstreamError, match="busy"):
        Feed(InputSpec("0"), 5)


def test_a_camera_may_be_slow_to_open(camera, monkeypatch):
    camera.frames = 5
    monkeypatch.setattr(camera, "get", lambda self, key: time.sleep(0.6) or 20.0)
    with Feed(InputSpec("0"), 0.2) as feed:
        assert feed.size == (96, 64)


def test_macos_is_asked_for_the_camera_until_the_user_answers(camera, monkeypatch):
    answers = [False, True]
    monkeypatch.setattr(camera, "isOpened", lambda self: answers.pop(0), raising=False)
    with monkeypatch.context() as patch:
        patch.setattr("sys.platform", "darwin")
        ask_permission("0")
    assert not answers


def test_an_unplugged_camera_leaves_a_playable_recording(camera, screen, tmp_path, monkeypatch):
    camera.frames = 20
    monkeypatch.setenv("DISPLAY", screen.env["DISPLAY"])
    job = session.Live(InputSpec("0", Fraction(20), (96, 64)), record=OutputSpec(str(tmp_path / "out.mp4")))
    with pytest.raises(PelstreamError, match="unplugged"):
        session.live(job, Control())
    assert [
        camera.asked[key] for key in (cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_HEIGHT, cv2.CAP_PROP_FPS)
    ] == [96, 64, 20]
    assert len(clips.read(tmp_path / "out.mp4")) >= 1


@pytest.mark.parametrize("source", ["camera", "file"])
def test_a_slow_viewer_gets_the_newest_frame(camera, tmp_path, source):
    camera.frames = 1000
    name = "0" if source == "camera" else str(clips.write(tmp_path / "in.y4m", clips.pan(200), rate=20))
    with Feed(InputSpec(name), 30) as feed:
        first = feed.take(30)
        time.sleep(1)
        second = feed.take(30)
    assert second.time - first.time > 0.6
    assert second.number - first.number > 8
