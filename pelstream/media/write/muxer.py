"""Put a video stream and the tracks beside it into one container."""

import mmap
from collections.abc import Callable
from fractions import Fraction
from typing import IO, Any, Protocol

import av
from av.container import OutputContainer
from av.stream import Disposition

from pelstream.errors import PelstreamError
from pelstream.media.errors import reason
from pelstream.media.names import as_url
from pelstream.media.specs import OutputSpec
from pelstream.media.write import compatible, enabled, location, matroska, template
from pelstream.media.write.containers import Container
from pelstream.media.write.drafts import DraftFile

HEADER_BYTES = 1 << 20


class SideTracks(Protocol):
    """What an output asks of the tracks beside its video. `tracks.copier.TrackCopier` provides it."""

    def leave_out(self, spec: OutputSpec) -> None: ...
    def add_streams(
        self, output: OutputContainer, container: Container, spec: OutputSpec
    ) -> dict[int, str]: ...
    def advance(self, until: Fraction | None) -> None: ...
    def finish(self, until: Fraction | None) -> None: ...


class _HeaderPipe:
    """For FFmpeg to write to. With a buffer of HEADER_BYTES, the whole header comes in one write."""

    def __init__(self, pipe: IO[bytes], complete: Callable[[bytearray], bool]) -> None:
        self._pipe, self._complete, self._is_past = pipe, complete, False

    def write(self, data: bytes | bytearray) -> int:
        if not self._is_past:
            self._is_past = self._complete(data := bytearray(data))
        self._pipe.write(data)
        self._pipe.flush()
        return len(data)


class Muxer:
    """An open container: one video stream, which the caller adds, and the tracks beside it."""

    def __init__(self, spec: OutputSpec, container: Container, draft: DraftFile, aspect: Fraction) -> None:
        """`aspect` is that of the video's pixels."""
        self._spec, self.container = spec, container
        self._aspect = aspect
        self._languages: dict[int, str] = {}
        self._off: list[int] = []
        self._has_room = False
        # Without the last, sparse subtitles would hold back ten seconds.
        options = dict(container.options) | {"max_interleave_delta": "1000000"}
        if draft.is_stream:
            options |= {"flush_packets": "1", "cluster_time_limit": "100"}
        if container.is_quicktime:
            options["movflags"] = "frag_keyframe+empty_moov+delay_moov" if draft.is_stream else "faststart"
            options["movflags"] += "+prefer_icc"
            options["strict"] = "unofficial"  # or the boxes for 360-degree and stereo video are left out
        if container.muxer == "apng" and spec.loop:
            options["plays"] = "0"  # for ever, like a GIF
        target: Any = "pipe:1" if draft.path is None else as_url(draft.path)
        self._pipe = None
        if draft.is_stream and (container.muxer == "matroska" or container.is_quicktime):
            self._pipe = draft.open()
            target = _HeaderPipe(self._pipe, self._completed)
        self.output = av.open(
            target, "w", format=container.muxer, container_options=options, buffer_size=HEADER_BYTES
        )
        self._place: str | None = None
        self._file = None if draft.is_stream else draft.path
        self._tracks: SideTracks | None = None
        self._reached = Fraction(0)

    def start(self, tracks: SideTracks | None) -> None:
        video = self.output.streams.video[0]
        if self.container.is_quicktime and video.codec_context.codec.canonical_name == "hevc":
            video.codec_context.codec_tag = "hvc1"  # Apple's players refuse the default
        video.disposition = Disposition.default
        if tracks:
            self._languages = tracks.add_streams(self.output, self.container, self._spec)
        self._tracks = tracks
        self._leave_room(video)
        try:
            self.output.start_encoding()
        except (av.ArgumentError, av.InvalidDataError, av.PatchWelcomeError) as error:
            raise PelstreamError(
                f"{self._spec.label} cannot hold this {video.codec_context.name} video: {reason(error)}"
            ) from error
        if self.container.muxer == "mp4" and not self._spec.alias:
            compatible.notice(self.output, self._spec.label)

    def _leave_room(self, video: av.VideoStream) -> None:
        """For what `close` writes into the header."""
        tags, place = video.metadata, self.output.metadata.get("location", "")
        if self.container.muxer == "matroska" and (self._aspect != 1 or self._languages):
            tags["title"], self._has_room = tags.get("title", "") + matroska.room(self._languages), True
        if self.container.is_quicktime:
            tracks = (each for each in self.output.streams if not each.disposition & Disposition.attached_pic)
            shown = Disposition.default | Disposition.forced
            self._off = [
                at
                for at, each in enumerate(tracks)
                if each.type == "subtitle" and not each.disposition & shown
            ]
        if self.container.is_quicktime and self._file and 0 < len(place.encode()) <= location.LONGEST:
            tags["handler_name"] = tags.get("handler_name", "VideoHandler")[:32] + location.ROOM
            self._place = place

    def _completed(self, data: bytearray | mmap.mmap) -> bool:
        """Change the header in place, if `data` holds it or nothing needs changing."""
        if self._has_room:
            data[:HEADER_BYTES] = matroska.completed(
                bytes(data[:HEADER_BYTES]), self._aspect, self._languages
            )
        return enabled.switch_off(data, self._off) if self._off else True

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
            if self._pipe:
                self._pipe.close()
        if self.container.muxer == "mp4" and self._file:
            template.hide_second_description(self._file)
        if self._file and (self._has_room or self._off):
            with self._file.open("rb+") as file, mmap.mmap(file.fileno(), 0) as data:
                self._completed(data)
        if self._file and self._place:
            location.store(self._file, self._place)
