"""Read image files as a video: a sequence of them, or an animated WebP."""

import io
import logging
import os
from collections.abc import Iterator
from contextlib import closing
from fractions import Fraction
from pathlib import Path

import av
import numpy as np

from pelstream.compute.arrays import Array
from pelstream.errors import PelstreamError
from pelstream.limits import MAX_PIXELS, check_size
from pelstream.media import side_data, webp
from pelstream.media.errors import explained, reason
from pelstream.media.filters import push_as, video_graph
from pelstream.media.frame_format import FrameFormat
from pelstream.media.read.demuxer import Demuxer
from pelstream.media.read.opening import check_image_size
from pelstream.media.specs import InputSpec
from pelstream.timing.rate import FrameRate, judge

log = logging.getLogger(__name__)

MILLISECOND = Fraction(1, 1000)
FRAME_HEADER = 16  # bytes
TOO_SHORT, IN_ITS_PLACE = 10, 100  # ms; browsers show a frame with so short a delay for this long


class ImageSequence:
    def __init__(self, files: dict[int, Path], rate: Fraction) -> None:
        if absent := next((path for path in files.values() if not path.is_file()), None):
            raise PelstreamError(f"cannot read {absent}: there is no such file")
        self._files, self.rate = files, FrameRate(rate)
        self.count, self.duration = len(files), len(files) / rate
        self._first: FrameFormat | None = None

    def frames(self, start: Fraction = Fraction(0)) -> Iterator[av.VideoFrame]:
        """The frames from `start` or just before."""
        skip = min(max(int(start * self.rate.rate), 0), self.count - 1)
        return map(self._like_the_first, _decode(self._files, self.rate.rate, skip))

    def _like_the_first(self, frame: av.VideoFrame) -> av.VideoFrame:
        """Each photo has an orientation of its own, but a video has only one."""
        own = FrameFormat.of(frame)
        first = self._first = self._first or own
        if own.turning_filters() == first.turning_filters():
            return frame
        graph = video_graph(own, [*own.turning_filters(), *reversed(first.turning_filters())])
        push_as(graph, frame, 0)
        turned = graph.vpull()
        turned.pts, turned.time_base, turned.duration = frame.pts, frame.time_base, frame.duration
        return turned


def _decoder_for(path: Path) -> av.VideoCodecContext:
    with closing(Demuxer(InputSpec(str(path), confined=True))) as probe:
        decoder = av.Codec(probe.video.codec_context.name, "r").create("video")
    decoder.options = {"max_pixels": str(MAX_PIXELS)}
    return decoder


def _decode(files: dict[int, Path], rate: Fraction, skip: int) -> Iterator[av.VideoFrame]:
    """Decode files in order, at `rate`. One that cannot be read leaves its time empty."""
    paths = list(files.values())
    decoders: dict[bytes, av.VideoCodecContext] = {}  # by the first bytes, as a folder may mix kinds
    if skip == 0 and max(files) - min(files) >= len(files):
        hole = next(number for number in range(min(files), max(files)) if number not in files)
        log.warning("the images skip number %d; taking those that exist as consecutive", hole)
    for position, path in enumerate(paths[skip:], skip):
        try:
            data = path.read_bytes()
            if data[:2] not in decoders:
                decoders[data[:2]] = _decoder_for(path)
            packet = av.Packet(data or b"\0")
            packet.is_keyframe = True  # or a PNG would be taken as a difference from the last
            frames = decoders[data[:2]].decode(packet)
            if not frames:
                raise OSError("it holds no picture")
        except (av.FFmpegError, OSError, PelstreamError) as error:
            check_image_size(path)
            if position == 0 and isinstance(error, PelstreamError):
                raise
            if position == 0:
                raise PelstreamError(f"cannot read {path}: {reason(error)}") from error
            log.warning("%s is damaged (%s); leaving it out", path, reason(error))
            continue
        frames[0].pts, frames[0].time_base, frames[0].duration = position, 1 / rate, 1
        yield frames[0]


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
    """FFmpeg cannot read an animated WebP, so it goes a frame at a time through Pillow."""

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
