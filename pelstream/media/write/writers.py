"""The ways in which converted frames reach a draft: encoded, raw, or as numbered images."""

import time
from fractions import Fraction
from itertools import count
from typing import Any, Protocol, cast

import av

from pelstream.errors import PelstreamError
from pelstream.media.floats import as_tiff
from pelstream.media.frame_format import FrameFormat
from pelstream.media.write import encoding, template
from pelstream.media.write.drafts import DraftFile, DraftSequence
from pelstream.media.write.muxer import Muxer, SideTracks
from pelstream.media.write.palette import Paletter
from pelstream.media.write.y4m import Y4mWriter

X265_DELAY = 2  # frames; with no more than these, its times of decoding come from memory that it never set
HURRIED_FLUSH = 0.5  # seconds that an interrupted encoder may spend on the frames it holds


class Writer(Protocol):
    def write(self, frame: av.VideoFrame) -> None: ...
    def close(self, hurry: bool, whole: bool) -> None: ...


class EncodedWriter:
    def __init__(
        self,
        muxer: Muxer,
        chosen: encoding.Encoding,
        rate: Fraction,
        time_base: Fraction,
        tracks: SideTracks | None,
    ) -> None:
        self._muxer, self._period = muxer, max(round(1 / rate / time_base), 1)
        output, stored = muxer.output, chosen.frame_format
        try:
            described = template.add_stream(output, stored, muxer.container, chosen.codec)
            self._stream = described or cast(
                av.VideoStream, output.add_stream(chosen.codec, rate, time_base=time_base)
            )
        except ValueError as error:
            raise PelstreamError(str(error)) from error
        self._encoder, self._frames = self._stream.codec_context, 0
        if described:
            self._encoder = av.Codec(chosen.codec, "w").create("video")
            self._encoder.flags |= av.codec.context.Flags.global_header
        chosen.open(self._encoder, rate, time_base)
        if described:
            template.copy_settings(self._encoder, described)
        self._stream.set_display_matrix(stored.rotation)
        muxer.start(tracks)

    def write(self, frame: av.VideoFrame) -> None:
        self._frames += 1
        for packet in self._encoder.encode(frame):
            self._mux(packet)

    def _mux(self, packet: "av.Packet[Any]") -> None:
        packet.stream, packet.duration = self._stream, packet.duration or self._period
        self._muxer.mux(packet)

    def close(self, hurry: bool, whole: bool) -> None:
        deadline = time.monotonic() + HURRIED_FLUSH
        for packet in self._encoder.encode_lazy(None):
            if self._encoder.name == "libx265" and self._frames <= X265_DELAY:
                packet.dts = packet.pts
            self._mux(packet)
            if hurry and time.monotonic() > deadline:
                break
        self._muxer.close(whole)


class PalettedWriter:
    def __init__(self, encoded: EncodedWriter, paletter: Paletter, time_base: Fraction) -> None:
        self._encoded, self._paletter, self._time_base, self._empty = encoded, paletter, time_base, True

    def write(self, frame: av.VideoFrame) -> None:
        self._paletter.add(frame)
        self._empty = False

    def close(self, hurry: bool, whole: bool) -> None:
        for frame in () if self._empty else self._paletter.frames():
            frame.time_base = self._time_base
            self._encoded.write(frame)
        self._encoded.close(hurry, whole)


class RawWriter:
    def __init__(self, draft: DraftFile, frame_format: FrameFormat, rate: Fraction) -> None:
        self._file = draft.open()
        try:
            self.write = Y4mWriter(self._file, frame_format, rate).write
        except BaseException:
            self._file.close()  # Windows cannot remove an open draft
            raise

    def close(self, hurry: bool, whole: bool) -> None:
        self._file.close()

    def abandon(self) -> None:
        self._file.close()


class FloatTiffWriter:
    def __init__(self, draft: DraftSequence, frame_format: FrameFormat) -> None:
        self._draft, self._frame_format, self._numbers = draft, frame_format, count()

    def write(self, frame: av.VideoFrame) -> None:
        self._draft.write(next(self._numbers), as_tiff(frame, self._frame_format))

    def close(self, hurry: bool, whole: bool) -> None:
        pass


class ImageWriter:
    def __init__(
        self, draft: DraftSequence, chosen: encoding.Encoding, rate: Fraction, time_base: Fraction
    ) -> None:
        self._draft, self._count = draft, 0
        self._encoder = av.Codec(chosen.codec, "w").create("video")
        chosen.open(self._encoder, rate, time_base)

    def write(self, frame: av.VideoFrame | None) -> None:
        for packet in self._encoder.encode(frame):
            self._draft.write(self._count, bytes(packet))
            self._count += 1

    def close(self, hurry: bool, whole: bool) -> None:
        self.write(None)
