"""The list, the settings and the queue show the job that Render does."""

import re
import shutil

import clips
import pytest
from command import finish, wait_for
from pages import command_ends, expect, option, pick, press, previewed
from served import serving, visible_in

pytestmark = pytest.mark.slow


def add_videos(site, *names):
    for name in names:
        (site.folder / name).parent.mkdir(exist_ok=True)
        clips.write(site.folder / name, clips.pan(4))


def test_ticked_videos_show_from_anywhere_and_are_asked_about_once(page, site):
    add_videos(site, "more/a.mp4", "more/b.mp4", "more/c.mp4")
    pick(page)
    press(page, "more")
    expect(page.locator("#entries")).to_contain_text("c.mp4")
    press(page, "Tick all")
    press(page, "Top")
    expect(page.locator("#ticked li")).to_have_text(["more/a.mp4", "more/b.mp4", "more/c.mp4"])
    expect(page.locator("#command")).to_have_text(
        re.compile(r"^(?!.*in\.mp4).*a-smooth.*b-smooth.*c-smooth", re.DOTALL)
    )
    expect(page.get_by_label("Save as")).to_be_disabled()
    for name in "ab":
        (site.folder / f"more/{name}-smooth.mp4").write_text("mine")
    press(page, "Render 3")
    expect(page.locator("#taken-names li")).to_have_text(["more/a-smooth.mp4", "more/b-smooth.mp4"])
    press(page, "Keep both")
    expect(page.locator("#renders > li")).to_contain_text(["Done"] * 3)
    expect(page).to_have_title("Done \xb7 pelstream")
    command_ends(page, "in-smooth.mp4")
    page.get_by_label("Tick in.mp4").check()
    press(page, "Tick none")
    expect(page.locator("#render")).to_have_text("Render")


def test_all_that_are_refused_are_named_and_stay_ticked(page, site):
    add_videos(site, "a.gif.mp4", "b.mp4")
    pick(page)
    press(page, "Tick all")
    for name in "a.gif.mp4", "b.mp4":
        (site.folder / name).unlink()
    page.locator("#render").dblclick()
    expect(page.locator("#alert-text p")).to_have_text(["there is no a.gif.mp4", "there is no b.mp4"])
    expect(page.locator("#ticked li")).to_have_text(["a.gif.mp4", "b.mp4"])
    expect(page.locator("#renders > li")).to_contain_text(["Done"])
    press(page, "Tick none")
    page.get_by_label("Save as").fill("take 1.5")
    page.locator("#render").dblclick()
    expect(page.locator("#renders > li")).to_contain_text(["take 1.5.mp4Done", "in-smooth.mp4Done"])
    expect(page.locator("#alert")).to_be_hidden()
    assert not page.get_by_role("dialog").is_visible() and len(site.ask("queue")) == 2


def test_a_replaced_file_is_described_anew(page):
    pick(page)
    press(page, "Render")
    expect(page.locator("#entries")).to_contain_text("in-smooth.mp4192\xd7108 \xb7 20 fps")
    page.get_by_label("Frame rate").select_option(label="Triple")
    press(page, "Render")
    page.get_by_role("dialog").get_by_role("button", name="Replace").click()
    expect(page.locator("#entries")).to_contain_text("in-smooth.mp4192\xd7108 \xb7 30 fps")
    expect(page.locator("#renders > li")).to_contain_text(["30 fps", "since been replaced"])
    expect(page.get_by_role("link", name="Open the result")).to_have_count(1)


def test_what_is_cleared_or_reset_is_gone(page, site, tmp_path):
    add_videos(site, "other.mp4")
    (path := tmp_path / "job.toml").write_text("start = 1\ncrf = 20")
    pick(page)
    page.locator("#load-file").set_input_files(path)
    press(page, "Remove: Start at")
    page.locator("#entries").get_by_role("button", name="other.mp4").click()
    command_ends(page, "other-smooth.mp4 --crf 20")
    option(page, "Scan", "progressive")
    option(page, "Speed", "2")
    page.get_by_label("Save as").fill("mine.mkv")
    press(page, "Reset settings")
    command_ends(page, "other-smooth.mp4")
    press(page, "Undo")
    command_ends(page, "mine.mkv --speed 2 --scan progressive --crf 20")


def test_two_tabs_share_their_choices_and_keep_their_own_video(page, site):
    add_videos(site, "other.mp4")
    pick(page)
    second = page.context.new_page()
    second.goto(site.address)
    second.locator("#entries").get_by_role("button", name="other.mp4").click()
    option(page, "Replace", "3")
    second.get_by_label("Plays everywhere").check()
    command_ends(page, "in-smooth.mp4 --factor 2 --compatible --replace 3")
    for each in page, second:
        previewed(each)
        expect(each.locator("#status")).to_be_empty()
    page.reload()
    command_ends(page, "in-smooth.mp4 --factor 2 --compatible --replace 3")


def test_the_output_is_checked_as_it_is_typed_in_the_pages_own_words(page):
    pick(page)
    page.get_by_label("Frame rate").select_option(label="60 fps")
    page.get_by_label("Save as").fill("a.gif")
    expect(page.locator("#outcome")).to_contain_text("becomes 50 fps")
    page.get_by_label("Plays everywhere").check()
    expect(page.locator("#problem")).to_contain_text("Plays everywhere makes H.264")
    page.get_by_label("Save as").fill("a.doc")
    expect(page.locator("#problem")).to_contain_text("cannot tell the format of a.doc")
    page.get_by_label("Save as").fill("in.mp4")
    expect(page.locator("#problem")).to_contain_text("also the input")


def test_a_queue_is_paused_reordered_and_taken_up_after_a_restart(browser, tmp_path, long_clip, clip):
    shutil.copy(long_clip, tmp_path)
    with browser.new_context() as context:
        page = context.new_page()
        with serving(tmp_path) as site:
            site.ask("render", source="long.mp4", options={"factor": "100"})
            for name in "ab":
                site.ask("render", source="in.y4m", output=name)
            page.goto(site.address)
            expect(page).to_have_title(re.compile(r"^\d+% . 2 waiting"))
            wait_for(lambda: site.state_of(1).get("done"))
            press(page, "Pause long")
            expect(page).to_have_title(re.compile(r"^Paused at \d+%"))
            press(page, "Earlier b.mp4")
            expect(page.locator("#renders > li")).to_contain_text(["Paused at", "b.mp4", "a.mp4"])
        expect(page.locator("#alert")).to_contain_text("does not answer")
        with serving(tmp_path) as site:
            page.goto(site.address)
            expect(page.locator("#renders > li")).to_contain_text(["finished segments", "b.mp4", "a.mp4"])
            press(page, "Discard long")
            expect(page.locator("#renders > li")).to_have_count(2)
            press(page, "Continue all")
            expect(page.locator("#renders > li")).to_contain_text(["Done", "Done"])
    assert visible_in(tmp_path) == ["a.mp4", "b.mp4", "in.y4m", "long.mp4"]


def test_quit_ends_pelstream_and_says_so(page, site):
    expect(page.locator("#entries")).to_contain_text("in.mp4")
    press(page, "Quit")
    expect(page.locator("#ended")).to_be_visible()
    site.process.stdout.close()
    assert finish(site.process)[0] == 0
    expect(page.locator("#alert")).to_be_hidden()
