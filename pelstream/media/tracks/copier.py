"""Carry over all that is not the video: sound, subtitles, chapters, attachments and tags."""

import logging
from collections import deque
from fractions import Fraction
from typing import Any

import av
from av.container import OutputContainer

from pelstream.media import ebml
from pelstream.media.read.demuxer import Demuxer, is_cover, packet_time
from pelstream.media.read.video import InputVideo
from pelstream.media.specs import OutputSpec
from pelstream.media.tracks import tags, timecode
from pelstream.media.tracks.audio import CopiedAudio, EncodedAudio, audio_track
from pelstream.media.tracks.retiming import Retiming
from pelstream.media.tracks.subtitles import MILLISECOND, Subtitles, subtitle_track
from pelstream.media.write.containers import Container
from pelstream.timing.times import as_fraction

log = logging.getLogger(__name__)

_PICTURE_TYPES = {"mjpeg": ("jpg", "image/jpeg"), "png": ("png", "image/png")}
AHEAD = 30  # seconds; a packet this far ahead of the video has a clock of its own


def _is_timecode(stream: av.stream.Stream) -> bool:
    return stream.type == "data" and "timecode" in stream.metadata


def _is_unknown_sound(stream: Any) -> bool:
    return bool(stream.type == "audio" and stream.codec_context and not stream.codec_context.sample_rate)


def _name_tags(keys: list[str]) -> list[str]:
    return [f"the tag {key}" for key in keys]


def _describe(stream: av.stream.Stream) -> str:
    if _is_timecode(stream):
        return "the timecode"
    kind = "cover art" if is_cover(stream) else f"{stream.type} track {stream.index}"
    name = stream.metadata.get("filename") or stream.metadata.get("title") or stream.language
    return f"{kind} ({name})" if name and name != "und" else kind


def _others(demuxer: Demuxer, audio: bool) -> list[Any]:
    def wanted(stream: Any) -> bool:
        # MP4 stores its chapters as a track too.
        is_chapters = stream.type == "data" and stream.name == "bin_data" and demuxer.container.chapters()
        return stream.index != demuxer.video.index and (audio or stream.type != "audio") and not is_chapters

    return list(filter(wanted, demuxer.container.streams))


def _warn_left_out(names: list[str], label: str) -> None:
    if names:
        log.warning("left out, as %s cannot hold them: %s", label, ", ".join(names))


class TrackCopier:
    """Adds an input's other streams to an output, and muxes their packets in step with the video."""

    def __init__(self, source: InputVideo, retiming: Retiming) -> None:
        assert source.demuxer
        self._source, self._demuxer, self._retiming = source, source.demuxer, retiming
        self._tracks: dict[int, CopiedAudio | EncodedAudio | Subtitles] = {}
        self._covers: deque[av.Packet[Any]] = deque()

    def leave_out(self, spec: OutputSpec) -> None:
        """In place of `add_streams`, for outputs that hold nothing but video."""
        self._demuxer.keep_side = False
        self._demuxer.side_packets.clear()
        chapters = ["chapters"] if self._demuxer.container.chapters() else []
        lost_tags = _name_tags(tags.from_camera(self._demuxer.container.metadata))
        _warn_left_out(
            [*map(_describe, _others(self._demuxer, spec.audio)), *chapters, *lost_tags], spec.label
        )

    def add_streams(self, output: OutputContainer, container: Container, spec: OutputSpec) -> dict[int, str]:
        """Gives the language tags that only the caller can store, by the output's track."""
        self._output, self._container = output, container
        output.streams[0].metadata.update(tags.fresh(self._demuxer.video.metadata))
        others = _others(self._demuxer, spec.audio)
        for stream in list(filter(_is_unknown_sound, others)):
            self._demuxer.warn_of_late_track(_describe(stream))
            others.remove(stream)
        if self._add_timecode():
            others = [stream for stream in others if not _is_timecode(stream)]
        # Matroska numbers its tracks by position, so attachments must come last.
        others.sort(key=lambda stream: stream.type == "attachment" or is_cover(stream))
        left_out = [_describe(stream) for stream in others if not self._add(stream)]
        if not self._add_chapters():
            left_out.append("chapters")
        lost_tags = tags.copy(self._demuxer.container.metadata, output, container, bool(self._covers))
        languages = self._languages()
        if container.muxer != "matroska":
            left_out += [f"the language tag {each}" for each in dict.fromkeys(languages.values())]
        _warn_left_out(left_out + _name_tags(lost_tags), spec.label)
        return languages

    def _languages(self) -> dict[int, str]:
        """Those that say more than their three letters do. Only a Matroska file has any."""
        source = self._demuxer.container
        if not (self._demuxer.seekable and source.format.name.startswith("matroska")):
            return {}
        own = ebml.language_tags(self._source.spec.name)
        if len(own) != sum(each.type != "attachment" and not is_cover(each) for each in source.streams):
            return {}
        places = {self._demuxer.video.index: 0} | {at: each.stream.index for at, each in self._tracks.items()}
        return {place: own[at] for at, place in places.items() if "-" in own[at]}

    def _add_timecode(self) -> bool:
        """Muxers make a track or a tag of it."""
        source, video = self._source, self._output.streams.video[0]
        later = self._retiming.zero - source.origin
        label = timecode.converted(
            source.timecode,
            source.cadence.stored.rate,
            later,
            as_fraction(video.codec_context.framerate) or source.rate,
        )
        if not (label and (self._container.is_quicktime or self._container.muxer in ("matroska", "nut"))):
            return False
        video.metadata["timecode"] = label
        return True

    def _add(self, stream: Any) -> bool:
        if is_cover(stream):
            return self._add_cover(stream)
        if stream.type == "attachment" and self._container.muxer == "matroska":
            self._output.add_attachment(
                stream.name or "attachment", stream.mimetype or "application/octet-stream", stream.data
            )
            return True
        make = {"audio": audio_track, "subtitle": subtitle_track}.get(stream.type)
        track = make and make(stream, self._output, self._container, self._retiming)
        if not track:
            return False
        track.stream.metadata.update(tags.fresh(stream.metadata))
        track.stream.disposition = stream.disposition
        self._tracks[stream.index] = track
        return True

    def _add_cover(self, stream: Any) -> bool:
        # Demuxers give a cover's one packet before any other.
        packet = next(
            (each for each in self._demuxer.side_packets if each.stream.index == stream.index), None
        )
        kind = _PICTURE_TYPES.get(stream.codec_context.name) if stream.codec_context else None
        if packet is None or kind is None or self._container.muxer not in ("matroska", "mp4"):
            return False
        if self._container.muxer == "matroska":
            self._output.add_attachment(
                stream.metadata.get("filename", f"cover.{kind[0]}"), kind[1], bytes(packet)
            )
            return True
        cover = self._output.add_stream_from_template(stream, opaque=True)
        cover.disposition = stream.disposition
        picture: av.Packet[Any] = av.Packet(bytes(packet))
        picture.stream, picture.time_base, picture.is_keyframe = cover, MILLISECOND, True
        picture.pts = picture.dts = 0
        self._covers.append(picture)
        return True

    def _add_chapters(self) -> bool:
        chapters: list[Any] = []
        for chapter in self._demuxer.container.chapters():
            unit = chapter["time_base"] or MILLISECOND
            if shown := self._retiming.clip(chapter["start"] * unit, chapter["end"] * unit):
                start, end = (max(round(time * 1000), 0) for time in shown)
                chapters.append(
                    {
                        "id": len(chapters) + 1,
                        "start": start,
                        "end": end,
                        "time_base": MILLISECOND,
                        "metadata": chapter["metadata"],
                    }
                )
        if self._container.chapters:
            self._output.set_chapters(chapters)
        return self._container.chapters or not chapters

    def advance(self, until: Fraction | None) -> None:
        """Mux what has been read up to the output time `until`, or all of it."""
        while self._covers:
            self._output.mux(self._covers.popleft())
        waiting = self._demuxer.side_packets
        while waiting:
            time = packet_time(waiting[0])
            track = self._tracks.get(waiting[0].stream.index)
            if (
                track
                and until is not None
                and time is not None
                and 0 < time - self._retiming.inverse(until) < AHEAD
            ):
                return
            packet = waiting.popleft()
            if track:
                self._output.mux(list(track.convert(packet)))

    def finish(self, until: Fraction | None = None) -> None:
        self.advance(until)
        for track in self._tracks.values():
            self._output.mux(list(track.flush()))
