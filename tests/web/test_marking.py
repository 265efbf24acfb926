"""Seeking and marking do what the page shows, also while a preview is still being made."""

from contextlib import contextmanager

import clips
import numpy as np
import pytest
from pages import (
    SIZE,
    command_ends,
    expect,
    is_at,
    keys,
    option,
    pick,
    press,
    previewed,
    shift_on_stage,
    type_place,
)

pytestmark = pytest.mark.slow


@pytest.fixture
def paused(page):
    page.emulate_media(reduced_motion="reduce")
    pick(page)
    previewed(page)
    return page


@contextmanager
def previews_held(page):
    """None that is asked for within the block begins before its end."""
    held = []
    page.route("**/api/preview", lambda route: held.append(route))
    yield
    page.wait_for_timeout(300)
    assert held
    page.unroute("**/api/preview")


def click_strip(page, seconds):
    strip = page.locator("#strip").bounding_box()
    page.mouse.click(strip["x"] + strip["width"] * (seconds - 0.02) / 6, strip["y"] + 10)


def test_every_place_can_be_reached(paused):
    page = paused
    type_place(page, "3.5")
    is_at(page, "0:03.500 \xb7 frame 35")
    click_strip(page, 2)
    is_at(page, "0:02.000 \xb7 frame 20")
    type_place(page, "00:00:05:05")
    is_at(page, "0:05.500 \xb7 frame 55")
    type_place(page, "soon")
    expect(page.locator("#alert")).to_contain_text("must be a time")
    is_at(page, "0:05.500 \xb7 frame 55")
    page.get_by_label("Frame rate").select_option(label="60 fps")
    page.get_by_label("Slow motion").select_option(label="12.5% speed")
    type_place(page, "5.9")
    is_at(page, "0:05.900 \xb7 frame 59")
    expect(page.locator("#alert")).to_be_hidden()


def test_stepping_goes_on_through_the_video_and_stops_at_its_ends(paused):
    page = paused
    with previews_held(page):
        keys(page, "ArrowLeft", *["ArrowRight"] * 44)
    is_at(page, "0:02.200 \xb7 frame 22")
    keys(page, *["ArrowLeft"] * 41)
    is_at(page, "0:00.150 \xb7 after frame 1")
    previewed(page)
    assert (shift_on_stage(page, 100), shift_on_stage(page, 0)) == (4, 6)
    with previews_held(page):
        type_place(page, "5.8")
        keys(page, *["ArrowRight"] * 9, "ArrowLeft")
    is_at(page, "0:05.900 \xb7 frame 59")


def test_a_run_is_marked_as_fast_as_it_is_typed(paused):
    page = paused
    type_place(page, "3")
    is_at(page, "frame 30")
    with previews_held(page):
        keys(page, *["r", "ArrowRight", "ArrowRight"] * 4)
        command_ends(page, "--factor 2 --replace 30-33")
        is_at(page, "0:03.400 \xb7 frame 34")
    with previews_held(page):
        type_place(page, "0.5")
        keys(page, "r", "ArrowRight", "ArrowRight", "r", "ArrowRight", "i")
    command_ends(page, "--factor 2 --start 0.65 --replace 5-6,30-33")


def test_a_cut_is_removed_alone_and_render_waits_for_it(page, site):
    images = [clips.view(4 * k, size=SIZE, seed=k // 10) for k in range(30)]
    images[25] = np.full_like(images[0], 16)
    clips.write(site.folder / "black.mkv", images)
    page.emulate_media(reduced_motion="reduce")
    pick(page, "black.mkv")
    option(page, "Replace", "black")
    with previews_held(page):
        type_place(page, "1")
        keys(page, "c")
        press(page, "Render")
    command_ends(page, "--cuts auto,-10 --replace black")
    expect(page.locator("#renders")).to_contain_text("Done")
    made = clips.read(site.folder / "black-smooth.mkv").lumas
    assert clips.psnr(made[18], made[19]) < 30 < 38 < clips.psnr(made[38], made[39])
    assert made[50].mean() > 80
    press(page, "Remove: No cut at frame 10")
    command_ends(page, "--factor 2 --replace black")


@pytest.mark.parametrize(("label", "typed"), [("CRF", "lots"), ("Ease", "1"), ("Keep still", "900,0,9,9")])
def test_a_wrong_setting_stops_neither_seeking_nor_marking(paused, label, typed):
    page = paused
    option(page, label, typed)
    page.get_by_label("Frame rate").select_option(label="Triple")
    type_place(page, "3")
    is_at(page, "0:03.000 \xb7 frame 30")
    expect(page.locator("#notices")).to_contain_text("shown without")
    keys(page, "r")
    type_place(page, "4")
    keys(page, "r")
    expect(page.locator("#marks")).to_contain_text("Replace frame 30Replace frame 40")
    expect(page.get_by_label("Frame rate")).to_have_value("factor 3")


def test_the_keys_work_after_every_control(paused):
    page = paused
    uses = [
        lambda: (page.get_by_label("Zoom").focus(), keys(page, "ArrowDown")),
        lambda: page.get_by_label("Wipe").click(),
        lambda: page.locator("#entries").get_by_role("button", name="in.mp4").click(),
        lambda: page.get_by_label("Tick in.mp4").click(),
    ]
    for number, use in enumerate(uses, 1):
        use()
        keys(page, "ArrowRight", "ArrowRight")
        is_at(page, f"0:00.{number}00 \xb7 frame {number}")
    click_strip(page, 3)
    keys(page, "ArrowRight")
    is_at(page, "0:03.050 \xb7 after frame 30")
    keys(page, " ")
    expect(page.locator("#play")).to_have_text("Pause")
    expect(page.get_by_label("Zoom")).to_have_value("2")


def test_the_keyboards_box_keeps_its_size_and_stays_in_sight(paused):
    page = paused
    page.set_viewport_size({"width": 360, "height": 700})
    keys(page, "k", *["ArrowLeft"] * 50, *["ArrowDown"] * 50)
    picture, hint = (page.locator(name).bounding_box() for name in ("#picture", "#hint"))
    assert hint["y"] >= picture["y"] + picture["height"]
    keys(page, "Enter")
    command_ends(page, "--keep-still 0,86,38,22")


def test_doubts_are_marked_after_a_render_and_a_key_leads_to_them(page, site):
    images = clips.pan(60, 4, size=SIZE)
    images[45][20:90, 40:130] = clips.view(size=(90, 70), seed=9, grain=1.0)
    clips.write(site.folder / "flaw.mkv", images)
    page.emulate_media(reduced_motion="reduce")
    pick(page, "flaw.mkv")
    press(page, "Render")
    expect(page.locator("#doubts i").first).to_be_attached()
    worst, *others = site.state_of(1)["doubts"]
    assert len(others) < 5, "a short video is not marked all over"
    assert worst == pytest.approx(4.5, abs=0.06)
    type_place(page, "4.2")
    keys(page, "n")
    is_at(page, f"0:0{worst:.3f} \xb7 after frame")


def test_stepping_passes_through_a_freeze(paused):
    page = paused
    option(page, "Freeze", "0.5=3s")
    type_place(page, "0")
    keys(page, *["ArrowRight"] * 14)
    is_at(page, "0:01.000 \xb7 frame 10")
