"""Frames as pictures that any browser shows: upright, in square pixels, and with HDR tone-mapped."""

import io
from dataclasses import replace
from fractions import Fraction

import av
import numpy as np
from av.video.reformatter import Colorspace, VideoReformatter
from PIL import Image

from pelstream.media.filters import Converter
from pelstream.media.frame_format import MATRIX_709, TRANSFER_709, UNSPECIFIED, FrameFormat
from pelstream.media.planes import samples

QUALITY = 92  # so that a flaw which shows is the video's own
SD_WIDTH = 1024  # players take wider video that has no tags as BT.709


class JpegMaker:
    def __init__(self, frame_format: FrameFormat, longest: int) -> None:
        shown = frame_format.for_screen(longest)
        plain = replace(frame_format.in_format("yuv420p"), width=shown.width, height=shown.height)
        if frame_format.is_hdr:
            plain = replace(plain, matrix=MATRIX_709, transfer=TRANSFER_709)
        # Most video needs nothing of this exact converter, which would take six times as long to give RGB.
        self._convert = Converter(frame_format, replace(plain, aspect=Fraction(1), rotation=None))
        self._to_rgb = VideoReformatter()
        self._matrix = (
            Colorspace.ITU709 if plain.matrix == UNSPECIFIED and frame_format.width > SD_WIDTH else None
        )

    def __call__(self, frame: av.VideoFrame) -> bytes:
        rgb = self._to_rgb.reformat(self._convert(frame), format="rgb0", src_colorspace=self._matrix)
        pixels, file = samples(rgb.planes[0], np.uint8), io.BytesIO()
        image = Image.frombuffer("RGBX", (rgb.width, rgb.height), pixels, "raw", "RGBX", pixels.shape[1], 1)
        image.save(file, "JPEG", quality=QUALITY)
        return file.getvalue()
