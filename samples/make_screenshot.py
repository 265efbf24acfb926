"""Write docs/page.jpg: the page on the sample, in Chromium."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import Page, expect, sync_playwright

HERE = Path(__file__).parent


def pose(page: Page) -> None:
    page.get_by_role("button", name="balloons.mp4").click()
    page.get_by_label("Frame rate").select_option(label="60 fps")
    page.get_by_role("button", name="Render").click()
    expect(page.get_by_role("link", name="Open the result")).to_be_visible(timeout=120_000)
    page.get_by_label("Go to").fill("0.5")
    page.keyboard.press("Enter")
    page.wait_for_selector("#stage[aria-busy=false]")
    page.get_by_label("Frame of the preview").fill("47")
    page.get_by_role("button", name="Next frame").click()
    expect(page.locator("#entries small")).to_contain_text(["60 fps", "15 fps"])
    page.mouse.move(0, 0)


def main() -> None:
    with tempfile.TemporaryDirectory() as top, sync_playwright() as playwright:
        (folder := Path(top, "Videos")).mkdir()
        shutil.copy(HERE / "balloons.mp4", folder)
        line = [sys.executable, "-m", "pelstream", "ui", str(folder), "--no-browser"]
        with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as server:
            assert server.stdout
            try:
                browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
                page = browser.new_page(viewport={"width": 1440, "height": 850})
                page.goto(server.stdout.readline().strip())
                pose(page)
                # The scratch folder's name would only puzzle a reader.
                shorten = (
                    "(all, top) => all.forEach(each => each.textContent = each.textContent.replace(top, ''))"
                )
                page.locator("#root, #command span").evaluate_all(shorten, str(folder.resolve().parent))
                page.screenshot(path=HERE.parent / "docs" / "page.jpg", quality=88, full_page=True)
            finally:
                server.terminate()


if __name__ == "__main__":
    main()
