"""Read an animated WebP, which FFmpeg cannot, a frame at a time through Pillow."""

import io
import logging
import os
from collections.abc import Iterator
from fractions import Fraction

import av
import numpy as np

from pelstream.compute.arrays import Array
from pelstream.errors import PelstreamError
from pelstream.limits import check_size
from pelstream.media import side_data, webp
from pelstream.media.errors import explained, reason
from pelstream.media.read.rate import FrameRate, judge

log = logging.getLogger(__name__)

MILLISECOND = Fraction(1, 1000)
FRAME_HEADER = 16  # bytes
TOO_SHORT, IN_ITS_PLACE = 10, 100  # ms; browsers show a frame with so short a delay for this long


def is_animation(name: str) -> bool:
    if not os.path.isfile(name):
        return False
    with explained(f"cannot read {name}"), open(name, "rb") as file:
        head = file.read(30)
    return len(head) == 30 and head[:4] + head[8:16] == b"RIFFWEBPVP8X" and bool(head[20] & webp.ANIMATED)


def _delay(frame: bytes) -> int:
    delay = int.from_bytes(frame[12:15], "little")
    return delay if delay > TOO_SHORT else IN_ITS_PLACE


class Animation:
    def __init__(self, name: str) -> None:
        self._name = name
        with explained(f"cannot read {name}"), open(name, "rb") as file:
            head = file.read(30)
            width, height = (side + 1 for side in webp.numbers_in(head[24:]))
            check_size(width, height)
            delays = [_delay(start) for kind, start in webp.chunks(file, FRAME_HEADER) if kind == b"ANMF"]
        self._size, self._has_alpha = (width, height), bool(head[20] & webp.ALPHA)
        self.count, self.duration = len(delays), sum(delays) * MILLISECOND
        self.rate: FrameRate = judge(np.array(delays) / 1000, [])

    def frames(self, start: Fraction = Fraction(0)) -> Iterator[av.VideoFrame]:
        """All frames, whatever the `start`: each is drawn over the last."""
        time = 0
        try:
            for pixels, delay, icc in self._pictures():
                frame = av.VideoFrame.from_ndarray(pixels, "rgba" if self._has_alpha else "rgb24")
                frame = side_data.replaced(frame, {side_data.ICC: icc})
                frame.pts, frame.time_base, frame.duration = time, MILLISECOND, delay
                yield frame
                time += delay
        except (OSError, EOFError, ValueError) as error:
            if not time:
                raise PelstreamError(f"{self._name} is damaged: {reason(error)}") from error
            log.warning("%s is damaged after %g s; using all that decodes", self._name, time / 1000)

    def _pictures(self) -> Iterator[tuple[Array, int, bytes | None]]:
        from PIL import Image, WebPImagePlugin

        canvas, icc = Image.new("RGBA", self._size), None
        with open(self._name, "rb") as file:
            file.seek(webp.FIRST_CHUNK)
            for kind, content in webp.chunks(file):
                icc = content if kind == b"ICCP" else icc
                if kind != b"ANMF":
                    continue
                half_left, half_top, columns, rows, _, flags = webp.numbers_in(content[:FRAME_HEADER])
                left, top, data = 2 * half_left, 2 * half_top, content[FRAME_HEADER:]
                if left + columns >= canvas.width or top + rows >= canvas.height:
                    raise ValueError("a frame lies outside the picture")
                still = webp.header(webp.ALPHA, columns + 1, rows + 1, len(data)) + data
                part = WebPImagePlugin.WebPImageFile(io.BytesIO(still)).convert("RGBA")
                (canvas.paste if flags & webp.REPLACES else canvas.alpha_composite)(part, (left, top))
                yield np.asarray(canvas if self._has_alpha else canvas.convert("RGB")), _delay(content), icc
                if flags & webp.DISPOSED:
                    canvas.paste(0, (left, top, left + part.width, top + part.height))
