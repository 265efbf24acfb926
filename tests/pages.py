"""Use the page as a person does."""

import io
import re

import clips
import numpy as np
import pytest
from command import PATIENCE
from PIL import Image

api = pytest.importorskip("playwright.sync_api", reason="Playwright drives the browser")
expect = api.expect
expect.set_options(timeout=1000 * PATIENCE / 3)

SIZE = 192, 108


def press(page, name):
    page.get_by_role("button", name=name).first.click()


def previewed(page):
    expect(page.locator("#stage")).to_have_attribute("aria-busy", "false")
    expect(page.locator("#cut")).to_be_enabled()


def pick(page, name="in.mp4"):
    page.reload()  # for files that the test has added
    page.locator("#entries").get_by_role("button", name=name).click()


def go_to(page, index, text):
    previewed(page)
    page.get_by_label("Frame of the preview").fill(str(index + 1))
    page.get_by_role("button", name="Previous frame").click()
    expect(page.locator("#place")).to_have_text(text)


def command_ends(page, text):
    expect(page.locator("#command")).to_have_text(re.compile(re.escape(text) + "$"))


def on_stage(page, wipe):
    """The picture on the canvas, in grey at the video's size."""
    page.get_by_label("Wipe").fill(str(wipe))
    image = Image.open(io.BytesIO(page.locator("#picture").screenshot())).convert("L")
    height = image.width * SIZE[1] / SIZE[0]
    box = 0, (image.height - height) / 2, image.width, (image.height + height) / 2
    return np.asarray(image.resize(SIZE, box=box), float)[20:-4, 8:-8]


def shift_on_stage(page, wipe):
    seen = on_stage(page, wipe).ravel()
    return max(
        range(12), key=lambda dx: np.corrcoef(seen, clips.view(dx, size=SIZE)[20:-4, 8:-8].ravel())[0, 1]
    )


def keys(page, *names):
    for name in names:
        page.keyboard.press(name)


def type_place(page, text):
    page.get_by_label("Go to").fill(text)
    keys(page, "Enter")


def is_at(page, text):
    expect(page.locator("#place")).to_contain_text(text)


def option(page, label, text):
    page.locator("#more").evaluate("more => more.open = true")
    page.locator("#more").get_by_label(label, exact=True).fill(text)
