"""Write timed frames to a file, a pipe or numbered images."""

import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from pathlib import Path
from typing import Any, Protocol, cast

import av
from av.video.frame import PictureType

from pelstream.errors import PelstreamError, closed_pipes
from pelstream.media import side_data
from pelstream.media.errors import explained
from pelstream.media.filters import Converter
from pelstream.media.frame_format import FrameFormat
from pelstream.media.names import Pattern
from pelstream.media.planes import TransparencyWatch
from pelstream.media.specs import OutputSpec
from pelstream.media.write import encoding, template
from pelstream.media.write.containers import IMAGES, Y4M, container_for
from pelstream.media.write.drafts import DraftFile, DraftSequence
from pelstream.media.write.muxer import Muxer, SideTracks
from pelstream.media.write.y4m import Y4mWriter

log = logging.getLogger(__name__)

WEBP_ALPHA = 0x10
HURRIED_FLUSH = 0.5  # seconds that an interrupted encoder may spend on the frames it holds


class _Writer(Protocol):
    def write(self, frame: av.VideoFrame) -> None: ...
    def close(self, hurry: bool, whole: bool) -> None: ...


class _Encoded:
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
        self._encoder = self._stream.codec_context
        self._flags_alpha = chosen.codec == "libwebp_anim" and chosen.transparent
        if described:
            self._encoder = av.Codec(chosen.codec, "w").create("video")
            self._encoder.flags |= av.codec.context.Flags.global_header
        chosen.open(self._encoder, rate, time_base)
        if described:
            template.copy_settings(self._encoder, described)
        self._stream.set_display_matrix(stored.turn)
        muxer.start(tracks)

    def write(self, frame: av.VideoFrame) -> None:
        for packet in self._encoder.encode(frame):
            self._mux(packet)

    def _mux(self, packet: "av.Packet[Any]") -> None:
        packet.stream, packet.duration = self._stream, packet.duration or self._period
        if self._flags_alpha:  # libwebp forgets to, if it can crop all that is transparent from each frame
            data = bytearray(packet)
            data[20] |= WEBP_ALPHA * (data[12:16] == b"VP8X")
            packet.update(bytes(data))
        self._muxer.mux(packet)

    def close(self, hurry: bool, whole: bool) -> None:
        deadline = time.monotonic() + HURRIED_FLUSH
        for packet in self._encoder.encode_lazy(None):
            self._mux(packet)
            if hurry and time.monotonic() > deadline:
                break
        self._muxer.close(whole)


class _Raw:
    def __init__(self, path: Path | None, frame_format: FrameFormat, rate: Fraction) -> None:
        self._file = open(path or sys.stdout.fileno(), "wb", closefd=path is not None)  # noqa: SIM115
        try:
            self.write = Y4mWriter(self._file, frame_format, rate).write
        except BaseException:
            self._file.close()  # Windows cannot remove an open draft
            raise

    def close(self, hurry: bool, whole: bool) -> None:
        self._file.close()


class _Images:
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


class OutputVideo:
    """One output. Making it checks the request; `open`, the codec; then frames are written.

    Leaving its `with` block without `finish` or `interrupt` removes the draft.
    """

    def __init__(self, spec: OutputSpec, inputs: Iterable[str] = ()) -> None:
        self.spec, self.container = spec, container_for(spec)
        encoding.check_request(spec, self.container)
        self.draft: DraftFile | DraftSequence
        if self.container.muxer != IMAGES:
            self.draft = DraftFile(spec.name, spec.overwrite, inputs)
        elif pattern := Pattern.parse(spec.name):
            self.draft = DraftSequence(pattern, spec.overwrite, inputs)
        else:
            raise PelstreamError(
                f"{spec.label} would hold one image; number the frames with a pattern such as %06d"
            )
        self.frames, self.length = 0, Fraction(0)
        self._writer: _Writer | None = None
        self._muxer: Muxer | None = None
        self._last_pts = -1
        self._lost_captions = self._failed = False

    @property
    def is_stream(self) -> bool:
        return isinstance(self.draft, DraftFile) and self.draft.is_stream

    @property
    def holds_tracks(self) -> bool:
        return self.container.audio is not None

    def open(
        self,
        frame_format: FrameFormat,
        rate: Fraction,
        time_base: Fraction,
        tracks: SideTracks | None = None,
        hurry: bool = False,
    ) -> None:
        if self.container.max_rate and rate > self.container.max_rate:
            raise PelstreamError(
                f"{self.spec.label} can hold at most {self.container.max_rate} frames a second, "
                f"not {float(rate):g}"
            )
        draft, self.rate, self._time_base = self.draft, rate, time_base
        self.encoding = chosen = encoding.choose(
            frame_format, self.container, self.spec, hurry or self.is_stream
        )
        if tracks and not self.holds_tracks:
            tracks.leave_out(self.spec)
            tracks = None
        with self._explained():
            keeps_alpha = chosen.frame_format.has_alpha or chosen.frame_format.pixel_format.has_palette
            self._watch = None if keeps_alpha else TransparencyWatch(frame_format, self.spec.label)
            self._convert = Converter(frame_format, chosen.frame_format, chosen.padded)
            if isinstance(draft, DraftFile):
                draft.begin()
            if isinstance(draft, DraftSequence):
                self._writer = _Images(draft, chosen, rate, time_base)
            elif self.container.muxer == Y4M:
                self._writer = _Raw(draft.path, chosen.frame_format, rate)
            else:
                self._muxer = Muxer(self.spec, self.container, draft)
                self._writer = _Encoded(self._muxer, chosen, rate, time_base, tracks)

    def write(
        self,
        frame: av.VideoFrame,
        at: Fraction,
        duration: Fraction,
        captions: bytes | None = None,
        after_cut: bool = False,
    ) -> None:
        """Add a frame at an output time. The frame's own timing is overwritten."""
        assert self._writer
        with self._explained():
            if self._watch:
                self._watch(frame)
            frame = self._with_side_data(self._convert(frame), captions)
            frame.pts = self._last_pts = max(round(at / self._time_base), self._last_pts + 1)
            frame.time_base, frame.duration = self._time_base, max(round(duration / self._time_base), 1)
            # Always set, or the encoder would copy the input's key frames.
            frame.pict_type = PictureType.I if after_cut and self.encoding.marks_cuts else PictureType.NONE
            self._writer.write(frame)
        self.frames, self.length = self.frames + 1, at + duration

    def _with_side_data(self, frame: av.VideoFrame, captions: bytes | None) -> av.VideoFrame:
        """New frames have none, and an input frame's own captions may belong to another now."""
        wanted = (
            {side_data.ICC: self.encoding.frame_format.icc}
            if self.encoding.codec in encoding.HOLDS_ICC
            else {}
        )
        if self.encoding.holds_captions:
            wanted[side_data.CAPTIONS] = captions
        elif captions and not self._lost_captions:
            self._lost_captions = True
            log.warning(
                "left out: closed captions, which %s cannot hold as %s", self.spec.label, self.encoding.codec
            )
        return side_data.replaced(frame, wanted)

    def finish(self, before_naming: Callable[[Path], None] | None = None) -> None:
        """Complete the output. A whole file is shown to `before_naming` while it is still a draft."""
        with self._explained():
            self._close(hurry=False, whole=True)
            if before_naming and isinstance(self.draft, DraftFile) and self.draft.path:
                before_naming(self.draft.path)
            self.draft.commit()

    def interrupt(self, hurry: bool = True) -> Path | None:
        """Close what there is, and say where it was kept."""
        if not self.frames or self._failed:
            return None
        with self._explained():
            self._close(hurry, whole=False)
            return self.draft.keep_aside()

    def _close(self, hurry: bool, whole: bool) -> None:
        writer, self._writer = self._writer, None
        if writer:
            writer.close(hurry, whole)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            with (
                explained(f"cannot write {self.spec.label}"),
                closed_pipes(self.is_stream and bool(self._writer)),
            ):
                yield
        except BaseException:
            self._failed = True
            raise

    def __enter__(self) -> "OutputVideo":
        return self

    def __exit__(self, *problem: object) -> None:
        with suppress(av.FFmpegError, OSError):  # the first error is the one worth telling
            if self._muxer:
                self._muxer.output.close()
            elif isinstance(self._writer, _Raw):
                self._writer.close(hurry=True, whole=False)
        self.draft.discard()
