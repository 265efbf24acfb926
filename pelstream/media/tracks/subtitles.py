"""Carry a subtitle track to the output, in the output's own text format if need be."""

import logging
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av
from av.container import OutputContainer

from pelstream.media.read.demuxer import packet_time
from pelstream.media.tracks.retiming import Retiming
from pelstream.media.write.containers import Container, accepts

log = logging.getLogger(__name__)
MILLISECOND = Fraction(1, 1000)


def subtitle_track(
    stream: Any, output: OutputContainer, container: Container, retiming: Retiming
) -> "Subtitles | None":
    if stream.codec_context is None:
        return None
    codec = stream.codec_context.codec
    # MPEG-TS takes anything, but only as private data that no player shows.
    copies = (
        codec.canonical_name == "dvb_subtitle"
        if container.muxer == "mpegts"
        else container.subtitles is not None
    )
    if copies and accepts(container, lambda trial: trial.add_stream_from_template(stream)):
        return Subtitles(output.add_stream_from_template(stream), None, container, retiming)
    if container.subtitles is None or not codec.text_sub:
        return None
    stream.codec_context.open(strict=False)
    encoded: Any = output.add_stream(container.subtitles, time_base=MILLISECOND)
    encoded.codec_context.subtitle_header = stream.codec_context.subtitle_header
    return Subtitles(encoded, stream.codec_context, container, retiming)


class Subtitles:
    def __init__(self, stream: Any, decoder: Any, container: Container, retiming: Retiming) -> None:
        self.stream, self._decoder, self._retiming = stream, decoder, retiming
        self._last = -1
        self._least_step = (
            0 if container.muxer in ("matroska", "webm") else 1
        )  # cues may begin together there

    def convert(self, packet: "av.Packet[Any]") -> Iterator["av.Packet[Any]"]:
        start = packet_time(packet)
        duration = (packet.duration or 0) * packet.time_base
        shown = None if start is None else self._retiming.clip(start, start + (duration or MILLISECOND))
        if shown is None:
            return
        if self._decoder:
            try:
                cue = self._decoder.decode2(packet)
                if not cue:
                    return
                packet = self.stream.codec_context.encode_subtitle(cue)
            except av.FFmpegError:
                log.warning("left out: a damaged subtitle")
                return
        packet.stream, packet.time_base = self.stream, MILLISECOND
        packet.pts = packet.dts = self._last = max(round(shown[0] * 1000), self._last + self._least_step, 0)
        packet.duration = max(round(shown[1] * 1000) - self._last, 1) if duration else 0
        yield packet

    def flush(self) -> Iterator["av.Packet[Any]"]:
        yield from ()
