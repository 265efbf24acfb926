"""The page, as a user meets it in Chromium."""

import io
import re
import shutil
import tomllib

import clips
import numpy as np
import pytest
from pages import SIZE, command_ends, expect, go_to, keys, on_stage, pick, press, previewed, shift_on_stage
from served import visible_in

pytestmark = pytest.mark.slow


def test_pick_preview_step_and_render(page, site):
    expect(page.locator("#entries")).to_contain_text("192\xd7108 \xb7 10 fps \xb7 6 s")
    pick(page)
    expect(page.locator("#thumbnails img")).to_have_count(12)
    previewed(page)
    for place in "0:01", "0:00":  # it plays, and loops
        page.wait_for_function("at => document.getElementById('place').textContent.startsWith(at)", arg=place)
    go_to(page, 2, "0:00.100 \xb7 frame 1")
    expect(page.locator("#mark")).to_have_text("After")
    press(page, "Next frame")
    expect(page.locator("#mark")).to_have_text("After: new frame")
    assert (shift_on_stage(page, 100), shift_on_stage(page, 0)) == (4, 6)
    whole = on_stage(page, 0)
    page.get_by_label("Zoom").select_option("4")
    assert abs(np.diff(on_stage(page, 0))).mean() < abs(np.diff(whole)).mean() / 2

    page.get_by_label("Frame rate").select_option(label="25 fps")
    page.get_by_text("Fast", exact=True).click()
    command_ends(page, "in-smooth.mp4 --fps 25 --preset fast")
    expect(page.locator("#outcome")).to_have_text("10 fps becomes 25 fps, 6 s long")
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    press(page, "Copy the command")
    assert page.evaluate("navigator.clipboard.readText()") == page.locator("#command").text_content()
    press(page, "Render")
    link = page.get_by_role("link", name="Open the result")
    expect(link).to_be_visible()
    result = page.request.get(link.evaluate("link => link.href")).body()
    assert (
        result == (site.folder / "in-smooth.mp4").read_bytes() and len(clips.read(io.BytesIO(result))) == 150
    )

    press(page, "Render")
    expect(page.get_by_role("dialog")).to_contain_text("in-smooth.mp4 exists")
    press(page, "Keep both")
    expect(page.locator("#entries")).to_contain_text("in-smooth-2.mp4")
    assert (site.folder / "in-smooth.mp4").read_bytes() == result


def test_marks_become_options(page):
    pick(page)
    go_to(page, 4, "0:00.200 \xb7 frame 2")
    press(page, "Start here")
    command_ends(page, "--start 0.2")
    press(page, "Add cut")
    command_ends(page, "--start 0.2 --cuts auto,2")
    go_to(page, 20, "0:01.000 \xb7 frame 10")
    press(page, "Remove cut")
    command_ends(page, "--cuts auto,2,-10")

    strip = page.locator("#strip").bounding_box()
    page.mouse.click(strip["x"] + strip["width"] * 0.495, strip["y"] + 10)
    expect(page.locator("#place")).to_contain_text("0:03.000")
    go_to(page, 2, "0:03.100 \xb7 frame 31")
    press(page, "Replace frame")
    expect(page.locator("#mark")).to_have_text("After: new frame")
    press(page, "End here")
    command_ends(page, "--factor 2 --start 0.2 --end 3.2 --cuts auto,2,-10 --replace 31")

    previewed(page)
    press(page, "Keep still")
    area = page.locator("#picture").bounding_box()
    scale, x, y = area["width"] / SIZE[0], area["x"], area["y"] + area["height"] / 2
    page.mouse.move(x + 20 * scale, y)
    page.mouse.down()
    page.mouse.move(x + 70 * scale, y + 30 * scale)
    page.mouse.up()
    command_ends(page, "--replace 31 --keep-still 20,54,50,30")
    press(page, "Remove: Replace frame 31")
    command_ends(page, "--cuts auto,2,-10 --keep-still 20,54,50,30")


def test_the_keyboard_is_enough(page, site):
    def tab_to(name):
        for _ in range(60):
            page.keyboard.press("Tab")
            if page.evaluate("document.activeElement.id || document.activeElement.textContent").startswith(
                name
            ):
                return
        raise AssertionError(f"Tab never reaches {name}")

    expect(page.locator("#entries")).to_contain_text("in.mp4")
    tab_to("in.mp4")
    keys(page, "Enter")
    tab_to("play")
    keys(page, "Enter")
    previewed(page)
    page.get_by_label("Frame of the preview").fill("0")
    tab_to("seek")
    keys(page, "ArrowRight", "ArrowRight")
    expect(page.locator("#place")).to_have_text("0:02.000 \xb7 frame 20")
    previewed(page)
    tab_to("picture")
    keys(page, "ArrowRight", "ArrowRight")
    expect(page.locator("#place")).to_have_text("0:02.100 \xb7 frame 21")
    keys(page, "i", "k", "ArrowRight", "Shift+ArrowDown", "Enter")
    command_ends(page, "--start 2.1 --keep-still 79,43,38,23")
    tab_to("render")
    keys(page, "Enter")
    expect(page.locator("#renders")).to_contain_text("Done: 20 fps \xb7 3.9 s")


def test_a_render_outlives_its_tab_and_can_be_cancelled(page, site, long_clip):
    shutil.copy(long_clip, site.folder)
    pick(page, "long.mp4")
    page.get_by_label("Frame rate").select_option(label="120 fps")
    page.get_by_label("Slow motion").select_option(label="10% speed")
    press(page, "Render")
    expect(page.locator("#renders")).to_contain_text(re.compile(r"\d+ of 24000 frames . \d+:\d\d left"))
    again = page.context.new_page()
    page.close()
    again.goto(site.address)
    command_ends(again, "long-smooth.mp4 --fps 120 --slowdown 10")
    expect(again.get_by_label("Frame rate")).to_have_value("fps 120")
    press(again, "Cancel long-smooth.mp4")
    expect(again.locator("#renders")).to_contain_text("The work so far is in long-smooth.partial.mp4")
    assert visible_in(site.folder) == ["in.mp4", "long-smooth.partial.mp4", "long.mp4"]


def test_an_unreadable_file_is_named_and_stops_no_other(page, site):
    (site.folder / "bad.mp4").write_text("not a video")
    pick(page, "bad.mp4")
    expect(page.locator("#status")).to_contain_text("bad.mp4 is not a video")
    for name in "bad.mp4", "in.mp4":
        page.get_by_label(f"Tick {name}").check()
    press(page, "Render 2 ticked videos")
    expect(page.locator("#renders > li")).to_contain_text(["Done", "Failed: bad.mp4 is not a video"])


def test_a_dropped_file_with_markup_in_its_name_stays_text(page, site):
    name = "<img src=x onerror=alert(1)>&amp;<b>.mp4"
    drop = """([name, data]) => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([new Uint8Array(data)], name));
        document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
    }"""
    expect(page.locator("#entries")).to_contain_text("in.mp4")
    page.evaluate(drop, [name, list((site.folder / "in.mp4").read_bytes())])
    expect(page.locator("#title")).to_have_text(name)
    previewed(page)
    press(page, "Render")
    expect(page.locator("#renders")).to_contain_text(f"dropped/{name[:-4]}-smooth.mp4Done")
    assert page.locator("b, img[src=x]").count() == 0
    assert (site.folder / "dropped" / name).read_bytes() == (site.folder / "in.mp4").read_bytes()


def test_settings_are_loaded_and_saved(page, tmp_path):
    path = tmp_path / "anime.toml"
    path.write_text("version = 1\nfps = 48\nanimation = true\ncrf = 20\nstart = 1")
    command_ends(page, "VIDEO")
    page.locator("#load-file").set_input_files(path)
    expect(page.get_by_label("Animation")).to_be_checked()
    expect(page.get_by_label("Frame rate")).to_have_value("fps 48")
    pick(page)
    page.get_by_label("Plays everywhere").check()
    with page.expect_download() as download:
        press(page, "Save settings")
    assert tomllib.loads(download.value.path().read_text()) == tomllib.loads(path.read_text()) | {
        "compatible": True
    }
    path.write_text("fsp = 48")
    page.locator("#load-file").set_input_files(path)
    expect(page.locator("#alert")).to_contain_text("anime.toml: unknown key 'fsp'")
    command_ends(page, "--fps 48 --start 1 --animation --compatible --crf 20")


def test_repeats_come_with_their_remedy(page, site):
    clips.write(site.folder / "twos.mkv", [clips.view(4 * (k // 2)) for k in range(60)], 24)
    pick(page, "twos.mkv")
    expect(page.locator("#facts")).to_contain_text("repeated frames")
    press(page, "Turn on Animation")
    command_ends(page, "--animation")
    expect(page.locator("#advice")).to_be_hidden()


def test_refusals_are_explained(page, site):
    (site.folder / "list.mp4").write_text("ffconcat version 1.0\nfile in.mp4\n")
    pick(page, "list.mp4")
    expect(page.locator("#status")).to_contain_text("playlist")
    pick(page)
    page.get_by_text("More options").click()
    for label, typed, cause in [
        ("Save as", "../out.mp4", "outside the folder"),
        ("Save as", f"http://127.0.0.1:{site.port}/out.mp4", "takes no URL"),
        ("Cuts", "../cuts.csv", "outside the folder"),
        ("Encoder option", "x264-params=stats=../a", "may name a file"),
        ("CRF", "lots", "crf must be a number"),
    ]:
        page.get_by_label(label, exact=True).fill(typed)
        expect(page.locator("#problem")).to_contain_text(cause)
        page.get_by_label(label, exact=True).fill("")
        expect(page.locator("#problem")).to_be_empty()
    with (huge := site.folder.parent / "huge.mp4").open("wb") as file:
        file.truncate(101 * 10**9)  # it is sparse
    page.locator("#add-files").set_input_files(huge)
    expect(page.locator("#alert")).to_contain_text("over the limit of 100 GB")
    huge.unlink()
    assert page.goto(f"http://127.0.0.1:{site.port}/").status == 403


@pytest.mark.parametrize("width", [360, 900])
def test_a_narrow_window_needs_no_scrolling_sideways(page, width):
    page.set_viewport_size({"width": width, "height": 700})
    pick(page)
    previewed(page)
    page.get_by_text("More options").click()
    assert page.evaluate("document.documentElement.scrollWidth") == width
