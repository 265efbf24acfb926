"""The page lets no one else in, and touches nothing outside its folder."""

import json
import os
import shutil
import subprocess
import sys
from urllib.parse import quote, urlsplit

import clips
import psutil
import pytest
from command import HAS_LINKS, WINDOWS, environment, names_in, needs_links, needs_posix, refused, wait_for
from PIL import Image
from served import serving

from pelstream.web import uploads
from pelstream.web.folder import Folder

USES_A_VIDEO = "plan", "facts", "thumbnails", "preview", "cuts", "render"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    top = tmp_path_factory.mktemp("top")
    folder, outside = top / "videos", top / "videos-private"
    for each in folder, outside, folder / "stills":
        each.mkdir()
    clips.write(folder / "in.mkv", clips.pan(6))
    clips.write(outside / "secret.ts", clips.pan(6))
    (outside / "cuts.csv").write_text("frame\n3\n")
    Image.new("L", (96, 64), 255).save(outside / "mask.png")
    shutil.copy(outside / "mask.png", folder / "stills/1.png")
    links = {"link.ts": "secret.ts", "away": "", "stills/2.png": "mask.png", "dangling.mp4": "new.mp4"}
    if HAS_LINKS:
        for name, target in (links | {"work.mkv.segments": ""}).items():
            (folder / name).symlink_to(outside / target)
        (folder / "alias.mkv").symlink_to("in.mkv")
    if not WINDOWS:
        os.mkfifo(folder / "pipe.mp4")
    (folder / "concat.mp4").write_text("ffconcat version 1.0\nfile link.ts\n")
    (folder / "list.m3u8").write_text(
        f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{outside}/secret.ts\n#EXT-X-ENDLIST\n"
    )
    before = names_in(outside)
    with serving(folder) as served:
        served.outside = outside
        yield served
    assert names_in(outside) == before and names_in(top) == ["videos", "videos-private"]


def test_it_listens_on_loopback_alone(site):
    process = psutil.Process(site.process.pid)
    connections = (each for one in (process, *process.children(True)) for each in one.net_connections())
    assert [each.laddr for each in connections if each.status == "LISTEN"] == [("127.0.0.1", site.port)]


@pytest.mark.parametrize(
    "path", ["/", "/?token=", "/?token=%C3%A9", "/main.js", "/api/queue", "/x/results/1"]
)
@pytest.mark.system
def test_everything_needs_the_token(site, path):
    for body in None, "{}":
        response = site.request(path, body)
        assert response.status == 403 and site.token.encode() not in response.body


def test_the_printed_address_leads_to_the_page(site):
    response = site.request(f"/?token={site.token}")
    assert (response.status, response.headers["set-cookie"]) == (303, None)
    page = site.request(response.headers["location"])
    assert (
        b"<title>pelstream" in page.body and "default-src 'self'" in page.headers["content-security-policy"]
    )
    assert site.request(f"/{site.token[:-1]}/").status == 403
    assert site.request("..%2Froutes.py").status == site.request("routes.py").status == 404


def test_another_host_or_origin_is_refused(site):
    own = f"localhost:{site.port}"
    assert site.request("api/queue", "{}", host=own, origin=f"http://{own}").status == 200
    assert site.request("", host=f"elsewhere.example:{site.port}").status == 403
    for origin in "http://elsewhere.example", "null", f"http://127.0.0.1:{site.port + 1}":
        assert site.request("api/queue", "{}", origin=origin).status == 403


@needs_links
def test_only_what_lies_within_is_listed(site):
    assert [each["name"] for each in site.ask("listing")] == ["stills", "alias.mkv", "concat.mp4", "in.mkv"]
    for folder in "..", "away", str(site.outside):
        assert "outside the folder" in site.ask("listing", 403, folder=folder)["error"]


@pytest.mark.parametrize("route", USES_A_VIDEO)
@needs_links
def test_nothing_outside_is_read(site, route):
    names = (
        "../videos-private/secret.ts",
        str(site.outside / "secret.ts"),
        "link.ts",
        "away/secret.ts",
        "stills",
    )
    for source in names:
        assert "outside the folder" in site.ask(route, 403, source=source)["error"]
    for source in f"http://127.0.0.1:{site.port}/a.mp4", f"file://{site.folder}/in.mkv":
        assert "takes no URL" in site.ask(route, 403, source=source)["error"]
    assert WINDOWS or "not an ordinary file" in site.ask(route, 403, source="pipe.mp4")["error"]
    for source in "-", "*.ts", "concat:in.mkv|link.ts":
        assert "there is no" in site.ask(route, 400, source=source)["error"]


@pytest.mark.parametrize("name", ["concat.mp4", "list.m3u8"])
@needs_links
def test_a_playlist_is_not_followed(site, name):
    assert len(clips.read(site.folder / name)) == 6  # FFmpeg itself would
    for route in "facts", "thumbnails", "preview":
        *others, end = site.follow(route, source=name)
        assert "playlist" in end["error"] and {each["kind"] for each in others} <= {"progress"}


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"resume": True}])
def test_a_playlist_is_not_rendered(site, options):
    assert "playlist" in site.rendered(source="concat.mp4", options=options)["error"]


@pytest.mark.parametrize(
    "output",
    ["../a.mp4", "away/a.mp4", "away/%03d.png", "dangling.mp4", "link.ts", "a\0.mp4"]
    + ["pipe.mp4"] * (not WINDOWS),
)
@needs_links
def test_nothing_outside_is_written(site, output):
    site.ask("render", 403, source="in.mkv", output=output, if_taken="replace")


@needs_links
def test_a_work_folder_cannot_lead_outside(site):
    site.ask("render", 403, source="in.mkv", output="work.mkv", options={"resume": True})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"cuts": "away/cuts.csv"}, "outside"),
        ({"cuts": "auto,../videos-private/cuts.csv"}, "outside"),
        ({"cuts": ["3", "away/cuts.csv"]}, "outside"),
        ({"keep_still": ["away/mask.png"]}, "outside"),
        ({"encoder_options": ["x264-params=dump-yuv=../a"]}, "may name a file"),
        ({"encoder_options": ["passlogfile=a"]}, "may name a file"),
        ({"overwrite": True}, "no option"),
        ({"insecure": True}, "no option"),
        ({"jobs": "2"}, "no option"),
        ({"scheduler": "tcp://127.0.0.1:1"}, "no option"),
    ],
)
@needs_links
def test_no_option_leads_outside(site, options, cause):
    for route in *USES_A_VIDEO, "save_settings":
        response = site.request(f"api/{route}", json.dumps({"source": "in.mkv", "options": options}))
        assert response.status in (400, 403) and cause in json.loads(response.body)["error"]


def test_loaded_settings_cannot_lead_outside(site):
    response = site.request("api/load_settings?name=a.toml", f"cuts = '{site.outside}/cuts.csv'")
    assert response.status == 403 and b"outside the folder" in response.body


@pytest.mark.parametrize(
    "body", ["[]", "{", '{"source": 1}', '{"source": "in.mkv", "options": {"fps": null}}']
)
def test_a_malformed_request_is_named(site, body):
    response = site.request("api/plan", body)
    assert response.status == 400 and json.loads(response.body)["error"]


@pytest.mark.parametrize("name", ["../a.mp4", "a\\b.mp4", ".a.mp4", "", "a.html", "a\0.mp4"])
def test_an_upload_needs_the_plain_name_of_a_video(site, name):
    assert site.request(f"api/upload?name={quote(name)}", b"data").status in (400, 403)


def test_an_upload_past_the_limit_is_refused_before_any_of_it_is_sent(site):
    response = site.request("api/upload?name=a.mp4", b"", content_length=str(uploads.LIMIT + 1))
    assert response.status == 413 and b"limit of 100 GB" in response.body
    assert site.request("api/upload?name=a.mp4", b"0\r\n\r\n", transfer_encoding="chunked").status == 400


def test_an_upload_past_the_free_space_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(uploads, "LIMIT", 10**18)
    with pytest.raises(uploads.TooLarge, match=r"no room for a\.mp4"):
        uploads.admit(Folder(str(tmp_path)), "a.mp4", shutil.disk_usage(tmp_path).total)


@pytest.mark.system
def test_an_upload_streams_to_disk_and_leaves_nothing_if_it_breaks_off(site):
    home = site.folder / "dropped"
    with site.connect() as connection:
        connection.request(
            "POST", f"/{site.token}/api/upload?name=a.mp4", bytes(10**6), {"content-length": 10**7}
        )
        wait_for(lambda: home.exists() and sum(each.stat().st_size for each in home.iterdir()) > 900_000)
    wait_for(lambda: not names_in(home))
    for data, name in (b"one", "a.mp4"), (b"two", "a-2.mp4"):
        assert json.loads(site.request("api/upload?name=a.mp4", data).body)["path"] == f"dropped/{name}"
    assert [each.read_bytes() for each in sorted(home.iterdir())] == [b"two", b"one"]
    shutil.rmtree(home)


@pytest.mark.slow
@needs_posix("shell script to stand in for a browser")
def test_the_browser_is_opened_with_a_key_that_works_once(tmp_path):
    (browser := tmp_path / "browser").write_text(
        f'#!/bin/sh\necho "$1" > {tmp_path}/new; mv {tmp_path}/new {tmp_path}/opened'
    )
    browser.chmod(0o755)
    with serving(tmp_path, (), {"BROWSER": str(browser)}) as site:
        wait_for((tmp_path / "opened").exists)
        query = urlsplit((tmp_path / "opened").read_text().strip()).query
        assert site.token not in query
        assert [site.request(f"/?{query}").status for _ in range(2)] == [303, 403]


@pytest.mark.system
def test_a_bad_start_is_named(site, tmp_path):
    assert "cannot open the folder" in refused("ui", tmp_path / "gone", "--no-browser")
    assert "--port must be" in refused("ui", "--port", 70_000, status=2)
    assert "cannot listen on port" in refused("ui", tmp_path, "--port", site.port, "--no-browser")


def test_other_commands_load_none_of_it():
    code = (
        "import sys, pelstream.cli.app, pelstream.api.files;"
        "print([name for name in sys.modules if name.startswith(('starlette', 'uvicorn', 'pelstream.web'))])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], env=environment()).strip() == b"[]"
