"""Read image files as a video."""

import logging
from collections.abc import Iterator
from contextlib import closing
from fractions import Fraction
from pathlib import Path

import av

from pelstream.errors import PelstreamError
from pelstream.limits import MAX_PIXELS
from pelstream.media.errors import reason
from pelstream.media.read.demuxer import Demuxer
from pelstream.media.read.opening import check_image_size
from pelstream.media.read.rate import FrameRate
from pelstream.media.specs import InputSpec

log = logging.getLogger(__name__)


class ImageSequence:
    def __init__(self, files: dict[int, Path], rate: Fraction) -> None:
        if absent := next((path for path in files.values() if not path.is_file()), None):
            raise PelstreamError(f"cannot read {absent}: there is no such file")
        self._files, self.rate = files, FrameRate(rate)
        self.count, self.duration = len(files), len(files) / rate

    def frames(self, start: Fraction = Fraction(0)) -> Iterator[av.VideoFrame]:
        """The frames from `start` or just before."""
        return _decode(self._files, self.rate.rate, min(max(int(start * self.rate.rate), 0), self.count - 1))


def _decoder_for(path: Path) -> av.VideoCodecContext:
    with closing(Demuxer(InputSpec(str(path)))) as probe:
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
