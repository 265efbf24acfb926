"""Carry a sound track to the output: copied if it can be, else encoded again."""

import logging
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av
import av.filter
import numpy as np
from av.audio.stream import AudioStream
from av.container import OutputContainer

from pelstream.compute.arrays import Array
from pelstream.media.filters import Step, drain, link, new_graph
from pelstream.media.read.demuxer import packet_time
from pelstream.media.tracks import layouts
from pelstream.media.tracks.retiming import Continuity, Retiming
from pelstream.media.tracks.stretch import Stretcher
from pelstream.media.write import compatible
from pelstream.media.write.containers import Container, accepts

log = logging.getLogger(__name__)
Packets = Iterator["av.Packet[Any]"]

BITS_PER_CHANNEL = 96_000
_BIT_RATE_CAPS = {"libmp3lame": 320_000, "mp2": 384_000, "ac3": 640_000}
LONGEST_PRIMING = Fraction(1, 10)  # seconds that a codec puts before the sound


def audio_track(
    stream: AudioStream, output: OutputContainer, container: Container, retiming: Retiming
) -> "CopiedAudio | EncodedAudio | None":
    if stream.codec_context is None or container.audio is None or not stream.codec_context.sample_rate:
        return None
    codec = stream.codec_context.codec
    name = codec.canonical_name
    own = stream.codec_context
    fits = (
        (container.copies is None or name in container.copies)
        and container.sample_rate in (None, own.sample_rate)
        and (compatible.plays(own) or not container.plain_sound)
        and accepts(container, lambda trial: trial.add_stream_from_template(stream))
    )
    lossless = name.startswith("pcm_") or name in ("flac", "alac")
    trimmed = retiming.start is not None or retiming.end is not None
    # Lossless sound comes in long packets, but can be cut at a sample for free.
    if fits and retiming.slowdown == 1 and not retiming.ramp and not (lossless and trimmed):
        return CopiedAudio(stream, output, container, retiming)
    if not (fits or container.plain_sound):
        log.info("the output cannot hold this %s sound; encoding it as %s", name, container.audio)
    encoder = av.Codec(name if fits and lossless else container.audio, "w")
    wanted = min(own.sample_rate, compatible.MOST_SAMPLE_RATE) if container.plain_sound else own.sample_rate
    rates = [container.sample_rate] if container.sample_rate else sorted(encoder.audio_rates or [wanted])
    rate = next((each for each in rates if each >= wanted), rates[-1])
    channels = layouts.choose(own.layout, encoder.name, rate, container)
    return channels and EncodedAudio(stream, output, encoder, rate, channels, retiming)


class CopiedAudio:
    def __init__(
        self, stream: AudioStream, output: OutputContainer, container: Container, retiming: Retiming
    ) -> None:
        self.stream = output.add_stream_from_template(stream)
        self._retiming, self._continuity = retiming, Continuity(retiming.zero)
        # Packets may be shorter than their container's ticks, so they are timed in samples.
        self._rate = stream.codec_context.sample_rate
        self.stream.time_base = Fraction(1, self._rate)
        # An edit list hides what lies before zero, so decoders can be given a run-up.
        self._hides = container.is_quicktime
        padding = getattr(self.stream.codec_context, "initial_padding", 0)
        if not self._hides and padding > LONGEST_PRIMING * self._rate:
            # PyAV 19 reports what an edit list hides as the codec's own, and players would skip it twice.
            self.stream.codec_context.initial_padding = 0  # type: ignore[attr-defined]
        self._run_up = 2 if self._hides else Fraction(1, 2)
        self._last: int | None = None
        self._trimmed = False

    def convert(self, packet: "av.Packet[Any]") -> Packets:
        duration = (packet.duration or 0) * packet.time_base
        time = self._continuity.place(packet_time(packet), duration)
        start, end = self._retiming.start, self._retiming.end
        if (start is not None and time + self._run_up * duration < start) or (
            end is not None and time + duration / 2 > end
        ):
            return
        # The input's edit list hides this packet, and the output's could only if it came first.
        if packet.is_discard and not (self._hides and time < self._retiming.zero):
            self._trimmed = True
            return
        if (
            self._trimmed and time + duration / 2 < self._retiming.zero
        ):  # or the muxer would delay the video for it
            return
        samples = round(self._retiming(time) * self._rate)
        self._last = samples if self._last is None else max(samples, self._last + 1)
        packet.stream, packet.time_base = self.stream, Fraction(1, self._rate)
        packet.pts = packet.dts = self._last
        packet.duration = round(duration * self._rate)
        yield packet

    def flush(self) -> Packets:
        yield from ()


def _stretching_steps(slowdown: Fraction, rate: int) -> list[Step]:
    """Stretch at the same pitch. One atempo filter is good for a factor of two at most."""
    if slowdown == 1:
        return []
    # atempo runs early by a third of its window, and holds back its last moments. Silence
    # before makes up for the first; silence after, which is dropped again, for the second.
    window = 2 ** math.ceil(math.log2(rate / 24))
    steps = [("adelay", f"{max(round(window / 3 * (1 - 1 / slowdown)), 0)}S:all=1"), ("apad", "pad_dur=0.25")]
    tempo = 1 / slowdown
    while tempo != 1:
        step = min(max(tempo, Fraction(1, 2)), Fraction(2))
        steps.append(("atempo", f"{float(step):.12f}"))
        tempo /= step
    return [*steps, ("asetnsamples", "512:0")]


class EncodedAudio:
    def __init__(
        self,
        stream: AudioStream,
        output: OutputContainer,
        encoder: av.Codec,
        rate: int,
        chosen: layouts.Channels,
        retiming: Retiming,
    ) -> None:
        self._decoder = decoder = stream.codec_context
        self._retiming, self._continuity, self._rate = retiming, Continuity(retiming.zero), rate
        self.stream: AudioStream = output.add_stream(encoder.name, rate, chosen.options, layout=chosen.layout)  # type: ignore[assignment]
        context, codec = self.stream.codec_context, encoder.name
        channels = context.layout.nb_channels
        if not encoder.lossless:
            context.bit_rate = min(
                BITS_PER_CHANNEL * channels, _BIT_RATE_CAPS.get(codec, 10**7), 4 * self._rate * channels
            )
        elif same := [
            each for each in encoder.audio_formats or () if each.packed.name == decoder.format.packed.name
        ]:
            context.format = same[0]
        context.time_base = Fraction(1, self._rate)
        self._shape: tuple[int, str, str] | None = None
        self._even: av.filter.Graph | None = None
        self._stretch: av.filter.Graph | None = None
        self._first = self._taken = self._made = 0  # in samples: the start in the input, and counts
        self._ramped: Stretcher | None = None
        self._warned = False

    def convert(self, packet: "av.Packet[Any] | None") -> Packets:
        try:
            frames = self._decoder.decode(packet)
        except av.FFmpegError:
            if not self._warned:
                log.warning("some sound is damaged; putting silence in its place")
            self._warned, frames = True, []
        for frame in frames:
            yield from self._take(frame)

    def flush(self) -> Packets:
        yield from self.convert(None)
        yield from self._pass_on(None)
        if self._ramped:
            yield from self._follow_ramp(None)
        if self._stretch:
            self._stretch.push(None)
            yield from self._encode()
        yield from self.stream.encode(None)

    def _take(self, frame: av.AudioFrame) -> Packets:
        stamped = None if frame.pts is None or not frame.time_base else frame.pts * frame.time_base
        duration = Fraction(frame.samples, frame.sample_rate)
        time = self._continuity.place(stamped, duration)
        if not self._retiming.clip(time, time + duration):
            return
        frame.pts, frame.time_base = round(time * frame.sample_rate), Fraction(1, frame.sample_rate)
        shape = frame.sample_rate, frame.format.name, frame.layout.name
        if shape != self._shape:  # broadcasts switch between stereo and surround
            yield from self._pass_on(None)
            if self._shape is None:
                self._first = round(max(time, self._retiming.start or time) * self._rate)
            self._shape, self._even = shape, self._graph(shape, self._evening_steps(frame.layout))
        yield from self._pass_on(frame)

    def _evening_steps(self, layout: av.AudioLayout) -> list[Step]:
        """Fill gaps and trim overlaps, so that counting samples tells the time."""
        steps, wanted = [], self.stream.codec_context.layout
        if wanted.nb_channels < layout.nb_channels and not layouts.can_mix(layout):
            kept = "|".join(f"c{number}=c{number}" for number in range(wanted.nb_channels))
            steps.append(("pan", f"{wanted.name}|{kept}"))
        steps += [
            ("aresample", f"{self._rate}:async=1:min_hard_comp=0.02:first_pts={self._first + self._taken}")
        ]
        if self._retiming.end is not None:
            left = round(self._retiming.end * self._rate) - self._first - self._taken
            steps.append(("atrim", f"end_sample={max(left, 0)}"))
        return steps

    def _graph(self, shape: tuple[int, str, str], steps: list[Step]) -> av.filter.Graph:
        graph, context = new_graph(), self.stream.codec_context
        source = graph.add_abuffer(
            sample_rate=shape[0], format=shape[1], layout=shape[2], time_base=Fraction(1, shape[0])
        )
        samples = "fltp" if self._retiming.ramp else context.format.name
        wanted = f"sample_fmts={samples}:channel_layouts={context.layout.name}"
        link(graph, source, [*steps, ("aformat", wanted), ("abuffersink", "")])
        graph.configure()
        return graph

    def _pass_on(self, frame: av.AudioFrame | None) -> Packets:
        if self._even is None:
            return
        try:
            self._even.push(frame)
        except av.EOFError:  # the trim has all it needs
            return
        for even in drain(self._even):
            if self._retiming.ramp:
                self._taken += even.samples
                yield from self._follow_ramp(even.to_ndarray())
                continue
            if self._stretch is None:
                steps = _stretching_steps(self._retiming.slowdown, self._rate)
                self._stretch = self._graph((self._rate, even.format.name, even.layout.name), steps)
            even.pts, self._taken = self._taken, self._taken + even.samples
            self._stretch.push(even)
            yield from self._encode()

    def _follow_ramp(self, samples: Array | None) -> Packets:
        rate, layout = self._rate, self.stream.codec_context.layout
        start = round(self._retiming(Fraction(self._first, rate)) * rate)

        def source_of(made: int) -> int:
            return round(self._retiming.inverse(Fraction(start + made, rate)) * rate) - self._first

        self._ramped = self._ramped or Stretcher(rate, layout.nb_channels, source_of)
        for piece in self._ramped.push(samples):
            piece = piece * self._retiming.loudness((start + self._made + np.arange(piece.shape[1])) / rate)
            frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(piece, np.float32), "fltp", layout.name)
            frame.sample_rate, frame.pts, frame.time_base = rate, start + self._made, Fraction(1, rate)
            self._made += frame.samples
            yield from self.stream.encode(frame)

    def _encode(self) -> Packets:
        assert self._stretch
        start = round(self._retiming(Fraction(self._first, self._rate)) * self._rate)
        for frame in drain(self._stretch):
            if self._made + frame.samples / 2 <= self._taken * self._retiming.slowdown:
                frame.pts, frame.time_base = start + self._made, Fraction(1, self._rate)
                self._made += frame.samples
                yield from self.stream.encode(frame)
