"""Time the page's previews in Chromium, from a seek to the first frame on screen and to the last one made."""

import argparse
import shutil
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from common import PELSTREAM, SAMPLE, print_table, read_frames, to_and_fro, write_video
from playwright.sync_api import Page, sync_playwright

RATE, SECONDS = 30, 20
PLACES = 3, 7, 11, 14, 17  # seconds; key frames are far apart, so most lie well after one


@contextmanager
def opened(folder: Path) -> Iterator[Page]:
    line = [*PELSTREAM, "ui", str(folder), "--no-browser"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        assert server.stdout
        try:
            with sync_playwright() as playwright:
                chromium = playwright.chromium
                browser = chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
                page = browser.new_page(viewport={"width": 1440, "height": 900})
                page.set_default_timeout(300_000)
                page.goto(server.stdout.readline().strip())
                yield page
        finally:
            server.terminate()


def seek(page: Page, at: int) -> tuple[float, float]:
    page.get_by_label("Go to").fill(str(at))
    start = time.perf_counter()
    page.keyboard.press("Enter")
    page.wait_for_selector(f"#stage:not(.stale) ~ #tools #place:text('0:{at:02d}.')", state="attached")
    begun = time.perf_counter() - start
    page.wait_for_selector("#stage[aria-busy=false]")
    return begun, time.perf_counter() - start


def measure(clip: Path, size: tuple[int, int]) -> Iterator[list[object]]:
    with tempfile.TemporaryDirectory() as folder:
        write_video(Path(folder, "in.mp4"), to_and_fro(read_frames(clip, 0, 45, size), RATE * SECONDS), RATE)
        with opened(Path(folder)) as page:
            page.get_by_role("button", name="in.mp4").click()
            for preset in "Fast", "Balanced":
                page.get_by_text(preset, exact=True).click()
                seek(page, 1)  # it compiles, or loads the kernels
                begun, whole = zip(*(seek(page, at) for at in PLACES), strict=True)
                yield [
                    f"{size[1]}p",
                    preset.lower(),
                    statistics.median(begun),
                    max(begun),
                    statistics.median(whole),
                ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip", nargs="?", type=Path, default=SAMPLE)
    clip = parser.parse_args().clip
    rows = (row for size in ((1280, 720), (1920, 1080)) for row in measure(clip, size))
    print_table(["size", "preset", "begins, s", "at worst", "whole, s"], rows, 1)


if __name__ == "__main__":
    main()
