"""Open a file, a pipe or a URL for reading, or say in one line why not."""

import os
import re
import struct
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import av
from av.container import InputContainer

from pelstream.errors import PelstreamError, UsageError
from pelstream.limits import MAX_PIXELS, check_size
from pelstream.media.errors import explained, talkative
from pelstream.media.names import as_url, is_url
from pelstream.media.read import raw
from pelstream.media.specs import STANDARD_STREAM, InputSpec
from pelstream.media.terminal import is_terminal

RETRY_PAUSE = 4  # seconds, at most, between tries at reconnecting
# Playlists, scripts, stream descriptions, and formats that open their neighbours.
_NAME_OTHER_FILES = {
    *("concat", "hls", "dash", "webm_dash_manifest", "imf"),
    *("avisynth", "vapoursynth", "lavfi"),
    *("sdp", "rtp", "rtsp", "sap", "mlv", "vobsub"),
}
# PyAV 19 never fails on a tag's encoding, and has dropped the argument that asks for that.
_LENIENT: dict[str, Any] = {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}


def _authorities() -> dict[str, str]:
    """On Linux, the TLS library in PyAV's wheels may not know where this system keeps its certificates."""
    if own := os.environ.get("SSL_CERT_FILE"):
        return {"ca_file": own}
    if sys.platform != "linux":
        return {}
    import ssl

    import certifi

    return {"ca_file": ssl.get_default_verify_paths().cafile or certifi.where()}


def _network_options(spec: InputSpec) -> dict[str, str]:
    return {
        "protocol_blacklist": "file",  # protocols such as cache:// would pass by the checks on files
        "rw_timeout": str(round(spec.timeout * 1e6)),
        "reconnect": "1",
        "reconnect_delay_max": str(RETRY_PAUSE),
    } | ({"tls_verify": "0"} if spec.insecure else {"tls_verify": "1", **_authorities()})


def _confining_options() -> dict[str, str]:
    """FFmpeg tells a format by its content, so a playlist may bear any name."""
    formats = sorted(av.formats_available - _NAME_OTHER_FILES)
    return {"format_whitelist": ",".join(formats), "protocol_whitelist": "file"}


def open_container(spec: InputSpec) -> InputContainer:
    options, kind, timeout = {"max_pixels": str(MAX_PIXELS), "pattern_type": "none"}, None, None
    if spec.name == STANDARD_STREAM:
        if sys.stdin is None or is_terminal(sys.stdin):
            raise PelstreamError("standard input is a terminal; pipe video into it, or name a file")
        url = "pipe:0"
    elif is_url(spec.name):
        # A read may wait out one silence, reconnect, and wait out another.
        url, timeout = spec.name, (spec.timeout, 2 * spec.timeout)
        options |= _network_options(spec)
    else:
        url = as_url(spec.name)
        _check_file(spec)
    if spec.confined:
        options |= _confining_options()
    source: Any = _as_raw(spec, url, options) if spec.is_raw else url
    if spec.size:
        check_size(*spec.size)
        if spec.raw_format not in av.video.format.names:
            raise PelstreamError(f"unknown pixel format {spec.raw_format!r}")
        kind = "rawvideo"
        options |= {"video_size": "{}x{}".format(*spec.size), "pixel_format": spec.raw_format}
    with explained(f"cannot read {spec.label}"), ExitStack() as stack:
        said: list[Any] = []
        if timeout:  # only FFmpeg's log tells a bad certificate from any other failure
            stack.enter_context(talkative())
            said = stack.enter_context(av.logging.Capture())  # type: ignore[arg-type]
        try:
            return av.open(source, "r", format=kind, options=options, timeout=timeout, **_LENIENT)
        except av.FFmpegError as error:
            if any("certificate" in text.lower() for *_, text in said):
                raise PelstreamError(
                    f"the certificate of {spec.label} cannot be verified; "
                    "name its authority in SSL_CERT_FILE, or add --insecure"
                ) from error
            if spec.confined and isinstance(error, av.ArgumentError):
                raise PelstreamError(
                    f"{spec.label} is damaged, or is a playlist, which may not be opened here"
                ) from error
            if isinstance(error, av.InvalidDataError | av.EOFError | av.ArgumentError):
                raise PelstreamError(f"{spec.label} is not a video, or its header is damaged") from error
            raise


def _as_raw(spec: InputSpec, url: str, options: dict[str, str]) -> str | raw.Pipe:
    """What to open in place of `url`, unless the input turns out not to be raw."""
    with explained(f"cannot read {spec.label}"):
        pipe = raw.Pipe(spec) if raw.is_pipe(spec) else None
        if os.path.isfile(spec.name):
            raw.check(spec)
        elif re.match(r"https?:|rtsp|rtmp", url, re.IGNORECASE):  # a bare socket may answer only once
            raw.check(spec, url, options)
    if not spec.size:
        raise UsageError("--input-pix-fmt describes raw video; give its --size too")
    return pipe or url


def check_image_size(path: Path) -> None:
    """FFmpeg refuses an image past its limit as if it were damaged. Pillow reads the size alone."""
    from PIL import Image

    Image.init()
    with suppress(OSError), path.open("rb") as file:
        head = file.read(16)
        for make, accepts in Image.OPEN.values():
            if accepts and accepts(head) is True:
                file.seek(0)
                with suppress(SyntaxError, ValueError, IndexError, struct.error):
                    check_size(*make(file, "").size)


def _check_file(spec: InputSpec) -> None:
    path = Path(spec.name)
    with explained(f"cannot read {spec.label}"):
        size = path.stat().st_size
        if not path.is_file():
            return
        if size == 0:
            raise PelstreamError(f"{spec.label} is empty")
        if path.suffix.lower() in raw.SUFFIXES and not spec.size:
            raise PelstreamError(f"{spec.label} is raw video; give its frame size, such as --size 176x144")
        with path.open("rb") as file:
            # FFmpeg would read a whole frame of any size before we could refuse it.
            if header := re.match(rb"YUV4MPEG2 W(\d+) H(\d+)", file.read(64)):
                check_size(int(header[1]), int(header[2]))
