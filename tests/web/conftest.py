import shutil

import clips
import pytest
from served import serving

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")


@pytest.fixture(scope="module")
def browser():
    from pages import api

    if not CHROMIUM:
        pytest.skip("there is no Chromium on the path")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu"])


@pytest.fixture
def site(tmp_path):
    """Its video has a cut at frame 10 and another at 50."""
    (folder := tmp_path / "videos").mkdir()
    clips.write(
        folder / "in.mp4", [clips.view(4 * k, size=(192, 108), seed=(k + 30) // 40) for k in range(60)]
    )
    with serving(folder) as served:
        yield served


@pytest.fixture
def page(browser, site):
    """A script's error, a breach of the page's policy, or a request to another host fails the test."""
    faults = []
    with browser.new_context(viewport={"width": 1400, "height": 900}) as context:
        context.on("weberror", lambda error: faults.append(error.error))
        context.on("console", lambda said: "Content Security" in said.text and faults.append(said.text))
        context.on("request", lambda each: f"//127.0.0.1:{site.port}/" in each.url or faults.append(each.url))
        page = context.new_page()
        page.goto(site.address)
        yield page
    assert not faults
