"""Let the engine paint into PyAV's frames."""

from collections.abc import Callable

import av
import numpy as np

from pelstream.media.frame_format import MATRIX_709, MATRIX_2020, RANGE_FULL, TRANSFER_LINEAR, FrameFormat
from pelstream.media.planes import Planes
from pelstream.synthesis.picture import Layout, Picture
from pelstream.synthesis.shutter import light

_RED_AND_BLUE = {MATRIX_709: (0.2126, 0.0722), MATRIX_2020: (0.2627, 0.0593)}  # their shares of luma
_SD_SHARES = 0.299, 0.114


def _colours(frame_format: FrameFormat, layout: Layout) -> light.Colours:
    linear = frame_format.transfer == TRANSFER_LINEAR
    gamma = light.HDR if frame_format.is_hdr else light.SDR
    if linear:
        gamma = light.SQUARE if frame_format.is_float else light.LINEAR
    full = (
        frame_format.range == RANGE_FULL
        or frame_format.is_rgb
        or (frame_format.is_grey and not frame_format.range)
    )
    unit = 2.0 ** (layout.depth - 8)
    full |= frame_format.is_float
    black, white, colour = (0, layout.peak, layout.peak) if full else (16 * unit, 219 * unit, 224 * unit)
    if frame_format.is_rgb or (layout.full_planes == 1 and not layout.chroma_rows):
        return light.Colours(np.eye(3) / white, np.full(3, float(black)), gamma)
    red, blue = _RED_AND_BLUE.get(frame_format.as_assumed().matrix, _SD_SHARES)
    luma = np.array([red, 1 - red - blue, blue])
    to_samples = np.array(
        [
            white * luma,
            colour * (np.eye(3)[2] - luma) / (2 - 2 * blue),
            colour * (np.eye(3)[0] - luma) / (2 - 2 * red),
        ]
    )
    return light.Colours(np.linalg.inv(to_samples), np.array([black, 128 * unit, 128 * unit]), gamma)


class FrameCanvas:
    def __init__(self, planes: Planes) -> None:
        self._planes, self.layout = planes, planes.layout

    def colours(self) -> light.Colours:
        return _colours(self._planes.frame_format, self.layout)

    def painted(self, paint: Callable[[Picture], None]) -> av.VideoFrame:
        paint(self._planes.expose(frame := self._planes.blank()))
        return self._planes.pack(frame)
