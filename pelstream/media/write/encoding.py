"""Choose the encoder, pixel format and options that lose the least of the input."""

import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction

import av
from av.codec.codec import UnknownCodecError, find_best_pix_fmt_of_list
from av.video.codeccontext import VideoCodecContext

from pelstream.compute.cores import library_threads
from pelstream.errors import PelstreamError
from pelstream.media.errors import reason
from pelstream.media.frame_format import MATRIX_2020, RANGE_LIMITED, UNSPECIFIED, FrameFormat
from pelstream.media.planes import planar_format
from pelstream.media.specs import OutputSpec
from pelstream.media.write import compatible, effort, hardware, hdr, profiles, template, y4m
from pelstream.media.write.containers import IMAGES, Y4M, Container

log = logging.getLogger(__name__)

_X264 = ("libx264", "libx264rgb")
_NEEDS_WHOLE_CHROMA = (*_X264, "libx265", "libsvtav1", "dnxhd")
_STATES_ASPECT = (*_X264, "libx265", "mpeg2video", "mpeg4", "mjpeg")
_X265_MIN_SIDE = 16
LARGE = 4_000_000  # pixels
_HOLDS_CAPTIONS = (
    *_X264,
    "libx265",
    "mpeg2video",
    "h264_nvenc",
    "hevc_nvenc",
    "h264_qsv",
    "h264_videotoolbox",
)
_AIMS_AT_A_BIT_RATE = re.compile(r"h26.*|hevc|av1|vp[89]|(ms)?mpeg.*|mjpeg|wmv.|flv1|theora|dnxhd")
_WITHOUT_RANGE = ("rawvideo", "ffv1", "mpeg4", "mpeg2video")  # only their container can state it
_OWN_FLAGS = {
    key: f"; use --{flag}"
    for key, flag in {"c": "codec", "r": "fps", "s": "resize", "pix_fmt": "pix-fmt"}.items()
}
HOLDS_ICC = ("png", "apng", "mjpeg")


@dataclass(frozen=True)
class Encoding:
    codec: str
    frame_format: FrameFormat
    options: dict[str, str]
    padded: bool = False  # by a pixel, to an even size
    transparent: bool = False  # the input may be
    marks_cuts: bool = False

    @property
    def holds_captions(self) -> bool:
        return self.options.get("a53cc") == "1"

    def open(self, context: VideoCodecContext, rate: Fraction, time_base: Fraction) -> None:
        frame_format = self.frame_format
        context.width, context.height, context.pix_fmt = (
            frame_format.width,
            frame_format.height,
            frame_format.pix_fmt,
        )
        context.framerate, context.time_base, context.sample_aspect_ratio = (
            rate,
            time_base,
            frame_format.aspect,
        )
        context.bit_rate, context.thread_type, context.thread_count = 0, "AUTO", library_threads()
        frame_format.tag(context).options = _within_quota(self.codec, self.options)
        try:
            with _quietly(self.codec):
                context.open()
        except av.FFmpegError as error:
            if device := hardware.missing_device(self.codec):
                raise PelstreamError(f"{self.codec} needs {device}, which this machine lacks") from error
            options = " ".join(f"{key}={value}" for key, value in self.options.items())
            raise PelstreamError(
                f"{self.codec} cannot encode {frame_format.width}x{frame_format.height} "
                f"{frame_format.pix_fmt} at {float(rate):g} frames a second "
                f"with options '{options}': {reason(error)}"
            ) from error


def _within_quota(codec: str, options: dict[str, str]) -> dict[str, str]:
    """x265 sizes its pool of threads by the cores that it sees, whatever FFmpeg tells it."""
    if codec != "libx265" or not (threads := library_threads()):
        return dict(options)
    return options | {"x265-params": ":".join(filter(None, (f"pools={threads}", options.get("x265-params"))))}


@contextmanager
def _quietly(codec: str) -> Iterator[None]:
    """SVT-AV1 prints a page of settings as it opens, unless the environment says otherwise."""
    ours = codec == "libsvtav1" and "SVT_LOG" not in os.environ
    if ours:
        os.environ["SVT_LOG"] = "1"
    try:
        yield
    finally:
        if ours:
            os.environ.pop("SVT_LOG", None)


def check_request(spec: OutputSpec, container: Container) -> None:
    """Refuse what no input could make right."""
    if spec.pix_fmt and spec.pix_fmt not in av.video.format.names:
        raise PelstreamError(f"unknown pixel format {spec.pix_fmt!r}")
    name = _encoder_name(spec.codec or container.video)
    if container.muxer in (Y4M, IMAGES) and name != container.video:
        raise PelstreamError(f"{spec.label} cannot hold {name} video; choose another format")
    if spec.bitrate and not _AIMS_AT_A_BIT_RATE.fullmatch(av.Codec(name, "w").canonical_name):
        raise PelstreamError(f"--bitrate has no effect on {name}, which {spec.label} would be made with")
    if spec.options or spec.crf is not None:
        supported = av.Codec(name, "w").create("video").supported_options
        known = {option.name for option in (*supported.generic, *supported.private)}
        for key in ["crf"] * (spec.crf is not None and not hardware.family(name)) + [
            key for key, _ in spec.options
        ]:
            if key not in known:
                raise PelstreamError(f"the encoder {name} has no option {key!r}{_OWN_FLAGS.get(key, '')}")


def _encoder_name(name: str) -> str:
    try:
        codec = av.Codec({"h265": "hevc", "x264": "libx264", "x265": "libx265"}.get(name, name), "w")
    except UnknownCodecError:
        codec = None
    if codec is None or codec.type != "video":
        raise PelstreamError(
            f"there is no video encoder {name!r}; try libx264, libx265, libsvtav1, libvpx-vp9 or ffv1"
        )
    return codec.name


def _default_codec(frame_format: FrameFormat, container: Container, spec: OutputSpec) -> str:
    width, height = profiles.DNX_SMALLEST
    if container.video == "dnxhd" and (frame_format.width < width or frame_format.height < height):
        return "libx264"
    if (
        spec.compatible
        or container.video != "libx264"
        or container.muxer not in ("mp4", "mov", "matroska", "mpegts")
    ):
        return container.video
    if spec.pix_fmt:
        frame_format = frame_format.in_format(spec.pix_fmt)
    tuned = spec.crf is not None or spec.given  # these were checked against the usual encoder
    if (
        container.muxer == "matroska"
        and not tuned
        and (frame_format.has_alpha or (frame_format.is_rgb and frame_format.depth > 8))
    ):
        return "ffv1"
    if container.muxer == "mov" and not tuned and frame_format.has_alpha:
        return "prores_ks"
    if container.muxer == "matroska" and frame_format.is_rgb and frame_format.depth == 8:
        return "libx264rgb"
    deep = frame_format.depth > 8 and (frame_format.is_hdr or not frame_format.is_rgb)
    return "libx265" if deep and min(frame_format.width, frame_format.height) >= _X265_MIN_SIDE else "libx264"


def _offered(codec: str, profile: str | None) -> list[str]:
    own = [
        each.name for each in av.Codec(codec, "w").video_formats or () if each.name not in hardware.SURFACES
    ]
    return [name for name in own if name in profiles.formats(codec, profile)] or own


def _asked_format(frame_format: FrameFormat, pix_fmt: str, codec: str, profile: str | None) -> str:
    """The one that was asked for, or the encoder's own arrangement of the same samples."""
    offered = _offered(codec, profile)
    if (
        pix_fmt in offered
        or not offered
        or (codec == "tiff" and replace(frame_format, pix_fmt=pix_fmt).is_float)
    ):
        return pix_fmt
    planar = planar_format(replace(frame_format, pix_fmt=pix_fmt))
    if same := [name for name in offered if planar_format(replace(frame_format, pix_fmt=name)) == planar]:
        return same[0]
    encoder = f"{codec} with that profile" if profiles.formats(codec, profile) else codec
    raise PelstreamError(f"{encoder} cannot encode {pix_fmt}; it takes {', '.join(offered)}")


def _pixel_format(frame_format: FrameFormat, codec: str, profile: str | None, container: Container) -> str:
    offered = _offered(codec, profile)
    if frame_format.is_float and codec == "tiff":
        return planar_format(frame_format)
    if frame_format.is_float and codec not in ("exr", "rawvideo"):  # FFV1's floats are experimental
        frame_format = replace(frame_format, pix_fmt=planar_format(frame_format).replace("f32", "16"))
        offered = [name for name in offered if not replace(frame_format, pix_fmt=name).is_float]
    if hardware.family(codec) and (usual := hardware.pixel_format(codec, frame_format, offered)):
        return usual
    if container.muxer == Y4M:
        offered = list(y4m.FORMATS)
    elif codec == "rawvideo":
        return frame_format.pix_fmt
    elif codec == "gif":
        return "pal8"
    elif codec.startswith("libwebp"):  # its own conversion has the matrix that WebP prescribes
        return "bgra"
    elif codec == "exr":
        return (
            "gbrapf32le" if frame_format.has_alpha else "grayf32le" if frame_format.is_grey else "gbrpf32le"
        )
    elif codec == "mjpeg":
        offered = [name for name in offered if name.startswith("yuvj")]
    elif codec == "libx265":  # few decoders know its alpha layer
        offered = [name for name in offered if not name.startswith("yuva")]
    elif codec == "libvpx-vp9":  # with alpha, only 4:2:0 is not experimental
        offered = [name for name in offered if name == "yuva420p" or not name.startswith(("yuva", "gbra"))]
    if (
        frame_format.is_rgb
        and {"yuv420p", "nv12"} & set(offered)
        and codec not in ("ffv1", "tiff")
        and container.muxer != Y4M
    ):
        # What ordinary players can show.
        deep = ["yuv420p10le", "p010le"] * frame_format.is_hdr
        wishes = ["yuva420p"] * frame_format.has_alpha + deep + ["yuv420p", "nv12"]
    else:
        planar = planar_format(frame_format)
        wishes = [frame_format.pix_fmt, planar.replace("yuvj", "yuv"), planar.replace("yuva", "yuv")]
    offered = [name for name in offered if name != "pal8"] or offered
    if wish := next((name for name in wishes if name in offered), None):
        return wish
    best = (
        find_best_pix_fmt_of_list(offered, frame_format.pix_fmt, frame_format.has_alpha)[0]
        if offered
        else None
    )
    return best.name if best else frame_format.pix_fmt


def choose(
    frame_format: FrameFormat, container: Container, spec: OutputSpec, hurry: bool = False
) -> Encoding:
    """Decide how frames of `frame_format` are stored. With `hurry`, delay and speed matter more than size."""
    codec = _encoder_name(spec.codec or _default_codec(frame_format, container, spec))
    stored = frame_format if container.rotation else frame_format.upright()
    if stored.aspect != 1 and not container.aspect and codec not in _STATES_ASPECT:
        stored = stored.squared()
        log.info(
            "%s cannot state a pixel aspect here; scaling to %dx%d", spec.label, stored.width, stored.height
        )
    asked = compatible.PIX_FMT if spec.compatible else spec.pix_fmt
    profile = profiles.profile(codec, frame_format.in_format(asked or frame_format.pix_fmt), spec.given)
    stored = stored.in_format(
        _asked_format(frame_format, asked, codec, profile)
        if asked
        else _pixel_format(frame_format, codec, profile, container)
    )
    if spec.compatible:
        stored = compatible.picture(stored)
    across, down = stored.subsampling
    padded = False
    if (codec in _NEEDS_WHOLE_CHROMA or hardware.family(codec)) and (
        stored.width % across or stored.height % down
    ):
        if (
            frame_format.is_rgb
            or asked
            or profile
            or codec in ("libsvtav1", "dnxhd")
            or hardware.family(codec)
        ):
            stored, padded = (
                replace(stored, width=-(-stored.width // 2) * 2, height=-(-stored.height // 2) * 2),
                True,
            )
            log.info("%s needs even sides; repeating the edge to %dx%d", codec, stored.width, stored.height)
        else:
            stored = replace(stored, pix_fmt=stored.pix_fmt.replace("420", "444").replace("422", "444"))
            log.info(
                "%s needs even sides for subsampled colour; storing %s (see --pix-fmt)", codec, stored.pix_fmt
            )
    if not spec.compatible:  # which asks for them
        _warn_of_losses(frame_format, stored, codec, container, spec)
    options = _options(codec, stored, container, spec, hurry) | ({"profile": profile} if profile else {})
    marks_cuts = effort.marks_cuts(codec, spec.preset, spec.given)
    return Encoding(codec, stored, options, padded, frame_format.has_alpha, marks_cuts)


def _warn_of_losses(
    frame_format: FrameFormat, stored: FrameFormat, codec: str, container: Container, spec: OutputSpec
) -> None:
    states_range = container.muxer in ("matroska", "webm", "mp4", Y4M) or codec not in _WITHOUT_RANGE
    losses = {
        f"{frame_format.depth - stored.depth} of the {frame_format.depth} bits of depth": stored.depth
        < frame_format.depth
        and not frame_format.is_float,
        "values above white": frame_format.is_float and not stored.is_float,
        "the colour range tag": bool(frame_format.range) and not (stored.is_rgb or states_range),
        "the HDR or wide-gamut colour tags": not container.colour
        and (frame_format.is_hdr or frame_format.matrix == MATRIX_2020),
        "the HDR mastering data": bool(frame_format.mastering or frame_format.light_level)
        and not hdr.can_store(codec),
    }
    for loss in template.left_out(stored, container, codec):
        losses[loss] = not (loss == template.ICC and codec in HOLDS_ICC)
    for loss, happens in losses.items():
        if happens:
            log.warning("left out: %s, which %s cannot hold as %s", loss, spec.label, codec)


def _options(
    codec: str, frame_format: FrameFormat, container: Container, spec: OutputSpec, hurry: bool
) -> dict[str, str]:
    given = spec.given
    options = effort.options(codec, spec.preset, given) | hardware.speed(codec, spec.preset)
    if given.keys() & {"b", "qp"}:  # a bit rate or a quantiser would be ignored beside our own quality
        options = {
            key: value for key, value in options.items() if key not in ("crf", *effort.FIXED_QUANTISER)
        }
    else:
        options |= hardware.quality(codec, hardware.CRF if spec.crf is None else spec.crf)
    if (
        codec in _X264
        and options.get("preset") == "medium"
        and frame_format.width * frame_format.height > LARGE
    ):
        options["rc-lookahead"] = "8"  # its usual 40 frames would take a gigabyte at 4K
    if hurry and codec in (*_X264, "libx265"):
        options.pop("bf", None)
        options["tune"] = "zerolatency"
        if options["preset"] not in ("ultrafast", "superfast"):
            options["preset"] = "veryfast"
    if container.muxer == "avi":  # it has no times with which to reorder frames
        options["bf"] = "0"
    if frame_format.siting and frame_format.subsampling != (1, 1):
        options["chroma_sample_location"] = frame_format.siting
    if codec in _HOLDS_CAPTIONS:
        options["a53cc"] = "1"
    untagged = {frame_format.matrix, frame_format.primaries, frame_format.transfer} == {UNSPECIFIED}
    if codec == "libx264" and untagged and frame_format.range == RANGE_LIMITED:
        options["x264-params"] = "videoformat=component"  # x264 states the range only beside something else
    if spec.crf is not None and not hardware.family(codec):
        options["crf"] = f"{spec.crf:g}"
    for extra in (hdr.encoder_options(codec, frame_format), given):
        for key, value in extra.items():
            options[key] = f"{options[key]}:{value}" if key.endswith("-params") and key in options else value
    return compatible.lossy(options) if spec.compatible else options
