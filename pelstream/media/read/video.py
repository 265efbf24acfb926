"""Any input as a uniform stream of timed frames."""

import logging
import threading
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import chain, dropwhile
from types import TracebackType

import av

from pelstream.errors import PelstreamError
from pelstream.limits import MAX_RATE
from pelstream.media.filters import chroma_siting
from pelstream.media.frame_format import FrameFormat
from pelstream.media.names import input_pattern
from pelstream.media.read import timestamps
from pelstream.media.read.demuxer import Demuxer, packet_time
from pelstream.media.read.images import read_images
from pelstream.media.read.normalize import Frames, normalize, workable_format
from pelstream.media.specs import InputSpec
from pelstream.timing import Span, Timed, standard_rate

log = logging.getLogger(__name__)

LEAD_IN = 8  # frames before a range, which warm the estimator and shape the first paths
LEAD_OUT = 3  # frames after it
SUBTITLE_REACH = 10  # seconds; a subtitle that began this long before a range may still show in it
_SHAPES_PER_FRAME = ("DOVI_METADATA", "DYNAMIC_HDR_PLUS")


class InputVideo:
    """An open input whose first frame has been decoded, so that its format and rate are known.

    Times are the input's own. `start` is when it begins, and `origin` when its video does.
    """

    def __init__(self, spec: InputSpec, side_tracks: bool = False) -> None:
        self.spec = spec
        self.demuxer: Demuxer | None = None
        self._reading = threading.Lock()
        self._side_tracks = side_tracks
        pattern = input_pattern(spec.name)
        self.images = pattern.existing() if pattern else {}
        if pattern and not self.images:
            raise PelstreamError(f"no files match {spec.name}")
        frames = self._open()
        first = next(frames, None)
        if first is None:
            piped_mp4 = (
                self.demuxer and not self.demuxer.seekable and "mp4" in self.demuxer.container.format.name
            )
            hint = "; most MP4 files cannot be read from a pipe" if piped_mp4 else ""
            raise PelstreamError(f"{spec.label} holds no frame that can be decoded{hint}")
        self.frame_format = workable_format(
            FrameFormat.of(first, self.demuxer and self.demuxer.video.sample_aspect_ratio), first
        )
        if self.frame_format.subsampling != (1, 1):
            self.frame_format = replace(self.frame_format, siting=chroma_siting(first))
        self.first = first
        self.has_timestamps = first.pts is not None
        self.origin = timestamps.stamp(first) or Fraction(0)
        stated_start = self.demuxer and self.demuxer.start
        self.start = self.origin if stated_start is None else min(stated_start, self.origin)
        self.rate, self._frames = self._find_rate(chain([first], frames))
        if any(name in first.side_data for name in _SHAPES_PER_FRAME):
            log.warning("left out: the Dolby Vision or HDR10+ data of single frames")

    def _open(self) -> Iterator[av.VideoFrame]:
        if self.images:
            return read_images(self.images, self.spec.rate or timestamps.DEFAULT_RATE)
        self.demuxer = Demuxer(self.spec)
        self.demuxer.keep_side = self._side_tracks
        return self.demuxer.frames()

    def _find_rate(self, frames: Iterator[av.VideoFrame]) -> tuple[Fraction, Iterator[av.VideoFrame]]:
        if self.spec.rate or not self.demuxer:
            return self.spec.rate or timestamps.DEFAULT_RATE, frames
        video = self.demuxer.video
        usual, average = video.guessed_rate, video.average_rate
        if average and video.time_base and self.first.duration * video.time_base * average == 1:
            usual = average  # it is exact, where FFmpeg's guess takes 119.88 for 120
        stated = standard_rate(
            next((rate for rate in (usual, average) if rate and rate <= MAX_RATE), timestamps.DEFAULT_RATE)
        )
        # Where the two disagree, the rate varies or the header is wrong.
        if not self.has_timestamps or (usual and average and abs(stated / average - 1) < 0.02):
            return stated, frames
        return timestamps.measure_rate(frames, stated)

    @property
    def duration(self) -> Fraction | None:
        """About how long the video is, for progress."""
        if not self.demuxer:
            return len(self.images) / self.rate
        stated, own_rate = self.demuxer.duration, self.demuxer.video.average_rate
        return stated * own_rate / self.rate if stated and own_rate and self.spec.rate else stated

    @property
    def can_seek(self) -> bool:
        return not self.demuxer or (self.demuxer.seekable and self.has_timestamps and not self.spec.rate)

    def bounds(self, span: Span) -> tuple[Fraction | None, Fraction | None]:
        """A span's ends on the input's own clock."""
        return (
            self.start + span.start if span.start else None,
            None if span.end is None else self.start + span.end,
        )

    def frames(self, start: Fraction | None = None, end: Fraction | None = None, seek: bool = True) -> Frames:
        """The frames from `start` to `end`, and a few on either side. Call it once."""
        with self._reading:
            decoded, origin = self._frames, None
            if start is not None and seek and self.can_seek:
                decoded, origin = self._seek(start - LEAD_IN / self.rate), self.origin
            if self.spec.rate and self.demuxer:
                timed = timestamps.evenly(decoded, self.rate, self.origin)
            else:
                timed = timestamps.Clock(self.rate, origin).place(decoded)
            if start is not None:
                timed = self._from(timed, start)
            yield from normalize(timed if end is None else self._until(timed, end), self.frame_format)

    def side_progress(self, start: Fraction | None) -> Iterator[Fraction]:
        """In place of `frames`: read only the other tracks, giving each video packet's time on the way."""
        if not self.demuxer:
            return
        if start is not None and self.can_seek:
            self._seek(start)
        for number, packet in enumerate(self.demuxer.packets()):
            time = packet_time(packet)
            yield self.origin + number / self.rate if time is None else time

    def _seek(self, time: Fraction) -> Iterator[av.VideoFrame]:
        if not self.demuxer:
            skip = min(max(int(time * self.rate), 0), len(self.images) - 1)
            return read_images(self.images, self.rate, skip)
        back = Fraction(
            SUBTITLE_REACH
            if self._side_tracks and self.demuxer.container.streams.subtitles
            else 1
            if self._side_tracks
            else 0
        )
        if time - back <= self.origin:
            return self._frames
        # Some formats land after the time asked for, or between key frames: step back until one works.
        while time - back > self.origin and self.demuxer.seek(time - back):
            frames = dropwhile(lambda frame: not frame.key_frame, self.demuxer.frames())
            first = next(frames, None)
            if first is not None and (landed := timestamps.stamp(first)) is not None and landed <= time:
                return chain([first], frames)
            back = 4 * back + 1
        self.demuxer.rewind()
        return self.demuxer.frames()

    def _from(self, frames: Frames, start: Fraction) -> Frames:
        earlier: deque[Timed[av.VideoFrame]] = deque(maxlen=LEAD_IN)
        for frame in frames:
            earlier.append(frame)
            if frame.time > start:
                break
            packets = self.demuxer.side_packets if self.demuxer else ()
            while packets and (packet_time(packets[0]) or start) < min(frame.time, start - SUBTITLE_REACH):
                packets.popleft()
        while earlier:
            yield earlier.popleft()
        yield from frames

    def _until(self, frames: Frames, end: Fraction) -> Frames:
        beyond = 0
        for frame in frames:
            yield frame
            beyond += frame.time >= end
            if beyond == LEAD_OUT:
                if self.demuxer:
                    self.demuxer.gather_side(end)
                return

    def __enter__(self) -> "InputVideo":
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        # A thread may still be waiting on a stalled pipe; closing under it would crash.
        if self.demuxer and not self._reading.locked():
            self.demuxer.close()
