"""See PyAV's frames as the planes that the stages work on."""

import logging
import threading
from dataclasses import replace
from typing import cast

import av
import numpy as np
from av.video.reformatter import Interpolation, VideoReformatter
from numpy.typing import DTypeLike

from pelstream.compute.arrays import Array
from pelstream.compute.cores import library_threads
from pelstream.media.frame_format import TRANSFER_LINEAR, FrameFormat
from pelstream.synthesis.picture import BRIGHTEST, Layout, Picture

log = logging.getLogger(__name__)

_DEPTHS = (8, 9, 10, 12, 14, 16)
_EXACT = Interpolation.BICUBIC | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT


def planar_format(frame_format: FrameFormat) -> str:
    """The planar format that holds a format's samples: for nearly all video, its own."""
    if frame_format.is_float:
        return "gbrapf32le" if frame_format.has_alpha else "gbrpf32le" if frame_format.is_rgb else "grayf32le"
    if frame_format.is_rgb:
        family = "gbrap" if frame_format.has_alpha else "gbrp"
    elif frame_format.is_grey and not frame_format.has_alpha:
        family = "gray"
    else:
        kind = (
            "yuva" if frame_format.has_alpha else "yuvj" if frame_format.pix_fmt.startswith("yuvj") else "yuv"
        )
        family = kind + {(2, 2): "420p", (2, 1): "422p"}.get(frame_format.subsampling, "444p")
    names = (
        family if depth == 8 else f"{family}{depth}le"
        for depth in _DEPTHS
        if depth >= min(frame_format.depth, 16)
    )
    return next(name for name in names if name in av.video.format.names)


def samples(plane: av.video.plane.VideoPlane, dtype: DTypeLike) -> Array:
    """View a plane with its row padding. Frames stored bottom-up are copied."""
    rows = np.frombuffer(cast(bytes, plane), dtype).reshape(plane.height, -1)
    return rows if plane.line_size > 0 else rows[::-1].copy()


class Planes(threading.local):
    """Converts between frames of one format and pictures, without a copy if that is planar.

    Each thread gets a reformatter of its own.
    """

    def __init__(self, frame_format: FrameFormat, with_alpha: bool = True) -> None:
        """Without alpha, any such plane is painted like the others, and has no say in them."""
        self.frame_format, alpha = frame_format, with_alpha and frame_format.has_alpha
        self._planar = planar = replace(frame_format, pix_fmt=planar_format(frame_format))
        chroma_rows = planar.subsampling[1] if planar.subsampling[0] == 2 else 0
        full_planes = len(planar.pixel_format.components) - (2 if chroma_rows else 0)
        self.layout = Layout(
            frame_format.width,
            frame_format.height,
            planar.depth,
            full_planes,
            chroma_rows,
            frame_format.is_rgb,
            straight_alpha=alpha and not planar.is_float,
            premultiplied=alpha and planar.is_float,
        )
        self._is_linear = planar.is_float and planar.transfer == TRANSFER_LINEAR
        self._reformatter = VideoReformatter()

    def read(self, frame: av.VideoFrame) -> Picture:
        if frame.format.name != self._planar.pix_fmt:
            frame = self._convert(frame, self._planar)
        picture = self.expose(frame)
        if not self._planar.is_float:
            return picture
        planes = (np.nan_to_num(each, posinf=BRIGHTEST, neginf=-BRIGHTEST) for each in picture.planes)
        if self._is_linear:  # matched as the eye sees it, and with less ringing around highlights
            planes = (np.copysign(np.sqrt(abs(plane)), plane) for plane in planes)
        return Picture(self.layout, tuple(planes))

    def expose(self, frame: av.VideoFrame) -> Picture:
        """A planar frame's own memory."""
        planes = [samples(plane, self.layout.dtype) for plane in frame.planes]
        if self.layout.chroma_rows:  # alpha is full size, so it goes before the chroma
            planes = [planes[0], *planes[3:], *planes[1:3]]
        return Picture(self.layout, tuple(planes))

    def blank(self) -> av.VideoFrame:
        """A planar frame for `expose` and a painter to fill."""
        return self._planar.tag(
            av.VideoFrame(self.frame_format.width, self.frame_format.height, self._planar.pix_fmt)
        )

    def black(self) -> av.VideoFrame:
        """A frame of zeros, in the stream's own format."""
        frame = self.blank()
        for plane in self.expose(frame).planes:
            plane.fill(0)
        return self.pack(frame)

    def pack(self, frame: av.VideoFrame) -> av.VideoFrame:
        """Bring a filled `blank` to the stream's own pixel format."""
        for plane in self.expose(frame).planes if self._is_linear else ():
            plane[:, : frame.width] *= abs(plane[:, : frame.width])
        if frame.format.name == self.frame_format.pix_fmt:
            return frame
        return self.frame_format.tag(self._convert(frame, self.frame_format))

    def _convert(self, frame: av.VideoFrame, frame_format: FrameFormat) -> av.VideoFrame:
        levels = self.frame_format.in_format(self._planar.pix_fmt).range
        return self._reformatter.reformat(
            frame,
            format=frame_format.pix_fmt,
            interpolation=_EXACT,
            src_color_range=levels,
            dst_color_range=levels,
            threads=library_threads(),
        )


class TransparencyWatch:
    """For outputs without alpha: warns at the first frame that really has some. Many only could."""

    def __init__(self, frame_format: FrameFormat, label: str) -> None:
        self._planes, self._label = Planes(frame_format) if frame_format.has_alpha else None, label

    def __call__(self, frame: av.VideoFrame) -> None:
        if self._planes:
            layout = self._planes.layout
            alpha = self._planes.read(frame).planes[layout.full_planes - 1][:, : layout.width]
            if alpha.min() < layout.peak:
                log.warning("left out: transparency, which %s does not hold", self._label)
                self._planes = None
