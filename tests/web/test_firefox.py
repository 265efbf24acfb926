"""The page's main flows in the system's own Firefox, which Playwright cannot drive."""

import io
import shutil
import socket
import subprocess

import clips
import numpy as np
import pytest
from command import PATIENCE, wait_for
from PIL import Image

driver = pytest.importorskip("marionette_driver", reason="Marionette drives Firefox")
FIREFOX = shutil.which("firefox") or shutil.which("firefox-esr")
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not FIREFOX, reason="there is no Firefox on the path")]
KEYS = driver.keys.Keys


@pytest.fixture
def firefox(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    (profile := tmp_path / "profile").mkdir()
    (profile / "user.js").write_text(f'user_pref("marionette.port", {port});')
    line = [FIREFOX, "--headless", "--marionette", "--no-remote", "--profile", profile]
    with subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            session = driver.marionette.Marionette(port=port)
            session.start_session(timeout=PATIENCE)
            session.timeout.implicit = PATIENCE / 3
            session.set_window_rect(width=1400, height=1000)
            yield session
            session.delete_session()
        finally:
            process.terminate()


def test_pick_seek_mark_and_render(firefox, site):
    def find(selector):
        return firefox.find_element("css selector", selector)

    def shows(selector, text):
        wait_for(lambda: text in find(selector).get_property("textContent"), PATIENCE / 3)

    firefox.navigate(site.address)
    find("#entries button").click()
    shows("#place", "0:01.")  # it plays
    find("#play").click()
    find("#go").send_keys(KEYS.CONTROL, "a")
    find("#go").send_keys("00:00:01:00", KEYS.ENTER)
    find("#picture").send_keys("c", *[KEYS.RIGHT] * 2, "r", *[KEYS.RIGHT] * 2, "r", *[KEYS.RIGHT] * 40, "o")
    shows("#command", "--factor 2 --end 3.3 --cuts auto,-10 --replace 11-12")
    find("#picture").send_keys("k", KEYS.ENTER)
    shows("#marks", "Keep still 77,43,38,22")
    find('#stage[aria-busy="false"]:not(.stale)')
    picture = Image.open(io.BytesIO(firefox.screenshot(find("#picture"), format="binary"))).convert("L")
    middle = np.asarray(picture.crop((0, 0.4 * picture.height, picture.width / 4, 0.6 * picture.height)))
    assert middle.std() > 15

    find("#render").click()
    shows("#renders", "Done: 20\xa0fps")
    assert len(clips.read(site.folder / "in-smooth.mp4")) == 66
    find("#render").click()
    find("#taken button[value=rename]").click()
    shows("#entries", "in-smooth-2.mp4")
    wait_for(lambda: firefox.title == "Done \xb7 pelstream")
    firefox.refresh()
    shows("#place", "0:03.200 \xb7 frame 32")
