"""How a stream's samples are meant to be shown: size, format, colour tags, shape and rotation."""

import struct
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TypeVar

import av
from av.video.codeccontext import VideoCodecContext

from pelstream.limits import check_size
from pelstream.media import side_data
from pelstream.media.specs import Resize

Tagged = TypeVar("Tagged", av.VideoFrame, VideoCodecContext)

# FFmpeg's numbers, which for colour are those of ITU-T H.273.
UNSPECIFIED = 2
MATRIX_RGB, MATRIX_709, MATRIX_601, MATRIX_2020 = 0, 1, 5, 9
PRIMARIES_709, PRIMARIES_PAL, PRIMARIES_NTSC, PRIMARIES_2020 = 1, 5, 6, 9
TRANSFER_709, TRANSFER_LINEAR, TRANSFER_SRGB, TRANSFER_PQ, TRANSFER_HLG = 1, 8, 13, 16, 18
RANGE_UNKNOWN, RANGE_LIMITED, RANGE_FULL = 0, 1, 2
MATRIX_NTSC = 6  # the same numbers as MATRIX_601
_PRIMARIES_BY_LINES = {576: PRIMARIES_PAL, 480: PRIMARIES_NTSC, 486: PRIMARIES_NTSC}


@dataclass(frozen=True)
class FrameFormat:
    width: int
    height: int
    pix_fmt: str
    matrix: int = UNSPECIFIED
    range: int = RANGE_UNKNOWN
    primaries: int = UNSPECIFIED
    transfer: int = UNSPECIFIED
    siting: str | None = None  # of subsampled chroma, by FFmpeg's name
    aspect: Fraction = Fraction(1)  # of one pixel
    rotation: tuple[int, ...] | None = None  # FFmpeg's 3x3 display matrix
    mastering: bytes | None = None  # FFmpeg's AVMasteringDisplayMetadata
    light_level: bytes | None = None  # FFmpeg's AVContentLightMetadata
    ambient: bytes | None = None  # FFmpeg's AVAmbientViewingEnvironment
    spherical: bytes | None = None  # FFmpeg's AVSphericalMapping
    stereo: bytes | None = None  # FFmpeg's AVStereo3D
    icc: bytes | None = None  # a colour profile

    @classmethod
    def of(cls, frame: av.VideoFrame, aspect: Fraction | None = None) -> "FrameFormat":
        rotation = side_data.read(frame, "DISPLAYMATRIX")
        return cls(
            frame.width,
            frame.height,
            frame.format.name,
            frame.colorspace,
            RANGE_FULL if frame.format.name.startswith("yuvj") else frame.color_range,
            frame.color_primaries,
            frame.color_trc,
            None,
            aspect or Fraction(1),
            struct.unpack("9i", rotation) if rotation else None,
            side_data.read(frame, "MASTERING_DISPLAY_METADATA"),
            side_data.read(frame, "CONTENT_LIGHT_LEVEL"),
            side_data.read(frame, "AMBIENT_VIEWING_ENVIRONMENT"),
            side_data.read(frame, "SPHERICAL"),
            side_data.read(frame, "STEREO3D"),
            side_data.read(frame, "ICC_PROFILE"),
        )

    @property
    def pixel_format(self) -> av.VideoFormat:
        return av.VideoFormat(self.pix_fmt)

    @property
    def depth(self) -> int:
        return max(8, *(component.bits for component in self.pixel_format.components))

    @property
    def is_float(self) -> bool:
        return self.pix_fmt.endswith(("f16le", "f16be", "f32le", "f32be"))

    @property
    def is_rgb(self) -> bool:
        return self.pixel_format.is_rgb or self.pixel_format.has_palette

    @property
    def is_grey(self) -> bool:
        return not self.is_rgb and len(self.pixel_format.components) < 3

    @property
    def has_alpha(self) -> bool:
        return len(self.pixel_format.components) in (2, 4)

    @property
    def subsampling(self) -> tuple[int, int]:
        """Pixels per chroma sample, across and down."""
        return 16 // self.pixel_format.chroma_width(16), 16 // self.pixel_format.chroma_height(16)

    @property
    def is_hdr(self) -> bool:
        return self.transfer in (TRANSFER_PQ, TRANSFER_HLG)

    def as_assumed(self) -> "FrameFormat":
        """With what players such as mpv guess from the size, in place of the colour tags that are missing."""
        if self.is_rgb or self.is_grey:
            return self
        is_hd = self.width >= 1280 or self.height > 576
        matrix = self.matrix if self.matrix != UNSPECIFIED else MATRIX_709 if is_hd else MATRIX_NTSC
        primaries = {MATRIX_709: PRIMARIES_709, MATRIX_2020: PRIMARIES_2020}.get(
            matrix, PRIMARIES_709 if is_hd else _PRIMARIES_BY_LINES.get(self.height, PRIMARIES_709)
        )
        return replace(
            self, matrix=matrix, primaries=primaries if self.primaries == UNSPECIFIED else self.primaries
        )

    def at_size(self, width: int, height: int, aspect: Fraction | None = None) -> "FrameFormat":
        """It gets tags if players would otherwise guess other colours for the new size."""
        other, assumed = (
            replace(self, width=width, height=height, aspect=aspect or self.aspect),
            self.as_assumed(),
        )
        if (
            tagged := replace(other, matrix=assumed.matrix, primaries=assumed.primaries)
        ) == other.as_assumed():
            return other
        # Some players heed the tags only if all three are there.
        return replace(tagged, transfer=TRANSFER_709) if self.transfer == UNSPECIFIED else tagged

    def untagged(self) -> "FrameFormat":
        """For a file that holds no tags: its matrix is to be the one that players guess."""
        is_usual = self.matrix in (MATRIX_709, MATRIX_601, MATRIX_NTSC) and not self.pix_fmt.startswith(
            "yuvj"
        )
        return replace(self, matrix=UNSPECIFIED) if is_usual else self

    def tag(self, target: Tagged) -> Tagged:
        target.colorspace, target.color_range = self.matrix, self.range
        target.color_primaries, target.color_trc = self.primaries, self.transfer
        return target

    def in_format(self, pix_fmt: str) -> "FrameFormat":
        """The same picture in another pixel format, with the tags that players expect of it."""
        other = replace(self, pix_fmt=pix_fmt)
        if other.is_float and not self.is_float:
            other = replace(other, transfer=TRANSFER_LINEAR)
        elif self.is_float and not other.is_float and self.transfer == TRANSFER_LINEAR:
            other = replace(other, transfer=TRANSFER_SRGB)
        if other.is_rgb:
            return replace(other, matrix=MATRIX_RGB, range=RANGE_FULL, siting=None)
        if pix_fmt.startswith("yuvj") and not self.pix_fmt.startswith("yuvj"):  # as JPEG defines it
            return replace(other, matrix=MATRIX_601, range=RANGE_FULL, siting=None)
        if self.is_rgb and other.is_grey:
            return replace(other, matrix=UNSPECIFIED, range=RANGE_FULL)
        if self.is_rgb:
            wide = self.primaries == PRIMARIES_2020
            return replace(
                other,
                matrix=MATRIX_2020 if wide else MATRIX_709,
                range=RANGE_LIMITED,
                primaries=PRIMARIES_709 if self.primaries == UNSPECIFIED else self.primaries,
                transfer=TRANSFER_SRGB if other.transfer == UNSPECIFIED else other.transfer,
            )
        if self.is_grey:  # FFmpeg takes untagged grey as full range
            return replace(other, matrix=UNSPECIFIED, range=self.range or RANGE_FULL)
        return other

    def turning_filters(self) -> list[tuple[str, str]]:
        """The filters that do to the pixels what the display matrix asks of a player."""
        a, b, _, c, d, *_ = self.rotation or (1, 0, 0, 0, 1)
        sideways = abs(b) > abs(a)
        mirror, flip = (c < 0, b < 0) if sideways else (a < 0, d < 0)
        steps = [("transpose", "cclock_flip")] * sideways
        return steps + [("hflip", "")] * mirror + [("vflip", "")] * flip

    @property
    def _is_sideways(self) -> bool:
        return ("transpose", "cclock_flip") in self.turning_filters()

    def upright(self) -> "FrameFormat":
        if self._is_sideways:
            return replace(self.at_size(self.height, self.width, 1 / self.aspect), rotation=None)
        return replace(self, rotation=None)

    def for_screen(self, longest: int) -> "FrameFormat":
        """Upright, square-pixelled BGR, with no side longer than `longest`."""
        frame_format = self.upright().squared().in_format("bgr24")
        shrink = max(frame_format.width, frame_format.height) / longest
        if shrink <= 1:
            return frame_format
        width, height = (
            max(2 * round(side / shrink / 2), 2) for side in (frame_format.width, frame_format.height)
        )
        return replace(frame_format, width=width, height=height)

    def resized(self, resize: Resize | None) -> "FrameFormat":
        """At a size that is asked of the picture as it is shown. Its pixels are then square."""
        if not resize:
            return self
        shown = self.upright()
        width, height = resize.of(
            shown.width * max(shown.aspect, Fraction(1)), shown.height / min(shown.aspect, Fraction(1))
        )
        check_size(width, height)
        width, height = (height, width) if self._is_sideways else (width, height)
        return self.at_size(width, height, Fraction(1))

    def within(self, other: "FrameFormat") -> "FrameFormat":
        """Shrunk along each side that is longer than `other`'s, in the shape of that."""
        width, height = min(self.width, other.width), min(self.height, other.height)
        aspect = other.aspect * Fraction(other.width * height, other.height * width)
        shrinks = (width, height) != (self.width, self.height)
        return self.at_size(width, height, aspect) if shrinks else self

    def squared(self) -> "FrameFormat":
        """With square pixels, by stretching the side that is short of them."""
        width, height = self.width, self.height
        if self.aspect > 1:
            width = 2 * round(width * self.aspect / 2)
        elif self.aspect < 1:
            height = 2 * round(height / self.aspect / 2)
        return self.at_size(width, height, Fraction(1))
