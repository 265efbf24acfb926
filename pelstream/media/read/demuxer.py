"""Demux and decode one file, pipe or stream, carrying on past damage."""

import logging
import os
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import chain
from typing import Any

import av
from av.container import InputContainer
from av.stream import Disposition

from pelstream.errors import PelstreamError
from pelstream.limits import check_size
from pelstream.media.errors import reason
from pelstream.media.names import is_url
from pelstream.media.read import header
from pelstream.media.read.decoder import Decoder
from pelstream.media.read.opening import open_container
from pelstream.media.read.raw import TEXT_ART
from pelstream.media.specs import STANDARD_STREAM, InputSpec
from pelstream.timing.times import clock_time

log = logging.getLogger(__name__)

MAX_DAMAGE_WARNINGS = 5
SHORTFALL = Fraction(1, 4)  # seconds by which a whole file may fall short of its stated length
INTERLEAVE = 5  # seconds by which a track may lag the video in a file
PEEK_PACKETS, PEEK_BYTES = 3000, 64 << 20  # read at most, in waiting for a video track's first
TS_PACKET_SIZES = (188, 192, 204)


def is_cover(stream: av.stream.Stream) -> bool:
    return bool(stream.disposition & Disposition.attached_pic)


def packet_time(packet: "av.Packet[Any]") -> Fraction | None:
    ticks = packet.dts if packet.pts is None else packet.pts
    return None if ticks is None else ticks * packet.time_base


def packets_of(container: InputContainer, *streams: av.stream.Stream) -> Iterator["av.Packet[Any]"]:
    """Packets from where reading last stopped, without PyAV's empty ones at the end."""
    with suppress(IndexError):  # PyAV tries to flush tracks that began too late for it to know them
        yield from (packet for packet in container.demux(*streams) if packet.size)


def _playing(
    videos: list[av.VideoStream], packets: Iterator["av.Packet[Any]"]
) -> tuple[av.VideoStream, Iterator["av.Packet[Any]"]]:
    """The first of `videos` that has frames. All packets are handed back."""
    seen, size, found = deque["av.Packet[Any]"](), 0, set[int]()
    with suppress(av.FFmpegError):
        for packet in packets if len(videos) > 1 else ():
            seen.append(packet)
            found.add(packet.stream.index)
            size += packet.size
            if videos[0].index in found or len(seen) > PEEK_PACKETS or size > PEEK_BYTES:
                break
    video = next((each for each in videos if each.index in found), videos[0])
    return video, chain((seen.popleft() for _ in range(len(seen))), packets)


class Demuxer:
    """Decodes the main video stream, and sets the other streams' packets aside in `side_packets`."""

    def __init__(self, spec: InputSpec) -> None:
        self._spec = spec
        self.container = open_container(spec)
        videos = [stream for stream in self.container.streams.video if not is_cover(stream)]
        if not videos or self.container.format.name in TEXT_ART:
            raise PelstreamError(f"{spec.label} holds no video")
        videos.sort(key=lambda stream: not stream.disposition & Disposition.default)
        self.video, self._demuxed = _playing(videos, packets_of(self.container))
        if self.video.codec_context is None:
            raise PelstreamError(f"there is no decoder for the video in {spec.label}")
        check_size(self.video.codec_context.width, self.video.codec_context.height)
        self.seekable = os.path.isfile(spec.name) and spec.name != STANDARD_STREAM
        self._decoder = Decoder(self.video, self.seekable)
        self.start = (
            None if self.container.start_time is None else Fraction(self.container.start_time, av.time_base)
        )
        self.side_packets: deque[av.Packet[Any]] = deque()
        self.keep_side = True
        self._reached = self.start or Fraction(0)  # the end of the latest packet
        self._video_end = 0  # the byte after the latest video packet since the last seek
        self._side_reached: dict[int, Fraction] = {}
        self._decoded = 0
        self._avi_tick = -1
        self._damage: list[Fraction] = []

    @property
    def duration(self) -> Fraction | None:
        if self.video.duration and self.video.time_base:
            return self.video.duration * self.video.time_base
        return Fraction(self.container.duration, av.time_base) if self.container.duration else None

    @property
    def end(self) -> Fraction | None:
        """When the video is over, if the container states that."""
        kind, video = self.container.format.name, self.video
        if kind.startswith(("avi", "mov")) and video.duration and video.time_base:
            return ((video.start_time or 0) + video.duration) * video.time_base
        is_stated = kind.startswith("matroska") and self.container.duration
        return Fraction(self.container.duration or 0, av.time_base) if is_stated else None

    def bare_packets(self) -> Iterator["av.Packet[Any]"]:
        """In place of `packets`, for a survey: it keeps no other track, and reports nothing."""
        return (packet for packet in self._demuxed if packet.stream.index == self.video.index)

    def frame_times(self) -> Iterator[Fraction | None]:
        """The times that `frames` would give, roughly in order. Nothing is decoded."""
        packets = (packet for packet in self.bare_packets() if not packet.is_discard)
        if self.container.format.name != "avi" or not (unit := self.video.time_base):
            yield from map(packet_time, packets)
            return
        late, tick, count = self.video.codec_context.reorder_depth, -1, 0  # see `_stamp`
        for count, packet in enumerate(packets, 1):
            if count > late:
                yield (tick := (packet.dts or 0) - late) * unit
        yield from ((tick + 1 + each) * unit for each in range(min(late, count)))

    def frames(self) -> Iterator[av.VideoFrame]:
        for packet in self.packets():
            yield from self._decode(packet)
        yield from self._decode(None)
        if self._video_end and self._is_cut_short():
            if is_url(self._spec.name):
                raise PelstreamError(f"{self._spec.label} ends early; the connection may have dropped")
            self._report("ends early", self._reached)

    def packets(self) -> Iterator["av.Packet[Any]"]:
        """The video's packets from where reading last stopped."""
        while True:
            try:
                packet = next(self._demuxed, None)
            except av.FFmpegError as error:
                damaged = isinstance(error, av.InvalidDataError | av.EOFError) and not is_url(self._spec.name)
                if not (damaged or self.seekable):
                    raise PelstreamError(f"cannot read {self._spec.label}: {reason(error)}") from error
                self._report("cannot be read any further", self._reached)
                return
            if packet is None:
                self._warn_of_late_tracks()
                return
            if (time := packet_time(packet)) is not None:
                self._reached = max(self._reached, time + (packet.duration or 0) * packet.time_base)
            if packet.stream.index == self.video.index:
                self._video_end = max(self._video_end, (packet.pos or 0) + packet.size)
                yield packet
            elif self.keep_side:
                self.side_packets.append(packet)
                self._side_reached[packet.stream.index] = time or Fraction(0)

    def seek(self, time: Fraction) -> bool:
        """Go to a key frame at about `time` or before, if the format can."""
        assert self.video.time_base
        try:
            self.container.seek(int(time / self.video.time_base), stream=self.video)
        except av.FFmpegError:
            return False
        self._read_afresh()
        return True

    def rewind(self) -> None:
        """Open the file again: few formats can seek to their very first packet."""
        self.container = open_container(self._spec)
        self.video = self.container.streams[self.video.index]  # type: ignore[assignment]
        self._decoder = Decoder(self.video, self.seekable)
        self._read_afresh()

    def _read_afresh(self) -> None:
        self._demuxed = packets_of(self.container)
        self._decoder.forget()
        self.side_packets.clear()
        self._side_reached.clear()
        self._video_end = 0

    def gather_side(self, until: Fraction | None) -> None:
        """Read on, without decoding, until the other tracks have surely passed `until`, or to the end."""
        sounds = [stream.index for stream in self.container.streams.audio]
        for packet in self.packets() if self.keep_side else ():
            if until is None:
                continue
            time = packet_time(packet)
            lagging = any(self._side_reached.get(index, until - 1) < until for index in sounds)
            if not lagging or time is None or time >= until + INTERLEAVE:
                return

    def close(self) -> None:
        self.container.close()

    def _decode(self, packet: "av.Packet[Any] | None") -> Iterator[av.VideoFrame]:
        for source, frames, damaged in self._decoder.decode(packet):
            if damaged:
                time = None if source is None else packet_time(source)
                counted = (self.start or 0) + self._decoded / (self.video.guessed_rate or Fraction(25))
                self._report("is damaged", counted if time is None else time)
            for frame in frames:
                self._decoded += 1
                frame.pts, frame.time_base = self._stamp(frame), self.video.time_base
                yield frame

    def _stamp(self, frame: av.VideoFrame) -> int | None:
        if self.container.format.name != "avi":
            return frame.best_effort_timestamp
        # AVI has no display times, and FFmpeg guesses them wrongly for B-frames. Frames leave the
        # decoder in order, a fixed number of packets late; the last ones leave with no packet.
        self._avi_tick = (
            self._avi_tick + 1 if frame.dts is None else frame.dts - self.video.codec_context.reorder_depth
        )
        return self._avi_tick

    def _warn_of_late_tracks(self) -> None:
        """Broadcast and DVD streams have no list of tracks, and PyAV knows only those that begin early."""
        if self.keep_side and self.container.format.name in ("mpeg", "mpegts", "flv"):
            for name in header.tracks(self.container)[len(self.container.streams) :]:
                self.warn_of_late_track(name)

    def warn_of_late_track(self, name: str) -> None:
        log.warning("left out: %s, which begins too late in %s to be read", name, self._spec.label)

    def _is_cut_short(self) -> bool:
        """Demuxers end quietly at a truncation, so compare with what the file promised."""
        kind = self.container.format.name
        if kind == "yuv4mpegpipe":
            return self.seekable and self._video_end < os.path.getsize(self._spec.name)
        if kind == "mpegts":
            return self.seekable and all(os.path.getsize(self._spec.name) % size for size in TS_PACKET_SIZES)
        if kind == "avi" and self.video.time_base:
            return self._reached + SHORTFALL < self.video.frames * self.video.time_base
        if kind.startswith("mov"):  # an edit list may promise a length that no packet reaches
            ends = {
                stream: stream.index_entries[-1].pos + stream.index_entries[-1].size
                for stream in self.container.streams
                if len(stream.index_entries)
            }
            if self.seekable:
                return os.path.getsize(self._spec.name) < max(ends.values(), default=0)
            return self._video_end < ends.get(self.video, 0)
        if kind.startswith(("matroska", "flv")) and self.container.duration:
            return self._reached + SHORTFALL < Fraction(self.container.duration, av.time_base)
        return False

    def _report(self, fault: str, time: Fraction) -> None:
        nearby = self._damage and fault == "is damaged" and abs(time - self._damage[-1]) < 1
        if (
            self._decoded == 0
            or nearby
            or (fault == "is damaged" and len(self._damage) >= MAX_DAMAGE_WARNINGS)
        ):
            return
        self._damage.append(time)
        if self._spec.size:
            fault = "ends within a frame (is --size right?)"
        log.warning(
            "%s %s at %s; using all that decodes",
            self._spec.label,
            fault,
            clock_time(time - (self.start or 0)),
        )
