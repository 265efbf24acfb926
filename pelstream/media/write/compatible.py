"""What phones and browsers play: make it, and say when an MP4 is something else."""

import logging
import re
from dataclasses import replace
from fractions import Fraction

from av.audio.codeccontext import AudioCodecContext
from av.container import OutputContainer

from pelstream.errors import UsageError
from pelstream.media.frame_format import (
    MATRIX_709,
    PRIMARIES_709,
    RANGE_FULL,
    RANGE_LIMITED,
    TRANSFER_709,
    FrameFormat,
)
from pelstream.media.specs import OutputSpec
from pelstream.media.write.containers import Container

log = logging.getLogger(__name__)

CODEC, PIX_FMT = "libx264", "yuv420p"
LAYOUTS = ("5.1", "stereo", "mono")  # of AAC
MOST_SAMPLE_RATE = 48_000
_AAC_PROFILES = (None, "LC", "HE-AAC", "HE-AACv2")  # our own encoder states none
MOST_BLOCKS, MOST_BLOCK_RATE = 36_864, 983_040  # H.264's level 5.1: of 16x16, in a frame and in a second
_LOSSLESS = re.compile(rb"\0*\x01\x67?\xf4")  # a header that begins with the profile High 4:4:4 Predictive
_PLAYED = {"h264": 8, "hevc": 10, "vp9": 10, "av1": 10}  # up to so many bits


def narrowed(container: Container, spec: OutputSpec) -> Container:
    """The container, for no more than AAC. It also refuses what would undo the flag."""
    if container.video != CODEC or container.audio != "aac":
        raise UsageError(f"--compatible makes H.264 and AAC, which {spec.label} cannot hold; name an .mp4")
    if spec.against_compatible():
        raise UsageError(
            "--compatible makes 8-bit 4:2:0 H.264; leave out either it, or --codec and --pix-fmt"
        )
    return replace(container, copies=frozenset({"aac"}), plain_sound=True)


def picture(frame_format: FrameFormat) -> FrameFormat:
    """Many players ignore the tag for full range, and show HDR pale."""
    if frame_format.is_hdr:
        log.info("tone-mapping HDR to ordinary video")
        frame_format = replace(
            frame_format,
            matrix=MATRIX_709,
            primaries=PRIMARIES_709,
            transfer=TRANSFER_709,
            range=RANGE_LIMITED,
            mastering=None,
            light_level=None,
            ambient=None,
            icc=None,
        )
    return replace(frame_format, range=RANGE_LIMITED) if frame_format.range == RANGE_FULL else frame_format


def lossy(options: dict[str, str]) -> dict[str, str]:
    """x264 is lossless below a quality of 1, and that takes a profile which few can play."""
    zero = [key for key in ("crf", "qp") if re.fullmatch(r"0*\.\d+|0+\.?", options.get(key, ""))]
    if zero:
        log.info("phones and browsers cannot play lossless H.264; taking a %s of 1", zero[0])
    return options | dict.fromkeys(zero, "1")


def check_level(stored: FrameFormat, rate: Fraction, label: str) -> None:
    blocks = -(-stored.width // 16) * -(-stored.height // 16)
    if blocks > MOST_BLOCKS or blocks * rate > MOST_BLOCK_RATE:
        log.warning(
            "%s is above level 5.1, the most that many phones and Windows play; use a smaller --resize%s",
            label,
            "" if blocks > MOST_BLOCKS else f", or an --fps of at most {MOST_BLOCK_RATE // blocks}",
        )


def plays(sound: AudioCodecContext) -> bool:
    usual = sound.layout.name in LAYOUTS or sound.channels <= 2
    is_aac = sound.codec.canonical_name == "aac" and sound.profile in _AAC_PROFILES
    return is_aac and usual and sound.sample_rate <= MOST_SAMPLE_RATE


def notice(output: OutputContainer, label: str) -> None:
    video = output.streams.video[0].codec_context
    name, stored = (
        video.codec.canonical_name,
        FrameFormat(video.width, video.height, video.pix_fmt or PIX_FMT),
    )
    causes = []
    if name not in _PLAYED:
        causes.append(f"{name} video")
    elif stored.subsampling != (2, 2) or stored.depth > _PLAYED[name]:
        causes.append(f"{name} in {stored.pix_fmt}")
    elif name == "h264" and _LOSSLESS.match(video.extradata or b""):
        causes.append("lossless h264")
    for sound in (stream.codec_context for stream in output.streams.audio):
        if not plays(sound):
            kind = sound.codec.canonical_name
            kind += f" {sound.profile}" if kind == "aac" and sound.profile not in _AAC_PROFILES else ""
            causes.append(f"{kind} sound ({sound.layout.name}, {sound.sample_rate} Hz)")
    if causes:
        shown = " and ".join(dict.fromkeys(causes))
        log.info(
            "%s has %s, which many phones and browsers cannot play; add --compatible for them", label, shown
        )
