"""Write timed frames to a file, a pipe or numbered images."""

import sys
import time
from collections.abc import Iterable
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any, Protocol, cast

import av
from av.video.frame import PictureType

from pelstream.errors import PelstreamError
from pelstream.media import encoding
from pelstream.media.containers import IMAGES, Y4M, Container, container_for
from pelstream.media.faults import explained, reason
from pelstream.media.filters import Converter
from pelstream.media.look import Look
from pelstream.media.names import Pattern, as_url
from pelstream.media.planes import TransparencyWatch
from pelstream.media.reader import Reader
from pelstream.media.retiming import Retiming
from pelstream.media.specs import OutputSpec
from pelstream.media.target import Sequence, Target, sync
from pelstream.media.tracks import SideTracks, leave_out_all
from pelstream.media.y4m import Y4mWriter

HURRIED_FLUSH = 0.5  # seconds that an interrupted encoder may spend on the frames it holds
Side = tuple[Reader, Retiming]  # where the other tracks come from


class _Writer(Protocol):
    def write(self, frame: av.VideoFrame) -> None: ...
    def close(self, hurry: bool) -> None: ...


class Muxer:
    """An open container: one video stream, which the caller adds, and the tracks beside it."""

    def __init__(self, spec: OutputSpec, container: Container, target: Target) -> None:
        self._spec, self._container = spec, container
        options = {"max_interleave_delta": "1000000"}  # or sparse subtitles would hold back ten seconds
        if target.is_stream:
            options |= {"flush_packets": "1", "cluster_time_limit": "100"}
        if container.is_quicktime:
            options["movflags"] = "frag_keyframe+empty_moov+delay_moov" if target.is_stream else "faststart"
        url = "pipe:1" if target.path is None else as_url(target.path)
        self.output = av.open(url, "w", format=container.muxer, container_options=options)
        self._tracks: SideTracks | None = None
        self._reached = Fraction(0)

    def start(self, side: Side | None) -> None:
        video = self.output.streams.video[0]
        if self._container.is_quicktime and video.codec_context.codec.canonical_name == "hevc":
            video.codec_context.codec_tag = "hvc1"  # Apple's players refuse the default
        if side:
            self._tracks = SideTracks(
                side[0], self.output, self._container, side[1], self._spec.audio, self._spec.label
            )
        try:
            self.output.start_encoding()
        except (av.ArgumentError, av.InvalidDataError, av.PatchWelcomeError) as error:
            raise PelstreamError(
                f"{self._spec.label} cannot hold this {video.codec_context.name} video: {reason(error)}"
            ) from error

    def mux(self, packet: "av.Packet[Any]") -> None:
        self._reached = max(self._reached, (packet.pts or 0) * packet.time_base)
        if self._tracks:
            self._tracks.advance(self._reached)
        self.output.mux(packet)

    def close(self, whole: bool) -> None:
        try:
            if self._tracks:
                self._tracks.finish(None if whole else self._reached)
        finally:
            self.output.close()


class _Encoded:
    def __init__(
        self, muxer: Muxer, chosen: encoding.Encoding, rate: Fraction, time_base: Fraction, side: Side | None
    ) -> None:
        self._muxer, self._period = muxer, max(round(1 / rate / time_base), 1)
        try:
            self._stream = cast(
                av.VideoStream, muxer.output.add_stream(chosen.codec, rate, time_base=time_base)
            )
        except ValueError as error:
            raise PelstreamError(str(error)) from error
        chosen.open(self._stream.codec_context, rate, time_base)
        self._stream.set_display_matrix(chosen.look.turn)
        muxer.start(side)

    def write(self, frame: av.VideoFrame) -> None:
        for packet in self._stream.encode(frame):
            self._mux(packet)

    def _mux(self, packet: "av.Packet[Any]") -> None:
        packet.duration = packet.duration or self._period
        self._muxer.mux(packet)

    def close(self, hurry: bool) -> None:
        deadline = time.monotonic() + HURRIED_FLUSH
        for packet in self._stream.codec_context.encode_lazy(None):
            packet.stream = self._stream
            self._mux(packet)
            if hurry and time.monotonic() > deadline:
                break
        self._muxer.close(whole=not hurry)


class _Raw:
    def __init__(self, path: Path | None, look: Look, rate: Fraction) -> None:
        self._file = open(path or sys.stdout.fileno(), "wb", closefd=path is not None)  # noqa: SIM115
        self.write = Y4mWriter(self._file, look, rate).write

    def close(self, hurry: bool) -> None:
        self._file.close()


class _Images:
    def __init__(
        self, target: Sequence, chosen: encoding.Encoding, rate: Fraction, time_base: Fraction
    ) -> None:
        self._target, self._count = target, 0
        self._encoder = av.Codec(chosen.codec, "w").create("video")
        chosen.open(self._encoder, rate, time_base)

    def write(self, frame: av.VideoFrame | None) -> None:
        for packet in self._encoder.encode(frame):
            self._target.write(self._count, bytes(packet))
            self._count += 1

    def close(self, hurry: bool) -> None:
        self.write(None)


class Sink:
    """One output. Making it checks the request; `open`, the codec; then frames are written.

    Leaving its `with` block without `finish` or `interrupt` removes the draft.
    """

    def __init__(self, spec: OutputSpec, inputs: Iterable[str] = ()) -> None:
        self.spec, self.container = spec, container_for(spec)
        encoding.check_request(spec, self.container)
        self.target: Target | Sequence
        if self.container.muxer != IMAGES:
            self.target = Target(spec.name, spec.overwrite, inputs)
        elif pattern := Pattern.parse(spec.name):
            self.target = Sequence(pattern, spec.overwrite, inputs)
        else:
            raise PelstreamError(
                f"{spec.label} would hold one image; number the frames with a pattern such as %06d"
            )
        self.frames = 0
        self._writer: _Writer | None = None
        self._muxer: Muxer | None = None
        self._last_pts = -1

    @property
    def is_stream(self) -> bool:
        return isinstance(self.target, Target) and self.target.is_stream

    @property
    def holds_tracks(self) -> bool:
        return self.container.audio is not None

    def open(
        self, look: Look, rate: Fraction, time_base: Fraction, side: Side | None = None, hurry: bool = False
    ) -> None:
        if self.container.max_rate and rate > self.container.max_rate:
            raise PelstreamError(
                f"{self.spec.label} can hold at most {self.container.max_rate} frames a second, "
                f"not {float(rate):g}"
            )
        target, self._time_base = self.target, time_base
        chosen = encoding.choose(look, self.container, self.spec, hurry or self.is_stream)
        if side and not self.holds_tracks:
            leave_out_all(side[0], self.spec.audio, self.spec.label)
            side = None
        with self._explained():
            keeps_alpha = chosen.look.has_alpha or chosen.look.format.has_palette
            self._watch = None if keeps_alpha else TransparencyWatch(look, self.spec.label)
            self._convert = Converter(look, chosen.look, chosen.padded)
            if isinstance(target, Sequence):
                self._writer = _Images(target, chosen, rate, time_base)
            elif self.container.muxer == Y4M:
                self._writer = _Raw(target.path, chosen.look, rate)
            else:
                self._muxer = Muxer(self.spec, self.container, target)
                self._writer = _Encoded(self._muxer, chosen, rate, time_base, side)

    def write(self, frame: av.VideoFrame, at: Fraction, duration: Fraction) -> None:
        """Add a frame at an output time. The frame's own timing is overwritten."""
        assert self._writer
        with self._explained():
            if self._watch:
                self._watch(frame)
            frame = self._convert(frame)
            frame.pts = self._last_pts = max(round(at / self._time_base), self._last_pts + 1)
            frame.time_base, frame.duration = self._time_base, max(round(duration / self._time_base), 1)
            frame.pict_type = PictureType.NONE  # or the encoder would copy the input's key frames
            self._writer.write(frame)
        self.frames += 1

    def finish(self, durable: bool = False) -> None:
        """Complete the output. A `durable` file reaches the disk before it gets its name."""
        with self._explained():
            self._close(hurry=False)
            if durable and isinstance(self.target, Target) and self.target.path:
                sync(self.target.path)
            self.target.commit()

    def interrupt(self) -> Path | None:
        """Close what there is, and say where it was kept."""
        if not self.frames:
            return None
        with self._explained():
            self._close(hurry=True)
            return self.target.keep_aside()

    def _close(self, hurry: bool) -> None:
        writer, self._writer = self._writer, None
        if writer:
            writer.close(hurry)

    def _explained(self) -> Any:
        return explained(f"cannot write {self.spec.label}")

    def __enter__(self) -> "Sink":
        return self

    def __exit__(self, *problem: object) -> None:
        with suppress(av.FFmpegError, OSError):  # the first error is the one worth telling
            if self._muxer:
                self._muxer.output.close()
            elif isinstance(self._writer, _Raw):
                self._writer.close(hurry=True)
        self.target.discard()
