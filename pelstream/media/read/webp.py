"""Read an animated WebP, which FFmpeg cannot, through Pillow."""

import logging
import os
import struct
from collections.abc import Iterator
from fractions import Fraction

import av
import numpy as np

from pelstream.errors import PelstreamError
from pelstream.limits import check_size
from pelstream.media import side_data
from pelstream.media.errors import explained, reason
from pelstream.media.read.rate import FrameRate, judge

log = logging.getLogger(__name__)

MILLISECOND = Fraction(1, 1000)
ANIMATED = 2  # a flag of the VP8X chunk
TOO_SHORT, IN_ITS_PLACE = 10, 100  # ms; browsers show a frame with so short a delay for this long


def is_animation(name: str) -> bool:
    if not os.path.isfile(name):
        return False
    with explained(f"cannot read {name}"), open(name, "rb") as file:
        head = file.read(30)
    return len(head) == 30 and head[:4] + head[8:16] == b"RIFFWEBPVP8X" and bool(head[20] & ANIMATED)


class Animation:
    def __init__(self, name: str) -> None:
        self._name, self._delays = name, []
        with explained(f"cannot read {name}"), open(name, "rb") as file:
            head = file.read(30)
            check_size(*(int.from_bytes(head[at : at + 3], "little") + 1 for at in (24, 27)))
            while len(chunk := file.read(24)) == 24:
                kind, size = struct.unpack_from("<4sI", chunk)
                if kind == b"ANMF":
                    delay = int.from_bytes(chunk[20:23], "little")
                    self._delays.append(delay if delay > TOO_SHORT else IN_ITS_PLACE)
                file.seek(size + size % 2 - 16, os.SEEK_CUR)
        self.count, self.duration = len(self._delays), sum(self._delays) * MILLISECOND
        self.rate: FrameRate = judge(np.array(self._delays) / 1000, [])

    def frames(self, start: Fraction = Fraction(0)) -> Iterator[av.VideoFrame]:
        """All frames, whatever the `start`: each is drawn over the last."""
        from PIL import Image

        time = 0
        try:
            with Image.open(self._name, formats=["WEBP"]) as image:
                for number, delay in enumerate(self._delays):
                    image.seek(number)
                    pixels = np.asarray(image)
                    frame = av.VideoFrame.from_ndarray(pixels, "rgba" if pixels.shape[2] == 4 else "rgb24")
                    frame = side_data.replaced(frame, {side_data.ICC: image.info.get("icc_profile") or None})
                    frame.pts, frame.time_base, frame.duration = time, MILLISECOND, delay
                    yield frame
                    time += delay
        except (OSError, EOFError, Image.DecompressionBombError) as error:
            if not time:
                raise PelstreamError(f"{self._name} is damaged: {reason(error)}") from error
            log.warning("%s is damaged after %g s; using all that decodes", self._name, time / 1000)
