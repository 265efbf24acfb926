"""Write YUV4MPEG2. Through PyAV it would lose the pixel aspect, and copy every frame once more."""

from fractions import Fraction
from typing import BinaryIO

import av
import numpy as np

from pelstream.errors import PelstreamError
from pelstream.media.frame_format import RANGE_FULL, RANGE_LIMITED, FrameFormat
from pelstream.media.planes import samples

# The header's name for each pixel format.
FORMATS = {
    "yuv420p": "420jpeg",
    "yuv422p": "422",
    "yuv444p": "444",
    "yuv411p": "411",
    "yuva444p": "444alpha",
    "gray": "mono",
}
FORMATS |= {
    f"yuv{kind}p{depth}le": f"{kind}p{depth}" for kind in (420, 422, 444) for depth in (9, 10, 12, 14, 16)
}
FORMATS |= {f"gray{depth}le": f"mono{depth}" for depth in (9, 10, 12, 16)}
_SITED = {("yuv420p", "left"): "420mpeg2", ("yuv420p", "topleft"): "420paldv"}


class Y4mWriter:
    def __init__(self, file: BinaryIO, frame_format: FrameFormat, rate: Fraction) -> None:
        if frame_format.pix_fmt not in FORMATS:
            raise PelstreamError(f"Y4M cannot hold the pixel format {frame_format.pix_fmt}")
        self._file = file
        self._dtype = np.uint8 if frame_format.depth == 8 else np.uint16
        levels = {RANGE_FULL: " XCOLORRANGE=FULL", RANGE_LIMITED: " XCOLORRANGE=LIMITED"}.get(
            frame_format.range, ""
        )
        kind = _SITED.get((frame_format.pix_fmt, frame_format.siting or ""), FORMATS[frame_format.pix_fmt])
        file.write(
            f"YUV4MPEG2 W{frame_format.width} H{frame_format.height} F{rate.numerator}:{rate.denominator} Ip "
            f"A{frame_format.aspect.numerator}:{frame_format.aspect.denominator} C{kind}{levels}\n".encode()
        )

    def write(self, frame: av.VideoFrame) -> None:
        self._file.write(b"FRAME\n")
        for plane in frame.planes:
            self._file.write(np.ascontiguousarray(samples(plane, self._dtype)[:, : plane.width]).data)
        self._file.flush()
