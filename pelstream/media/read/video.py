"""Any input as a uniform stream of timed frames."""

import logging
import os
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from itertools import chain, dropwhile, islice
from pathlib import Path
from types import TracebackType

import av
import numpy as np

from pelstream.errors import PelstreamError
from pelstream.media import side_data
from pelstream.media.filters import chroma_siting
from pelstream.media.frame_format import FrameFormat
from pelstream.media.names import input_images
from pelstream.media.read import fields, header, raw, survey, timestamps
from pelstream.media.read.cadence import Cadence, scan_of_start
from pelstream.media.read.captions import Captions
from pelstream.media.read.demuxer import Demuxer, packet_time
from pelstream.media.read.images import Animation, ImageSequence, is_animation
from pelstream.media.read.normalize import Frames, cropped, uniform, workable_format
from pelstream.media.read.opening import check_image_size
from pelstream.media.specs import InputSpec
from pelstream.timing import rate, scan
from pelstream.timing.numbering import Numbering
from pelstream.timing.rate import FrameRate
from pelstream.timing.scan import Scan
from pelstream.timing.times import ROUNDING, Moment, Span, Timecode, Timed, as_fraction, standard_rate

log = logging.getLogger(__name__)

LEAD_IN = 8  # frames before a range, which warm the estimator and shape the first paths
LEAD_OUT = 3  # frames after it
SUBTITLE_REACH = 10  # seconds; a subtitle that began this long before a range may still show in it
GLIMPSE = 10**8  # pixels that are decoded for a thumbnail, at most
PER_FRAME_HDR = ("DOVI_METADATA", "DOVI_RPU_BUFFER", "DYNAMIC_HDR_PLUS", "DYNAMIC_HDR_VIVID")
CONSTANT_RATE = ("yuv4mpegpipe", "rawvideo")  # their times are counted from the header's rate
Decoded = Iterator[av.VideoFrame]


class InputVideo:
    """An open input whose first frame has been decoded, so that its format and rate are known.

    Times are the input's own. `start` is when it begins, and `origin` when its video does.
    For `by_picture`, see `Cadence`.
    """

    def __init__(self, spec: InputSpec, side_tracks: bool = False, by_picture: bool = False) -> None:
        self.spec = spec
        self.demuxer: Demuxer | None = None
        self.stills: ImageSequence | Animation | None = None
        self._reading = threading.Lock()
        self._side_tracks = side_tracks
        images = dict(enumerate(map(Path, spec.stills))) or input_images(spec.name)
        self.images = images or {}
        if images == {}:
            is_folder = os.path.isdir(spec.name)
            raise PelstreamError(
                f"the folder {spec.name} holds no images; for a batch of videos, the output is a folder too"
                if is_folder
                else f"no files match {spec.name}"
            )
        frames = self._open()
        first = next(frames, None)
        if first is None:
            if os.path.isfile(spec.name):
                check_image_size(Path(spec.name))
            kind = self.demuxer.container.format.name if self.demuxer and not self.demuxer.seekable else ""
            hints = {"mp4": "most MP4 files", "webp": "an animated WebP"}
            hint = "".join(
                f"; {what} cannot be read from a pipe" for key, what in hints.items() if key in kind
            )
            raise PelstreamError(f"{spec.label} holds no frame that can be decoded{hint}")
        self._find_format(first)
        self.timecode = header.timecode(self.demuxer.video) if self.demuxer else None
        self.has_timestamps = first.pts is not None
        self.origin = timestamps.stamp(first) or Fraction(0)
        stated_start = self.demuxer and self.demuxer.start
        self.start = self.origin if stated_start is None else min(stated_start, self.origin)
        stored, frames = self._find_rate(first, chain([first], frames))
        found, self._frames = self._find_scan(first, frames, stored.rate)
        self.cadence = Cadence(stored, found, by_picture)
        self.rate = self.cadence.rate
        self.has_fields = first.interlaced_frame or found.forced
        self.is_interlaced = bool(self.has_fields) and found.kind == "interlaced"
        # Whether any of it is more than one whole, uncaptioned picture in each frame.
        self.is_intricate = bool(
            stored.field
            or first.interlaced_frame
            or found != Scan()
            or side_data.read(first, side_data.CAPTIONS)
        )
        if any(side_data.read(first, name) for name in PER_FRAME_HDR) or (
            self.demuxer and header.has_dolby_vision(self.demuxer.video)
        ):
            log.warning("left out: the Dolby Vision or HDR10+ data of single frames")

    def _open(self) -> Decoded:
        if self.images and self.spec.is_raw:
            raise raw.refusal(self.spec)
        if self.images:
            self.stills = ImageSequence(self.images, self.spec.rate or rate.DEFAULT_RATE)
        elif not self.spec.is_raw and is_animation(self.spec.name):
            self.stills = Animation(self.spec.name)
        else:
            self.demuxer = Demuxer(self.spec)
            self.demuxer.keep_side = self._side_tracks
            return self.demuxer.frames()
        return self.stills.frames()

    def _find_format(self, first: av.VideoFrame) -> None:
        video = self.demuxer.video if self.demuxer else None
        stored = workable_format(
            FrameFormat.of(first, as_fraction(video and video.sample_aspect_ratio)), first
        )
        if stored.subsampling != (1, 1):
            stored = replace(stored, siting=chroma_siting(first))
        self._stored_format = self.frame_format = stored
        self._area = header.shown_area(video, stored.width, stored.height) if video else None
        if self._area:
            left, top, right, bottom = self._area
            self.frame_format = replace(stored, width=right - left, height=bottom - top)

    def _find_rate(self, first: av.VideoFrame, frames: Decoded) -> tuple[FrameRate, Decoded]:
        if self.spec.rate:
            return FrameRate(self.spec.rate), frames
        if not self.demuxer:
            assert self.stills
            return self.stills.rate, frames
        video = self.demuxer.video
        usual, average = as_fraction(video.guessed_rate), as_fraction(video.average_rate)
        if average and video.time_base and first.duration * video.time_base * average == 1:
            usual = average  # it is exact, where FFmpeg's guess takes 119.88 for 120
        stated = [standard_rate(each) for each in (usual, average) if each]
        if not self.has_timestamps or self.demuxer.container.format.name in CONSTANT_RATE:
            return rate.judge(np.empty(0), stated), frames
        steps = survey.frame_steps(self.spec) if self.demuxer.seekable else np.empty(0)
        if not 2 * (steps > 0).sum() > len(steps):
            return timestamps.measure_rate(frames, stated)
        found = rate.judge(steps, stated)
        if first.interlaced_frame:  # each field may have a packet of its own
            early, frames = timestamps.measure_rate(frames, stated)
            if abs(found.rate / early.rate - 2) < 0.01 and not early.field:
                return early, frames
        return found, frames

    def _find_scan(self, first: av.VideoFrame, frames: Decoded, stored: Fraction) -> tuple[Scan, Decoded]:
        asked = self.spec.scan
        if not (self.demuxer and self.demuxer.seekable):
            return scan_of_start(frames, asked, stored)
        # A DVD often opens with a progressive logo.
        doubtful = asked != "auto" or first.interlaced_frame or self.demuxer.video.name == "mpeg2video"
        return fields.scan_of(
            survey.pictures(self.spec, scan.SAMPLE) if doubtful else [], asked, stored
        ), frames

    @property
    def duration(self) -> Fraction | None:
        """About how long the video is, for progress."""
        if not self.demuxer:
            assert self.stills
            return self.stills.count / self.spec.rate if self.spec.rate else self.stills.duration
        stated, own_rate = self.demuxer.duration, as_fraction(self.demuxer.video.average_rate)
        return stated * own_rate / self.spec.rate if stated and own_rate and self.spec.rate else stated

    @property
    def length(self) -> Fraction | None:
        """From the input's beginning to the end of its video. Only a file's can be believed."""
        return self.origin - self.start + self.duration if self.is_file and self.duration else None

    @cached_property
    def end(self) -> Fraction | None:
        """When a file's last frame is over. Unlike `length` it is exact, and takes a look at every packet."""
        stored, demuxer = self.cadence.stored.rate, self.demuxer
        if not (demuxer and self.can_seek):
            if self.stills and self.duration:
                return self.origin + self.duration
            return self.origin + count / stored if (count := self.count_frames()) else None
        last = max(filter(None, survey.frame_times(self.spec, self.origin, None)), default=self.origin)
        regular = self.origin + round((last - self.origin) * stored) / stored
        usual = (regular if abs(regular - last) <= ROUNDING else last) + 1 / stored
        # A container may state another length for the last frame, but Matroska's may be its sound's.
        stated = demuxer.end if demuxer.end and (demuxer.video.duration or demuxer.end < usual) else usual
        return stated if stated > last and abs(stated - usual) > timestamps.NOTICEABLE else usual

    @property
    def is_file(self) -> bool:
        """Whether it can be read again, unlike a pipe or a URL."""
        return not self.demuxer or self.demuxer.seekable

    @property
    def can_seek(self) -> bool:
        if not self.demuxer:
            return bool(self.images)
        return self.demuxer.seekable and self.has_timestamps and not self.spec.rate

    def seconds(self, moment: Moment) -> Fraction:
        """From the input's beginning. A timecode is the file's own, unless it lies before its first."""
        if not isinstance(moment, Timecode):
            return moment
        stored = self.cadence.stored.rate
        moment.check(stored, self.spec.label)
        own = self.timecode or Timecode(0, 0, 0)
        count, first = replace(moment, drops=moment.drops or own.drops).count(stored), own.count(stored)
        return self.origin - self.start + (count - first if count >= first else count) / stored

    def bounds(self, span: Span) -> tuple[Fraction | None, Fraction | None]:
        """A span's ends on the input's own clock."""
        start, end = span.on(self.seconds)
        return self.start + start if start else None, None if end is None else self.start + end

    def frames(
        self,
        start: Fraction | None = None,
        end: Fraction | None = None,
        seek: bool = True,
        captions: Captions | None = None,
        numbering: Numbering | None = None,
    ) -> Frames:
        """The pictures from `start` to `end`, and a few on either side. Call it once."""
        with self._reading:
            stored, context = self.cadence.stored.rate, self.cadence.context
            decoded, origin = self._frames, None
            if start is not None and seek and self.can_seek:
                decoded, origin = self._seek(start - (LEAD_IN + context) / stored), self.origin
            if self.spec.rate and not self.images:
                timed = timestamps.evenly(decoded, stored, self.origin)
            else:
                timed = timestamps.Clock(stored, origin, self.demuxer.end if self.demuxer else None).place(
                    decoded
                )
            if numbering:
                timed = self._numbered(timed, numbering)
            if start is not None:
                timed = self._from(timed, start, LEAD_IN + context)
            if end is not None:
                timed = self._until(timed, end, LEAD_OUT + context)
            timed = captions.gather(timed) if captions else timed
            pictures = self.cadence.pictures(timed, self._stored_format, self.origin)
            yield from cropped(pictures, self._stored_format, self._area) if self._area else pictures

    def glimpses(self, times: Iterable[Fraction]) -> Decoded:
        """In place of `frames`: one from each of these rising times, or earlier if that is far quicker."""
        with self._reading:
            timed = (Timed(frame, Fraction(0), Fraction(0)) for frame in self._near(times))
            pictures = uniform(timed, self._stored_format)
            pictures = cropped(pictures, self._stored_format, self._area) if self._area else pictures
            yield from (each.item for each in pictures)

    def _near(self, times: Iterable[Fraction]) -> Decoded:
        stored, frames, reached, last = self.cadence.stored.rate, self._frames, self.origin, None
        most = max(GLIMPSE // (self.frame_format.width * self.frame_format.height), 1)
        for time in times:
            if self.can_seek and (time - reached) * stored > most:
                frames = self._seek(time)
            for frame in (
                islice(frames, most if self.can_seek else None) if time > reached or not last else ()
            ):
                last, stamp = frame, timestamps.stamp(frame) if self.can_seek else None
                if (reached := (reached if stamp is None else stamp) + 1 / stored) >= time:
                    break
            if last:
                yield last

    def _numbered(self, frames: Frames, numbering: Numbering) -> Frames:
        if not (first := next(frames, None)):
            return
        stored, number = self.cadence.stored.rate, 0
        if first.time > self.origin and self.demuxer and not first.item.interlaced_frame:
            number = survey.frames_between(self.spec, self.origin, timestamps.stamp(first.item))
        elif first.time > self.origin:  # each field may have a packet of its own
            number = round((first.time - self.origin) * stored)
        # Undoing pulldown moves pictures. Slack of half a frame would take in a second field.
        slack = Fraction(9, 20) / stored if self.cadence.context else Fraction(0)
        yield from numbering.gather(chain([first], frames), number, slack)

    def times_before(self, picture: Timed[av.VideoFrame]) -> list[Fraction]:
        """Of the frames that reading skipped, where each has a packet and a time of its own."""
        if picture.time <= self.origin or not self.demuxer or not self.can_seek or self.has_fields:
            return []
        times = survey.frame_times(self.spec, self.origin, timestamps.stamp(picture.item) or picture.time)
        return sorted(time for time in times if time is not None)

    def count_frames(self) -> int | None:
        """How many are stored, if that can be known beforehand."""
        if not self.demuxer:
            assert self.stills
            return self.stills.count
        return survey.frames_between(self.spec, None, None) if self.is_file else None

    def side_progress(self, start: Fraction | None) -> Iterator[Fraction]:
        """In place of `frames`: read only the other tracks, giving each video packet's time on the way."""
        if not self.demuxer:
            return
        if start is not None and self.can_seek:
            self._seek(start)
        for number, packet in enumerate(self.demuxer.packets()):
            time = packet_time(packet)
            yield self.origin + number / self.cadence.stored.rate if time is None else time

    def _seek(self, time: Fraction) -> Iterator[av.VideoFrame]:
        if not self.demuxer:
            assert self.stills
            return self.stills.frames(time)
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

    def _from(self, frames: Frames, start: Fraction, lead: int) -> Frames:
        earlier: deque[Timed[av.VideoFrame]] = deque(maxlen=lead)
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

    def _until(self, frames: Frames, end: Fraction, lead: int) -> Frames:
        beyond = 0
        for frame in frames:
            yield frame
            beyond += frame.time >= end
            if beyond == lead:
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
