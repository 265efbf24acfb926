"""What each kind of output can hold."""

import io
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import av
from av.container import OutputContainer

from pelstream.errors import PelstreamError
from pelstream.media.names import Pattern
from pelstream.media.specs import STANDARD_STREAM, OutputSpec

Y4M, IMAGES = "yuv4mpegpipe", "image2"
# Browsers show a frame for a tenth of a second if it asks for a hundredth or less. GIF counts in hundredths.
GIF_RATE, ANIMATION_RATE = 50, 90


@dataclass(frozen=True)
class Container:
    muxer: str
    video: str  # the default encoder
    audio: str | None = None  # the encoder for sound that cannot be copied
    copies: frozenset[str] | None = None  # sound that players accept in it, if its muxer takes more
    subtitles: str | None = None  # the encoder for text subtitles that cannot be copied
    chapters: bool = False
    rotation: bool = False  # it has a rotation flag
    aspect: bool = True  # it can state a pixel aspect that the codec does not
    colour: bool = True  # colour tags survive in it
    max_rate: int | None = None
    shown_rate: int | None = None  # it holds higher rates, but browsers would play them slowly
    constant_rate: bool = False
    sample_rate: int | None = None  # the only one that it holds
    plain_sound: bool = False  # see `compatible.plays`
    options: tuple[tuple[str, str], ...] = ()  # for the muxer

    @property
    def is_quicktime(self) -> bool:
        return self.muxer in ("mp4", "mov")


_MP4_SOUND = frozenset({"aac", "mp3", "ac3", "eac3", "alac", "flac", "opus", "dts"})
_TS_SOUND = frozenset({"aac", "aac_latm", "mp2", "mp3", "ac3", "eac3", "dts", "truehd", "opus"})
_AVI_SOUND = frozenset({"mp2", "mp3", "ac3", "pcm_s16le", "pcm_s24le", "pcm_u8"})
_MP4 = Container("mp4", "libx264", "aac", _MP4_SOUND, "mov_text", chapters=True, rotation=True)
_MATROSKA = Container(
    "matroska", "libx264", "aac", None, "ass", chapters=True, rotation=True, aspect=False, max_rate=1000
)
_TS = Container("mpegts", "libx264", "aac", _TS_SOUND)
# Blu-ray's and camcorders' kind, with packets of 192 bytes. It has no name for AAC or MP2.
_M2TS = Container(
    "mpegts",
    "libx264",
    "ac3",
    frozenset({"ac3", "eac3", "dts", "truehd", "pcm_bluray"}),
    options=(("mpegts_m2ts_mode", "1"),),
)
_MPEG = Container("vob", "mpeg2video", "mp2", frozenset({"mp2", "mp3", "ac3"}), constant_rate=True)
_Y4M = Container(Y4M, "rawvideo", colour=False, constant_rate=True)
_RAW = Container("rawvideo", "rawvideo", colour=False, constant_rate=True)

# By extension, or by the name given to --format.
CONTAINERS = {
    "mp4": _MP4,
    "m4v": _MP4,
    "mov": Container("mov", "libx264", "aac", None, "mov_text", chapters=True, rotation=True),
    "mkv": _MATROSKA,
    "matroska": _MATROSKA,
    "webm": Container(
        "webm",
        "libvpx-vp9",
        "libopus",
        None,
        "webvtt",
        chapters=True,
        rotation=True,
        aspect=False,
        max_rate=1000,
    ),
    "nut": Container("nut", "rawvideo", "aac", chapters=True, aspect=False, colour=False),
    "ts": _TS,
    "mts": _M2TS,
    "m2ts": _M2TS,
    "mpegts": _TS,
    "mpg": _MPEG,
    "mpeg": _MPEG,
    "avi": Container(
        "avi", "libx264", "libmp3lame", _AVI_SOUND, aspect=False, max_rate=1000, constant_rate=True
    ),
    "mxf": Container(
        "mxf",
        "dnxhd",
        "pcm_s24le",
        frozenset({"pcm_s16le", "pcm_s24le"}),
        aspect=False,
        constant_rate=True,
        sample_rate=48_000,
        options=(("strict", "unofficial"),),  # or it takes only broadcasters' rates
    ),
    "flv": Container("flv", "libx264", "aac", frozenset({"aac", "mp3"}), max_rate=1000),
    "264": Container("h264", "libx264", constant_rate=True),
    "h264": Container("h264", "libx264", constant_rate=True),
    "gif": Container("gif", "gif", aspect=False, colour=False, shown_rate=GIF_RATE),
    "apng": Container("apng", "apng", shown_rate=ANIMATION_RATE),
    "webp": Container("webp", "libwebp_anim", aspect=False, colour=False, shown_rate=ANIMATION_RATE),
    "y4m": _Y4M,
    Y4M: _Y4M,
    "yuv": _RAW,
    "rawvideo": _RAW,
    "png": Container(IMAGES, "png"),
    "jpg": Container(IMAGES, "mjpeg", colour=False),
    "jpeg": Container(IMAGES, "mjpeg", colour=False),
    "tif": Container(IMAGES, "tiff", colour=False),
    "tiff": Container(IMAGES, "tiff", colour=False),
    "exr": Container(IMAGES, "exr"),
    "dpx": Container(IMAGES, "dpx", colour=False),
    "bmp": Container(IMAGES, "bmp", aspect=False, colour=False),
}


def container_for(spec: OutputSpec) -> Container:
    key = (spec.format or "").lstrip(".") or (
        "y4m" if spec.name == STANDARD_STREAM else Path(spec.name).suffix[1:]
    )
    if key.lower() not in CONTAINERS:
        problem = (
            f"unknown format {key!r}"
            if spec.format
            else f"cannot tell the format of {spec.name} from its extension"
        )
        raise PelstreamError(f"{problem}; use one of {', '.join(CONTAINERS)}")
    if key.lower() == "webp" and Pattern.parse(spec.name):
        return Container(IMAGES, "libwebp", aspect=False, colour=False)
    return CONTAINERS[key.lower()]


def accepts(container: Container, add_stream: Callable[[OutputContainer], object]) -> bool:
    """Try a stream in a throw-away file: muxers refuse much that they claim to support."""
    trial = av.open(io.BytesIO(), "w", format=container.muxer, container_options=dict(container.options))
    try:
        if container.muxer == "mxf":  # it holds nothing without video
            trial.add_stream("mpeg2video", 25, width=64, height=64)
        add_stream(trial)
        trial.start_encoding()
    except (ValueError, av.FFmpegError):
        return False
    finally:
        with suppress(av.FFmpegError):  # some cannot end a file that is empty
            trial.close()
    return True
