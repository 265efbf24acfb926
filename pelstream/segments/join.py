"""Join segments into the output without encoding again, and add the other tracks once."""

from collections.abc import Iterator
from contextlib import closing
from fractions import Fraction
from pathlib import Path
from typing import Any

import av

from pelstream.errors import PelstreamError
from pelstream.media.containers import Y4M
from pelstream.media.faults import explained
from pelstream.media.reader import Reader
from pelstream.media.sink import Muxer, Sink
from pelstream.media.source import Source
from pelstream.media.specs import InputSpec
from pelstream.media.target import Target, drafting
from pelstream.media.tracks import leave_out_all
from pelstream.pipeline.render import Schedule
from pelstream.pipeline.stages import Control, Interrupted

_BLOCK = 1 << 22


def join(
    segments: list[tuple[Path, range]], source: Source, schedule: Schedule, sink: Sink, control: Control
) -> None:
    """`segments` are files with the output frames that each was to hold."""
    while segments and not segments[-1][0].stat().st_size:
        segments.pop()
    if not segments:
        raise PelstreamError(f"{source.spec.label} has no frames in the range asked for")
    assert isinstance(sink.target, Target)
    if source.reader and not sink.holds_tracks:
        leave_out_all(source.reader, sink.spec.audio, sink.spec.label)
    with explained(f"cannot write {sink.spec.label}"), drafting(sink.target) as draft:
        if sink.container.muxer == Y4M:
            _join_raw([path for path, _ in segments], draft, control)
        else:
            muxer = Muxer(sink.spec, sink.container, sink.target)
            with closing(muxer.output):
                _join_packets(segments, source, schedule, muxer, control)


def _join_raw(paths: list[Path], draft: Path, control: Control) -> None:
    with draft.open("wb") as output:
        for path in paths:
            with path.open("rb") as segment:
                header = segment.readline()
                output.write(header if path == paths[0] else b"")
                while block := segment.read(_BLOCK):
                    if control.stop.is_set():
                        raise Interrupted
                    output.write(block)


def _shown_order(path: Path, length: int | None) -> list[int]:
    """Each packet's place in the order of showing. Rates are constant, so that is its exact time."""
    with closing(Reader(InputSpec(str(path)))) as reader:
        stamps = [packet.pts or 0 for packet in reader.packets()]
    if not stamps or len(stamps) != (length or len(stamps)):
        raise PelstreamError(f"{path} is damaged: it has {len(stamps)} frames; delete it and run again")
    places = {stamp: place for place, stamp in enumerate(sorted(stamps))}
    return [places[stamp] for stamp in stamps]


def _join_packets(
    segments: list[tuple[Path, range]], source: Source, schedule: Schedule, muxer: Muxer, control: Control
) -> None:
    orders = [_shown_order(path, None if path == segments[-1][0] else len(ticks)) for path, ticks in segments]
    delay = max(stored - place for order in orders for stored, place in enumerate(order))
    period = 1 / schedule.rate
    with closing(Reader(InputSpec(str(segments[0][0])))) as first:
        stream = muxer.output.add_stream_from_template(first.video, opaque=True)
        if first.video.codec_context.name == "rawvideo":  # its tag names the pixel format
            stream.codec_context.codec_tag = first.video.codec_context.codec_tag
        setup = first.video.codec_context.extradata
    stream.time_base, stream.codec_context.framerate = period, schedule.rate
    muxer.start(schedule.side(source))
    reading = source.side_progress(schedule.retiming.start)
    reached: Fraction | None = schedule.retiming.zero
    for (path, ticks), order in zip(segments, orders, strict=True):
        base = schedule.lead + ticks.start - schedule.ticks.start
        for stored, packet in enumerate(_packets(path, setup)):
            if control.stop.is_set():
                raise Interrupted
            while reached is not None and reached <= schedule.timeline.time(ticks.start + stored) + 1:
                reached = next(reading, None)
            packet.stream, packet.time_base, packet.duration = stream, period, 1
            packet.pts, packet.dts = base + order[stored], base + stored - delay
            muxer.mux(packet)
    if source.reader:
        source.reader.gather_side(schedule.retiming.end)
    muxer.close(whole=True)


def _packets(path: Path, setup: bytes | None) -> Iterator["av.Packet[Any]"]:
    with closing(Reader(InputSpec(str(path)))) as reader:
        if reader.video.codec_context.extradata != setup:
            raise PelstreamError(
                f"{path} was encoded differently from the first segment; "
                "delete it and run again with the same PyAV"
            )
        yield from reader.packets()
