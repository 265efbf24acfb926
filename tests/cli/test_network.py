"""URLs, from servers on loopback that drop, stall or cannot be trusted."""

import re
import ssl
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import clips
import pytest
from command import names_in, need_opencv, refused, run

from pelstream.engine.control import Control
from pelstream.errors import PelstreamError
from pelstream.jobs.interpolate import Job, render
from pelstream.media.names import masked
from pelstream.media.specs import InputSpec, OutputSpec


@contextmanager
def serving(path, faults=0, ranges=True, stall=0.0, tls=None):
    """Serve a file. The first `faults` responses that reach its middle stop there, after a `stall`."""
    data, left = path.read_bytes(), [faults]

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            start = int(re.search(r"\d+", self.headers.get("Range", "0"))[0]) * ranges
            self.send_response(206 if ranges else 200)
            self.send_header("Content-Length", len(data) - start)
            if ranges:
                self.send_header("Content-Range", f"bytes {start}-{len(data) - 1}/{len(data)}")
            self.end_headers()
            faulty = left[0] > 0 and start <= len(data) // 2
            left[0] -= faulty
            with suppress(OSError):
                self.wfile.write(data[start : len(data) // 2 if faulty else None])
            time.sleep(stall * faulty)

        def log_message(self, *words):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            tls.configure_cert(context)
            server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"{'https://localhost' if tls else 'http://127.0.0.1'}:{server.server_port}/{path.name}"
        server.shutdown()


@pytest.fixture(scope="module", params=["in.mkv", "in.y4m", "in.mp4"])
def remote(tmp_path_factory, request):
    def index_first(output):
        if request.param == "in.mp4":
            output.container_options["movflags"] = "faststart"

    return clips.write(
        tmp_path_factory.mktemp("served") / request.param, clips.pan(150, grain=0.7), extras=index_first
    )


def fetch(url, out):
    render(Job(InputSpec(url, timeout=1.0), OutputSpec(str(out))), Control())


@pytest.mark.slow
@pytest.mark.parametrize("stall", [0, 3], ids=["drop", "stall"])
def test_a_download_is_taken_up_again(remote, tmp_path, stall):
    with serving(remote, faults=1, stall=stall) as url:
        fetch(url, tmp_path / "out.y4m")
    assert len(clips.read(tmp_path / "out.y4m")) == 300


@pytest.mark.slow
@pytest.mark.parametrize("stall", [0, 3], ids=["drop", "stall"])
def test_otherwise_the_work_so_far_is_kept(remote, tmp_path, stall):
    with serving(remote, 99, False, stall) as url, pytest.raises(PelstreamError, match=r"out\.partial\.mp4"):
        fetch(url, tmp_path / "out.mp4")
    assert names_in(tmp_path) == ["out.partial.mp4"]
    assert 60 < len(clips.read(tmp_path / "out.partial.mp4")) < 200


@pytest.mark.slow
def test_flow_keeps_its_work_too(clip, tmp_path):
    with serving(clip, 99, False) as url:
        assert "flow-partial" in refused("flow", url, tmp_path / "flow" / "%d.flo")


@pytest.mark.slow
def test_live_waits_as_long_as_it_is_told(clip):
    need_opencv()
    from pelstream.live import feed

    with serving(clip, 1, False, stall=2) as url, feed.Feed(InputSpec(url, timeout=0.2), 30) as source:
        started = time.monotonic()
        with pytest.raises(PelstreamError):
            while True:
                source.take(0.1)
        assert time.monotonic() - started > 1.5


@pytest.mark.slow
def test_certificates_are_verified(clip, tmp_path):
    trustme = pytest.importorskip("trustme", reason="its cryptography does not load under Wine 8")
    authority, trusting = trustme.CA(), {"SSL_CERT_FILE": str(tmp_path / "ca.pem")}
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    with serving(clip, tls=authority.issue_cert("localhost")) as url:
        assert "--insecure" in refused("interpolate", url, "-")
        assert (
            run("interpolate", url, "-", "--insecure").stdout
            == run("interpolate", url, "-", env=trusting).stdout
        )
    with serving(clip, tls=authority.issue_cert("other.example")) as url:
        assert "certificate" in refused("interpolate", url, "-", env=trusting)


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("https://example.org/videos/holiday-2024.mp4", None),
        ("http://example.org:8080/a@2x.mp4", None),
        ("rtsp://admin:hunter2@example.org:554/stream1", "rtsp://***@example.org:554/stream1"),
        ("rtsp://admin:p@s/s#?@example.org/s", "rtsp://***@example.org/s"),
        ("https://TOKEN@example.org/a.mp4?sig=abc&x=1", "https://***@example.org/a.mp4?***"),
        ("https://example.org/a1b2c3d4e5f6a7b8c9/a.m3u8", "https://example.org/***/a.m3u8"),
        ("rtmp://example.org/live/secret", "rtmp://example.org/live/***"),
        ("rtmps://example.org/secret", "rtmps://example.org/***"),
        ("srt://example.org:9000?passphrase=secret", "srt://example.org:9000?***"),
    ],
)
def test_secrets_are_masked(url, shown):
    assert masked(url) == (shown or url)


@pytest.mark.slow
def test_no_message_repeats_a_secret(clip, tmp_path):
    (tmp_path / "junk.mp4").write_bytes(b"junk" * 999)
    with serving(tmp_path / "junk.mp4") as url:
        url = url.replace("//", "//me:hunter2@") + "?token=hunter2"
        for words, status in (([url, "-"], 1), ([clip, url, "--format", "mp4"], 1), ([clip, url, "-"], 2)):
            said = run("annotate", *words, status=status).said
            assert ("127.0.0.1" in said, "hunter2" in said) == (True, False)
